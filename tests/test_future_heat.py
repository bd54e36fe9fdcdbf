import numpy as np
import pandas as pd
import pytest
from drawn_heat import each_draw, future_of, planned_heat
from small_grids import run, study

import coralfit
from coralfit.analyses.heat.future import future_heat
from coralfit.analyses.heat.words import heat_caveat
from coralfit.drivers.heat_model import Design, Sampler, as_dhw
from coralfit.drivers.runs import ClimateRuns, RunHeat

LIZARD = {"latitude": -14.68, "longitude": 145.47}
YEARS = np.arange(2000, 2080)


def series(model, dhw, scenario="one", run="1"):
    return pd.DataFrame(
        {"scenario": scenario, "model": model, "run": run, "year": YEARS, "dhw": dhw}
    )


def heat_of(tables, draws=2000, **keys):
    heat, _, told = future_of(tables, **keys)
    return told, each_draw(heat, draws)


def test_a_draw_keeps_its_model_where_the_scenario_has_it():
    table = pd.concat([*(series(m, 1) for m in "ABCDE"), *(series(m, 2, "few") for m in "BCE")])
    runs = ClimateRuns.of_table(table)
    every, few = RunHeat(["one", "few"], YEARS, 1, runs).names(np.arange(900))
    shared = np.isin(every, few)
    assert (every[shared] == few[shared]).all()
    assert np.unique(few, return_counts=True)[1] == pytest.approx([300] * 3, abs=5)


def test_the_heat_model_recovers_simulated_curves_and_scatter():
    rng, time, sds = np.random.default_rng(0), np.linspace(0, 1, 80), [0.6, 1.0, 1.4]
    truth = np.array(
        [0.5 + 0.4 * at + rise * time**2 + 0.5 * at * time for rise in (7, 2) for at in range(3)]
    )
    labels = [(scenario, at) for scenario in ("hot", "mild") for at in range(3)]
    table = pd.concat(
        series(f"m{at}", as_dhw(rng.normal(curve, sds[at]), 0.05), scenario, str(number))
        for (scenario, at), curve in zip(labels, truth, strict=True)
        for number in range(4)
    )
    assert 0.1 < (table.dhw == 0).mean() < 0.4
    runs = ClimateRuns.of_table(table)
    design = Design.of(runs.ensemble, 80)
    sampler = Sampler(design, runs.dhw[0], 1)
    assert sampler.best_bend() in (0.025, 0.05, 0.1)
    coefficients, found_sds = map(np.concatenate, sampler.sample(0.05))
    curves = coefficients[:, design.columns] @ design.curves.T
    assert (abs(found_sds.mean(axis=0) - sds) < 3 * found_sds.std(axis=0)).all()
    assert (abs(curves.mean(axis=0) - truth) < 2 * curves.std(axis=0)).mean() > 0.85
    assert curves.std(axis=0).mean() < 0.15


def test_many_runs_give_a_model_no_more_weight_in_the_heat_model():
    rng = np.random.default_rng(0)
    hot = [series("hot", rng.normal(4, 0.3, 80) ** 2, run=str(number)) for number in range(12)]
    table = pd.concat([*hot, series("cool", rng.normal(2, 0.3, 80) ** 2)])
    _, dhw = heat_of({"projection": table}, projection={"heat": "model"})
    assert dhw.mean() == pytest.approx(table.groupby("model").dhw.mean().mean(), rel=0.03)


@pytest.fixture(scope="module")
def lizard_runs(real_data):
    return coralfit.read_table("projection", "data:gbr-dhw-cmip6", quiet=True, **LIZARD)


@pytest.mark.slow
def test_heat_draws_match_the_spread_and_tails_of_the_climate_runs(lizard_runs):
    told, dhw = heat_of({"projection": lizard_runs}, projection={"heat": "model"})
    assert "R-hat" not in told
    beyond = []
    for (scenario, _), rows in lizard_runs.groupby(["scenario", lizard_runs.year // 34]):
        drawn = dhw.sel(scenario=scenario, year=rows.year.unique()).values
        assert abs(drawn.mean() - rows.dhw.mean()) < 2 * rows.dhw.sem()
        if len(rows) > 200:
            assert drawn.std() == pytest.approx(rows.dhw.std(), rel=0.15)
        ends = np.quantile(drawn, [0.25, 0.95, 0.99])
        beyond += list(rows.dhw.to_numpy()[:, None] > ends)
    assert np.mean(beyond, axis=0) == pytest.approx([0.75, 0.05, 0.01], rel=0.3, abs=0.003)
    zeros = (lizard_runs.dhw == 0).groupby(lizard_runs.scenario).mean()
    assert (abs((dhw == 0).mean(["draw", "year"]).to_series() - zeros) < 0.04).all()
    hottest = dhw.sel(scenario="SSP5-8.5")
    early, late = (hottest.sel(year=slice(year, year + 19)).values.ravel() for year in (2000, 2080))
    assert late.std() > 2 * early.std()
    assert early.mean() > 1.3 * np.median(early)


def sst_tables(rise=0.0, **warming):
    """Return twenty like years, to which each adds `rise`, and steady warming of 0.03 °C a year."""
    days = pd.date_range("2000-03-01", "2020-02-29")
    seasons = days.year - (days.month < 3) - 2009.5
    sst = 26 + 3 * np.cos(2 * np.pi * (days.day_of_year - 240) / 365.25) + rise * seasons
    rows = {"scenario": "ssp245", "period": ["2040-2059", "2080-2099"], "warming": [1.5, 2.7]}
    return {
        "sst": pd.DataFrame({"date": days, "sst (°C)": sst}),
        "warming": pd.DataFrame(rows | warming),
    }


def literal_dhw(warming):
    hotspot = 26 + 3 * np.cos(2 * np.pi * (np.arange(60, 425) - 240) / 365.25) + warming - 28.6
    stress = np.where(hotspot >= 1, hotspot, 0)
    return max(stress[day : day + 84].sum() for day in range(365)) / 7


SITE = {"latitude": 20, "sst": {"mmm": 28.6}}


@pytest.mark.parametrize("rise", [0, 0.05])
def test_warming_is_added_to_detrended_summers_against_the_same_threshold(rise):
    _, dhw = heat_of(sst_tables(rise), 20, **SITE)
    assert list(dhw.scenario) == ["SSP2-4.5"]
    for year in (2020, 2040, 2070, 2099):
        np.testing.assert_allclose(
            dhw.sel(year=year), literal_dhw(0.03 * (year - 2009.5)), atol=0.35
        )


def test_a_run_says_which_summers_were_warmed(tmp_path):
    keys = study(False, draws=2, model={"bins": 20}, projection={"end": 2022}, **SITE)
    assert "seasons of 2000-2019" in heat_caveat(run(tmp_path, keys, sst_tables()))


def test_draws_of_warming_have_its_percentiles():
    tables = sst_tables(lower=[1.0, 1.8], upper=[2.5, 4.5])
    found = heat_of(tables, 1000, **SITE)[1].sel(year=2090)
    expected = [literal_dhw(rate * 80.5) for rate in (0.02, 0.03, 0.05)]
    np.testing.assert_allclose(np.quantile(found, [0.1, 0.5, 0.9]), expected, atol=0.35)


def test_the_sst_route_lies_among_the_climate_runs_at_lizard_island(lizard_runs):
    warming = {"file": "data:reef-sst-scenarios", "reef": "Lizard Island, Australia"}
    told, dhw = heat_of({}, 500, sst={"file": "data:crw-lizard"}, warming=warming, **LIZARD)
    assert "only 14 seasons" in told
    assert dhw.sizes["scenario"] == 4
    for scenario in dhw.scenario.values:
        for period in ((2026, 2040), (2041, 2060), (2081, 2099)):
            rows = lizard_runs[
                (lizard_runs.scenario == scenario) & lizard_runs.year.between(*period)
            ]
            models = rows.groupby("model").dhw.mean()
            assert (
                models.min() < dhw.sel(scenario=scenario, year=slice(*period)).mean() < models.max()
            )
        late = dhw.sel(scenario=scenario, year=slice(*period)).mean("year")
        assert late.quantile(0.05) < models.mean() < late.quantile(0.95)


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        ({"period": ["2040-2059", "soon"]}, {}, "'soon' is not a year"),
        ({"period": ["2050", "2050"]}, {}, "rows that differ for SSP2-4.5 in 2050"),
        ({"warming": [1.5, 29]}, {}, "is not a warming of up to 12"),
        ({"upper": [1, 3]}, {}, "is not between the 10th and 90th"),
        ({"location": ["A", "B"]}, {}, "Name the nearest with the key warming.reef"),
        ({}, {"warming.baseline": [2050, 2060]}, "should come before"),
        ({}, {"projection.bias_correction": True}, "is for climate runs"),
        ({}, {"sst.period": [2016, 2019]}, "needs 5 whole seasons"),
        ({}, {"projection.end": 2120}, "Choose from 2020 to 2099"),
    ],
)
def test_mistakes_in_warming_are_named(change, keys, message):
    tables = sst_tables(**change)
    assert message in coralfit.check(study(**SITE), overrides=keys, tables=tables, quiet=True)[0]


def test_warming_needs_daily_sst():
    tables = {"warming": sst_tables()["warming"], "dhw": pd.DataFrame({"year": [2020], "dhw": [1]})}
    assert "daily SST" in coralfit.check(study(), tables=tables, quiet=True)[0]


def test_a_wrong_scenario_is_listed_beside_an_unreadable_record():
    tables = {"projection": series("A", 1), "dhw": pd.DataFrame({"year": [2000], "dhw": [-1]})}
    problems = coralfit.check(study(projection={"scenarios": "two"}), tables=tables, quiet=True)
    assert len(problems) == 2
    assert "the table has no 'two'" in problems[1]


def varied_summers(anomalies):
    """Return `sst_tables` with each season warmer by its anomaly, and no warming to come."""
    tables = sst_tables(warming=[0.001, 0.001])
    days = tables["sst"].date.dt
    tables["sst"]["sst (°C)"] += 1.5 + np.asarray(anomalies)[days.year - (days.month < 3) - 2000]
    return tables


def test_hot_years_come_in_runs_where_the_record_has_them():
    def linked(anomalies):
        dhw = heat_of(varied_summers(anomalies), 300, **SITE)[1].values[0]
        dhw -= dhw.mean(axis=1, keepdims=True)
        return (dhw[:, 1:] * dhw[:, :-1]).mean() / dhw.var()

    wave = 0.3 * np.cos(2 * np.pi * (np.arange(20) - 9.5) / 10)
    assert linked(wave) > 0.4
    assert linked(wave * (-1) ** np.arange(20)) < 0


def test_the_records_own_mean_is_in_doubt_by_its_standard_error():
    anomalies = 0.3 * np.tile([1, -1, -1, 1], 5)
    dhw = heat_of(varied_summers(anomalies), 1000, **SITE)[1].values[0]
    per_degree = literal_dhw(2) - literal_dhw(1)
    of_weather = dhw.var(axis=1).mean() / dhw.shape[1]
    found = np.sqrt(dhw.mean(axis=1).var() - of_weather) / per_degree
    assert found == pytest.approx(anomalies.std(ddof=2) / np.sqrt(20), rel=0.25)


def test_reefs_meet_the_same_seasons_as_their_own_records_have_them():
    tables = varied_summers(np.random.default_rng(1).normal(0, 0.3, 20))
    own = tables["sst"]
    cooler = own.assign(**{"sst (°C)": own["sst (°C)"] - 0.5})
    tables["sst"] = pd.concat([cooler.assign(reef="cool"), own.assign(reef="warm")])
    tables["reefs"] = pd.DataFrame({"reef": ["cool", "warm"], "latitude": 20, "longitude": -80})
    heat, draws = future_of(tables, **SITE)[0], np.arange(50)
    cool, warm = (heat.dhw(reef, draws, draws).ravel() for reef in (0, 1))
    assert np.corrcoef(cool, warm)[0, 1] > 0.98
    assert (warm - cool).mean() == pytest.approx(literal_dhw(1.5) - literal_dhw(1), rel=0.1)
    np.testing.assert_array_equal(heat.of_reefs(slice(1, 2)).dhw(0, draws, draws).ravel(), warm)


def test_the_usual_warming_is_pooled_over_tropical_sites(real_data):
    rows = pd.read_csv(*coralfit.fetch("reef-sst-scenarios"))
    rows = rows.query("scenario == 'ssp585' and time_frame == '2081_2100'")
    past = rows.mean_historical_sst_30y_ensemble
    rows = rows[(past >= 24) & ~past.round(2).duplicated()]
    mean = rows.mean_sst_20y_anomaly_ensemble.to_numpy()
    ends = (rows[f"percentile_{end}_anomaly_ensemble"].to_numpy() for end in (10, 90))
    lower, upper = (abs(end - mean) / 1.2816 for end in ends)
    scores = np.random.default_rng(1).standard_normal((2000, len(rows)))
    mixture = np.quantile(mean + scores * np.where(scores < 0, lower, upper), [0.1, 0.9])
    pooled = coralfit.read_table("warming", "data:reef-sst-scenarios", quiet=True).iloc[-1]
    assert pooled.warming == pytest.approx(mean.mean())
    np.testing.assert_allclose([pooled.lower, pooled.upper], mixture, atol=0.05)
    for section in ({"warming": {}}, {"projection": {"end": 2099}}):
        _, about, told = future_of({"sst": sst_tables()["sst"]}, **SITE, **section)
        assert about["pooled_sites"] == len(rows)
        assert "warming: is assumed to be like" in told


def test_a_virtual_stations_seasons_keep_their_own_heat(real_data):
    stage = planned_heat({"dhw": {"file": "data:crw-florida"}, "warming": {}}, {})
    heat = future_heat(stage.study, stage.future, stage.observed, stage.store)[0]
    np.testing.assert_allclose(heat.table[0, :, -heat.least_step], stage.observed.dhw[0], atol=0.01)
