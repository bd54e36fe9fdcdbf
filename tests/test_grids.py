import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dense_model import dense_run
from helpers import published
from small_grids import BINS, PAST, YEARS, climate_runs, one_future, run, study, warnings_of

import coralfit

VARIABLES = ["adult_cover", "total_cover", "recruits", "mean_genotype", "genetic_variance", "dhw"]
GRID = {
    "vary": {"settlement": [0.003, 0.03], "genetic_variance": ["constant", "eroding"]},
    "cases": {
        "crowding": {
            "1": {},
            "NA": {"density_dependence": "ricker", "recruit_crowding": {"times": 0.04}},
        }
    },
    "size_years": [2040],
}
PLAN = {"shade": {"shading": {"share": 0.5, "period": [2035, 2040]}}}


def assert_same_runs(grid, projection, names=VARIABLES):
    for name in names:
        np.testing.assert_allclose(grid[name], projection[name], rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("more", [{}, {"survival_year_sd": 0.5, "recruit_survival_year_sd": 1}])
def test_a_cell_is_the_projection_of_a_study_with_its_values(more, tmp_path):
    vary = {
        "heritability": [0.1, 0.6],
        "heat_limits_fecundity": [False, True],
        "burn_in": [0, 4],
        "bins": [60],
    }
    grid = run(tmp_path / "a", study(grid={"vary": vary}, draws=8, parameters=more)).grids["grid"]
    model = {"heat_limits_fecundity": True, "burn_in": 4, "bins": 60}
    alone = run(
        tmp_path / "b", study(model=model, draws=8, parameters=more | {"heritability": 0.6})
    )
    assert_same_runs(grid.sel(heritability=0.6, **model), alone.simulations["projection"])


def test_no_evolution_is_the_twin_and_a_factor_keeps_the_draws(tmp_path):
    cases = {"faster": {"no": {}, "yes": {"radial_growth": {"times": 1.5}}}}
    result = run(tmp_path, study(grid={"vary": {"evolution": [True, False]}, "cases": cases}))
    cover, projection = result.grids["grid"].adult_cover, result.simulations["projection"]
    twin = cover.sel(evolution=False, faster="no")
    np.testing.assert_allclose(twin, projection.adult_cover_no_evolution, rtol=1e-5, atol=1e-12)

    p = result.simulations["parameters"].isel(draw=3)
    fixed = {name: float(value) for name, value in p.items()}
    fixed["radial_growth"] *= 1.5
    future = pd.DataFrame({"year": YEARS, "dhw": projection.dhw[1, 3]})
    heat = pd.concat([pd.DataFrame({"year": range(2012, 2022), "dhw": 0}), PAST, future])
    alone = coralfit.simulate(study(parameters=fixed), heat, quiet=True).sel(year=YEARS)
    found = cover.sel(evolution=True, faster="yes", scenario="hot", draw=3)
    np.testing.assert_allclose(found, alone.adult_cover[0], rtol=1e-5)


def test_summaries_are_those_of_the_runs(tmp_path):
    result = run(tmp_path, study(grid=GRID | {"against": "HOT"}, restoration=PLAN))
    grid = result.grids["grid"].load()
    cover = grid.adult_cover
    xr.testing.assert_allclose(grid.late_cover, cover.sel(year=slice(2040, None)).mean("year"))
    xr.testing.assert_allclose(grid.quasi_extinction_risk, (cover < 0.01).mean("year"))
    kinds = {
        "summary": cover,
        "difference": cover - cover.sel(scenario="hot", drop=True),
        "benefit": cover - cover.sel(plan="do nothing", drop=True),
    }
    for kind, runs in kinds.items():
        runs, found = runs.astype(float), grid[f"adult_cover_{kind}"]
        expected = {
            "lower": runs.quantile(0.05, "draw"),
            "median": runs.median("draw"),
            "mean": runs.mean("draw"),
            "mc_error": runs.std("draw", ddof=1) / np.sqrt(30),
        }
        for name, values in expected.items():
            np.testing.assert_allclose(found.sel(statistic=name), values, atol=1e-6)

    cell = {
        "settlement": 0.03,
        "genetic_variance_rule": "eroding",
        "crowding": "NA",
        "plan": "shade",
        "scenario": "cool",
    }
    for stem, kind in (
        ("grid", "summary"),
        ("grid_differences", "difference"),
        ("restoration", "benefit"),
    ):
        row = (
            result.tables[stem]
            .set_index([*cell, "variable"])
            .sort_index()
            .loc[*cell.values(), "mean_cover"]
        )
        expected = grid[f"mean_cover_{kind}"].sel(cell).sel(statistic="upper")
        assert row.upper == pytest.approx(float(expected), rel=1e-5)
    assert set(result.tables["grid_differences"].scenario) == {"cool"}


def test_crossed_draws_share_their_parameters_and_their_heat(tmp_path):
    keys = study(draws=4, grid={"heat_draws": 6}, projection={"heat": "model"})
    result = run(tmp_path, keys | {"draws": 6})
    grid, projection = result.grids["grid"].load(), result.simulations["projection"]
    assert grid.adult_cover.dims == ("scenario", "draw", "heat_draw", "year")
    assert (grid.dhw == grid.dhw.isel(draw=0)).all()
    assert len(np.unique(grid.dhw.isel(scenario=1, draw=0, year=-1))) == 6
    matching = xr.DataArray(np.arange(6), dims="pair")
    assert_same_runs(grid.isel(draw=matching, heat_draw=matching), projection)


@pytest.mark.slow
@pytest.mark.parametrize("keep", [True, False])
def test_chunks_and_threads_change_no_number(keep, tmp_path, monkeypatch):
    keys = study(
        draws=5,
        grid={
            "vary": {"heritability": [0.2, 0.4]},
            "heat_draws": 7,
            "keep_runs": keep,
            "size_years": [2040],
        },
        uncertainty={"samples": 20},
        restoration=PLAN,
        projection={"heat": "model"},
        model={"bins": 40},
    )
    whole = run(tmp_path / "whole", keys | {"threads": 1}).grids
    monkeypatch.setattr("coralfit.analyses.experiments.job.RUNS_PER_CHUNK", 130 if keep else 20)
    for module in ("analyses.experiments.job", "population.experiment"):
        monkeypatch.setattr(f"coralfit.{module}.RUNS_PER_BATCH", 6)
    monkeypatch.setattr("coralfit.analyses.experiments.streaming._VALUES_AT_A_TIME", 2000)
    cut = run(tmp_path / "cut", keys | {"threads": 3})
    assert ("adult_cover" in whole["grid"]) == keep
    for name in ("grid", "sobol", "one_at_a_time"):
        xr.testing.assert_equal(whole[name], cut.grids[name])
    assert not (cut.folder / "checkpoints").exists()


def test_sizes_and_their_genotypes_are_the_dense_models(tmp_path):
    dhw, ends = [0, 4, 0, 7, 2, 9, 0, 12], np.array([30, 55, 70])
    diameters = 200 * np.sqrt(np.exp(-11 + ends / 10) / np.pi)
    grid = {"size_years": [2037], "size_classes": diameters}
    found = run(tmp_path, study(False, draws=1, grid=grid, model={"burn_in": 0}), one_future(dhw))
    found, last = found.grids["grid"].squeeze(), {}
    dense_run(published(), dhw, BINS, grid=200, last_state=last)
    colonies, genotypes = (np.add.reduceat(last[n], [0, *ends]) for n in ("colonies", "genotypes"))
    np.testing.assert_allclose(found.colonies_by_size, colonies, rtol=0.02)
    np.testing.assert_allclose(found.genotype_by_size, genotypes / colonies, atol=0.005)


def test_recovery_is_to_a_share_of_the_cover_before_or_to_a_given_one(tmp_path):
    dhw = [0, 0, 9, *[0] * 17]
    for keys, target in (({}, 0.8), ({"recovery_share": 0.95}, 0.95), ({"recovery_cover": 0.9}, 9)):
        grid = run(
            tmp_path, study(False, draws=1, grid=keys, model={"burn_in": 60}), one_future(dhw)
        )
        grid = grid.grids["grid"].squeeze().load()
        under = int((grid.adult_cover < target * grid.adult_cover[0]).sum())
        assert grid.years_to_recover == (under if target < 1 else np.inf)
        assert grid.recovered == (target < 1)
        assert under > 1


def reefs_table(count=3):
    return pd.concat(
        climate_runs(years=np.arange(2018, 2045), seed=at).assign(
            reef=f"Reef {at}", lat=-15 - at, lon=146 + at
        )
        for at in range(count)
    )


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"heat": "model", "bias_correction": True}])
def test_each_of_many_reefs_is_that_reef_alone(options, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    past = pd.concat(
        pd.DataFrame({"reef": f"reef_{at}", "year": range(2018, 2030), "dhw": rng.gamma(1, 2, 12)})
        for at in (2, 0, 1)
    )
    tables, keys = {"dhw": past, "projection": reefs_table()}, study(draws=10, grid={})
    monkeypatch.setattr("coralfit.analyses.experiments.job.RUNS_PER_CHUNK", 40)
    result = run(tmp_path / "all", keys | {"projection": options | {"all_reefs": True}}, tables)
    grid = result.grids["grid"].load()
    alone = run(tmp_path / "one", keys | {"reef": "Reef 1", "projection": options}, tables)
    xr.testing.assert_allclose(
        grid.adult_cover.sel(reef="Reef 1").reset_coords(drop=True),
        alone.grids["grid"].adult_cover.reset_coords(drop=True),
        atol=1e-4,
    )
    assert list(grid.latitude) == [-15, -16, -17]
    region = grid.adult_cover.mean("reef").quantile(0.95, "draw")
    np.testing.assert_allclose(
        grid.adult_cover_region_summary.sel(statistic="upper"), region, atol=1e-6
    )
    assert set(result.tables["grid"].reef) == {"all reefs", "Reef 0", "Reef 1", "Reef 2"}


def test_the_table_of_many_reefs_reads_back_and_must_be_whole(tmp_path):
    wide = coralfit.read_table("projection", reefs_table(), all_reefs=True, quiet=True)
    again = coralfit.read_table("projection", wide, all_reefs=True, quiet=True)
    pd.testing.assert_frame_equal(wide, again)
    table = reefs_table().reset_index(drop=True)
    for broken, message in (
        (table.drop(index=5), "reef Reef 0: has no DHW for 2023"),
        (
            table[(table.reef != "Reef 1") | (table.model != "B")],
            "model B, run 1, reef Reef 1: has no rows",
        ),
        (pd.concat([table, table[:1]]), "has several rows for 2018"),
    ):
        with pytest.raises(coralfit.InputError, match=message):
            coralfit.read_table("projection", broken, all_reefs=True, quiet=True)


@pytest.mark.slow
def test_a_grid_is_reused_until_something_that_it_stands_on_changes(tmp_path):
    keys = study(draws=5, grid={"vary": {"heritability": [0.2, 0.4]}})
    first = run(tmp_path, keys)
    assert run(tmp_path, keys | {"title": "Other"}).record["stages"]["grids/grid"]["reused"]
    for change in (
        {"seed": 2},
        {"interval": 0.5},
        {"grid": {"vary": {"heritability": [0.2, 0.5]}}},
    ):
        run(tmp_path, keys)
        assert not run(tmp_path, keys | change).record["stages"]["grids/grid"]["reused"]
    run(tmp_path, study(draws=5))
    assert not list(first.folder.glob("*/grid*"))


def test_doubtful_grids_are_warned_of(tmp_path):
    vary = {"density_dependence": ["beverton-holt", "ricker"], "heat_limits_fecundity": [True]}
    said = warnings_of(run(tmp_path, study(False, grid={"vary": vary, "years": 5}), {}))
    assert "keeps recruit_crowding" in said
    assert "how heat limits fecundity" in said
    grid = {
        "vary": {"no_eggs_dhw": [2, 8]},
        "cases": {"h2": {"a": {}, "b": {"heritability": {"times": 4}}}},
    }
    said = warnings_of(run(tmp_path, study(False, grid=grid)))
    assert "'no_eggs_dhw': leaves cover exactly as it is" in said
    assert "'h2'" not in said
    assert "heritability times 4 is held at 1" in said


@pytest.mark.slow
def test_one_draw_of_something_uncertain_has_no_monte_carlo_error(tmp_path):
    for draws, heat_draws, known in ((1, 5, False), (5, 1, False), (3, 3, True)):
        table = run(tmp_path, study(draws=draws, grid={"heat_draws": heat_draws})).tables["grid"]
        assert set(table[table.variable == "late_cover"].mc_error.notna()) == {known}


STOCK = {"number": 1, "area_m2": 1, "years": [2030]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid.vary.setlement": [0.1]}, "Did you mean 'settlement'"),
        ({"grid.vary.settlement": [0.1, 2]}, "grid.vary.settlement: 2 cannot be used"),
        ({"grid.vary.settlement": [0.1, 0.1]}, "lists a value twice"),
        ({"grid.vary.settlement": 0.1}, "Give a list of values"),
        ({"grid.vary.settlement": {"from": 0, "to": 1, "steps": 3, "log": True}}, "or a range"),
        ({"grid.vary.tolerance_root": [1, 2]}, "cannot vary 'tolerance_root'"),
        ({"grid.vary.scenario": ["hot"]}, "projection.scenarios"),
        ({"grid.vary.genetic_variance": ["gone"]}, "'constant' or 'eroding'"),
        ({"grid.vary.evolution": [0, 1]}, "Give true or false"),
        ({"grid.cases.year.a": {}}, "results do not use already"),
        ({"grid.cases.a.b": {"bins": 20}, "grid.vary.bins": [30]}, "Set it on one axis"),
        ({"grid.cases.a.b.settlement.times": -1}, "times -1 would not be a fraction"),
        ({"grid.heritability": [0.1]}, "under [grid.vary]"),
        ({"restoration.shading": {"share": 0.5, "years": [2030]}}, "inside a named plan"),
        ({"restoration.a.shading": {"share": 30, "years": [2030]}}, "share = 30 should be less"),
        ({"restoration.a.outplants": STOCK | {"diameter_cm": 0.1}}, "the size mesh holds"),
        ({"grid.against": "mild"}, "grid.against: the table has no 'mild'"),
        ({"grid.years": 20}, "projection.end"),
        ({"grid.size_years": [2029]}, "2029 is not projected. Choose from 2030-2049"),
        ({"grid.size_classes": [9, 3], "grid.size_years": [2040]}, "Put them in order"),
        ({"grid.variables": ["reef_cover"]}, "only a calibrated study"),
        ({"restoration.a": {}}, "a plan needs"),
        ({"restoration.a.shading": {"share": 0.5}}, "one of `years` and `period`"),
        (
            {"restoration.a.shading": {"dhw": 1, "period": [2040, 2051]}},
            "2050-2051 is not projected",
        ),
        (
            {"restoration.a.larvae": STOCK | {"tolerance_dhw": 5, "tolerance_gain": 1}},
            "at most one",
        ),
        ({"restoration.a.outplants": STOCK}, "diameter_cm' is missing"),
        ({"projection.bias_correction": True}, "needs 10 years"),
    ],
)
def test_mistakes_are_found_before_anything_runs(keys, message):
    tables = {"dhw": PAST, "projection": climate_runs()}
    (problem,) = coralfit.check(study(), overrides=keys, tables=tables, quiet=True)
    assert message in problem


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"uncertainty": {}}, "nothing in the study is uncertain"),
        ({"grid": {"heat_draws": 5}}, "no future heat to draw"),
    ],
)
def test_what_cannot_be_run_is_refused(keys, message, tmp_path):
    with pytest.raises(coralfit.InputError, match=message):
        run(tmp_path, study(False, **keys), {})
