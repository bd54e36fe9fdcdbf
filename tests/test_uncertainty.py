import numpy as np
import pandas as pd
import pytest
import simulated_cover
from helpers import engine_run, published
from reports import report_text
from small_grids import BINS, run, study

import coralfit
from coralfit.report.parts import findings

PRIORS = {
    "settlement": {"distribution": "loguniform", "lower": 3e-4, "upper": 0.03},
    "recruit_crowding": {"distribution": "loguniform", "lower": 1e-3, "upper": 5e-3},
    "heritability": {"distribution": "uniform", "lower": 0.1, "upper": 0.5},
}


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    """Without heat, only settlement and crowding matter. Also return cover on a grid of them."""
    keys = study(
        False, draws=10, parameters=PRIORS, uncertainty={"samples": 4000}, model={"burn_in": 0}
    )
    result = run(tmp_path_factory.mktemp("calm"), keys, {})
    levels = (np.arange(15) + 0.5) / 15
    cover = [
        [
            engine_run(published(settlement=q, recruit_crowding=c), np.zeros(50), BINS).adult_cover[
                -1
            ]
            for c in 1e-3 * 5**levels
        ]
        for q in 3e-4 * 100**levels
    ]
    return result, np.array(cover)


@pytest.mark.slow
def test_indices_of_the_simulator_are_those_of_a_full_grid(calm):
    result, cover = calm
    found = result.grids["sobol"].adult_cover_summary.sel(year=50).squeeze().to_pandas()
    for group, axis in (("settlement", 1), ("recruitment", 0)):
        assert found.first_order[group] == pytest.approx(
            cover.mean(axis).var() / cover.var(), abs=0.05
        )
        assert found.total[group] == pytest.approx(
            cover.var(1 - axis).mean() / cover.var(), abs=0.05
        )
    assert (found.loc["heritability", ["first_order", "total"]].abs() < 1e-5).all()


@pytest.mark.slow
def test_one_at_a_time_holds_the_others_at_their_medians(calm):
    result, cover = calm
    sd = result.tables["one_at_a_time"].query("year == 50").set_index("varied").sd
    expected = {"everything": cover, "settlement": cover[:, 7], "recruitment": cover[7]}
    for group, values in expected.items():
        assert sd[group] == pytest.approx(values.std(), rel=0.05)
    assert sd["heritability"] < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "by", "column"),
    [("sobol", "group", "first_order"), ("one-at-a-time", "varied", "iqr")],
)
def test_the_table_behind_the_plot_is_what_it_draws(calm, method, by, column):
    ax = coralfit.plot_uncertainty(calm[0], method)
    rows = coralfit.table_of(ax).query(f"{by} == 'settlement'")
    (line,) = (line for line in ax.lines if line.get_label() == "settlement")
    np.testing.assert_array_equal(line.get_xydata(), rows[["year", column]])


@pytest.mark.slow
def test_the_report_ranks_by_first_order_index(calm):
    result, cover = calm
    ranked = ["recruitment", "settlement"][
        :: 1 if cover.mean(0).var() > cover.mean(1).var() else -1
    ]
    page = coralfit.write_report(result).read_text(encoding="utf-8")
    for place, group in enumerate([*ranked, "heritability"], start=1):
        assert f"{place}. {group}" in page
    assert f"knowing {ranked[0]} would remove" in " ".join(findings(result))


@pytest.mark.parametrize(
    ("differing", "group"), [("models", "climate model"), ("years", "weather")]
)
def test_the_heat_model_tells_climate_from_weather(differing, group, tmp_path):
    rng, years = np.random.default_rng(0), np.arange(2030, 2090)
    runs = pd.concat(
        pd.DataFrame({"scenario": "one", "model": f"m{at}", "year": years}).assign(
            dhw=(
                2 + at + 0.05 * rng.standard_normal(60)
                if differing == "models"
                else rng.normal(4, 1, 60)
            )
            ** 2
        )
        for at in range(4)
    )
    keys = study(
        False, projection={"heat": "model"}, uncertainty={"variable": "dhw", "methods": ["sobol"]}
    )
    found = run(tmp_path, keys, {"projection": runs}).grids["sobol"].dhw_summary
    first = found.sel(statistic="first_order").mean("year").squeeze().to_series()
    assert set(first.index) == {"climate model", "weather"}
    assert first[group] > 0.85
    assert abs(first.drop(group).item()) < 0.1


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    tables, _ = simulated_cover.monitored_reefs(1, 14)
    last = tables["dhw"].year.max()
    future = {
        "scenario": "warm",
        "year": np.arange(last + 1, last + 16),
        "dhw": np.linspace(0, 6, 15),
    }
    tables |= {"projection": pd.DataFrame(future)}
    plant = {"number": 200, "area_m2": 100, "diameter_cm": 10, "years": [last + 1]}
    keys = simulated_cover.study(validate_skill=False, max_steps=300) | {
        "draws": 2000,
        "grid": {"vary": {"evolution": [True, False]}},
        "uncertainty": {"samples": 300},
        "restoration": {"plant": {"outplants": plant}},
    }
    return coralfit.run(keys, tmp_path_factory.mktemp("calibrated"), tables=tables, quiet=True)


@pytest.mark.slow
def test_a_calibrated_grid_goes_on_as_the_projection_does(calibrated):
    grid = calibrated.grids["grid"].sel(plan="do nothing").squeeze()
    projection = calibrated.simulations["projection"].squeeze()
    for evolution, ending in ((True, ""), (False, "_no_evolution")):
        own = grid.sel(evolution=evolution)
        apart = own.adult_cover - projection[f"adult_cover{ending}"]  # they differ only by noise
        assert (abs(apart.mean("draw")) < 4 * apart.std("draw") / np.sqrt(2000)).all()
        first = (
            one.isel(year=0) for one in (own.mean_genotype, projection[f"mean_genotype{ending}"])
        )
        np.testing.assert_allclose(*first, atol=0.02)
    assert grid.reef_cover[0].mean() == pytest.approx(
        float(projection.survey_cover.mean()), abs=0.01
    )


@pytest.mark.slow
def test_a_calibrated_grid_can_end_before_its_surveys_do(tmp_path):
    tables, _ = simulated_cover.monitored_reefs(1, 14)
    years = tables["dhw"].year.to_numpy()[-6:-2]
    tables |= {"projection": tables["dhw"][["year", "dhw"]].assign(scenario="as it was")}
    keys = simulated_cover.study(validate_skill=False, max_steps=50)
    keys |= {"grid": {}, "projection": {"start": years[0], "end": years[-1]}}
    result = coralfit.run(keys, tmp_path, tables=tables, quiet=True)
    apart = result.grids["grid"].adult_cover - result.simulations["projection"].adult_cover
    assert list(apart.year) == list(years)
    assert (abs(apart.mean("draw")) < 4 * apart.std("draw") / np.sqrt(300)).all()


@pytest.mark.slow
def test_calibrated_parameters_are_one_group(calibrated):
    assert list(calibrated.grids["sobol"].group) == [
        "calibrated parameters",
        "climate run",
        "noise",
    ]
    total = (
        calibrated.grids["sobol"]
        .late_cover_summary.sel(statistic="total", evolution=True)
        .squeeze()
    )
    assert total[1] == 0  # there is one climate run
    assert min(total[0], total[2]) > 0.05
    assert "calibrated together" in report_text(calibrated)
