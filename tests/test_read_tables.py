import io

import numpy as np
import pandas as pd
import pytest
from helpers import EXAMPLE, write

import coralfit

COLONIES = "colony,year,area_cm2,next_area_cm2,survived\na,2010,12.5,20,1\nb,2010,300,,0\n"


@pytest.mark.parametrize(
    "kind", [path.stem.removeprefix("simulated_") for path in EXAMPLE.iterdir()]
)
def test_a_tidy_table_reads_back_unchanged(kind, cli, tmp_path):
    first = cli("read", kind, EXAMPLE / f"simulated_{kind}.csv")
    assert len(first.table) > 20
    assert cli("read", kind, write(tmp_path / "tidy.csv", first.out)).out == first.out


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("colonies", "", "is empty"),
        ("colonies", COLONIES.replace("_cm2", ""), "names no unit"),
        ("colonies", COLONIES.replace("300", "3OO"), "row 3, column 'area_cm2': '3OO'"),
        ("colonies", COLONIES.replace("300", "-3"), "is not a possible size"),
        ("colonies", COLONIES.replace(",,0", ",,gone"), "not a known fate"),
        ("colonies", COLONIES.replace(",,0", ",5,0"), "a size for a dead colony"),
        ("colonies", COLONIES.replace("b,", "a,"), "already has a row"),
        ("colonies", COLONIES.replace("12.5", "12,5"), "row 2: has more cells"),
        ("tiles", "area_cm2,settlers,survivors\n9,2,3", "more than the settlers"),
        ("dhw", "year,dhw\n2000,1\n2000,2", "several rows for 2000"),
        ("dhw", "year,dhw\n2000,-1", "0 or more"),
        ("cover", "year,cover\n2000,0.4", "percent or fraction"),
        ("cover", "date,cover %\n2000-05-01,4", "latitude"),
        ("heritability", "study,trait,type,h2\ns,t,broad,.4\ns,t,broad,.3\ns,t,broad,45", "row 4"),
        ("cover", "year,cover %\n2000,0.4\n2001,0.3", "as if it held fractions"),
        ("cover", "year,cover\n2000,40%\n2001,0.3", "has no % sign"),
        ("cover", "year,cover\n2000,140", "not a cover from 0 to 100%"),
        ("cover", "date,cover\n01/02/2016,14", "date_order"),
        ("cover", "date,cover\n13/02/2016,14\n02/14/2017,9", "is not a date"),
        ("cover", "year,group,cover\n2000,coral,30\n2000,algae,60", "different series"),
        ("cover", "year,cover (m2)\n2000,30", "not a share"),
        ("heritability", "study,trait,type,h2,se\ns,t,broad,.4,10", "is too large"),
        ("cover", "year,cover\n", "no rows"),
        ("cover", 'year,cover\n2000,"14\n2001,15\n', "row 2: a cell has no end"),
        ("fecundity", "area_cm2,eggs\n9,2", "needs their colonies"),
        ("fecundity", "id,height_cm,eggs\na,9,2", "needs one size"),
        ("tiles", "area_cm2\tsettlers\tsurvivors\n1,200\t4\t3", "decimals or thousands"),
        ("tiles", "area_cm2;settlers;survivors\n1.200;4;3", "decimals or thousands"),
        ("tiles", "area_cm2;settlers;survivors\n1.5;4;3\n2,5;4;3", "decimals or thousands"),
        ("tiles", "area_cm2 settlers survivors\n9 4 3\n4 3", "fewer cells"),
        ("tiles", "area_cm2,area_cm2,settlers,survivors\n9,8,4,3", "could each hold"),
        ("tiles", "area_cm2,settlers,survivors\n４００,4,3", "is not a number"),
        ("tiles", "<!DOCTYPE html>\n<html>", "web page"),
    ],
)
def test_a_wrong_table_is_refused_with_its_place(kind, text, message, cli, tmp_path):
    done = cli("read", kind, write(tmp_path / "mine.csv", text))
    assert (done.code, done.out) == (2, "")
    assert "error: mine.csv" in done.err
    assert message in done.err


def test_every_row_left_out_is_told(cli, tmp_path):
    text = COLONIES + "c,2010,,,1\nd,2010,5,,\ne,2014,5,,0\n"
    keys = ("--set", "drop.year=2014", "--set", "blank=not found")
    done = cli("read", "colonies", write(tmp_path / "c.csv", text), *keys)
    assert list(done.table.colony) == ["a", "b"]
    for told in (
        "c.csv: used 3 rows",
        "with no area_cm2: 4",
        "may still be alive: row 5",
        "by drop.year: 6",
        "assumed to be 1 year",
    ):
        assert told in done.err


def test_an_implausible_unit_is_flagged(cli, tmp_path):
    done = cli("read", "colonies", write(tmp_path / "c.csv", COLONIES.replace("cm2", "m2")))
    assert "warning: c.csv: the median of 'area_m2' is 156 m²" in done.err
    assert "in cm2 rather than m2?" in done.err


@pytest.mark.parametrize(("latitude", "covers"), [(-15, [0.1, 0.4]), (20, [0.15, 0.6])])
def test_a_survey_belongs_to_the_last_summer_that_has_ended(latitude, covers):
    dates = ["2016-03-31", "2016-04-01", "2016-10-01"]
    surveys = pd.DataFrame({"date": dates, "cover_percent": [10, 20, 60]})
    table = coralfit.read_table("cover", surveys, latitude=latitude)
    assert list(table.year) == [2015, 2016]
    assert list(table.cover_fraction) == pytest.approx(covers)


def test_polyps_are_summed_by_colony():
    polyps = pd.DataFrame({"id": list("aaab"), "area_cm2": [9, 9, 9, 4], "eggs": [5, 0, 7, 0]})
    table = coralfit.read_table("fecundity", polyps)
    assert table[["polyps", "mature", "eggs"]].values.tolist() == [[3, 2, 12], [1, 0, 0]]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("year,cover\n2000,25\n2001,0.5", {}),
        ("year,cover\n2000,25%\n2001,0.5 %", {}),
        ("Year,Hard coral (%)\n2000,25\n2001,0.5", {}),
        ("year,cover\n,%\n2000,25\n2001,0.5", {}),
        ("year,cover\n2000,.25\n2001,.005", {"unit": "fraction"}),
        ("year,cover %\n2000,.25\n2001,.005", {"unit": "fraction"}),
        ("year,cover\n00,25\n01,0.5", {}),
        ("reef,2000,2001,2002\nA,25,0.5,\nB,1,2,3", {"reef": "a"}),
        ("reef,Nov 2000,2002-02-14\nA,25,0.5", {"latitude": -10}),
        ("year,cover %\n1999-00,25\n2000-01,0.5", {}),
        ("year,A,B\n2000,25,1\n2001,0.5,2", {"reef": "A"}),
        ("year,month,cover\n2000,May,25\n2002,Feb,0.5", {"latitude": -10}),
        (
            "lat,lon,year,cover\n0,1,2000,25\n0,1,2001,.5\n0,2,2000,9",
            {"latitude": 0, "longitude": 1.1},
        ),
    ],
)
def test_cover_in_any_shape_gives_fractions_by_year(text, keys, tmp_path):
    table = coralfit.read_table("cover", write(tmp_path / "cover.csv", text), **keys)
    assert table[["year", "cover_fraction"]].values.tolist() == [[2000, 0.25], [2001, 0.005]]


def test_heritability_in_per_cent_is_converted_with_its_error():
    frame = pd.DataFrame({"study": "s", "trait": "t", "type": ["H2", "h2"], "h2": [45, 1], "se": 5})
    table = coralfit.read_table("heritability", frame)
    assert table[["type", "h2", "se"]].values.tolist() == [
        ["broad", 0.45, 0.05],
        ["narrow", 0.01, 0.05],
    ]


def test_fecundity_takes_any_measure_that_gives_an_area():
    polyps = pd.DataFrame({"tag": "a", "L (cm)": 20, "W (cm)": 10, "oocytes": [5, 0]})
    assert coralfit.read_table("fecundity", polyps).area_m2[0] == pytest.approx(np.pi * 0.1 * 0.05)


@pytest.mark.parametrize(
    "name", ["=1+1", "+a", "-a", "@a", "'=a", "a;=b", 'say "a", b', "<b>é</b>"]
)
def test_text_stays_text_in_a_spreadsheet_and_reads_back(name, cli, tmp_path):
    given = pd.read_csv(io.StringIO(COLONIES)).assign(colony=[name, "b"], species=name)
    given.to_csv(tmp_path / "c.csv", index=False)
    done = cli("read", "colonies", tmp_path / "c.csv")
    assert done.table.colony[0][0] not in "=+-@"
    assert done.table.colony[0].endswith(name.lstrip("'"))
    assert ";" not in name or f'"{name}"' in done.out
    again = coralfit.read_table("colonies", write(tmp_path / "tidy.csv", done.out))
    assert again.colony[0] == coralfit.read_table("colonies", given).colony[0] == name.lstrip("'")


def test_a_file_cannot_send_commands_to_the_terminal(cli, tmp_path):
    done = cli("read", "colonies", write(tmp_path / "c.csv", COLONIES.replace("300", "\x1b[2J")))
    assert done.code == 2
    assert "\x1b" not in done.err


@pytest.mark.parametrize(
    "text",
    [
        "colony,area_cm2,Polyp 1,Polyp 2,Polyp 3\na,9,5,0,7\nb,9,0,,",
        "colony,area_cm2,eggs\na,9,5\na,,0\na,,7\nb,9,0",
        "site,colony,area_cm2,eggs\nN,a,9,5\nN,a,9,0\nN,a,9,7\nS,a,9,0",
    ],
)
def test_polyps_in_other_shapes(text, tmp_path):
    table = coralfit.read_table("fecundity", write(tmp_path / "eggs.csv", text))
    assert table.iloc[:, 1:].values.tolist() == [[0.0009, 3, 2, 12], [0.0009, 1, 0, 0]]


def test_a_share_is_not_taken_for_a_count():
    tiles = pd.DataFrame({"area_cm2": [9], "settlers": 80, "Survival (%)": 50})
    with pytest.raises(coralfit.InputError, match="needs a count of survivors"):
        coralfit.read_table("tiles", tiles, columns={"survivors": "Survival (%)"})
