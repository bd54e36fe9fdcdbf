"""Whatever its headers, a simulated table gives its known ledger or a question."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from answering import answers, rows_accounted_for, with_ledger

import coralfit
from coralfit.surveys import kinds

YEARS = (2011, 2012, 2013, 2014)
FATES = [("alive", "dead"), ("1", "0"), ("lebt", "tot")]


@pytest.fixture(autouse=True)
def _only_the_first_question(monkeypatch):
    """What each answer would give is not tested here, and takes most of the time."""
    monkeypatch.setattr(kinds, "_MOST_READINGS", 0)


def simulated(rng):
    """Return sightings. The third plot joins a year late, and a dead colony may keep its size."""
    rows, (alive, dead) = [], FATES[rng.integers(3)]
    for number in range(45):
        plot, size = "ABC"[number % 3], rng.lognormal(5, 0.5)
        first = (plot == "C") + (number >= 33) * rng.integers(1, 3)
        size /= 50 if number >= 33 else 1
        for year in YEARS[first:]:
            dies = year > YEARS[first] and rng.random() < 0.25
            size *= rng.lognormal(0.05, 0.1)
            new = number >= 33 and year == YEARS[first]
            rows.append((f"k{number}", plot, year, round(size, 1), dies, new))
            if dies:
                break
    seen = pd.DataFrame(rows, columns=["tag", "plot", "year", "area", "dead", "new"])
    return seen.assign(fate=np.where(seen.dead, dead, alive))


def known_ledger(seen):
    ends, counts = seen[seen.tag.duplicated()], Counter()
    counts.update(
        (year - 1, "died" if dead else "survived")
        for year, dead in zip(ends.year, ends.dead, strict=True)
    )
    counts.update((year - 1, "recruits") for year in seen.year[seen.new])
    return counts


def long(seen, skeletons=False):
    sizes = seen.area if skeletons else seen.area.mask(seen.dead)
    return seen[["tag", "plot", "year"]].assign(area_cm2=sizes, status=seen.fate)


def with_skeletons(seen):
    return long(seen, skeletons=True)


def wide(seen):
    table = long(seen).pivot(index=["tag", "plot"], columns="year")
    return table.set_axis([f"{name}_{year}" for name, year in table], axis=1).reset_index()


def transitions(seen):
    ends = long(seen).rename(columns={"area_cm2": "next_area_cm2"})
    ends = ends.assign(year=seen.year - 1, area_cm2=seen.groupby("tag").area.shift())
    return ends[seen.tag.duplicated() | seen.new]


def nonsense(rng):
    return "".join(rng.choice(list("bcfgjkpqvwxz"), 6))


def counted(table, **keys):
    """Return the ledger's counts, or None if a question was asked."""
    try:
        _, ledger = with_ledger("colonies", table, **keys)
    except coralfit.InputError as error:
        assert answers(str(error)), error  # noqa: PT017
        return None
    assert rows_accounted_for(ledger) == len(table)
    names, counts = ("survived", "died", "not found", "other", "recruits"), Counter()
    for row in ledger.censuses:
        counts.update({(int(row["census"]), name): row.get(name, 0) for name in names})
    return +counts


def right_keys(layout, seen):
    codes = dict(zip(seen.fate, np.where(seen.dead, "dead", "alive").tolist(), strict=True))
    return {"codes": codes} | (
        {"layout": "long", "sizes_of_dead": "ignore"} if layout is with_skeletons else {}
    )


LAYOUTS = [long, with_skeletons, wide, transitions]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(3))
def test_every_layout_gives_the_known_ledger(layout, seed):
    seen = simulated(np.random.default_rng(seed))
    assert counted(layout(seen), **right_keys(layout, seen)) == known_ledger(seen)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 5))]
)
def test_nonsense_headers_give_that_ledger_or_a_question(layout, seed):
    rng = np.random.default_rng(seed)
    table = layout(seen := simulated(rng))
    some = (table.columns[rng.random(table.shape[1]) < 0.4] for _ in range(4))
    for hidden in [*([name] for name in table), *some, table.columns]:
        # The year may stay, as in `qzx_2012`.
        names = {
            n: nonsense(rng) + re.sub(r"^[a-z_2]*?(_20\d\d)?$", r"\1", n) * (seed % 2)
            for n in hidden
        }
        found = counted(table.rename(columns=names), **right_keys(long, seen))
        assert found in (None, known_ledger(seen)), names


@pytest.mark.parametrize("seed", range(12))
def test_cover_is_never_averaged_over_a_column_of_kinds(seed):
    rng = np.random.default_rng(seed)
    levels = [["coral", "algae", "sand"], [1, 2, 3], [nonsense(rng) for _ in range(3)]][seed % 3]
    cells = pd.MultiIndex.from_product(
        [["N", "S"], YEARS, [1, 2], levels], names=["reef", "year", "transect", "kind"]
    )
    table = cells.to_frame(index=False).assign(
        cover_percent=rng.uniform(2, 30, len(cells)).round(1)
    )
    expected = table[table.kind == levels[0]].groupby(["reef", "year"]).cover_percent.mean() / 100
    if seed % 4 == 1:  # each row is a transect of its own
        table["transect"] = np.arange(len(table))
    if seed % 4 == 2:
        table = table.pivot(
            index=["reef", "transect", "kind"], columns="year", values="cover_percent"
        ).reset_index()
    table = table.rename(columns={"kind": (name := nonsense(rng))}).sample(
        frac=0.999, random_state=seed
    )
    with pytest.raises(coralfit.InputError, match=f"differ in '{name}'"):
        coralfit.read_table("cover", table)
    read, ledger = with_ledger("cover", table, keep={name: levels[0]})
    np.testing.assert_allclose(read.cover_fraction, expected)
    assert rows_accounted_for(ledger) == len(table)


def test_each_row_has_one_place_in_the_ledger(cli, tmp_path):
    text = (
        "Survey of the north reef\nid,sp,year,area_cm2\n"
        "a,x,2013,10\na,x,2014,12\na,x,2015,13\nb,x,2013,20\nb,x,2014,D\nb,x,2015,D\n"
        "# a comment\nc,y,2013,5\nd,x,2013,7\nd,x,2014,NF\ne,x,2015,1\nTotal,,,68\n"
    )
    (path := tmp_path / "mine.csv").write_text(text, encoding="utf-8")
    printed = cli("read", "colonies", path, "--set", "keep.sp=x").err.splitlines()
    ledger = printed[printed.index("mine.csv: used 7 rows") + 1 :]
    assert [line.strip() for line in ledger[:6]] == [
        "left out 1 row above the header: 1",
        "left out 1 row of comment: 9",
        "left out 1 row of totals or means: 14",
        "left out 1 row by keep.sp: 10",
        "left out 1 row of colonies already dead, or dead with no size just before: 8",
        "left out 1 row with no size, of colonies not found or not measured: 12",
    ]
    assert [line.split() for line in ledger[-2:]] == [
        ["x", "2013", "3", "1", "1", "1", "0"],
        ["x", "2014", "1", "1", "0", "0", "1"],
    ]


@pytest.mark.slow
def test_the_report_shows_the_ledger(example):
    page, colonies = example.report.read_text(encoding="utf-8"), example.record["ledgers"][0]
    assert "The ledger of [colonies]" in page
    assert f"<td>{colonies['censuses'][0]['at start']}</td>" in page
