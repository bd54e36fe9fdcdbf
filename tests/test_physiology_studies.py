"""The daily model in a study: its tables, its calibration, and its join to the population."""

import numpy as np
import pandas as pd
import pytest
from helpers import as_draws, free_run, published
from reports import report_text
from scipy import stats
from stiff_model import stiff_run
from test_physiology import seasons

import coralfit
from coralfit.drivers.drivers import DrawnDrivers, Drivers
from coralfit.population.kernel import Structure
from coralfit.population.mesh import Mesh

SST = seasons(12)
DAYS = SST.rename_axis("date").rename("sst_c").reset_index()
WARMING = pd.DataFrame({"scenario": ["mild", "hot"], "period": 2030, "warming": [0.0, 1.0]})
FIXED = {"t_low": 21.0, "t_high": 29.6, "species_constant": 1, "bleaching_rate": 8}
FIXED |= {"recovery_rate": 0.2, "mortality_rate": 0.04, "regrowth_rate": 0.002}
FIXED |= {"calcification_rate": 0.038}
ALONE = {"latitude": -16, "draws": 4, "simulated": True, "physiology": {"parameters": FIXED}}
JOINED = ALONE | {"fixed": "published-lizard", "sst": {"mmm": 28.5}, "model": {"bins": 60}}


def run(study, out, overrides=None, **tables):
    return coralfit.run(study, out, overrides=overrides, tables={"sst": DAYS} | tables, quiet=True)


def series(result, scenario, variable):
    table = result.tables["physiology"]
    rows = table[(table.scenario == scenario) & (table.variable == variable)]
    return rows.set_index("year")["median"]


@pytest.mark.slow
def test_a_study_of_sst_alone_warms_and_acidifies(tmp_path):
    ocean = pd.DataFrame({"year": [2012, 2013], "omega": [3.5, 2.25]})
    result = run(ALONE, tmp_path, warming=WARMING, ocean=ocean)
    assert ",".join(result.tables["physiology"]) == "scenario,year,variable,median,lower,upper,data"
    assert "hindcast" not in result.tables
    made = pd.Series(stiff_run(SST[:"2002-08-31"], -16, 21, 29.6)[:, 4], SST[:"2002-08-31"].index)
    expected = made["2002-08-31"] - made["2001-08-31"]
    assert series(result, "observed", "calcification")[2002] == pytest.approx(expected, rel=1e-3)
    warmed = series(result, "hot", "calcification_warming_only")
    np.testing.assert_allclose(series(result, "hot", "calcification"), warmed / 2)
    assert list(warmed.index) == list(range(2013, 2031))
    assert series(result, "hot", "hot_days").mean() > 2 * series(result, "mild", "hot_days").mean()
    before = series(result, "observed", "live_cover")[2012]
    assert series(result, "mild", "live_cover")[2013] < before + 0.05 < 0.95
    page = report_text(result)
    assert page.count("<img") == 2
    assert "never adapt" in page
    assert "daily model of Evenhuis" in result.methods
    assert "integral projection" not in result.methods

    def behind(*arguments, **keys):
        return coralfit.table_of(coralfit.plot_physiology(result, *arguments, **keys))

    drawn = behind("calcification", scenario="hot").query("scenario != 'observed'")
    assert drawn["median"].tolist() == series(result, "hot", "calcification").tolist()
    assert behind("thresholds").dropna(subset="parameter")["median"].tolist() == [21, 29.6]
    assert behind("health").healthy.iloc[0] == pytest.approx(1)


def calibrated_to_simulated_data(seed, tmp_path):
    truth, rng = (
        {"species_constant": 1.8, "t_high": 29.7, "recovery_rate": 0.3},
        np.random.default_rng(seed),
    )
    daily = coralfit.simulate_physiology(SST, -16, t_low=21, by="day", **truth).to_dataframe()
    surviving = np.log1p(-daily.deaths).rolling(180, min_periods=1).sum().apply(np.exp)
    living = daily[["healthy", "pale", "bleached"]].assign(healthy=daily.healthy + daily.recovering)
    shares = living.mul(surviving / daily.live_cover, axis=0).assign(dead=1 - surviving)
    shares = 0.98 * shares[shares.index.month.isin([1, 2, 3, 4, 5, 6])][::20] + 0.02 / 4
    counts = [rng.multinomial(80, rng.dirichlet(60 * row)) for row in shares.to_numpy()]
    health = pd.DataFrame(counts, shares.index, shares.columns).reset_index()
    yearly = daily.calcification_per_live.groupby(daily.index.year).sum().loc[2001:2011]
    cores = pd.concat(
        pd.DataFrame({"core": core, "year": yearly.index, "calcification (g/cm2/yr)": rates})
        for core in range(8)
        for rates in [yearly.to_numpy() + rng.normal(0, 0.15) + rng.normal(0, 0.1, len(yearly))]
    )
    truth |= {"bleaching_rate": 8, "mortality_rate": 0.04, "calcification_rate": 0.038}
    truth |= {
        "survey_precision": 60,
        "misread_share": 0.02,
        "calcification_sd": 0.1,
        "colony_sd": 0.15,
    }
    study = ALONE | {"draws": 400, "physiology": {"parameters": {"t_low": 21.0}}}
    return truth, run(study, tmp_path, health=health, calcification=cores)


@pytest.mark.parametrize(
    "seeds",
    [pytest.param([3], marks=pytest.mark.slow), pytest.param([1, 2, 3], marks=pytest.mark.rare)],
)
def test_simulated_surveys_and_cores_give_back_their_parameters(seeds, tmp_path):
    errors = []
    for seed in seeds:
        truth, result = calibrated_to_simulated_data(seed, tmp_path)
        assert result.record["physiology"]["converged"]
        found = result.tables["physiology_calibration"].set_index("parameter")
        errors.append(((found["median"] - pd.Series(truth)) / found.sd).dropna())
    assert (abs(sum(errors)) / np.sqrt(len(seeds)) < 3).sum() == 10
    assert found.sd["t_high"] < 0.05
    assert found.verdict["regrowth_rate"] == "the prior decides"
    (together,) = result.record["physiology"]["confounded"]
    assert {"species_constant", "bleaching_rate"} <= set(together)
    page = report_text(result)
    assert "could not determine regrowth_rate" in page
    assert "simplified model a constant" in page
    assert not any("does not fit" in note.text for note in result.notes)
    assert not (tmp_path / "checkpoints").exists()


def test_a_share_of_deaths_kills_that_share_of_the_founders_and_selects():
    p, deaths = published(settlement=0), np.array([[0, 0.3, 0.2, 0.5]])
    coarse, daily = Structure(Mesh(bins=60)), DrawnDrivers((Drivers(deaths=deaths[None, None]),))
    calm = free_run(as_draws(p), np.zeros(4), coarse)
    hit = free_run(as_draws(p), np.full(4, 20.0), coarse, influences=[daily])
    np.testing.assert_allclose(hit.adult_cover / calm.adult_cover, [[1, 0.7, 0.7, 0.5]], rtol=1e-6)
    gain = 0.3 * np.sqrt(0.48) * stats.norm.pdf(0) / 0.5
    assert hit.mean_genotype[0, -1].item() == pytest.approx(1.9 + gain)


@pytest.mark.slow
def test_calcification_scales_radial_growth(tmp_path):
    keys = {"physiology.parameters.t_high": 33, "physiology.baseline": [2001, 2001]}
    keys |= {"model.burn_in": 0, "sst.mmm": 35, "draws": 1}
    same = DAYS.assign(sst_c=27.0)
    ocean = pd.DataFrame({"year": [2001, 2002], "omega": [3.5, 2.25]})
    result = run(JOINED, tmp_path, keys, sst=same, ocean=ocean)
    assert series(result, "observed", "relative_calcification")[2003] == pytest.approx(
        0.5, rel=1e-3
    )  # a leap year shifts the light
    cover = result.simulations["hindcast"].adult_cover[0]
    heat, plain = pd.DataFrame({"year": range(2001, 2013), "dhw": 0}), {"model.bins": 60}
    usual, slow = (
        coralfit.simulate("published-lizard", heat, overrides=plain | more, quiet=True).adult_cover[
            0
        ]
        for more in ({}, {"parameters.radial_growth": 0.0182})
    )
    assert cover[0] == pytest.approx(usual[0].item())
    assert abs(cover[-1] - slow[-1]) < 0.1 * abs(usual[-1] - slow[-1])
    assert "dmt_scale" not in result.record["parameters"]


@pytest.mark.slow
def test_the_same_deaths_are_never_counted_twice(tmp_path):
    keys = {"physiology.mortality": "daily", "physiology.scales_growth": False}
    keys |= {"parameters.settlement": 0, "model.burn_in": 0}
    one, hotter = (
        run(JOINED, tmp_path / str(mmm), keys | {"sst.mmm": mmm}, warming=WARMING)
        for mmm in (35, 26)
    )
    assert hotter.simulations["hindcast"].dhw.min() > 10
    for name in ("hindcast", "projection"):
        np.testing.assert_allclose(*(r.simulations[name].adult_cover for r in (one, hotter)))
    calm = run(JOINED, tmp_path / "calm", keys | {"sst.mmm": 35, "physiology.mortality": "dhw"})
    ratio = one.simulations["hindcast"].adult_cover / calm.simulations["hindcast"].adult_cover
    np.testing.assert_allclose(ratio[0], 1 - series(one, "observed", "deaths").cummax(), rtol=1e-5)
    # Growth follows the living, so it stays near its baseline although most cover has died.
    assert series(one, "observed", "live_cover")[2012] < 0.6
    assert series(one, "observed", "relative_calcification").loc[2009:].max() > 0.9


@pytest.mark.slow
def test_dhw_and_the_daily_model_meet_the_same_weather(tmp_path):
    result = run(
        JOINED, tmp_path, {"physiology.scales_growth": False, "draws": 20}, warming=WARMING
    )
    days, dhw = (
        result.simulations["physiology_projection"].hot_days,
        result.simulations["projection"].dhw,
    )
    assert (
        stats.spearmanr(
            days.sel(scenario="mild").values.ravel(), dhw.sel(scenario="mild").values.ravel()
        )[0]
        > 0.7
    )


def test_the_default_thresholds_are_those_of_adapted_range_and_a_cut_period_is_told(tmp_path):
    study = ALONE | {"sst": {"mmm": 28.5}, "physiology": {"baseline": [1990, 2003]}}
    ocean = pd.DataFrame({"year": [2005, 2008], "omega": [3.5, 3.0]})
    result = run(study, tmp_path, ocean=ocean)
    expected = coralfit.adapted_range(SST, -16, mmm=28.5, quiet=True).iloc[0]
    ranges = result.tables["physiology_range"].set_index("range")
    assert ranges.loc["mmm", ["t_low", "t_high"]].tolist() == pytest.approx(expected.tolist())
    np.testing.assert_allclose(result.simulations["physiology"].t_low, expected.t_low, atol=1e-3)
    t_high = result.record["physiology"]["parameters"]["t_high"]
    assert t_high["source"] == "assumed"
    assert "about 29.75" in t_high["detail"]
    said = " ".join(note.text for note in result.notes)
    assert "takes only 2001-2003" in said
    assert "covers only 2005 to 2008" in said


@pytest.mark.parametrize(
    ("kind", "table", "message"),
    [
        ("health", {"total": [100], "healthy": 40, "bleached": 20}, "is not the sum"),
        ("health", {"total": [9], "mildly bleached": 3, "bleached": 1}, "'mildly bleached' is not"),
        ("calcification", {"year": [2001], "calcification (g/cm2/yr)": -9.99}, "is below 0"),
        ("calcification", {"year": [2001], "calcification anomaly (g/cm2/yr)": 1}, "anomalies"),
    ],
)
def test_a_doubtful_table_is_refused(kind, table, message):
    with pytest.raises(coralfit.InputError, match=message):
        read(kind, table | {"date": "2016-03-20"} if kind == "health" else table)


def test_counts_by_state_and_mid_year_bands():
    counted = read("health", {"date": "2016-03-20", "state": ["healthy", "bleached"], "n": [50, 5]})
    assert (counted.healthy.item(), counted.bleached.item()) == (50, 5)
    band = read("calcification", {"year": [2001.5], "calcification (g/cm2/yr)": 1.5})
    assert band.start.item() == pd.Timestamp("2001-01-01")


def read(kind, table, **keys):
    return coralfit.read_table(kind, pd.DataFrame(table), quiet=True, **keys)


def test_surveys_and_rates_are_read_in_their_usual_layouts():
    totals = read("health", {"Date": ["2016-03-20"], "N": [40], "Bleached": [15], "Dead": [5]})
    assert totals.iloc[0, 1:].fillna(-1).tolist() == [20, -1, 15, 5]
    colonies = {"date": "2016-03-20", "condition": ["Normal", "P", "white", "normal"]}
    counted = read("health", colonies, codes={"P": "pale"})
    assert counted.iloc[0, 1:].fillna(-1).tolist() == [2, 1, 1, -1]
    weighed = {"start": ["2010-01-01"], "end": "2010-03-01", "Calcification (mg cm-2 d-1)": 2}
    rates = read("calcification", weighed)
    assert rates.calcification_g_cm2_yr.item() == pytest.approx(0.7305)
    for kind, tidy in (("health", totals), ("health", counted), ("calcification", rates)):
        pd.testing.assert_frame_equal(read(kind, tidy), tidy, check_dtype=False)


@pytest.mark.parametrize(
    ("keys", "tables", "message"),
    [
        ({"latitude": 70}, {}, "within 66°"),
        ({}, {"sst": DAYS.drop(range(400, 420))}, "lacks 20 days from 2001-10-06"),
        ({"physiology.range_years": [1950, 1960]}, {}, "Choose from 2001-2012"),
        ({"physiology.parameters.t_hi": 30}, {}, "Did you mean 't_high'"),
        ({"physiology.parameters.t_high": 300}, {}, "from -2 to 45"),
        ({"physiology.omega": 3}, {"ocean": {"year": [2000], "omega": 3}}, "Keep one"),
        (
            {},
            {"health": {"date": ["1990-01-01"], "healthy": 3, "bleached": 1}},
            "no row lies within",
        ),
        (
            {},
            {"health": {"date": ["2005-01-01"], "healthy %": 3, "bleached %": 1}},
            "needs a count",
        ),
        ({}, {"calcification": {"year": [2005], "calcification": 1}}, "names no unit"),
    ],
)
def test_a_mistake_is_found_before_anything_runs(keys, tables, message):
    tables = {"sst": DAYS} | {kind: pd.DataFrame(table) for kind, table in tables.items()}
    assert message in coralfit.check(ALONE, overrides=keys, tables=tables, quiet=True)[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "Give that in °C as sst.mmm"),
        ({"sst.mmm": 28, "physiology.mortality": "daily"}, "stated or calibrated"),
        ({"physiology.range": "percentiles", "physiology.mortality": "daily"}, "stated or calib"),
        (
            {"physiology.parameters.t_high": 30, "physiology.mortality": "daily"},
            "Set physiology.parameters.t_low,",
        ),
    ],
)
def test_thresholds_that_nothing_supports_are_refused(keys, message):
    study = ALONE | {"physiology": {}}
    assert message in coralfit.check(study, overrides=keys, tables={"sst": DAYS}, quiet=True)[0]


def test_a_virtual_station_needs_a_threshold_of_its_own(real_data):
    study = {"sst": {"file": "data:crw-station"}, "physiology": {}}
    assert "virtual station" in coralfit.check(study, quiet=True)[0]
    assert not coralfit.check(study, overrides={"physiology.parameters.t_high": 30.5}, quiet=True)


@pytest.mark.slow
def test_surveys_that_say_nothing_of_heat_do_not_allow_daily_mortality(tmp_path):
    parameters = {name: value for name, value in FIXED.items() if name != "t_high"}
    keys = {"mortality": "daily", "parameters": parameters | {"survey_precision": 30}}
    # No summer lies between the record's first day and this survey.
    health = pd.DataFrame({"date": ["2000-09-20"], "healthy": 50, "bleached": 1})
    with pytest.raises(coralfit.InputError, match="could not determine it"):
        run(JOINED | {"physiology": keys, "draws": 200}, tmp_path, health=health)


def test_the_share_cut_off_a_prior_is_told(capsys):
    keys = {"physiology.parameters.bleaching_rate": {"distribution": "normal", "mean": 4, "sd": 8}}
    assert not coralfit.check(ALONE, overrides=keys, tables={"sst": DAYS}, quiet=True)
    told = capsys.readouterr().err
    assert "physiology.parameters.bleaching_rate" in told
    assert "30.9% of its prior is cut off" in told


@pytest.mark.slow
def test_the_ready_study(real_data, tmp_path):
    overrides = {"draws": 30, "model.bins": 100}
    result = coralfit.run("lizard-calcification", tmp_path, overrides=overrides, quiet=True)
    deaths = series(result, "observed", "deaths")
    assert set(deaths.nlargest(3).index) == {2016, 2017, 2024}
    assert deaths.idxmax() == 2016
    mild, hot = (
        series(result, name, "calcification")[-10:].mean() for name in ("SSP1-2.6", "SSP5-8.5")
    )
    assert hot <= mild < series(result, "observed", "calcification").mean()
    genotype = result.simulations["projection"].mean_genotype.sel(scenario="SSP1-2.6")
    assert genotype.sel(year=2060).median() > genotype.sel(year=2030).median()
    assert "1.25 °C above the maximum monthly mean" in report_text(result)
