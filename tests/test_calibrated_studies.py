"""Whole studies with surveys to calibrate on."""

import numpy as np
import pandas as pd
import pytest
import simulated_cover
from helpers import write
from reports import report_text
from scipy import stats

import coralfit
from coralfit.analyses.hindcast.plots import reefs_figure

MANAGER = """
title = "A simulated reef in the north"
simulated = true
latitude = 24.5
borrow = "published-lizard"
draws = 200
model.bins = 100
calibration.origins = 2017
cover.file = "cover.csv"
sst = { file = "noaa.csv", mmm = 29.5 }
projection.file = "future.csv"
"""
SHORT = {"max_steps": 50, "walkers": 8}  # for tests that hold whether or not the chains converge


def run(out, tables, **calibration):
    return coralfit.run(simulated_cover.study(**calibration), out, tables=tables, quiet=True)


def warnings_of(result):
    return " ".join(note.text for note in result.notes if note.warning)


@pytest.mark.rare
def test_the_parameters_of_simulated_reefs_are_recovered(tmp_path):
    tables, ceilings = simulated_cover.monitored_reefs(25, 30)
    result = run(tmp_path, tables, validate_skill=False)
    assert not result.record["calibration"]["not_converged"]
    found = result.tables["calibration"].set_index("parameter")
    truth = pd.Series(simulated_cover.BIOLOGY | simulated_cover.NOISE)
    assert set(found.index) == set(truth.index)
    assert ((found["median"] - truth[found.index]).abs() < 3 * found.sd).all()
    assert (
        found.verdict[["tolerance_mean", "storms_effect", "process_sd"]] == "the surveys decide"
    ).all()
    reefs = result.tables["reefs"].set_index("reef")
    assert (
        ceilings.between(reefs.lower, reefs.upper).sum() >= 18
    )  # 25 at 90% fall short 0.2% of the time
    assert np.corrcoef(ceilings, reefs["median"])[0, 1] > 0.7


@pytest.fixture(scope="module")
def manager(tmp_path_factory):
    folder, days = tmp_path_factory.mktemp("manager"), pd.date_range("2008-01-01", "2024-06-30")
    warmth = np.where(days.year == 2015, 0.9, 0)
    sst = 27.3 + 3 * np.cos(2 * np.pi * (days.day_of_year - 232) / 365.25) + warmth
    pd.DataFrame({"date": days, "sst (°C)": sst.round(2)}).to_csv(folder / "noaa.csv", index=False)
    dates = [
        f"{year}-06-15" for year in (2010, 2011, 2013, 2014, 2015, 2016, 2017, 2019, 2021, 2022)
    ]
    cover = {"date": dates, "cover (%)": [30, 32, 31, 34, 33, 14, 16, 20, 7, 4]}
    pd.DataFrame(cover).to_csv(folder / "cover.csv", index=False)
    future = {"scenario": "hot", "year": range(2024, 2040), "dhw": np.linspace(0, 30, 16)}
    pd.DataFrame(future).to_csv(folder / "future.csv", index=False)
    return coralfit.run(write(folder / "study.toml", MANAGER), folder / "result", quiet=True)


@pytest.mark.slow
def test_a_manager_needs_only_ten_surveys_and_a_record_of_heat(manager):
    assert not manager.record["calibration"]["not_converged"]
    freed = manager.tables["calibration"].set_index("parameter")
    assert set(freed.index) == {
        "settlement",
        "tolerance_mean",
        "heritability",
        "process_sd",
        "mortality_factor",
        "cover_ceiling",
    }
    assert freed.verdict["heritability"] == "the prior decides"
    for words in ("corymbose Acropora", "frees only", "is extrapolated", "all hard coral"):
        assert words in warnings_of(manager)
    seen = manager.tables["hindcast"].dropna(subset="observed").set_index("year")
    assert seen.observed[2015] == 0.14  # June follows the summer of the year before
    assert seen["median"][2015] < 0.8 * seen["median"][2014]
    assert set(manager.tables["skill"].test) == {
        "hindcast",
        "one-step",
        "one-step-late",
        "forecast",
        "rolling",
        "rolling-blind",
    }
    assert not (manager.folder / "checkpoints").exists()


@pytest.mark.slow
def test_a_projection_starts_from_the_last_survey_with_its_evolved_tolerance(manager):
    projection, hindcast = (
        manager.simulations["projection"].sel(scenario="hot"),
        manager.simulations["hindcast"],
    )
    assert projection.attrs["last_survey"] == 2021
    first = projection.sel(year=2024)
    assert first.survey_cover.median() < 0.5 * hindcast.survey_cover.sel(year=2014).median()
    started = manager.simulations["calibration"].tolerance_mean
    assert (first.mean_genotype - started).median() > 0.02
    np.testing.assert_allclose(first.mean_genotype, hindcast.mean_genotype.sel(year=2023), atol=0.1)
    growth = np.log(projection.adult_cover.sel(year=2025) / first.adult_cover)
    assert growth.std() > manager.simulations["calibration"].process_sd.median()


@pytest.mark.slow
def test_every_draw_has_its_own_vital_rates_and_calibrated_values_that_suit_them(manager):
    drawn, calibrated = manager.simulations["parameters"], manager.simulations["calibration"]
    for name in drawn.keys() - set(calibrated.free.values):
        np.testing.assert_array_equal(calibrated[name], drawn[name])
    assert calibrated.radial_growth.to_series().nunique() == 200
    # Corals that survive worse need more of an adjustment to hold the same cover.
    assert stats.spearmanr(calibrated.radial_growth, calibrated.mortality_factor).statistic > 0.15
    assert manager.tables["reefs"].upper.max() <= 1
    assert "each of the 200 draws took calibrated values from its own posterior" in manager.methods


@pytest.mark.slow
def test_a_finished_calibration_is_reused(manager):
    again = coralfit.run(
        manager.folder.parent, manager.folder, overrides={"projection.end": 2030}, quiet=True
    )
    made = {name for name, stage in again.record["stages"].items() if not stage["reused"]}
    assert made == {"simulations/projection"}


@pytest.mark.slow
def test_year_effects_give_way_to_the_calibrated_noise(tmp_path):
    tables = simulated_cover.monitored_reefs(1, 20)[0]
    study = simulated_cover.study(validate_skill=False, **SHORT) | {"draws": 40}
    plain = coralfit.run(study, tmp_path / "plain", tables=tables, quiet=True)
    keys = {"parameters.survival_year_sd": 1.0}
    varying = coralfit.run(study, tmp_path / "varying", tables=tables, overrides=keys, quiet=True)
    assert varying.simulations["hindcast"].equals(plain.simulations["hindcast"])
    assert any("takes the place of survival_year_sd" in note.text for note in varying.notes)


@pytest.mark.slow
def test_forms_are_compared_one_change_at_a_time(tmp_path):
    tables = simulated_cover.monitored_reefs(6, 24)[0]
    free = ["settlement", "tolerance_mean", "process_sd", "storms_effect", "cover_ceiling"]
    result = run(tmp_path, tables, compare=True, validate_skill=False, parameters=free, **SHORT)
    forms = result.tables["calibration_forms"].query("test == 'one-step-early'").set_index("form")
    assert len(forms) == 8
    assert forms.log_score.nunique() == 8
    assert forms.difference["as in the study"] == 0
    best = forms.log_score.idxmax().replace("as in the study", "is the study's own")
    assert any(line.startswith("Of 8 forms") and best in line for line in result.findings)
    assert "Forms of the model" in coralfit.write_report(result).read_text(encoding="utf-8")
    assert (
        coralfit.plot_hindcast(result, reef="simulated 03")
        .get_title("left")
        .startswith("simulated 03")
    )
    for panel in reefs_figure(result).axes:
        assert panel.dataLim.ymax <= panel.get_ylim()[1]  # no band is cut off


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": ["setlement"]}, "Did you mean 'settlement'"),
        ({"parameters": ["radial_growth"]}, "cover cannot calibrate radial_growth"),
        ({"parameters": ["heritability"]}, "is held at 0.3"),
        ({"priors": {"process_sd": -1}}, "above 0"),
        ({"origins": [1980, 1996]}, "no forecast from 1980 can be tested"),
        ({"priors": {"cover_ceiling": 0}}, "above 0 and at most 1"),
        ({"cutoff": 1980}, "Choose another"),
    ],
)
def test_a_wrong_calibration_key_is_found_before_any_sampling(keys, message):
    tables = simulated_cover.monitored_reefs(2, 12)[0]
    (problem,) = coralfit.check(simulated_cover.study(**keys), tables=tables, quiet=True)
    assert message in problem


def test_a_disturbance_holds_only_where_and_when_it_is_given(capsys):
    tables = simulated_cover.monitored_reefs(2, 12)[0]
    tables["disturbance"] = pd.DataFrame(
        {"reef": "simulated 00", "year": [1995, 1996], "storms": 9}
    )
    assert not coralfit.check(simulated_cover.study(), tables=tables, quiet=True)
    told = capsys.readouterr().err
    assert "has no rows for 'simulated 01'" in told
    assert "Write 0 for the years that had none" in told


def test_a_reef_with_no_heat_is_named():
    tables = simulated_cover.monitored_reefs(3, 12)[0]
    tables["dhw"] = tables["dhw"].query("reef != 'simulated 01'")
    (problem,) = coralfit.check(simulated_cover.study(), tables=tables, quiet=True)
    assert "no rows for 'simulated 01'" in problem


@pytest.mark.parametrize(
    "keys",
    [{"calibration.enabled": False}, {"parameters.survey_error": 0}, {"fixed": "published-lizard"}],
)
def test_a_study_that_is_not_calibrated_runs_freely(keys, small_study, tmp_path):
    small_study["tables"]["cover"] = pd.DataFrame({"year": range(2004, 2012), "cover_percent": 30})
    result = coralfit.run(out=tmp_path, overrides=keys, **small_study)
    assert result.record["calibration"] is None
    assert "hindcast is uncalibrated" in report_text(result)


def test_disturbances_are_read_long_or_wide_and_by_position():
    wide = pd.DataFrame(
        {"lat": [-14, -20], "lon": [145, 150], "hours_2015": [3, 9], "hours_2016": [np.nan, 0]}
    )
    found = coralfit.read_table(
        "disturbance", wide, name="storms", latitude=-14.01, longitude=145, quiet=True
    )
    long = pd.DataFrame({"Year": [2015, 2016], "Storms": [3, np.nan]})
    pd.testing.assert_frame_equal(
        found, coralfit.read_table("disturbance", long, name="storms", quiet=True)
    )
    pd.testing.assert_frame_equal(found, coralfit.read_table("disturbance", found, quiet=True))
    np.testing.assert_array_equal(found.value, [3, np.nan])
    with pytest.raises(coralfit.InputError, match="is under 0"):
        coralfit.read_table("disturbance", long.fillna(-999), name="storms")


@pytest.mark.slow
def test_a_short_run_of_the_great_barrier_reef_study(real_data, tmp_path):
    keys = {
        "cover.min_surveys": 27,
        "calibration.max_steps": 100,
        "calibration.origins": [2015],
        "draws": 50,
    }
    scores = coralfit.run("gbr-hindcast", tmp_path, overrides=keys, quiet=True).tables["skill"]
    assert len(scores) == 31
    crps = scores.query("test == 'one-step'").set_index("model").crps
    assert crps["coralfit"] < crps[["persistence", "reef-mean", "uncalibrated"]].min()


def test_the_share_cut_off_a_prior_is_told(small_study, capsys):
    small_study["tables"]["cover"] = pd.DataFrame({"year": range(2005, 2011), "cover_percent": 20})
    keys = {"calibration.priors.shock_loss": {"distribution": "normal", "mean": 0.5, "sd": 1}}
    assert not coralfit.check(**small_study, overrides=keys)
    told = capsys.readouterr().err
    assert "calibration.priors.shock_loss" in told
    assert "30.9% of its prior is cut off" in told


@pytest.mark.parametrize(
    "keys",
    [
        {"calibration.vital_draws": 5},
        {"parameters.cover_ceiling": 3},
        {"calibration.priors.cover_ceiling": {"distribution": "uniform", "lower": 0.5, "upper": 4}},
    ],
)
def test_a_key_of_format_1_that_lost_its_meaning_is_left_out_with_a_note(keys, small_study, capsys):
    small_study["tables"]["cover"] = pd.DataFrame({"year": range(2005, 2011), "cover_percent": 20})
    assert not coralfit.check(**small_study | {"quiet": False}, overrides=keys | {"format": 1})
    assert f"{next(iter(keys))}: is " in capsys.readouterr().err


def test_a_ceiling_above_1_is_a_mistake_in_format_2(small_study):
    (problem,) = coralfit.check(
        **small_study, overrides={"format": 2, "parameters.cover_ceiling": 3}
    )
    assert "a fraction from 0 to 1" in problem


def test_a_surveys_error_and_effort_are_read_in_the_unit_of_its_cover():
    table = pd.DataFrame(
        {"year": [2001, 2001, 2002, 2003], "cover (%)": [30, 20, 10, 5], "Tows": [10, 20, 8, None]}
    ).assign(SE=[3, 4, 0.5, None])
    found = coralfit.read_table("cover", table, quiet=True)
    np.testing.assert_allclose(found.cover_se, [0.025, 0.005, np.nan])
    np.testing.assert_allclose(found.effort, [30, 8, np.nan])
    pd.testing.assert_frame_equal(coralfit.read_table("cover", found, quiet=True), found)
    with pytest.raises(coralfit.InputError, match="is no standard error of cover"):
        coralfit.read_table("cover", table.fillna({"SE": -999}), quiet=True)


def test_reefs_that_are_named_by_the_compass_are_no_errors_or_efforts():
    table = pd.DataFrame({"year": [2001, 2002], "N": [30, 20], "SE": [3, 4], "W": [9, 8]})
    keys = {"unit": "percent", "columns": {"reefs": ["N", "SE", "W"]}}
    assert list(coralfit.read_table("cover", table, **keys).reef.unique()) == ["N", "SE", "W"]
