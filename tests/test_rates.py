import jax
import numpy as np
import pytest
from scipy import special, stats

from coralfit.core.size import PUBLISHED_RANGE, SizeRange
from coralfit.inference.density import JAX
from coralfit.population.mesh import Mesh
from coralfit.vital_rates.growth.next_size import log_density
from coralfit.vital_rates.survival import COEFFICIENTS, yearly_survival
from coralfit.vital_rates.tolerance import LOG_SCALE, published_moments, tolerance_moments


def survival(x, coefficients, trusted):
    return yearly_survival(np.array(x), dict(zip(COEFFICIENTS, coefficients, strict=True)), trusted)


def test_a_fitted_curve_may_fall_below_the_data_but_not_rise():
    seen = SizeRange(-6, -2, fitted=True)
    np.testing.assert_allclose(survival([-9, 0], (3, 1, 0, 0), seen), special.expit([-6, 1]))
    np.testing.assert_allclose(survival([-9, 0], (0, -1, 0, 0), seen), special.expit([6, 2]))


def test_published_coefficients_keep_their_end_values():
    found = survival([-14, 2], (3, 1, 0, 0), PUBLISHED_RANGE)
    np.testing.assert_allclose(found, special.expit([-8, 2]))


def test_the_mesh_reaches_beyond_the_colonies_and_recruits():
    assert Mesh.around(np.array([-6.0, -2.0]), 1e-3, 9) == Mesh(-11, -1, 9)
    assert Mesh.around(np.array([-12.0, 1.0]), 1e-3, 9) == Mesh(-13, 2, 9)
    assert Mesh.around(np.array([-6.0, -2.0]), np.exp(-10), 9).lower == pytest.approx(-12)


@pytest.mark.parametrize(
    ("root", "printed"), [(1, (4.08, 10.0)), (2, (1.90, 0.48)), (LOG_SCALE, (1.16, 0.48))]
)
def test_derived_tolerance_moments_round_to_the_printed_ones(root, printed):
    assert tolerance_moments(0.2917, 0.3165, root) == pytest.approx(printed, rel=0.02)
    assert published_moments(root) == printed


def test_another_root_derives_its_moments():
    assert published_moments(2.5) == pytest.approx((1.653, 0.227), abs=1e-3)


@pytest.fixture(scope="module")
def growth_rows():
    rng, n = np.random.default_rng(1), 200
    mean, sd = rng.uniform(-3, 3, n), rng.uniform(0.5, 2.5, n)
    noise = np.exp(rng.uniform(np.log(0.02), np.log(0.5), n))
    shortfall = np.logaddexp(0, rng.normal(mean, sd)) + noise * rng.standard_t(5, n)
    return np.column_stack([shortfall, mean, sd, noise])


def test_growth_likelihood_matches_a_fine_grid_to_0_01(growth_rows):
    shortfall, mean, sd, noise = growth_rows.T
    logit, step = np.linspace(-25, 25, 25_001, retstep=True)
    terms = stats.norm.logpdf(logit[:, None], mean, sd)
    terms += stats.norm.logpdf(shortfall, np.logaddexp(0, logit)[:, None], noise)
    exact = special.logsumexp(terms, axis=0) + np.log(step)
    np.testing.assert_allclose(log_density(*growth_rows.T), exact, atol=0.01)


@pytest.mark.parametrize("column", range(4))
def test_growth_likelihood_slopes_match_finite_differences(growth_rows, column):
    step = 1e-6 * np.eye(4)[column]
    above, below = (log_density(*(growth_rows + s).T) for s in (step, -step))
    numeric = (above - below) / 2e-6
    with jax.enable_x64():
        slopes = jax.jit(jax.grad(lambda rows: log_density(*rows.T, JAX).sum()))(growth_rows)
    error = np.asarray(slopes)[:, column] - numeric
    assert np.abs(error).mean() < 0.01 * np.abs(numeric).mean()
