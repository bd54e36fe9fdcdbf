import numpy as np
import pytest
from scipy import stats

from coralfit.analyses.experiments import statistics
from coralfit.analyses.experiments.designs import Sobol
from coralfit.analyses.experiments.groups import grouped, with_centre
from coralfit.population.outcomes import years_to_recover

# Ishigami and Homma's function, with a = 7 and b = 0.1. Its variances have closed forms.
_V1, _V2, _V13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
_VARIANCE = _V1 + _V2 + _V13
FIRST, TOTAL = np.array([[_V1, _V2, 0], [_V1 + _V13, _V2, _V13]]) / _VARIANCE
INPUTS = np.linspace(-np.pi, np.pi, 2001)[1::2]


def ishigami_runs(samples, seed):
    """Return the design and its runs. Each input is a group, and takes a draw as parameters do."""
    design = Sobol((samples, 1), {name: (name,) for name in "xyz"}, 0.9, len(INPUTS), seed)
    values = []
    for variant in design.variants:
        picks = design.picks(variant, np.arange(samples))
        x, y, z = (INPUTS[picks[name]] for name in "xyz")
        values.append(np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2)
    return design, np.array(values)[:, None]


def indices(samples, seed):
    design, values = ishigami_runs(samples, seed)
    return design.summarise("f", values)["summary"][:6, :, 0].reshape(2, 3, 3)


def test_sobol_indices_match_the_ishigami_function():
    np.testing.assert_allclose(indices(50_000, 1)[:, 0], [FIRST, TOTAL], atol=0.015)


def test_sobol_intervals_hold_the_truth_nine_times_in_ten():
    found = np.array([indices(500, seed) for seed in range(150)])
    held = (found[:, :, 1] <= [FIRST, TOTAL]) & (found[:, :, 2] >= [FIRST, TOTAL])
    assert np.abs(held.mean(axis=0) - 0.9).max() < 3 * np.sqrt(0.09 / 150)


def test_sobol_estimates_are_scipys():
    _, values = ishigami_runs(1024, 2)
    theirs = stats.sobol_indices(
        func={"f_A": values[0], "f_B": values[1], "f_AB": values[2:]}, n=1024
    )
    np.testing.assert_allclose(indices(1024, 2)[:, 0], [theirs.first_order, theirs.total_order])


def test_a_group_takes_its_members_together():
    design = Sobol((20_000, 1), {"x and z": ("x", "z"), "y": ("y",)}, 0.9, len(INPUTS), 3)
    picks = [design.picks(variant, np.arange(20_000)) for variant in design.variants]
    x, y, z = (np.array([INPUTS[one[name]] for one in picks]) for name in "xyz")
    values = np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2
    first = design.summarise("f", values[:, None])["summary"][0, :, 0]
    np.testing.assert_allclose(first, [TOTAL[0], FIRST[1]], atol=0.025)


def test_effective_samples_count_the_runs_that_carry_the_variance():
    a, b = np.zeros((2, 10_000))
    a[:7], b[-5:] = 1, 1
    found = dict(zip(statistics.SOBOL, statistics.sobol(a, b, b[None], 0.9), strict=True))
    assert found["effective_samples"] == pytest.approx(12, rel=0.01)


def test_quantiles_are_numpys_and_can_be_infinite():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((5, 37)) < 0.3, np.nan, rng.normal(size=(5, 37)))
    levels = [0.05, 0.5, 0.975]
    found = statistics.quantiles(values, levels)
    np.testing.assert_allclose(found, np.nanquantile(values, levels, axis=-1))
    waits = np.array([[1, 3, np.inf, np.inf, np.inf], [np.nan] * 5])
    found = statistics.quantiles(waits, [0.125, 0.25, 0.3, 0.9])
    np.testing.assert_array_equal(found.T, [[2, 3, np.inf, np.inf], [np.nan] * 4])


@pytest.mark.parametrize("shape", [(60, 1), (1, 60), (20, 15)])
def test_monte_carlo_error_is_the_scatter_of_repeated_means(shape):
    rng, (rows, columns) = np.random.default_rng(1), shape
    values = rng.normal(size=(3000, *shape))
    values += rng.normal(size=(3000, rows, 1)) * (rows > 1)
    values += rng.normal(0, 2, (3000, 1, columns)) * (columns > 1)
    found = dict(
        zip(statistics.BAND, statistics.band(values.reshape(3000, -1), shape, 0.9), strict=True)
    )
    assert np.sqrt((found["mc_error"] ** 2).mean()) == pytest.approx(found["mean"].std(), rel=0.04)


@pytest.mark.parametrize(
    ("cover", "years"),
    [
        ([5, 6, 5, 7], 0),
        ([5, 4, 1, 3, 5, 9], 3),
        ([4, 6, 2, 1, 6, 4], 2),
        ([1, 2, 5], 2),
        ([9, 2, 9, 1, 4], np.inf),
        ([4, 4, 9, 1], 2),
        ([4], np.inf),
    ],
)
def test_recovery_is_timed_over_the_longest_spell(cover, years):
    assert years_to_recover(np.array([cover]), np.array([5])) == [years]


def test_what_one_fit_estimates_is_one_group():
    fits = {"survival_b0": "survival", "tolerance_mean": "survival", "tolerance_variance": None}
    fits |= {"loss_sd": "growth", "loss_year_sd": "growth", "settlement": None}
    assert grouped(fits) == {
        **dict.fromkeys(list(fits)[:3], "survival and tolerance"),
        **{"loss_sd": "growth", "loss_year_sd": "growth", "settlement": "settlement"},
    }


def test_a_group_is_held_at_the_centre_of_its_commonest_form():
    draws = {
        "loss_slope": np.array([1, 2, 6, np.nan]),
        "loss_sd": np.array([1, 2, 6, np.nan]),
        "growth_sd": np.array([np.nan, np.nan, np.nan, 4]),
    }
    centre = [own[-1] for own in with_centre(draws, dict.fromkeys(draws, "growth")).values()]
    np.testing.assert_array_equal(centre, [3, 2, np.nan])
