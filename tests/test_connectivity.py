"""Reading where larvae go, and what a study reports of it. The small tables are invented."""

import io
import tomllib

import numpy as np
import pandas as pd
import pytest
import small_grids
from communities import AREAS, FAST, HEAT, MATRIX, TAXA, pairs, simulate, study_of
from helpers import write
from reports import report_text

import coralfit

LABELLED = pd.DataFrame(MATRIX, list("ABC"), list("ABC"))
LAYOUTS = {
    "pairs": (pairs(MATRIX).to_csv(index=False), {}),
    "other headers": (pairs(MATRIX).to_csv(index=False, header=["From", "To", "Probability"]), {}),
    "pairs with no header": (
        pairs(MATRIX).to_csv(index=False, header=False),
        {"sources": "first column"},
    ),
    "per cent": (
        pairs(100 * MATRIX).to_csv(index=False, header=["source", "sink", "share (%)"]),
        {},
    ),
    "counts": (pairs(3000 * MATRIX).to_csv(index=False), {"unit": "relative"}),
    "matrix": (LABELLED.to_csv(), {}),
    "corner": (LABELLED.to_csv(index_label="source"), {}),
    "title and blanks": ("Dispersal in 2008\n\n" + LABELLED.replace(0, np.nan).to_csv(), {}),
    "decimal commas": (LABELLED.to_csv(sep=";", decimal=","), {}),
    "from R": (LABELLED.to_csv(sep="\t", index_label=False), {}),
    "columns in another order": (LABELLED[list("CAB")].to_csv(), {}),
    "header alone": (LABELLED.to_csv(index=False), {}),
    "no names": (LABELLED.to_csv(index=False, header=False), {}),
    "numbered": (pd.DataFrame(MATRIX, [1, 2, 3], [1, 2, 3]).to_csv(), {}),
    "transposed": (LABELLED.T.to_csv(), {"sources": "columns"}),
}
SHORT = HEAT[HEAT.year < 2005]


@pytest.fixture(scope="module")
def clean():
    return simulate({}, pairs(MATRIX), SHORT).total_cover


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_run(layout, clean, tmp_path):
    text, keys = LAYOUTS[layout]
    section = {"file": str(write(tmp_path / "links.csv", text))} | keys
    np.testing.assert_allclose(simulate({}, heat=SHORT, connectivity=section).total_cover, clean)


def test_a_matrix_with_no_names_follows_the_order_of_the_reefs_file(clean, tmp_path):
    path = write(tmp_path / "m.csv", LABELLED.iloc[::-1, ::-1].to_csv(index=False, header=False))
    run = simulate({}, heat=SHORT, reefs=AREAS[::-1], connectivity={"file": str(path)})
    np.testing.assert_allclose(run.total_cover, clean)
    np.testing.assert_allclose(simulate({}, LABELLED, SHORT).total_cover, clean)


BY_SINK = LABELLED / LABELLED.sum()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BY_SINK.to_csv(), ["from 'A' sum to 1.24", 'sources = "columns"']),
        ((100 * LABELLED).to_csv(), ["sum to 70", 'unit = "percent"', 'unit = "relative"']),
        (pairs(BY_SINK).to_csv(index=False), ['columns.source = "sink"']),
        (LABELLED.to_csv(index_label="sink/source"), ["Where are the sources?"]),
        (pairs(MATRIX).to_csv(index=False, header=False), ['sources = "second column"']),
        (pairs(MATRIX).to_csv(index=False, header=["a", "b", "share"]), ["columns.source"]),
        (LABELLED.to_csv().replace("0.4", "-0.4"), ["links.csv, row 3, column 3", "'-0.4'"]),
        (LABELLED.to_csv().replace("0.4", "many"), ["row 3, column 3: 'many'"]),
        (LABELLED.to_csv().replace("\nB", "\nA"), ["'A' is blank or stands twice"]),
        (pd.concat([pairs(MATRIX)] * 2).to_csv(index=False), ["stands twice for its source"]),
        (pairs(0 * MATRIX).to_csv(index=False), ["every share is 0"]),
        (pairs(MATRIX, ["A", "B", "Sea"]).to_csv(index=False), ["no rows for 'C'"]),
        (pairs(MATRIX).assign(taxon="fsat").to_csv(index=False), ["Did you mean 'fast'?"]),
        (pairs(MATRIX).assign(taxon="fast").to_csv(index=False), ["no rows for the taxon 'slow'"]),
        ("0.1,0,0,0\n" * 4, ["has 4 reefs with no names, and [reefs] has 3"]),
        ("0.1,0,0,0,0,0\n" * 2, ["no square matrix"]),
    ],
)
def test_what_is_unclear_is_asked_about(text, words, tmp_path):
    study = study_of(TAXA, connectivity={"file": str(write(tmp_path / "links.csv", text))})
    (problem,) = coralfit.check(study, tables={"dhw": HEAT, "reefs": AREAS}, quiet=True)
    for said in words:
        assert said in problem


@pytest.mark.parametrize(
    ("keys", "tables", "message"),
    [
        ({"distance_km": 5}, {"reefs": AREAS}, "needs the position of 'A', 'B', 'C'"),
        ({"distance_km": 5}, {"connectivity": pairs(MATRIX)}, "Keep one"),
        ({}, {}, "names no table"),
        ({"distance_km": 5}, {"dhw": small_grids.PAST}, "needs several reefs"),
    ],
)
def test_a_section_that_cannot_be_run_says_why(keys, tables, message):
    study = study_of({}, connectivity=keys)
    (problem,) = coralfit.check(study, tables={"dhw": HEAT} | tables, quiet=True)
    assert message in problem


def test_a_year_and_a_taxon_take_their_own_matrix():
    still, lone = (
        pairs(np.eye(3) * np.average(MATRIX.sum(1), weights=AREAS.area_km2)),
        {"fast": FAST},
    )
    dated = pd.concat(
        [still.assign(year=2001), *(pairs(MATRIX).assign(year=y) for y in (2002, 2003, 2004))]
    )
    apart = abs(
        simulate(lone, dated, SHORT, draws=1).recruits - simulate(lone, heat=SHORT).recruits
    )
    assert apart.sel(year=2001).max() < 1e-9 < 1 < apart.sel(year=2002).max()

    by_column = pd.concat([still.assign(taxon="slow"), pairs(MATRIX).assign(taxon="fast")])
    tables = {"taxa.fast.connectivity": pairs(MATRIX), "reefs": AREAS}
    study = study_of(TAXA, model={"bins": 60, "genetic_variance": "eroding"})
    own = coralfit.simulate(study, SHORT, tables=tables, quiet=True).isel(draw=0)
    np.testing.assert_allclose(own.total_cover, simulate(TAXA, by_column, SHORT).total_cover)


def test_worth_and_dependence_count_the_recruits_that_each_reef_sends_and_gets(tmp_path):
    """With one year of recruits, both follow from the matrix and each reef's eggs."""
    heat, areas = HEAT[HEAT.year == 2002], AREAS.area_km2.to_numpy()
    study = study_of({}, parameters={"recruit_rate": 5}, model={"bins": 40, "burn_in": 0}, draws=2)
    tables = {"dhw": heat, "reefs": AREAS, "connectivity": pairs(MATRIX)}
    result = coralfit.run(study, tmp_path, tables=tables, quiet=True)
    cover = result.simulations["hindcast"].adult_cover.values[0, :, 0]
    recruits = (cover * areas)[:, None] * MATRIX * (1 - cover)
    moved = recruits * (1 - np.eye(3))
    table = result.tables["connectivity"].pivot(index="reef", columns="variable", values="median")
    np.testing.assert_allclose(table.source_worth, moved.sum(1) / recruits.sum(), rtol=1e-5)
    np.testing.assert_allclose(table.dependence, moved.sum(0) / recruits.sum(0), rtol=1e-5)
    assert f"The best source of larvae is {table.source_worth.idxmax()}" in report_text(result)
    assert len(coralfit.table_of(coralfit.plot_connectivity(result, "dependence"))) == 3


def test_the_published_matrices(real_data):
    cairns = coralfit.read_table("connectivity", "data:connectivity-cairns", quiet=True)
    sums = cairns.groupby(["matrix", "source"]).share.sum().unstack()
    assert sums.shape == (7, 190)
    assert sums.max(axis=None) == pytest.approx(0.36, abs=0.005)
    (path,) = coralfit.fetch("connectivity-philippines/xyzlist_Acroporamillepora_2011_DJF.csv")
    links = coralfit.read_table("connectivity", path, quiet=True)
    plain = pd.read_csv(io.BytesIO(path.read_bytes()), names=["source", "sink", "share"])
    np.testing.assert_allclose(links[list(plain)].astype(float), plain)


def test_init_knows_a_list_of_sources_and_sinks(cli, tmp_path):
    links = write(tmp_path / "links.csv", LAYOUTS["other headers"][0])
    assert cli("init", tmp_path / "mine", links).code == 0
    draft = tomllib.loads((tmp_path / "mine" / "study.toml").read_text(encoding="utf-8"))
    assert draft["connectivity"] == {"file": "../links.csv"}
