"""The invented files of cases/reading, each of which once gave a wrong number or was refused."""

import numpy as np
import pandas as pd
import pytest
from answering import answers, asked, chosen, with_ledger
from helpers import ROOT, write

import coralfit

CASES = ROOT / "tests" / "cases" / "reading"
CM2 = {"unit": "cm2"}


def read(kind, name, *phrases, **keys):
    """Read a case. Given phrases, it must ask first, and they choose the answers."""
    if phrases:
        more = chosen(asked(kind, CASES / name, **keys), *phrases)
        keys |= more | {"columns": keys.get("columns", {}) | more.get("columns", {})}
    return coralfit.read_table(kind, CASES / name, quiet=True, **keys)


def counts(name, *phrases, **keys):
    table = read("colonies", name, *phrases, **keys)
    return len(table), (table.survived == 0).sum()


def covers(name, *phrases, **keys):
    return read("cover", name, *phrases, **keys).iloc[:, :3].round(6).values.tolist()


@pytest.mark.parametrize(
    ("name", "phrase", "expected"),
    [
        ("family", "'Acroporidae'", [["", 2010, 0.2], ["", 2011, 0.22]]),
        ("organism", "'Hard coral'", [["", 2010, 0.2], ["", 2011, 0.22]]),
        ("island", "a reef", [["North", 2010, 0.2], ["North", 2011, 0.21], ["South", 2010, 0.5]]),
        ("island", "replicates", [["", 2010, 0.35], ["", 2011, 0.21]]),
    ],
)
def test_series_are_not_averaged_unasked(name, phrase, expected):
    assert covers(f"algae-averaged/{name}.csv", phrase) == expected


def test_islands_that_are_visited_on_different_days_are_not_averaged():
    days = [f"{year}-06-0{day}" for year in range(2010, 2018) for day in (1, 2)]
    table = pd.DataFrame({"date": days, "island": ["N", "S"] * 8, "cover_percent": 20})
    assert "differ in 'island'" in asked("cover", table, latitude=-15)


def test_sites_of_one_name_in_two_regions_are_two_reefs():
    table = read("cover", "algae-averaged/region-site.csv")
    expected = {"East/1": 0.2, "East/2": 0.21, "West/1": 0.5, "West/2": 0.51}
    assert dict(zip(table.reef, table.cover_fraction, strict=True)) == expected


def test_a_blank_reef_is_asked_about_even_where_the_study_names_its_reef():
    assert (
        list(read("cover", "blank-reef/cover.csv", "If it does").reef)
        == ["North"] * 3 + ["South"] * 3
    )
    assert len(read("cover", "blank-reef/cover.csv", "If it does", reef="North")) == 3


def test_merged_cells_are_the_same_in_ods_and_xlsx():
    assert covers("merged-ods/merged.ods") == covers("merged-ods/merged.xlsx")
    assert list(read("cover", "merged-ods/merged.ods").reef) == list("AAABBB")


@pytest.mark.parametrize(("name", "column"), [("cover", "HC"), ("mean-se", "mean")])
def test_columns_are_not_taken_for_reefs(name, column):
    table = read("cover", f"columns-as-reefs/{name}.csv", f"If it is '{column}'")
    assert list(table.cover_fraction) == [0.2, 0.21, 0.22, 0.23, 0.24]


def test_a_latitude_in_degrees_south_is_negative_and_may_not_contradict_the_study():
    assert list(read("cover", "latitude-south/cover.csv", latitude=-14.7).year) == [2015, 2016]
    assert "other hemisphere" in asked("cover", CASES / "latitude-south/cover.csv", latitude=14.7)


def test_local_midnight_in_r_keeps_its_date():
    assert list(read("cover", "r-local-time/brisbane.rds", latitude=-20).year) == [2015, 2016, 2017]


def test_temperatures_are_not_taken_for_dhw():
    assert "as sea temperatures do" in asked("dhw", CASES / "sst-as-dhw/dhw.csv")
    assert len(read("dhw", "sst-as-dhw/dhw.csv", "°C-weeks")) == 6


def test_accents():
    assert "Récif" in list(read("cover", "accents/decomposed.csv").reef)
    assert set(read("cover", "accents/mixed.csv", "the same").reef) == {"Mo'orea", "Récif"}
    assert read("cover", "accents/mixed.csv", "different").reef.nunique() == 5
    assert "Are they the same?" in asked("cover", CASES / "accents/mixed.csv", reef="Moorea")


@pytest.mark.parametrize(
    ("name", "phrases", "keys", "expected"),
    [
        ("dead-with-size/colonies.csv", ["was dead when"], {}, (5, 2)),
        ("deaths-in-notes/in.csv", ["as remarks"], {}, (15, 7)),
        ("fate-names-the-coming-year/in.csv", [], CM2 | {"zero": "dead"}, (9, 3)),
        ("repeated-id-no-date/in.csv", ["pieces"], CM2 | {"zero": "dead"}, (4, 1)),
        ("recruit-with-size-zero/in.csv", [], {}, (3, 1)),
        ("percent-live/in.csv", ["live tissue alone"], {}, (3, 1)),
        ("percent-live/in.csv", [], {"columns": {"survived": "Per_Live"}}, (3, 1)),
        ("unlabelled-total/colonies.csv", [], {}, (3, 1)),
        ("several-areas-in-a-cell/in.csv", [], CM2 | {"fragments": "sum", "blank": "dead"}, (4, 1)),
        ("ordinary-refused/k_season.csv", [], {}, (2, 1)),
    ],
)
def test_intervals_and_deaths(name, phrases, keys, expected):
    assert counts(name, *phrases, **keys) == expected


def test_fates_and_recruits_among_remarks():
    keys = {"columns": {"remarks": "note_*"}, "codes": {"R": "recruit"}}
    assert counts("deaths-in-notes/in.csv", **keys) == (15, 7)
    recruits = read("recruits", "deaths-in-notes/in.csv", **keys)
    assert list(recruits.colony[recruits.recruits == 1]) == ["4"]


def test_vanished_colonies_are_asked_about_with_what_each_answer_gives():
    message = asked("colonies", CASES / "vanished/in.csv")
    assert "86 colonies vanish so, beside 115 deaths" in message
    assert ["201 deaths" in said for said, _ in answers(message)[0]] == [True, False]
    survived = read("colonies", "vanished/in.csv", "died").survived
    assert survived.mean() == pytest.approx(0.75, abs=2 * survived.sem())


@pytest.mark.parametrize("role", ["colony", "group"])
def test_a_repeated_size_counts_once(role):
    keys = CM2 | {"zero": "dead", "fragments": "sum", "columns": {role: "genet"}}
    table = read("colonies", "fused-size-counted-twice/in.csv", **keys).set_index("colony")
    sizes = table.loc[["7", "8"], ["area_m2", "next_area_m2"]]
    np.testing.assert_allclose(1e4 * sizes, [[290, 345], [580, 310]])


def test_pieces_that_are_equal_by_chance_are_both_added():
    pieces = pd.DataFrame({"id": list("abc"), "fusion_group": "g", "area_cm2": [5, 5, 8]})
    table = coralfit.read_table("colonies", pieces.assign(next_area_cm2=[6, 7, 9]))
    assert [table.area_m2[0], table.next_area_m2[0]] == [0.0018, 0.0022]


def test_an_emptied_plot():
    table = read("colonies", "emptied-quadrat/in.csv", "were searched", blank="dead")
    assert table[table.survived == 0][["colony", "years"]].values.tolist() == [["b", 2], ["c", 2]]
    recruits = read("recruits", "emptied-quadrat/in.csv", "were searched", blank="dead")
    assert list(recruits.colony[recruits.recruits == 1]) == ["d", "e"]


def test_a_census_that_was_not_made():
    table = read("recruits", "census-not-made/in.csv", plot_area_m2=1).query("site == 'fore'")
    assert table.groupby(["start", "years"]).recruits.sum().to_dict() == {
        (2015, 1): 1,
        (2016, 2): 2,
    }


@pytest.mark.parametrize("zero", [{}, {"zero": "dead"}, {"zero": "not measured"}])
def test_a_recruit_may_start_at_0(zero):
    assert read("recruits", "recruit-with-size-zero/in.csv", **zero).recruits.sum() == 2


def test_a_pair_of_dates_gives_the_interval():
    years = read("colonies", "date1-date2/in.csv", "If they do", **CM2).years
    assert list(years) == pytest.approx([91 / 366] * 3)


def test_live_tissue_scales_the_area():
    table = read("colonies", "percent-live/in.csv", "dead skeleton")
    assert table.next_area_m2[0] == pytest.approx(0.85 * np.pi * 0.22 * 0.165)


def test_species_and_habitat():
    assert list(read("colonies", "species-and-habitat/in.csv").species) == list("aabb")
    joined = read(
        "colonies", "species-and-habitat/in.csv", columns={"species": ["Taxa", "Habitat"]}
    )
    assert list(joined.species) == ["a/x", "a/y", "b/x", "b/y"]


def test_cover_is_summed_over_columns():
    keys = {"columns": {"cover": ["Acropora", "Porites"]}}
    name = "cover-in-several-columns/in.csv"
    assert covers(name, "was none", **keys) == [["", 2015, 0.175], ["", 2016, 0.1]]
    assert covers(name, "not counted", **keys)[0] == ["", 2015, 0.15]


def test_a_label_serves_for_a_needed_column():
    table = read("heritability", "labels-for-a-needed-column/h2.csv", labels={"type": "narrow"})
    assert list(table.type) == ["narrow"] * 3
    assert covers("labels-for-a-needed-column/cover.csv", labels={"year": 2018}) == [
        ["", 2018, 0.265]
    ]


def test_several_areas_in_a_cell_are_added():
    table = read("colonies", "several-areas-in-a-cell/in.csv", **CM2).set_index("colony")
    assert list(1e4 * table.loc["2", ["area_m2", "next_area_m2"]]) == pytest.approx([42.5, 50.3])


def test_a_row_of_data_is_not_taken_for_the_header():
    message = asked("colonies", CASES / "first-row-taken-as-header/in.csv", **CM2)
    assert "no column is known to hold the size" in message
    assert "North" not in message.split("\n")[0]
    assert answers(message)[0][0][1] == {"columns": {"size": "Outline_A"}}


def test_an_se_of_0_and_the_limit_on_heritability():
    message = asked("heritability", CASES / "zero-se-or-high-h2/in.csv")
    assert "within ±1.5" in message
    table = read("heritability", "zero-se-or-high-h2/in.csv", "imputed", drop={"study": "B"})
    assert list(table.se.isna()) == [False, True, False]


def test_ordinary_tables_of_cover():
    assert covers("ordinary-refused/c_decyear.csv") == [["", 2010, 0.205], ["", 2012, 0.22]]
    assert list(read("cover", "ordinary-refused/c_decyear.csv", latitude=-15).year) == [
        2009,
        2010,
        2011,
    ]
    for name in ("c_merged2", "c_merged3"):
        table = read("cover", f"ordinary-refused/{name}.xlsx")
        assert table.reef.str[0].tolist() == list("NNSS")
        assert list(table.cover_fraction) == [0.2, 0.22, 0.5, 0.52]


REGIONS = """\
Image name,TagLab Id,TagLab Type,TagLab Date,TagLab Class name,TagLab Genet Id,TagLab Centroid x,TagLab Centroid y,TagLab Area,TagLab Surf. area,TagLab Perimeter,TagLab Note
a.png,1,Region,2019-01-01,Porites,0,5.5,7.5,40.5,0,21.0,
a.png,2,Region,2019-01-01,Porites,1,50.5,70.5,30.0,0,18.0,
a.png,3,Region,2019-01-01,Porites,2,90.5,20.5,20.0,0,16.0,
a.png,4,Point,2019-01-01,Sand,0,9.0,2.0,0,0,0,
b.png,1,Region,2020-01-01,Porites,0,5.5,7.5,25.0,0,17.0,
b.png,2,Region,2020-01-01,Porites,1,50.5,70.5,16.0,0,14.0,
b.png,3,Region,2020-01-01,Porites,1,52.5,70.5,18.0,0,15.0,
b.png,4,Region,2020-01-01,Porites,3,20.5,20.5,2.5,0,6.0,
"""  # noqa: E501
MATCHES = r"""Genet,Blob1,Blob2,Area1,Area2,Class,Action,Split\Fuse
3,-1,4,0.0,2.5,Porites,born,none
2,3,-1,20.0,0.0,Porites,dead,none
0,1,1,40.5,25.0,Porites,shrink,none
1,2,2,30.0,16.0,Porites,shrink,split
1,2,3,30.0,18.0,Porites,shrink,split
"""
GENETS = """\
genet,Reef_2019 Class name,Reef_2019 Object id,Reef_2019 Area,Reef_2020 Class name,Reef_2020 Object id,Reef_2020 Area
0,Porites  ,1  ,40.5  ,Porites  ,1  ,25.0
1,Porites  ,2  ,30.0  ,Porites  Porites  ,2  3  ,16.0  18.0
2,Porites  ,3  ,20.0  ,,,
3,,,,Porites  ,4  ,2.5
"""  # noqa: E501


@pytest.mark.parametrize("text", [REGIONS, MATCHES, GENETS], ids=["regions", "matches", "genets"])
def test_simulated_taglab_exports_need_only_the_unit(text, tmp_path):
    table, ledger = with_ledger("colonies", write(tmp_path / "export.csv", text), **CM2)
    table = table.sort_values("colony")
    expected = [[1, 0.00405, 0.0025, 1], [1, 0.003, 0.0034, 1], [1, 0.002, np.nan, 0]]
    np.testing.assert_allclose(table[["years", "area_m2", "next_area_m2", "survived"]], expected)
    (census,) = ledger.censuses
    assert (census["species"], census["recruits"]) == ("Porites", 1)


def test_each_taxon_may_have_its_own_plot_area(tmp_path):
    text = "plot,species,id,2013,2014,2015\nA,x,1,50,60,70\nA,y,2,50,60,D\nA,y,3,,2,3\nA,x,4,,,1"
    keys = CM2 | {"plot_area_m2": {"x": 25, "A/y": 4}}
    table = coralfit.read_table("recruits", path := write(tmp_path / "r.csv", text), **keys)
    assert table.groupby("species").plot_area_m2.unique().map(list).to_dict() == {
        "x": [25],
        "y": [4],
    }
    for species, area in (("x", 25), ("y", 4)):
        alone = coralfit.read_table("recruits", path, keep={"species": species}, **keys)
        assert set(alone.plot_area_m2) == {area}


def test_init_drafts_a_study_whose_questions_can_be_answered_in_place(cli, tmp_path):
    files = ["vanished/in.csv", "blank-reef/cover.csv", "columns-as-reefs/dhw.csv"]
    done = cli("init", tmp_path / "mine", *(CASES / name for name in files))
    assert "[colonies], [cover]" in done.out
    text = (study := tmp_path / "mine" / "study.toml").read_text(encoding="utf-8")
    assert text.count("# QUESTION") == 2
    assert (
        len([p for p in coralfit.check(study, quiet=True) if "What became" in p or "above" in p])
        == 2
    )
    for line in ('blank = "dead"', 'fill_down = ["reef"]'):
        text = text.replace(f"# {line}", line)
    assert coralfit.check(write(study, text), quiet=True) == []
    assert cli("init", tmp_path / "mine", CASES / files[0]).code == 2
