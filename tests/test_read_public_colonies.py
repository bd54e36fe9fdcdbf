"""Every public colony set, read with the keys that the manual shows."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from answering import answers, asked, chosen
from helpers import ROOT

import coralfit

pytestmark = pytest.mark.usefixtures("real_data")
MANUAL = (ROOT / "docs" / "data.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)


def read(name, kind="colonies", **more):
    (text,) = [example for example in EXAMPLES if name in example]
    (keys,) = tomllib.loads(text).values()
    return coralfit.read_table(kind, keys.pop("file"), **keys | more)


def raw(name, **options):
    return pd.read_csv(coralfit.fetch(name, quiet=True)[0], **options)


@pytest.mark.parametrize("keys", EXAMPLES, ids=lambda text: re.search(r"data:([\w/-]+)", text)[1])
def test_each_example_reads_and_reads_back(keys, tmp_path):
    (kind,) = tomllib.loads(keys)
    table = read(keys, kind)
    assert len(table) > 50
    table.to_csv(tmp_path / "tidy.csv", index=False)
    pd.testing.assert_frame_equal(coralfit.read_table(kind, tmp_path / "tidy.csv"), table)


@pytest.mark.parametrize(
    ("species", "line"), [("dip", (0.4972712, 0.8366959)), ("plat", (0.3872529, 0.8832355))]
)
def test_red_sea_regressions(species, line):
    table = read("red-sea", keep={"species": species}).dropna(subset="next_area_m2")
    before, after = (np.log(200 * np.sqrt(table[c] / np.pi)) for c in ("area_m2", "next_area_m2"))
    assert np.polyfit(before, after, 1)[::-1] == pytest.approx(line, abs=1e-7)
    assert set(table.years) == {3}


def test_red_sea_recruits_are_the_rows_with_no_fate():
    source = raw("red-sea-colonies")
    counts = read("red-sea", "recruits").groupby("plot").recruits.sum()
    assert counts.to_dict() == source.survive.isna().groupby(source["plot"]).sum().to_dict()
    assert read("red-sea").survived.value_counts().to_dict() == {1: 224, 0: 26}


def test_lizard_island_has_the_reference_counts():
    table = read("lizard-colonies/survival")
    assert (table.survived.count(), (table.survived == 0).sum()) == (139, 28)
    assert table.next_area_m2.count() == 111


def test_sea_fans_followed_one_by_one():
    expected = []
    for fan in raw("sea-fans").to_dict("records"):
        visits = [(t, fan[f"State.T{t}"], fan[f"Area.T{t}"]) for t in range(1, 6)]
        seen = [(t, state, area) for t, state, area in visits if pd.notna(state) or pd.notna(area)]
        for at, (t, _, area) in enumerate(seen[:-1]):
            later, state, next_area = seen[at + 1]
            if pd.notna(area):
                expected.append((t, later - t, area / 1e4, next_area / 1e4, state != "D"))
    np.testing.assert_allclose(read("sea-fans").iloc[:, 1:6], np.array(expected, float))


def test_cup_corals_keep_no_placeholder_as_a_size():
    paired, source = (
        read("bael_survivalData"),
        raw("cup-corals/bael_survivalData.csv", lineterminator="\r"),
    )
    assert list(paired.survived) == list(source.survival)
    assert (int(paired.start.min()), int(paired.start.max())) == (1968, 2007)
    long = read("bael_ipmData")
    assert min(table.next_area_m2.min() for table in (paired, long)) > 0.01e-4
    marked = raw("cup-corals/bael_ipmData.csv", lineterminator="\r").recruit.sum()
    assert read("bael_ipmData", "recruits").recruits.sum() == marked


def test_sydney_keeps_the_dead_behind_its_doubled_tabs():
    deaths = read("sydney").query("survived == 0")
    assert deaths.years.round(2).value_counts().to_dict() == {0.67: 4, 1.0: 3}
    assert read("sydney", "recruits").recruits.sum() == 11


CM2 = "it is cm2"
NOT_FOUND = "'blank': 'not found'"
UNMEASURED = [f"'{code}': 'not measured'" for code in ("angle", "algae", "fuzzy")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("lizard-colonies/size_structure.csv", ["only sizes"]),
        ("madin-2020-growth/rspb20170053supp2_circularity.csv", [CM2]),
        ("red-sea-colonies", ["it is cm", "it is ln"]),
        (
            "cup-corals/bael_survivalData.csv",
            [CM2, "'status'", "skeleton", "'gone': 'dead'", *UNMEASURED],
        ),
        (
            "cup-corals/bael_ipmData.csv",
            [
                CM2,
                "'long'",
                "'status'",
                ": 'not found'}}",
                "'zero': 'not found'",
                "leave out",
                NOT_FOUND,
            ],
        ),
        ("sea-fans", [CM2, "means alive", NOT_FOUND]),
    ],
)
def test_the_answers_to_the_first_questions_give_the_manuals_table(name, phrases):
    keys = chosen(asked("colonies", f"data:{name}"), *phrases)
    if "ipm" in name:
        keys["codes"] |= {"angle": "not measured", "algae": "not measured"}
    table = coralfit.read_table("colonies", f"data:{name}", quiet=True, **keys)
    pd.testing.assert_frame_equal(table.iloc[:, 1:6], read(name).iloc[:, 1:6])


@pytest.mark.parametrize(("name", "rows"), [("survival", 1645), ("growth", 1178)])
def test_lizard_island_needs_no_key(name, rows):
    source = raw(f"lizard-colonies/{name}.csv").dropna()
    table = coralfit.read_table("colonies", f"data:lizard-colonies/{name}.csv", quiet=True)
    assert len(table) == len(source) == rows


@pytest.mark.parametrize(("name", "deaths"), [("Dec2011-Aug2012", 4), ("Dec2012-Dec2013", 3)])
def test_sydney_is_read_at_the_second_try(name, deaths):
    file = f"data:sydney-colonies/growth-{name}.txt"
    keys = chosen(asked("colonies", file), "it is 'x'", "area in cm2", "If so")
    table = coralfit.read_table("colonies", file, quiet=True, **keys)
    assert table.next_area_m2.isna().sum() == (table.survived == 0).sum() == deaths


@pytest.mark.slow
def test_taglabs_joined_regions_do_not_follow_colonies():
    file = "data:taglab-export"
    message, source = asked("colonies", file), raw("taglab-export")
    assert len(answers(message)) == 4
    keys = chosen(message, "only the living", CM2, "month, day, year", "only sizes")
    table = coralfit.read_table("colonies", file, quiet=True, **keys)
    living = source[~source["TagLab Class name"].isin(["Dead coral", "Empty"])]
    assert table.area_m2.sum() == pytest.approx(living["TagLab Area"].sum() / 1e4)
    assert table.survived.isna().all()


@pytest.mark.slow
@pytest.mark.parametrize(("species", "slope"), [("dip", 0.8366959), ("plat", 0.8832355)])
def test_red_sea_growth_fitted_by_the_year_gives_the_three_year_slope(species, slope):
    model = coralfit.build_model("growth", read("red-sea", keep={"species": species}))
    slopes = model.sample(quiet=True).draws("growth_b1") ** 3
    assert slopes.mean() == pytest.approx(slope, abs=slopes.std())
