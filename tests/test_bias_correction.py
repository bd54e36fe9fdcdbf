"""The correction of climate runs, on simulated runs whose true bias is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drawn_heat import future_of
from small_grids import run, study

import coralfit
from coralfit.drivers.bias import LEVELS, MIDDLE, BiasCorrection
from coralfit.report.explorer.exploration import Exploration
from coralfit.study.loading import load_study

YEARS = np.arange(2000, 2040)
TRUTH = np.random.default_rng(0).gamma(2, 1.5, 40) + np.linspace(0.5, 10, 40)
DRAWS = np.arange(1000)


def heat(roots):
    return np.maximum(roots, 0) ** 2


def series(model, dhw, scenario="one"):
    return pd.DataFrame({"scenario": scenario, "model": model, "year": YEARS, "dhw": dhw})


def record(dhw):
    return pd.DataFrame({"year": YEARS[: len(dhw)], "dhw": dhw})


def future(runs, observed, **projection):
    return future_of({"projection": runs, "dhw": observed}, projection=projection)


def drawn(runs, observed, reef=0, **projection):
    return future(runs, observed, **projection)[0].dhw(reef, DRAWS, DRAWS)


@pytest.mark.parametrize(
    ("years", "bias", "runs", "copies", "least"),
    [
        (10, 0.7, 1, 1, 0.87),
        (24, 0.7, 1, 1, 0.87),
        (24, -0.7, 1, 1, 0.87),
        (24, 0.7, 5, 1, 0.87),
        (24, 0.7, 1, 5, 0.87),  # five scenarios that repeat one past
        (24, -2, 1, 1, 0.8),  # a model with heat in one year of five
        (24, -3.5, 1, 1, 0.8),  # a model that mostly has none
    ],
)
def test_the_intervals_cover_a_known_bias(years, bias, runs, copies, least):
    rng, trend = np.random.default_rng(years), np.linspace(0.8, 1.6, years)
    observed = heat(rng.normal(trend, 1, (2000, years)))
    modelled = np.tile(heat(rng.normal(trend + bias, 1, (2000, runs, years))), (1, copies, 1))
    shifts = BiasCorrection.fit(observed, [modelled]).shifts[:, 0]
    lower, upper = np.array([np.interp([0.05, 0.95], LEVELS, own) for own in shifts]).T
    assert least < ((lower < -bias) & (-bias < upper)).mean() < 0.93


def test_draws_carry_the_error_that_repeated_records_have():
    rng = np.random.default_rng(1)
    observed, modelled = heat(rng.normal([[[3.0]], [[4.0]]], 0.7, (2, 500, 20)))
    correction = BiasCorrection.fit(observed, [modelled[:, None]])
    hot, models = np.full((1, 1000, 1), 25.0), np.zeros((1, 1000), int)
    spreads = [np.sqrt(correction.drawn(hot, reef, models, 1, DRAWS)).std() for reef in range(100)]
    assert np.mean(spreads) == pytest.approx(0.7 * np.sqrt(2 / 20), rel=0.1)
    assert np.mean(spreads) == pytest.approx(correction.shifts[:, 0, MIDDLE].std(), rel=0.15)


@pytest.mark.parametrize("source", ["runs", "model"])
def test_the_default_undoes_a_known_shift(source):
    runs = pd.concat(
        [series("hot", heat(TRUTH**0.5 + 1.2)), series("cool", heat(TRUTH**0.5 - 0.3))]
    )
    found, about, told = future(runs, record(TRUTH[:20]), heat=source)
    dhw = found.dhw(0, DRAWS, DRAWS)[0]
    assert about["bias_years"] == [2000, 2019]
    assert about["corrected_overlap"]["modelled"] == pytest.approx(TRUTH[10:20].mean())
    assert "each draw carries the error" in told
    for model in np.unique(names := found.names(DRAWS)[0]):
        assert dhw[names == model].mean() == pytest.approx(TRUTH[20:].mean(), rel=0.1)
    if source == "runs":
        np.testing.assert_allclose(np.median(dhw, axis=0), TRUTH[20:], rtol=0.03)
    as_they_are = drawn(runs, record(TRUTH[:20]), heat=source, bias_correction=False)
    assert as_they_are.mean() > 1.25 * TRUTH[20:].mean()


def test_a_draw_has_one_error_whatever_is_drawn_with_it():
    runs = pd.concat([series("A", 2 * TRUTH + 9), series("A", 2 * TRUTH + 9, "two")])
    found = future(runs, record(TRUTH[:20] + 4))[0]
    dhw = found.dhw(0, DRAWS, DRAWS)
    np.testing.assert_array_equal(dhw[0], dhw[1])
    some = np.array([977, 3, 120])
    np.testing.assert_array_equal(found.dhw(0, some, some[::-1]), dhw[:, some])
    np.testing.assert_array_equal(drawn(runs, record(TRUTH[:20] + 4), end=2030), dhw[..., :11])
    assert (replace(found, seed=2).dhw(0, some, some) != dhw[:, some]).all()


def test_a_short_overlap_leaves_the_runs_and_says_so():
    runs, nine = series("A", 2 * TRUTH), record(TRUTH[:9])
    found, about, told = future(runs, nine)
    np.testing.assert_allclose(found.dhw(0, DRAWS, DRAWS)[0, 7], 2 * TRUTH[9:])
    assert not about["bias_corrected"]
    assert "used as they are, since a bias correction needs 10 years" in told
    with pytest.raises(coralfit.InputError, match=r"needs 10 years .* has 9"):
        future(runs, nine, bias_correction=True)


def test_a_short_run_of_another_scenario_does_not_stop_the_correction():
    runs = pd.concat([series("A", 2 * TRUTH), series("B", TRUTH, "late")[15:]])
    expected = drawn(runs[runs.model == "A"], record(TRUTH[:20]))
    np.testing.assert_allclose(drawn(runs, record(TRUTH[:20]), scenarios="one"), expected)


@pytest.mark.parametrize("past", [np.where(YEARS % 10, 0, 0.5), 0 * YEARS], ids=["cool", "none"])
def test_a_cool_model_is_given_summers_like_the_records(past):
    observed = heat(np.random.default_rng(2).normal(1.3, 1, 30))
    found = future(series("cool", past), record(observed))[0]
    central = found.correction.shifts[..., [MIDDLE] * len(LEVELS)]
    typical = replace(found, correction=replace(found.correction, shifts=central)).dhw(
        0, DRAWS, DRAWS
    )
    assert typical.mean() == pytest.approx(observed.mean(), rel=0.15)
    assert (typical > 1).mean() == pytest.approx((observed > 1).mean(), abs=0.15)
    assert np.quantile(typical, 0.95) < 1.5 * observed.max()


def test_a_record_without_heat_does_not_rule_heat_out():
    runs = series("A", np.tile(heat(np.random.default_rng(3).normal(1.5, 1, 10)), 4))
    hot_years = (drawn(runs, record(np.zeros(10))) > 0).mean()
    assert hot_years == pytest.approx(1 / 12, abs=0.08)  # Laplace's rule
    assert not drawn(series("A", 0.0), record(np.zeros(10))).any()


def test_reefs_share_a_draws_error_and_one_record_keeps_their_differences():
    runs = pd.concat(
        series("A", heat(TRUTH**0.5 + rise)).assign(reef=reef, lat=-15 - rise, lon=146)
        for reef, rise in (("mild", 1.0), ("warm", 2.0))
    )
    mild, warm = (drawn(runs, record(TRUTH[:20] + 4), at, all_reefs=True) for at in (0, 1))
    assert np.median(warm**0.5 - mild**0.5) == pytest.approx(1, abs=1e-4)
    each = pd.concat(record(TRUTH[:20] + n).assign(reef=r) for r, n in (("mild", 0), ("warm", 1)))
    mild, warm = (drawn(runs, each, at, all_reefs=True)[0, :, -1] for at in (0, 1))
    assert np.corrcoef(mild, warm)[0, 1] > 0.99


@pytest.mark.slow
def test_a_projection_its_grid_and_the_explorer_meet_the_corrected_heat(tmp_path):
    tables = {"projection": series("A", heat(TRUTH**0.5 + 1)), "dhw": record(TRUTH[:20])}
    result = run(tmp_path, study(False, model={"bins": 20}, grid={}), tables)
    projection = result.simulations["projection"]
    np.testing.assert_allclose(projection.dhw, drawn(*tables.values())[:, :30], rtol=1e-6)
    cover = result.grids["grid"].adult_cover.squeeze().transpose("draw", "year")
    assert cover.std("draw").max() > 0.005
    evolving = projection.adult_cover.squeeze().transpose("draw", "year")
    np.testing.assert_allclose(cover, evolving, atol=1e-5)
    explored = Exploration(result).saved("one", 2039)["adult_cover"]
    np.testing.assert_allclose(explored, evolving, atol=1e-5)


@pytest.mark.parametrize("name", ["published-lizard", "published-orpheus", "evolution-grid"])
def test_the_thesis_uses_the_runs_as_they_are(name):
    assert load_study(name).keys.projection.bias_correction is False
