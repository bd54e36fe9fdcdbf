import gzip

import numpy as np
import pandas as pd
import pytest
from helpers import EXAMPLE, write

import coralfit
from coralfit.read.kinds import READERS

COLONIES = "colony,year,area_cm2,next_area_cm2,survived\na,2010,12.5,20,1\nb,2010,300,,0\n"


@pytest.mark.parametrize("kind", READERS)
def test_a_tidy_table_reads_back_unchanged(kind, cli, tmp_path):
    first = cli("read", kind, EXAMPLE / f"simulated_{kind}.csv")
    assert len(first.table) > 20
    assert cli("read", kind, write(tmp_path / "tidy.csv", first.out)).out == first.out


@pytest.mark.parametrize(
    "saved",
    [
        COLONIES.encode(),
        COLONIES.encode("utf-8-sig"),
        COLONIES.replace(",", "\t").encode("utf-16"),
        COLONIES.replace("\n", "\r").encode(),
        COLONIES.replace(",", ";").replace(".", ",").encode(),
        COLONIES.replace("area_cm2", "Area (cm²)").encode("cp1252"),
        ("Survey of 2010\n\n" + COLONIES + ",,,,\n").encode(),
        gzip.compress(COLONIES.encode()),
    ],
    ids=["plain", "bom", "utf-16", "cr", "semicolons", "windows", "title", "gzip"],
)
def test_ways_of_saving_give_one_table(saved, tmp_path):
    (tmp_path / "colonies.csv").write_bytes(saved)
    table = coralfit.read_table("colonies", tmp_path / "colonies.csv")
    assert list(table.colony) == ["a", "b"]
    expected = [[2010, 1, 0.00125, 0.002, 1], [2010, 1, 0.03, np.nan, 0]]
    np.testing.assert_allclose(table.drop(columns="colony"), expected)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("colonies", "", "is empty"),
        ("colonies", COLONIES.replace("_cm2", ""), "names no unit"),
        ("colonies", COLONIES.replace("300", "3OO"), "row 3, column 'area_cm2': '3OO'"),
        ("colonies", COLONIES.replace("300", "-3"), "not an area above 0"),
        ("colonies", COLONIES.replace(",,0", ",,gone"), "not a known fate"),
        ("colonies", COLONIES.replace(",,0", ",5,0"), "a size for a dead colony"),
        ("colonies", COLONIES.replace("b,", "a,"), "already has a row"),
        ("colonies", COLONIES.replace("12.5", "12,5"), "row 2: has more cells"),
        ("tiles", "area_cm2,settlers,survivors\n9,2,3", "more than the settlers"),
        ("dhw", "year,dhw\n2000,1\n2003,2", "no row for 2001-2002"),
        ("dhw", "year,dhw\n2000,1\n2000,2", "several rows for 2000"),
        ("dhw", "year,dhw\n2000,1\n2001,", "not taken as a cool year"),
        ("dhw", "year,dhw\n2000,-1", "0 or more"),
        ("cover", "year,cover\n2000,0.4", "percent or fraction"),
        ("cover", "date,cover %\n2000-05-01,4", "latitude"),
        ("heritability", "study,trait,type,h2\ns,t,broad,45", "not in per cent"),
    ],
)
def test_a_wrong_table_is_refused_with_its_place(kind, text, message, cli, tmp_path):
    done = cli("read", kind, write(tmp_path / "mine.csv", text))
    assert (done.code, done.out) == (2, "")
    assert "error: mine.csv" in done.err
    assert message in done.err


def test_every_row_left_out_is_told(cli, tmp_path):
    text = COLONIES + "c,2010,,,1\nd,2010,5,,\ne,2014,5,,0\n"
    done = cli("read", "colonies", write(tmp_path / "c.csv", text), "--set", "drop.year=2014")
    assert list(done.table.colony) == ["a", "b"]
    for told in (
        "with no area_cm2: 4",
        "no next size: 5",
        "by drop.year: 6",
        "assumed to be 1 year",
    ):
        assert told in done.err


def test_an_implausible_unit_is_flagged(cli, tmp_path):
    done = cli("read", "colonies", write(tmp_path / "c.csv", COLONIES.replace("cm2", "m2")))
    assert "warning: c.csv: the median of 'area_m2' is 156 m²" in done.err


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


@pytest.mark.usefixtures("real_data")
def test_gridded_heat_is_matched_to_the_nearest_reef(capsys):
    heat = coralfit.read_table("dhw", "data:gbr-dhw-past", latitude=-14.68, longitude=145.47)
    assert "row 1332" in capsys.readouterr().err
    assert set(heat.nlargest(2, "dhw").year) == {2016, 2017}
    with pytest.raises(coralfit.InputError, match="negative in the south"):
        coralfit.read_table("dhw", "data:gbr-dhw-past", latitude=14.68, longitude=145.47)
