"""Colony surveys: layouts, sizes, fates and recruits."""

import io
import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers import write
from hypothesis import given
from hypothesis import strategies as st

import coralfit

NAN = np.nan
YEARS = (2010, 2011, 2013, 2014)


@pytest.fixture
def read(tmp_path):
    def from_text(text, kind="colonies", **keys):
        return coralfit.read_table(
            kind, write(tmp_path / "mine.csv", text.replace(" | ", "\n")), **keys
        )

    return from_text


def intervals(table):
    """Return colony, start, years, area and next area in cm², and fate, with None for blanks."""
    columns = table[["start", "years", "area_m2", "next_area_m2", "survived"]] * [1, 1, 1e4, 1e4, 1]
    rows = zip(table.colony, columns.round(6).to_numpy().tolist(), strict=True)
    return sorted((name, *(None if math.isnan(v) else v for v in row)) for name, row in rows)


def by_hand(histories):
    """Follow each colony in turn. A sighting is a size, 'NM', 'D', or None for not found."""
    found = []
    for name, history in histories.items():
        seen = [(year, s) for year, s in zip(YEARS, history, strict=True) if s is not None]
        for (year, size), (later, then) in pairwise(seen):
            if isinstance(size, int):
                next_size = then if isinstance(then, int) else None
                found.append((name, year, later - year, size, next_size, int(then != "D")))
    return sorted(found)


@st.composite
def histories(draw):
    sighting = st.one_of(st.integers(20, 400), st.integers(20, 400), st.none(), st.just("NM"))
    colonies = {"anchor": [50, 60, 70, "D"]}
    for number in range(draw(st.integers(1, 6))):
        life = draw(st.lists(sighting, min_size=1, max_size=4))
        after = [draw(st.sampled_from([None, "D"])) for _ in range(4 - len(life))]
        colonies[f"c{number}"] = life + after
    return colonies


def as_long(colonies):
    rows = [
        (c, year, s) for c, life in colonies.items() for year, s in zip(YEARS, life, strict=True)
    ]
    return pd.DataFrame(rows, columns=["tag", "year", "area_cm2"], dtype=object)


def as_long_with_status(colonies):
    long = as_long(colonies).dropna()
    status = long.area_cm2.map(lambda s: {"D": "Dead", "NM": "Alive"}.get(s, "alive"))
    return long.assign(status=status, area_cm2=pd.to_numeric(long.area_cm2, errors="coerce"))


def as_wide(colonies):
    wide = pd.DataFrame(colonies, [f"Area.{year} (cm2)" for year in YEARS], dtype=object).T
    return wide.iloc[:, ::-1].rename_axis("colony")


def as_transitions(colonies):
    rows = [
        (name, YEARS[at], YEARS[at + 1] - YEARS[at], life[at], life[at + 1])
        for name, life in colonies.items()
        for at in range(3)
    ]
    return pd.DataFrame(
        rows, columns=["id", "start", "years", "area_cm2", "next_area_cm2"], dtype=object
    )


@pytest.mark.slow
@pytest.mark.parametrize("layout", [as_long, as_long_with_status, as_wide, as_transitions])
@given(colonies=histories(), seed=st.integers(0, 9))
def test_every_layout_gives_the_intervals_found_by_hand(layout, colonies, seed):
    shuffled = layout(colonies).sample(frac=1, random_state=seed)
    table = coralfit.read_table("colonies", shuffled, quiet=True, blank="not found")
    assert intervals(table) == by_hand(colonies)
    pd.testing.assert_frame_equal(coralfit.read_table("colonies", table, quiet=True), table)


@pytest.mark.slow
@given(colonies=histories())
def test_recruits_are_the_colonies_first_seen_after_the_first_census(colonies):
    colonies = {c: [30 if s == "NM" else s for s in life] for c, life in colonies.items()}
    firsts = [
        next((at for at, s in enumerate(life) if s not in (None, "D")), 0)
        for life in colonies.values()
    ]
    expected = {YEARS[at]: firsts.count(at + 1) for at in range(3)}
    for layout in (as_long, as_wide, as_transitions):
        table = coralfit.read_table(
            "recruits", layout(colonies), quiet=True, plot_area_m2=4, blank="not found"
        )
        assert table.groupby("start").recruits.sum().to_dict() == expected
        pd.testing.assert_frame_equal(coralfit.read_table("recruits", table, quiet=True), table)


def test_missed_censuses_do_not_bias_survival():
    rng = np.random.default_rng(1)
    alive = np.arange(6) < rng.geometric(0.3, (20_000, 1))
    cells = np.where(alive, "50", "dead").astype(object)
    cells[:, 1:][rng.random((20_000, 5)) < 0.3] = None
    table = coralfit.read_table(
        "colonies", pd.DataFrame(cells, columns=range(2010, 2016)), unit="cm2", blank="not found"
    )
    for years in (1, 2, 3):
        fates = table.survived[table.years == years]
        assert fates.mean() == pytest.approx(0.7**years, abs=4 * fates.sem())


DISC = math.pi * 25


@pytest.mark.parametrize(
    ("headers", "cells", "keys"),
    [
        ("area_mm2,next_area_mm2", f"{DISC * 100},{DISC * 400}", {}),
        ("Planar area (sq m),final area", f"{DISC / 1e4},{DISC * 4 / 1e4}", {}),
        ("size,sizeNext", f"{DISC},{DISC * 4}", {"unit": "cm^2"}),
        ("size_t,size_t1", "10,20", {"unit": "cm", "measure": "diameter"}),
        ("InitialDiamCm,FinalDiamMm", "10,200", {}),
        ("radius_t0 [m],radius_t1 [m]", "0.05,0.1", {}),
        ("L2013,W2013,L2014,W2014", "20,5,40,10", {"unit": "cm"}),
        ("D1_2013,D2_2013,D1_2014,D2_2014", "20,5,40,10", {"unit": "cm"}),
        (
            "max diameter,perp diameter,next max diameter,next perp diameter",
            "20,5,40,10",
            {"unit": "cm"},
        ),
        ("ln_area_cm2,ln_area_cm2_next", f"{math.log(DISC)},{math.log(DISC * 4)}", {}),
        ("log10 diameter (m),next log10 diameter (m)", f"-1,{math.log10(0.2)}", {}),
        ("logdiam,logdiam_next", f"{math.log2(10)},{math.log2(20)}", {"unit": "cm", "log": "log2"}),
        ("area_cm2,lnarea,height_cm,next_area_cm2", f"{DISC},9,3,{DISC * 4}", {}),
        ("z,z1", "10,20", {"unit": "cm", "columns": {"diameter": "z", "next_diameter": "z1"}}),
        ("SA13,SA14", "10,20", {"unit": "cm", "columns": {"diameter": "SA*"}}),
    ],
)
def test_every_measure_gives_the_area_of_a_disc(headers, cells, keys, read):
    table = read(f"{headers},survived | {cells},1", **keys)
    assert [table.area_m2[0], table.next_area_m2[0]] == pytest.approx([DISC / 1e4, DISC * 4 / 1e4])


ONE_LIVES_ONE_DIES = [("a", 2013, 1, 10, 12, 1), ("b", 2013, 1, 20, None, 0)]
PAIRED = "id,year,area_cm2,next_area_cm2"


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (f"{PAIRED},died | a,2013,10,12,0 | b,2013,20,,1", {}),
        (f"{PAIRED},Mortality | a,2013,10,12, | b,2013,20,0,YES", {}),
        (f"{PAIRED},Survived (y/n) | a,2013,10,12,Y | b,2013,20,-,n", {}),
        (f"{PAIRED},fate | a,2013,10,12,Alive | b,2013,20,,DEAD", {}),
        (f"{PAIRED},status | a,2013,10,12,1 | b,2013,20,,2", {"codes": {1: "alive", 2: "dead"}}),
        (f"{PAIRED},event | a,2013,10,12,0 | b,2013,20,,1", {"columns": {"died": "event"}}),
        (f"{PAIRED} | a,2013,10,12 | b,2013,20,D", {}),
        (f"{PAIRED} | a,2013,10,12 | b,2013,20,0", {"zero": "dead"}),
        (f"{PAIRED} | a,2013,10,12 | b,2013,20,", {"blank": "dead"}),
        (
            f"{PAIRED} | a,2013,10,12 | b,2013,20,-9.0 | c,2013,5,?",
            {"codes": {-9: "dead", "?": "not found"}},
        ),
        (f"{PAIRED},surv | a,2013,10,12,1 | b,2013,20,18,0", {"sizes_of_dead": "ignore"}),
        ("id,year,area_cm2 | a,2013,10 | b,2013,20 | A,2014,12", {"blank": "dead"}),
        ("id,year,area_cm2,alive | a,2013,10,1 | b,2013,20,1 | a,2014,12,1 | b,2014,,0", {}),
        ("id,year,area_cm2,surv | a,2013,10,1 | b,2013,20,0 | a,2014,12,", {}),
        (
            "id,census,area_cm2 | a,pre,10 | b,pre,20 | a,post,12 | b,post,D",
            {"censuses": {"pre": 2013, "post": 2014}},
        ),
        ("id,2012,2013,2014 | a,0,10,12 | b,0,20,0", {"zero": "dead", "unit": "cm2"}),
        ("id,X2013,X2014,X2015 | a,10,12, | b,20,dead,", {"unit": "cm2"}),
        (
            "id,Area.T1,Area.T2,State.T2 | a,10,12,H | b,20,,D",
            {"unit": "cm2", "codes": {"h": "alive"}, "censuses": [2013, 2014]},
        ),
        ("id,area_cm2_2013,area_cm2_2014,surv_2014 | a,10,12,1 | b,20,,0", {}),
        (
            "id,sp,year,area_cm2 | a,X,2013,10 | b,X,2013,20 | a,X,2014,12 | b,,2014,D",
            {"keep": {"sp": "x"}},
        ),
    ],
)
def test_every_way_of_writing_a_fate(text, keys, read):
    assert intervals(read(text, **keys)) == ONE_LIVES_ONE_DIES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{PAIRED} | a,2013,10,0", "row 2, column 'next_area_cm2': '0' is not a size"),
        (
            f"{PAIRED},status | a,2013,10,X,bleached | b,2013,9,,1",
            "(?s)'bleached' is not a known fate.*'1' is not.*'X' is not",
        ),
        (f"{PAIRED},survived | a,2013,10,D,1", "disagrees"),
        (f"{PAIRED},survived | a,2013,10,12,0", "columns.died"),
        (f"{PAIRED} | a,2010,10,12 | a,2013,12,14", "3 years apart"),
        ("id,size,next size | a,1,2", "names no unit or measure"),
        ("id,length_cm,next_length_cm | a,1,2", "key `measure`"),
        ("id,log_area_cm2,next_log_area_cm2 | a,1,2", "which base"),
        ("id,area_cm,next_area_cm | a,1,2", "not a unit of area"),
        ("id,year,diam1,diam2 | a,2013,1,2", "two axes of a colony, or two censuses"),
        ("id,year,area_cm2 | a,2013,5 | b,2013,6", "no next size or fate"),
        (
            "id,year,area_cm2 | a,2013,5 | a,2014,6 | a,2014,7",
            "row 4: .* already has a row .* row 3",
        ),
        ("id,year,area_cm2 | a,2013,5 | a,2014,6 | ,2014,D", "'id' is blank in row 4"),
        ("id,year,area_cm2 | a,2013,5 | a,2014,6 | a,,D", "'year' is blank in row 4"),
        ("id,date,area_cm2 | a,1/2/2013,5 | a,3/2/2014,6", "date_order"),
        (
            "id,year,area_cm2,status | a,2013,5,alive | a,2014,5,dead",
            "own census, or its fate by the next",
        ),
        ("id,area_cm2 spring 2013,area_cm2 fall 2013 | a,5,6", "key `censuses`"),
        (
            "id,start date,end date,area_cm2,surv | a,2014-01-01,2013-01-01,5,1",
            "not after the start",
        ),
    ],
)
def test_what_could_be_misread_is_asked_about(text, message, read):
    with pytest.raises(coralfit.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("id,2013,2014,2015 | a,10,12,D | b,5,6,7", "no colony died in the interval from 2013."),
        (
            "id,2013,2014,2015 | a,10,D, | b,5,6,D | c,,1,2",
            "no recruit arrived in the interval from 2014.",
        ),
        ("id,2013,2014,2015 | a,10,D,12 | b,5,6,D", "dead in 1 row and alive later"),
        ("id,2013,2014,2015 | a,10,1100,12 | b,5,600,D", "in another unit"),
        (
            "id,2013,2014,2015 | a,10,1100,12 | b,5,6,D | c,5,6,7 | d,5,D,",
            "grows implausibly after 1 row",
        ),
        ("id,2013,2014 | a,1e5,1e5 | b,2e5,D", "in mm2 rather than cm2?"),
        (
            "id,2013,2014 | z,5,6" + "".join(f" | {n},5,NF" for n in range(5)),
            "outnumber the known deaths",
        ),
        ("id,area1,area2,area3 | a,5,6,D", "each step is assumed to be 1 year"),
        ("id,2013,2014 | Plot A | a,5,6 | Plot B | b,5,D", "text among the data"),
    ],
)
def test_a_doubtful_survey_is_flagged(text, warning, read, capsys):
    read(text, unit="cm2", quiet=True)
    assert warning in capsys.readouterr().err


def test_ids_that_recur_between_plots_are_different_colonies(read):
    text = "plot,tag,year,area_cm2 | A,1,2013,10 | B,1,2013,20 | a,1,2014,12 | B,1,2014,D"
    assert intervals(read(text)) == [("A/1", 2013, 1, 10, 12, 1), ("B/1", 2013, 1, 20, None, 0)]
    by_keys = read(
        text.replace("plot", "patch").replace("a,1", "A,1"), columns={"colony": ["patch", "tag"]}
    )
    assert intervals(by_keys) == intervals(read(text))


def test_a_file_for_each_year_is_one_table(tmp_path):
    files = [
        write(tmp_path / "survey_2013.csv", "tag,area_cm2\na,10\nb,20\n"),
        write(tmp_path / "survey_2014.csv", "Status;Tag;Area (mm2)\nalive;a;1200\ndead;b;\n"),
    ]
    assert intervals(coralfit.read_table("colonies", files)) == ONE_LIVES_ONE_DIES


def test_files_that_disagree_about_a_colony_are_refused(tmp_path):
    files = [write(tmp_path / f"{area}.csv", f"{PAIRED}\na,2013,{area},12\n") for area in (10, 11)]
    with pytest.raises(coralfit.InputError, match=r"10\.csv, row 2 and 11\.csv, row 2: disagree"):
        coralfit.read_table("colonies", files)


def test_a_census_over_several_days_keeps_its_dates_and_makes_no_false_recruits(read):
    text = (
        "id,date,area_cm2 | a,2013-01-01,10 | b,2013-01-09,20 | a,2013-07-02,12 | b,2013-07-05,D"
        " | c,2013-07-05,1"
    )
    assert list(read(text).years) == pytest.approx([182 / 365, 177 / 365])
    assert list(read(text, "recruits").colony) == ["c"]


def test_no_interval_spans_a_year_that_is_left_out(read):
    text = "id,year,area_cm2" + "".join(
        f" | {name},{2010 + at},{size}"
        for name, sizes in {
            "a": (10, 11, 12, 13, 14),
            "b": (20, 21, "D"),
            "c": (30, 31, "", 33),
        }.items()
        for at, size in enumerate(sizes)
    )
    kept = {
        (name, start)
        for name, start, *_ in intervals(read(text, drop={"year": 2012}, blank="not found"))
    }
    assert kept == {("a", 2010), ("b", 2010), ("c", 2010), ("a", 2013)}
    kept = {
        (name, start)
        for name, start, *_ in intervals(read(text, skip_years=2012, blank="not found"))
    }
    assert kept == {("a", 2010), ("a", 2011), ("a", 2013), ("b", 2010), ("b", 2011), ("c", 2010)}


SPLIT = [("a", 2013, 1, 100, 70, 1)]
FUSED = [("g", 2013, 1, 50, 65, 1)]


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("id,year,area_cm2 | a,2013,100 | a,2014,30 | a,2014,40", {"fragments": "sum"}, SPLIT),
        ("id,year,area_cm2 | a,2013,100 | a,2014,D | a,2014,70", {"fragments": "sum"}, SPLIT),
        (
            "id,mum,2013,2014 | a,,100,30 | b,a,,40",
            {"columns": {"parent": "mum"}, "unit": "cm2"},
            SPLIT,
        ),
        ("id,fusion group,2013,2014 | a,g,20,65 | b,g,30,fused", {"unit": "cm2"}, FUSED),
        (f"{PAIRED},surv | a,2013,100,30,1 | a,2013,100,40,1", {"fragments": "sum"}, SPLIT),
        (f"{PAIRED},surv,fusion_group | a,2013,20,65,1,g | b,2013,30,65,1,g", {}, FUSED),
        (
            "id,fusion group,2013,2014 | a,g,20,65 | b,g,30,NF",
            {"unit": "cm2"},
            [("g", 2013, 1, 50, None, 1)],
        ),
        (
            "id,fission group,2013,2014,2015 | a,g,20,21,22 | b,g,30,,32",
            {"unit": "cm2"},
            [("g", 2013, 1, 50, None, 1)],
        ),
    ],
)
def test_pieces_are_summed_by_their_group(text, keys, expected, read):
    assert intervals(read(text, **keys)) == expected
    assert read(text, "recruits", **keys).recruits.sum() == 0


@pytest.mark.parametrize(
    ("rows", "keys", "told"),
    [
        (
            "x,,100,split | y,,9,fused",
            {},
            "no interval is used for 2 colonies that split or fused: rows 4-5",
        ),
        (
            "x,g,20,65 | y,g,30,",
            {"fragments": "leave out"},
            "left out 2 rows of colonies that split or fused: 4-5",
        ),
    ],
)
def test_pieces_may_be_left_out_and_counted(rows, keys, told, read, capsys):
    table = read(f"id,fusion_group,2013,2014 | a,,10,12 | b,,20,D | {rows}", unit="cm2", **keys)
    assert intervals(table) == ONE_LIVES_ONE_DIES
    assert told in capsys.readouterr().err


def test_recruits_are_counted_by_plot_with_its_area_and_its_empty_searches(read):
    text = (
        "plot,plot area (m2),species,id,2013,2014,2015 | A,4,x,1,50,60,70 | A,4,x,2,,1,D"
        " | A,4,x,3,,90,95 | B,9,y,4,50,60,D | C,1,x,5,,50,60"
    )
    table = read(text, "recruits", unit="cm2", keep={"species": "x"}, largest_recruit=5)
    assert table[["plot", "start", "plot_area_m2", "recruits"]].values.tolist() == [
        ["A", 2013, 4, 1],
        ["A", 2014, 4, 0],
        ["B", 2013, 9, 0],
        ["B", 2014, 9, 0],
        ["C", 2014, 1, 0],
    ]
    assert table.area_m2[0] == 1e-4


def test_recruits_may_be_counts_or_a_list_of_sizes(read):
    counts = read(
        "Quadrat,Year,Recruits | A,2014,3 | B,2014,0", "recruits", plot_area_m2={"a": 1, "B": 2}
    )
    assert counts.iloc[:, :5].values.tolist() == [["A", 2013, 1, 1, 3], ["B", 2013, 1, 2, 0]]
    sizes = read("diameter_mm | 10 | 20", "recruits")
    assert list(sizes.area_m2) == pytest.approx([math.pi * 0.005**2, math.pi * 0.01**2])


def test_height_is_kept_apart_from_area(read, cli, tmp_path):
    table = read("id,height_cm_2013,height_cm_2014 | a,10,12 | b,20,D")
    assert table.area_m2.isna().all()
    np.testing.assert_allclose(table[["height_m", "next_height_m"]], [[0.1, 0.12], [0.2, NAN]])
    tidy = cli("read", "colonies", tmp_path / "mine.csv").out
    assert cli("read", "colonies", write(tmp_path / "tidy.csv", tidy)).out == tidy
    pd.testing.assert_frame_equal(
        coralfit.read_table("colonies", pd.read_csv(io.StringIO(tidy))), table
    )


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("id,year,Size_t-1,Size_t,surv | a,2014,10,12,1 | b,2014,20,,0", {}),
        ("id,year,area,previous area | a,2014,12,10 | b,2014,D,20", {}),
        ("id,Period,area,next area,surv | a,2013-2014,10,12,1 | b,2013/14,20,,0", {}),
        ("id,year,area | a,2012-13,10 | b,2012-13,20 | a,2013-14,12 | b,2013-14,D", {}),
        (
            "id,year,area,Alive/Dead | a,2013,10,alive | ,2014,12,alive | b,2013,20,alive | "
            ",2014,,dead",
            {"fill_down": "id"},
        ),
        ("id,year,area,% mortality | a,2013,10,0 | a,2014,12,35 | b,2013,20,0 | b,2014,,100", {}),
        ("id,2013,2014,Date of death | a,10,12, | b,20,,2014-01-05", {}),
        (
            "id,2013,2014 | a,10 cm2,12 (pale) | b,20*,0 (dead)",
            {"codes": {"*": "alive", "pale": "alive"}},
        ),
        ("id,2013,2014 | a,10,12 | b,20,D | Mean,15,12 | SD,7, | N,2,1", {}),
        ("id,area_2012,area_2013,area_2014,surv_2012,surv_2013 | a,,10,12,,1 | b,,20,,,0", {}),
        (
            "id,area_2012,area_2013,area_2014,surv_2012_2013,surv_2013_2014 | a,,10,12,,1 | "
            "b,,20,,,0",
            {},
        ),
        ("id,area_2013,status,area_2014,status | a,10,alive,12,alive | b,20,alive,,dead", {}),
        ("id,2013,2014,s1,s2 | a,10,12,1,1 | b,20,,1,0", {"columns": {"survived": ["s1", "s2"]}}),
        (
            "id,year,area,mum | a,2013,10,0 | a,2014,12,0 | b,2013,20,0 | b,2014,D,0",
            {"columns": {"parent": "mum"}},
        ),
        (
            "id,year,area,fusion | a,2013,10,0 | a,2014,12,no | b,2013,20, | b,2014,D, | x,2013,5,0"
            " | x,2014,50,y | y,2013,40,0 | y,2014,D,x",
            {},
        ),
        (
            "id,year,season,area | a,2013,wet,10 | a,2013,dry,12 | b,2013,wet,20 | b,2013,dry,D",
            {
                "columns": {"census": ["year", "season"]},
                "censuses": {"2013 wet": 2013, "2013 dry": 2014},
            },
        ),
    ],
)
def test_other_laboratories_habits(text, keys, read):
    assert intervals(read(text, unit="cm2", **keys)) == ONE_LIVES_ONE_DIES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("genet,year,area_cm2,status | a,2013,9,alive | a,2014,,dead", "columns.colony"),
        ("genet,year,area_cm2,status | a,2013,9,alive | a,2014,9,dead", "own census, or its fate"),
        ("id,month,area_cm2,status | a,0,9,alive | a,6,,dead", "columns.census"),
        (
            "id,area_cm2_2013,area_cm2_2014,area_cm2_2014b | a,5,6,7",
            "'area_cm2_2014b' holds numbers",
        ),
        (f"{PAIRED},interval | a,2013,10,12,6", "may be the interval"),
        ("id,parent,year,area_cm2 | a,,2013,9 | b,a,2014,5 | b,a,2015,6", "columns.parent"),
        ("id,split from,year,area_cm2 | a,z,2013,9 | a,z,2014,5", "is not the ID of any colony"),
        ("ID;Datum;Fläche;Status | a;01.05.2010;1;alive | a;13.05.2011;2;alive", "'Fläche'"),
    ],
)
def test_a_column_that_is_not_recognised_is_asked_for(text, message, read):
    with pytest.raises(coralfit.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "id,Time (months),area_cm2 | a,6,9 | a,12,D",
        "id,area_cm2,surv,dt_days | a,9,0,182.625",
    ],
)
def test_months_and_days_become_years(text, read):
    assert list(read(text).years) == [0.5]


def test_deaths_that_would_be_lost_are_warned_of(read, capsys):
    text = "id,year,sp,area_cm2,notes | a,2013,x,9, | a,2014,x,9, | b,2013,x,9, | b,2014,x,,dead"
    with pytest.raises(coralfit.InputError, match=r"'notes' may record deaths.* in row 5"):
        read(text + " | c,2013,x,9, | c,2014,rubble,D,", keep={"sp": "x"}, quiet=True)
    assert "biases survival if deaths are among them. See row 7" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("transect,quadrat,year,recruits | 1,1,2014,3 | 2,1,2014,0", {}),
        (
            "plot,year,species,recruits | A,2014,x,3 | A,2014,y,2 | B,2014,y,4",
            {"keep": {"species": "x"}},
        ),
        ("plot,recruits_2014,recruits_2015 | A,3,0", {}),
        ("plot,2014,2015 | A,3, | B,,0", {"columns": {"recruits": "20*"}}),
    ],
)
def test_every_search_for_recruits_counts(text, keys, read):
    table = read(text, "recruits", **keys)
    assert table.groupby(["plot", "start"]).recruits.sum().tolist() == [3, 0]
    assert table.start[0] == 2013


def test_a_plot_whose_colonies_all_died_keeps_its_deaths(read):
    text = "id,plot,year,area_cm2 | a,P,2013,10 | b,Q,2013,20 | a,P,2014,12"
    assert intervals(read(text, blank="dead", empty_plots="searched")) == ONE_LIVES_ONE_DIES
    assert intervals(read(text, blank="dead", empty_plots="not searched")) == ONE_LIVES_ONE_DIES[:1]
    with pytest.raises(coralfit.InputError, match="the plot 'Q' has no colony"):
        read(text, blank="dead")


def test_a_long_field_season_makes_no_recruits_and_no_deaths(capsys):
    def survey(months):
        rows = [(m, f"{year}-{m:02}-10", 9) for m in months for year in (2013, 2014, 2015)]
        return pd.DataFrame(rows, columns=["id", "date", "area_cm2"])

    assert coralfit.read_table("colonies", survey(range(1, 6)), blank="dead").survived.all()
    assert "0 recruits" in capsys.readouterr().err
    with pytest.raises(coralfit.InputError, match="most colonies skip censuses"):
        coralfit.read_table("colonies", survey(range(1, 13)), blank="dead")


@pytest.mark.parametrize(
    ("texts", "keys"),
    [
        ([f"{PAIRED},survival (%) | a,2013,10,12,70 | b,2013,20,,0"], {}),
        ([f"{PAIRED},survived | a,2013,10,12, | b,2013,20,,0"], {}),
        (
            ["id,area_cm2_2013,area_cm2_2014,area_cm2_2012,fate | a,10,12,,alive | b,20,NF,,dead"],
            {},
        ),
        (
            [
                "id,sp,year,area_cm2 | a,x,2013,10 | b,x,2013,20 | c,y,2013,5",
                "id,sp,year,area_cm2 | a,x,2014,12 | b,,2014,D | c,,2014,D",
            ],
            {"keep": {"sp": "x"}},
        ),
        (
            [
                "id,sp,zone,year,area_cm2 | a,x,1,2013,10 | b,x,1,2013,20 | a,x,1,2014,12 | "
                "b,,,2014,D"
            ],
            {"keep": {"sp": "x", "zone": 1}},
        ),
        (
            [f"{PAIRED},surv | a,2011,9,, | a,2012,,10,1 | a,2013,10,12,1 | b,2013,20,,0"],
            {"drop": {"year": 2012}, "years": 1},
        ),
        (["id,year,area_cm2 | a,1,10 | b,1,20 | a,2,12 | b,2,D"], {"censuses": [2013, 2014]}),
    ],
)
def test_no_death_is_lost_and_no_survivor_added(texts, keys, tmp_path):
    files = [
        write(tmp_path / f"{n}.csv", text.replace(" | ", "\n")) for n, text in enumerate(texts)
    ]
    assert intervals(coralfit.read_table("colonies", files, **keys)) == ONE_LIVES_ONE_DIES


def test_files_with_no_times_count_a_survivor_once(tmp_path):
    fates = write(tmp_path / "a.csv", "id,area_cm2,survived\na,10,1\nb,20,0")
    growth = write(tmp_path / "b.csv", "id,area_cm2,next_area_cm2,survived\na,10,12,1")
    assert list(coralfit.read_table("colonies", [fates, growth]).survived) == [1, 0]


def test_skip_years_goes_by_an_intervals_real_end(read):
    text = "id,start,years,area_cm2,surv | a,2013.8,1.4,9,0 | b,2013.2,1,9,1 | c,2015,1,9,0"
    assert list(read(text, skip_years=2014).colony) == ["b", "c"]


def test_a_parents_size_counts_once_beside_a_dead_fragment(read):
    text = f"{PAIRED},surv,fission_group | a,2013,100,70,1,g | b,2013,100,,0,g"
    assert intervals(read(text)) == [("g", *SPLIT[0][1:])]


def test_a_list_cannot_date_censuses_that_have_no_order(read):
    with pytest.raises(coralfit.InputError, match="order of the censuses"):
        read("id,census,area_cm2 | a,Before,1 | a,After,2", censuses=[2013, 2014])


@pytest.mark.parametrize("last_fate", [0, 1])
def test_a_species_with_few_deaths_takes_the_layout_of_its_file(last_fate):
    rare = [("rare", n, 2010 + y, 50 + y, 1) for n in range(4) for y in range(3)]
    rare[-1] = (*rare[-1][:-1], last_fate)
    common = [("common", 10 + n, 2010, 40, n % 2) for n in range(20)]
    table = pd.DataFrame(rare + common, columns=["species", "colony", "year", "area_cm2", "surv"])
    alone = coralfit.read_table("colonies", table, keep={"species": "rare"}, quiet=True)
    assert (len(alone), alone.survived.sum()) == (12, 11 + last_fate)
