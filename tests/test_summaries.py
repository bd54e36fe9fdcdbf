"""Scores, diagnostics and the choice of climate runs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from drawn_heat import each_draw
from scipy import stats

from coralfit.core.diagnostics import Diagnostics, convergence
from coralfit.core.intervals import band
from coralfit.core.scores import crps, score
from coralfit.drivers.runs import ClimateRuns, RunHeat
from coralfit.drivers.scenarios import pick_scenarios
from coralfit.plots.numbers import percent


def test_a_band_is_of_the_draws_that_have_a_value():
    whole = np.arange(101.0)[:, None] * [1, 2, 3]
    expected = np.outer([50, 5, 95], [1.0, 2, 3])
    np.testing.assert_allclose(list(band(whole).values()), expected)
    gappy = np.vstack([whole, np.full((40, 3), np.nan)])
    gappy[:, 2] = expected[:, 2] = np.nan
    np.testing.assert_allclose(list(band(gappy).values()), expected)


def test_crps_matches_the_closed_form_for_a_normal():
    draws, y = stats.norm.ppf((np.arange(5000) + 0.5) / 5000)[:, None], np.array([0, 0.7, -3])
    exact = y * (2 * stats.norm.cdf(y) - 1) + 2 * stats.norm.pdf(y) - 1 / np.sqrt(np.pi)
    np.testing.assert_allclose(crps(draws, y), exact, atol=1e-3)


def test_scores_of_draws_and_of_a_point():
    seen = np.array([0.5, 0.98])
    spread = score(np.linspace(0, 1, 101)[:, None] * np.ones(2), seen, 0.9)
    assert (spread["coverage"], spread["rmse"]) == pytest.approx((0.5, 0.48 / np.sqrt(2)))
    point = score(np.array([[0.4, 0.68]]), seen, 0.9)
    assert point["crps"] == pytest.approx(0.2)
    assert np.isnan(point["coverage"])


@pytest.mark.sampling
def test_each_kind_of_bad_sampling_fails():
    good = np.random.default_rng(1).normal(size=(4, 1000))

    def problems(values, divergences=0):
        diverging = xr.DataArray(
            np.arange(4000).reshape(4, -1) < divergences, dims=("chain", "draw")
        )
        posterior = xr.Dataset({"fine": (diverging.dims, good), "x": (diverging.dims, values)})
        return " ".join(Diagnostics.worst_of(convergence(posterior), diverging).problems)

    assert problems(good) == ""
    assert "R-hat" in problems(good + np.array([[0], [0], [0], [1]]))
    assert "bulk ESS" in problems(np.repeat(good[:, :50], 20, axis=1))
    assert problems(good, divergences=1).startswith("it had 1 divergent transition,")
    assert not Diagnostics(np.nan, 1000, 1000, 0, 4, 1000).passed


def climate_runs():
    runs = [("A", "1", 1.0), ("B", "1", 2.0), ("B", "2", 3.0), ("B", "3", 4.0)]
    return pd.DataFrame(
        {"scenario": scenario, "model": model, "run": run, "year": year, "dhw": dhw + warmer}
        for scenario, warmer in (("SSP5-8.5", 10), ("SSP1-2.6", 0))
        for model, run, dhw in runs
        for year in (2030, 2031)
    )


def test_a_model_with_more_runs_gets_no_more_weight():
    runs = ClimateRuns.of_table(climate_runs())
    heat = each_draw(RunHeat(["SSP1-2.6", "SSP5-8.5"], runs.years, 1, runs), 600)
    cool, hot = heat.sel(scenario="SSP1-2.6"), heat.sel(scenario="SSP5-8.5")
    assert np.unique(cool[:, 0], return_counts=True)[1] == pytest.approx(
        [300, 100, 100, 100], abs=3
    )
    np.testing.assert_array_equal(hot, cool + 10)


def test_scenarios_are_matched_loosely_and_ordered_by_heat():
    def picked(wanted):
        return list(pick_scenarios(climate_runs(), wanted).scenario.unique())

    assert picked(None) == ["SSP1-2.6", "SSP5-8.5"]
    assert picked("ssp585, SSP126") == ["SSP5-8.5", "SSP1-2.6"]


def test_per_cent_never_rounds_to_a_certainty():
    shares = (0, 1e-6, 0.012, 0.5, 0.999, 1)
    assert list(map(percent, shares)) == ["0%", "<0.1%", "1.2%", "50%", ">99%", "100%"]
