"""The ensemble sampler and the cut posterior, against posteriors that are known."""

import numpy as np
import pytest
from scipy import stats

from coralfit.core.bounds import IDENTITY
from coralfit.inference.ensembles import cut, memory
from coralfit.inference.ensembles import sampler as ensembles
from coralfit.inference.ensembles.jumps import Leaps
from coralfit.inference.ensembles.keys import EnsembleOptions
from coralfit.inference.ensembles.posterior import calibrate
from coralfit.inference.ensembles.ridges import normal_about
from coralfit.inference.ensembles.space import Space, tabled, tabled_from_draws

COVARIANCE = 0.05 * (0.1 * np.eye(4) + 0.9)
TARGET = stats.multivariate_normal([1, -1, 0, 2], COVARIANCE)
HELD = np.random.default_rng(1).standard_normal(600)
NORMAL = tabled(stats.norm.ppf)


def job(**more):
    return ensembles.Job(EnsembleOptions(), 1, "test", **more)


def test_the_ensembles_sample_a_correlated_normal():
    chains = ensembles.sample(TARGET.logpdf, TARGET.mean, job())
    points = chains.points.reshape(-1, 4)
    assert chains.converged
    np.testing.assert_allclose(points.mean(axis=0), TARGET.mean, atol=0.015)
    np.testing.assert_allclose(np.cov(points.T), COVARIANCE, rtol=0.08)
    np.testing.assert_allclose(chains.log_density.ravel(), TARGET.logpdf(points))


@pytest.mark.parametrize("arm", [False, True])
def test_leaps_give_each_of_two_peaks_its_share(arm):
    rng = np.random.default_rng(1)
    peaks = [stats.multivariate_normal([-2, 0], 0.04), stats.multivariate_normal([1, 1], 0.5)]

    def density(points):
        return np.logaddexp(
            np.log(0.3) + peaks[0].logpdf(points), np.log(0.7) + peaks[1].logpdf(points)
        )

    known = np.vstack([peak.rvs(1000, rng) for peak in peaks])  # in the wrong shares
    leaps, points = Leaps(known, density(known), arm), known.copy()
    for _ in range(30):
        offered, ratio = leaps(points, rng)
        taken = np.log(rng.random(len(points))) < density(offered) - density(points) + ratio
        points[taken] = offered[taken]
    assert (points[:, 0] < -1.2).mean() == pytest.approx(0.3, abs=0.03)


def test_a_posterior_with_a_thin_arm_is_sampled_whole():
    def density(points):
        """The second is -1.7 to within 0.03, until the first passes 0. The first is normal."""
        rise = np.logaddexp(0, 6 * points[:, 0]) / 6
        free = stats.norm.logpdf(np.delete(points, 1, axis=1)).sum(axis=1)
        return free + stats.norm.logpdf(points[:, 1], 2 * rise - 1.7, 0.03 + 0.5 * rise)

    chains = ensembles.sample(density, np.array([1.0, 0.3, 0, 0, 0, 0]), job())
    assert chains.converged
    found = np.quantile(chains.points[..., 0], [0.05, 0.5, 0.95])
    np.testing.assert_allclose(found, [-1.645, 0, 1.645], atol=0.15)


def test_ensembles_that_disagree_have_not_converged():
    points = np.random.default_rng(1).standard_normal((2, 400, 8, 2))
    assert ensembles._judged(points).converged
    assert not ensembles._judged(points + np.array([0, 1])[:, None, None, None]).converged
    assert not ensembles._judged(points.repeat(20, axis=1)[:, :400]).converged


class Seen:
    """The data see exp(a / 2) + b + held, and c less a share of held, as 1.5 and 0."""

    def __init__(self, error, share=0.0, told=True):
        self.error, self.share, self.told, self.calls, self.most = error, share, told, 0, np.inf

    def __call__(self, draws):
        return self

    def log_likelihood(self, p, places):
        self.calls += 1
        if self.calls > self.most:
            raise KeyboardInterrupt
        total = np.exp(p["a"] / 2) + p["b"] + p["held"]
        return (
            -(((total - 1.5) / self.error) ** 2 + ((p["c"] - self.share * p["held"]) / 0.1) ** 2)
            / 2
        )

    def by_observation(self, p, places):
        """Thirty observations of each, whose errors have a mean of 0."""
        errors, total = stats.norm.ppf(np.arange(0.5, 30) / 30), np.exp(p["a"] / 2) + p["b"]
        misses = [(total + p["held"] - 1.5) / self.error, (p["c"] - self.share * p["held"]) / 0.1]
        return np.hstack([-((miss[:, None] / 30**0.5 - errors) ** 2) / 2 for miss in misses])

    def terms(self, p, places):
        return self.told * (np.exp(p["a"] / 2) + p["b"] + p["held"])[:, None]

    def levels(self, found):
        """Return where each draw lies in its own exact posterior, for a and then for b and c."""
        a, held, noise = np.linspace(-6, 6, 2401), HELD[:, None], 1 + self.error**2
        below = stats.norm.pdf(a) * stats.norm.pdf(np.exp(a / 2) + held, 1.5, np.sqrt(noise))
        of_a = (below * (a < found.a.values[:, None])).sum(axis=1) / below.sum(axis=1)
        left = 1.5 - np.exp(found.a / 2) - HELD
        of_b = stats.norm.cdf(found.b, left / noise, self.error / np.sqrt(noise))
        return of_a, of_b, stats.norm.cdf(found.c, self.share * HELD / 1.01, 0.1 / 1.01**0.5)


def calibrated(model, **more):
    space = Space.given(dict.fromkeys("abc", NORMAL), {"held": HELD})
    return calibrate(model, space, len(HELD), job(**more), "")


@pytest.mark.parametrize(
    "model",
    [Seen(3.0), Seen(0.5), Seen(0.1), Seen(0.1, share=0.15), Seen(0.3, told=False)],
    ids=["weak data", "some", "strong", "terms that miss a part", "no terms"],
)
def test_each_held_draw_gets_a_draw_from_its_own_posterior(model):
    found = calibrated(model)
    assert found.attrs["converged"]
    np.testing.assert_array_equal(found.held, HELD)  # the data never weigh them
    for levels in model.levels(found):
        assert stats.kstest(levels, "uniform").pvalue > 0.001
        assert abs(np.corrcoef(levels, HELD)[0, 1]) < 0.15


def test_draws_that_the_terms_cannot_place_climb_to_their_own_posterior():
    model = Seen(0.2, share=1, told=False)
    found = calibrated(model, wide=True)
    assert found.attrs["converged"]
    for levels in model.levels(found):
        assert stats.kstest(levels, "uniform").pvalue > 0.001


def test_the_normal_about_a_thin_and_rough_ridge_would_be_a_good_proposal():
    rng = np.random.default_rng(1)
    root = stats.ortho_group.rvs(20, random_state=rng) * np.geomspace(0.03, 1, 20)
    centre, inverse = rng.normal(size=20), np.linalg.inv(root)

    def density(points):
        scores = (points - centre) @ inverse.T
        return -(scores**2).sum(axis=1) / 2 + 0.01 * np.sin(1e4 * points.sum(axis=1))

    peak, found = normal_about(density, centre + root @ rng.normal(size=20), 5, None)
    assert np.linalg.norm(inverse @ (peak - centre)) < 0.2
    variance_of_log_weights = ((np.linalg.svd(inverse @ found)[1] ** 2 - 1) ** 2).sum() / 2
    assert variance_of_log_weights < 0.25


def test_draws_that_cannot_reach_their_own_posterior_fail_the_calibration(monkeypatch):
    monkeypatch.setattr(cut, "_STEPS", 2)
    found = calibrated(Seen(0.05, share=3, told=False))
    assert found.r_hat.max() <= 1.01
    assert found.attrs["unsettled"] > 0.3 * len(HELD)
    assert not found.attrs["converged"]


@pytest.mark.parametrize("share", [0.5, 0.98], ids=["in the chains", "among the draws"])
def test_a_killed_run_resumes_to_the_same_numbers_on_any_threads(share, tmp_path, monkeypatch):
    clock = iter(np.arange(1e6))  # a second for each call
    monkeypatch.setattr(memory.time, "monotonic", lambda: next(clock))
    whole = calibrated(counted := Seen(0.5), threads=2)
    killed, resumed = Seen(0.5), Seen(0.5)
    killed.most = share * counted.calls
    with pytest.raises(KeyboardInterrupt):
        calibrated(killed, checkpoint=tmp_path / "saved.npz")
    assert calibrated(resumed, threads=1, checkpoint=tmp_path / "saved.npz").identical(whole)
    assert resumed.calls < (1 - share) * counted.calls + 60


def test_a_prior_from_a_fit_is_conditional_on_the_draw_that_is_held():
    held, free = np.random.default_rng(1).multivariate_normal([0, 5], [[1, 1.6], [1.6, 4]], 5000).T
    tables = {"free": tabled_from_draws(free, IDENTITY), "other": NORMAL}
    space, at = (
        Space.given(tables, {"held": held}, [{"held": held, "free": free}]),
        np.abs(held - 1).argmin(),
    )
    found = space.values(np.array([[0.0, 0], [1, 1]]), np.array([at, at]))
    np.testing.assert_allclose(found["free"], 5 + 1.6 * held[at] + np.array([0, 1.2]), atol=0.12)
    np.testing.assert_allclose(found["other"], [0, 1], atol=1e-9)
