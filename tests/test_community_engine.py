"""Several taxa on connected reefs, against the reference, the dense model and their own laws."""

import numpy as np
import pandas as pd
import pytest
from communities import AREAS, FAST, HEAT, MATRIX, REFERENCE, SLOW, TAXA, pairs, simulate
from dense_model import dense_run, vital_rates
from helpers import engine_run, published
from scipy.special import ndtr

from coralfit.drivers.dispersal import Dispersal, Matrix, by_distance
from coralfit.drivers.drivers import Batch

LINKS, COVERS = pairs(MATRIX), ["adult_cover", "total_cover"]
ERODING = {"model": {"genetic_variance": "eroding"}}
CASES = {
    "connected": (TAXA, {"model": {}}),
    "apart-eroding": (TAXA, ERODING | {"parameters": {"crowding_overlap": 0.2}}),
    "packed": (
        {
            "fast": {"initial_cover": 0.45, "heritability": 0.6, "recruit_crowding": 1e-4},
            "slow": SLOW
            | {"survival_b0": 4, "loss_intercept": -4, "tolerance_mean": 2.2, "larval_supply": 50},
        },
        ERODING,
    ),
}


def assert_alike(one, other, names=(*COVERS, "mean_genotype"), tolerance=1e-9):
    for name in names:
        np.testing.assert_allclose(one[name], other[name], atol=tolerance, err_msg=name)


@pytest.mark.parametrize("case", CASES)
def test_the_reference_communities(case):
    taxa, keys = CASES[case]
    wanted = REFERENCE[REFERENCE.case == case].set_index(["reef", "taxon", "year"])
    heat = wanted.xs("fast", level="taxon").dhw.reset_index()
    run = simulate(taxa, LINKS, heat, **keys)
    found = run.to_dataframe(["reef", "taxon", "year"]).loc[wanted.index]
    assert_alike(found, wanted, tolerance=1e-4)
    parts = run.drop_sel(taxon="all").sum("taxon")
    assert_alike(run.sel(taxon="all"), parts, [*COVERS, "recruits"])


def test_one_taxon_that_keeps_its_larvae_is_the_closed_model():
    closed = simulate({}, parameters=FAST).sel(taxon="all")
    assert_alike(simulate({"only": FAST}, pairs(0.3 * np.eye(3))).sel(taxon="only"), closed)
    alone = engine_run(published(**FAST), HEAT.dhw[HEAT.reef == "B"], 60, eroding=True)
    assert_alike(closed.sel(reef="B"), alone)


def test_the_order_of_taxa_and_of_reefs_and_the_unit_of_area_change_nothing():
    run, names = simulate(links=LINKS), {"A": "z", "B": "y", "C": "x"}
    turned = simulate(
        {"b": FAST, "a": SLOW},
        LINKS.replace(names)[::-1].assign(share=lambda links: links.share / 2),
        HEAT.replace(names),
        AREAS.replace(names).assign(area_km2=1000 * AREAS.area_km2),
    )
    assert_alike(turned.sel(reef=list("zyx"), taxon=["all", "b", "a"]), run)


def test_a_taxon_split_in_two_is_the_whole_unless_its_parts_do_not_crowd_each_other():
    halves = {"slow": SLOW, "one": {"initial_cover": 0.05}, "two": {"initial_cover": 0.1}}
    whole, split = simulate(links=LINKS), simulate(halves, LINKS)
    assert_alike(split.sel(taxon=["all", "slow"]), whole.sel(taxon=["all", "slow"]))
    calm = pd.DataFrame({"year": range(1, 51), "dhw": 0.0})
    like = {name: {"initial_cover": 0.1} for name in "ab"}
    for overlap, cover in ((1, 0.34), (0, 0.51)):
        run = simulate(like, heat=calm, model={}, parameters={"crowding_overlap": overlap})
        assert run.adult_cover.sel(taxon="all")[-1] == pytest.approx(cover, abs=0.005)


@pytest.mark.parametrize("by", ["matrix", "distance"])
def test_a_reef_split_in_two_is_the_whole(by):
    reefs = AREAS.assign(latitude=[-15, -15.1, -15.3], longitude=145.0)
    parts = pd.concat([reefs, reefs[:1].assign(reef="D")]).assign(area_km2=[1.5, 1, 0.5, 0.5])
    heat = pd.concat([HEAT, HEAT[HEAT.reef == "A"].assign(reef="D")])
    wider = MATRIX[[0, 1, 2, 0]][:, [0, 1, 2, 0]] * [0.75, 1, 1, 0.25]
    links = (LINKS, pairs(wider, "ABCD")) if by == "matrix" else (None, None)
    keys = {"connectivity": {"distance_km": 15}} if by == "distance" else {}
    whole = simulate(TAXA, links[0], HEAT, reefs, **keys)
    split = simulate(TAXA, links[1], heat, parts, **keys)
    assert_alike(split.sel(reef=list("DBC")), whole, tolerance=1e-7)
    assert abs(whole.adult_cover - simulate().adult_cover).max() > 0.01


def test_larvae_are_conserved_where_every_source_delivers_alike():
    """With no crowding and room for all, the year's recruits count the settlers."""
    taxa = {"only": {"recruit_crowding": 0, "settlement": 1e-5}}
    mixing, first = (
        np.array([[0.1, 0.2, 0.1], [0, 0.1, 0.3], [0.4, 0, 0]]),
        HEAT.query("year == 2001"),
    )
    settled = []
    for matrix in (mixing, np.eye(3)):
        run = simulate(taxa, pairs(matrix), first.assign(dhw=[0, 4, 8])).sel(
            taxon="only", year=2001
        )
        settled.append((run.recruits / (1 - run.adult_cover)).values * AREAS.area_km2)
    np.testing.assert_allclose(settled[0], settled[1] @ mixing / 0.4)
    assert settled[0].sum() == pytest.approx(settled[1].sum())


@pytest.mark.parametrize("seed", range(4))
def test_summed_cover_stays_within_the_reef(seed):
    rng = np.random.default_rng(seed)
    taxa = {
        name: {
            "initial_cover": cover,
            "survival_b0": rng.uniform(1, 9),
            "radial_growth": rng.uniform(0.01, 0.2),
            "settlement": 10 ** rng.uniform(-4, 0),
            "recruit_crowding": 10 ** rng.uniform(-6, -2),
            "tolerance_mean": rng.uniform(2, 5),
        }
        for name, cover in zip("abcd", rng.dirichlet(np.ones(4)), strict=True)
    }
    run = simulate(taxa, pairs(rng.random((3, 3)) / 3)).drop_sel(taxon="all")
    assert run.adult_cover.min() >= 0
    assert 0.99 < run.total_cover.sum("taxon").max() <= 1 + 1e-12


def cohort_for_each_source(p, dhw, weights):
    """Return adult cover by (reef, year), with no pooling. `weights` are by (sink, source)."""
    area, transition, eggs, first, recruit_sizes = vital_rates(p, 60)
    sd, slope = np.sqrt(p["tolerance_variance"]), p["heritability"]
    reefs = [[[first * p["initial_cover"] / (area @ first), p["tolerance_mean"], -99]] for _ in dhw]
    covers = np.zeros(dhw.shape)
    for year, heat in enumerate(dhw.T):
        larvae, means = np.zeros((2, len(dhw)))
        for at, cohorts in enumerate(reefs):
            for cohort in cohorts:
                cohort[0] = transition @ cohort[0]
                cohort[2] = max(cohort[2], np.sqrt(heat[at]) if heat[at] else -99)
                alpha = min((cohort[2] - cohort[1]) / sd, 20)
                alive, tail = ndtr(-alpha), np.exp(-(alpha**2) / 2) / np.sqrt(2 * np.pi)
                covers[at, year] += alive * area @ cohort[0]
                larvae[at] += alive * eggs @ cohort[0]
                means[at] += (alive * cohort[1] + slope * sd * tail) * eggs @ cohort[0]
        for at, cohorts in enumerate(reefs):
            settlers = p["settlement"] * weights[at] * larvae
            kept = (1 - covers[at, year]) * 0.8 / (1 + 0.0025 * settlers.sum())
            each = zip(settlers, means / larvae, strict=True)
            cohorts += (
                [kept * number * recruit_sizes, mean, -99] for number, mean in each if number
            )
    return covers


@pytest.mark.parametrize(("sources", "tolerance"), [(2, 1e-6), (6, 0.003)])
def test_a_few_larvae_from_adapted_reefs_rescue_a_naive_one(sources, tolerance):
    names, years = list("ABCDEF")[:sources], np.arange(50)
    dhw = np.outer(np.linspace(0, 1, sources), np.minimum(1 + years / 3, 12))
    dhw[0] = 10 * (years >= 35) * (years % 3 == 0)
    matrix = np.eye(sources)
    matrix[1:, 0] = 0.01
    matrix /= matrix.sum(axis=1, keepdims=True)
    heat = pd.DataFrame(dhw, pd.Index(names, name="reef"), pd.Index(years + 1, name="year"))
    reefs, p = pd.DataFrame({"reef": names, "area_km2": 1}), {"heritability": 0.5}
    given = (heat.stack().rename("dhw").reset_index(), reefs)
    run = simulate({}, pairs(matrix, names), *given, model={"bins": 60}, parameters=p)
    found = run.adult_cover.sel(taxon="all").values
    np.testing.assert_allclose(
        found, cohort_for_each_source(published(**p), dhw, matrix.T), atol=tolerance
    )
    closed = cohort_for_each_source(published(**p), dhw, np.eye(sources))
    assert (found - closed)[0, -1] > 0.02


def test_counted_recruits_travel_but_crowd_nobody():
    first = HEAT.query("year == 2001")
    counted = [
        simulate({"fast": FAST, "other": {"recruit_rate": rate}}, LINKS, first).sel(year=2001)
        for rate in (1, 30)
    ]
    assert_alike(*(run.sel(taxon="fast") for run in counted), ["recruits"])
    run, areas = counted[0], AREAS.area_km2.to_numpy()
    sent = run.adult_cover.sel(taxon="other").values * areas @ MATRIX / areas
    expected = (
        sent / np.average(MATRIX.sum(1), weights=areas) * (1 - run.adult_cover.sel(taxon="all"))
    )
    np.testing.assert_allclose(run.recruits.sel(taxon="other"), expected)


def test_a_taxon_with_years_that_differ_leaves_anothers_profiles_as_they_were():
    absent = {"initial_cover": 0, "survival_year_sd": 0.5, "heat_size_slope": 0.3}
    run = simulate({"fast": FAST, "absent": absent}, draws=1)
    assert_alike(run.sel(taxon="fast"), simulate({"fast": FAST}).sel(taxon="fast"))


def test_each_year_and_taxon_has_its_own_matrix_and_other_years_draw_one():
    every = np.arange(2)
    stay, swap = (every, every, np.ones(2)), (every, every[::-1], np.full(2, 0.5))
    matrices = [Matrix(*stay, year=2001), Matrix(*swap, year=2003), Matrix(*swap, taxon="b")]
    dispersal = Dispersal(np.array(["x", "y"]), np.ones(2), matrices, drawn_after=2000)
    batch = Batch({}, {"noise": np.arange(200)}, 1, 1, np.arange(2001, 2004), 0)
    used = dispersal.used(batch, ["a", "b"])
    assert used[:, [0, 1, 3], 0].tolist() == [[3, 0, 1]] * 200
    assert used[:, 2, 0].mean() == pytest.approx(0.5, abs=0.1)
    assert (used[:, 1:, 1] == 2).all()
    # The two years deliver 1 and 0.5, and so 0.75 on average.
    np.testing.assert_allclose(dispersal.routes.weights[:6], np.repeat([4 / 3, 2 / 3, 1], 2))


def test_dispersal_by_distance_and_a_source_that_is_not_run():
    places, areas = np.array([[0.0, 0, 0], [10, 0, 0]]), np.array([1.0, 3.0])
    matrix = by_distance(places, areas, 10)
    away = matrix.shares[(matrix.sources == 0) & (matrix.sinks == 1)].item()
    assert away == pytest.approx(3 / np.e / (1 + 3 / np.e))
    whole = Dispersal(np.array(["x", "y"]), areas, [matrix])
    assert whole.among(np.array(["x"])).routes.weights[0] == pytest.approx(
        whole.routes.weights[:2].sum()
    )


@pytest.mark.parametrize(
    "f",
    [
        {"heat_size_slope": 0.5},
        {"heat_size_slope": -0.25},
        {"heat_size_slope": 0.2, "heat_size_curve": 0.05},
    ],
)
def test_heat_by_size_follows_the_dense_model(f):
    dhw = np.resize([0, 1, 0, 0, 2, 0, 0, 0, 0, 6, 0, 3], 30) * np.linspace(1, 1.5, 30)
    dense = dense_run(published(**f), dhw, bins=50, grid=60)[:, 0]
    runs = (engine_run(published(**own), dhw, 50).adult_cover for own in (f, {}))
    by_size, blind = (float(abs(run - dense).max()) for run in runs)
    assert by_size < min(0.02, blind / 2)


def test_heat_by_size_on_the_log_scale_shifts_every_threshold_of_a_cohort_alike():
    """One year's survivors are those of a DHW times exp of f's mean by area."""
    p = published(tolerance_root=0, tolerance_mean=1.16)
    area, _, _, first, _ = vital_rates(p, 50)
    f = {"heat_size_slope": 0.3, "heat_size_centre": -6.0}
    felt = 4 * np.exp(0.3 * (np.average(np.log(area), weights=first * area) + 6))
    assert_alike(engine_run(p | f, [4.0], 50), engine_run(p, [felt], 50), tolerance=1e-4)
