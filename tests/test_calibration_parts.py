"""The filter, the sampler and the scores, each against something slow or exact."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import simulated_cover
from drawn_heat import monitored
from helpers import as_draws, experiment_of, published
from particle_filter import particle_filter
from scipy import integrate, stats

from coralfit.analyses.calibration import mixture, skill, validation
from coralfit.analyses.calibration.losses import Stress
from coralfit.analyses.calibration.monitoring import regions_of
from coralfit.analyses.calibration.predict import forecast, step_by_step
from coralfit.analyses.calibration.state_space import StateSpace, VitalDraws
from coralfit.core.bounds import IDENTITY
from coralfit.drivers.drivers import Drivers
from coralfit.drivers.heat import ObservedHeat
from coralfit.inference.ensembles import sampler as ensembles
from coralfit.inference.ensembles.keys import EnsembleOptions
from coralfit.inference.ensembles.space import Space, tabled, tabled_from_draws
from coralfit.population import profiles
from coralfit.population.biology import Options
from coralfit.population.kernel import Structure, build_kernel
from coralfit.population.mesh import Mesh

TRUTH = published(**simulated_cover.BIOLOGY) | simulated_cover.NOISE | {"vital_draw": 0}


COARSE = Structure(Mesh(bins=simulated_cover.BINS))


@pytest.fixture(scope="module")
def model():
    tables = simulated_cover.monitored_reefs(4, 25)[0]
    data = monitored({"cover": {}, "dhw": {}, "disturbance": {"name": "storms"}}, tables)[0]
    profile, every = profiles.by_age(build_kernel(TRUTH, COARSE), 40), data.until(3000)
    population = VitalDraws(profile, np.zeros((1, 1, 1), int), Drivers(), Options(), 2.0)
    return StateSpace(data, population, 10, every, every)


@pytest.mark.slow
def test_the_filter_agrees_with_a_particle_filter(model):
    found = model.filtered(as_draws(TRUTH), np.full(4, 25)).years[0]
    # With 8,000 particles, their own error would be 0.07 a survey.
    slow = np.array([particle_filter(model, reef, TRUTH, 60_000) for reef in range(4)])
    seen = model.data.surveyed
    errors = (found["log_density"] - slow[:, 0])[seen]
    assert abs(errors.mean()) < 0.03
    assert errors.std() < 0.15
    predicted = (found["weight"] * np.exp(found["mean"] + found["variance"] / 2)).sum(axis=-1)
    assert np.abs(predicted / slow[:, 1] - 1)[seen].mean() < 0.03
    assert model.log_likelihood(as_draws(TRUTH))[0] == pytest.approx(found["log_density"].sum())


@pytest.mark.slow
def test_a_forecast_agrees_with_a_particle_filter(model):
    early = model.data.until(2004)
    blind = replace(
        model, data=replace(model.data, cover=np.where(early, model.data.cover, np.nan))
    )
    data, p = model.data, as_draws(TRUTH, 3000)
    heat = ObservedHeat(data.reefs, data.years, data.dhw, data.other_survival)
    record = replace(
        experiment_of(p, [0], COARSE, burn_in=10), record=heat, heat=heat.as_scenario()
    )
    found = forecast(replace(model, seen=early), p, record).mean(axis=0)
    slow = np.array([particle_filter(blind, reef, TRUTH, 8000)[1] for reef in range(4)])
    # Error on the root of cover adds its variance to a survey's mean.
    np.testing.assert_allclose(found[~early], slow[~early] + TRUTH["survey_error"] ** 2, rtol=0.08)


@pytest.mark.slow
def test_the_belief_stays_a_covariance_where_cover_and_ceiling_are_confounded(model):
    p = TRUTH | {"ceiling_sd": 1, "process_sd": 0.02, "shock_chance": 0.5, "shock_loss": 0.02}
    p |= {"settlement": 3e-4, "storms_effect": 0, "storms_risk": 3}
    belief = model.filtered(as_draws(p), np.full(4, 25)).years["belief"]
    variances = belief[..., mixture.COVER_VAR] * belief[..., mixture.CEILING_VAR]
    assert (belief[..., mixture.COVARIANCE] ** 2 <= variances).all()


@pytest.mark.parametrize("name", ["settlement", "shock_loss", "storms_effect", "storms_risk"])
@pytest.mark.slow
def test_the_likelihood_is_smooth(model, name):
    p = as_draws(TRUTH, 41)
    p[name] *= np.linspace(0.98, 1.02, 41)
    assert np.abs(np.diff(model.log_likelihood(p), 2)).max() < 2e-3


@pytest.mark.parametrize(("cover", "seen"), [(0.3, 0.25), (0.3, 0.02), (0.02, 0.1), (0.004, 0.0)])
def test_a_survey_updates_a_normal_as_integration_does(cover, seen):
    belief = np.zeros((3, 6))
    belief[0, [mixture.WEIGHT, mixture.COVER_VAR]] = 1, 0.3

    def joint(x, power):
        error = stats.norm(np.sqrt(cover * np.exp(x)), 0.03)
        return (
            x**power
            * stats.norm.pdf(x, 0, 0.3**0.5)
            * (error.pdf(seen**0.5) if seen else error.cdf(0))
        )

    mass, first = (integrate.quad(joint, -6, 6, power, points=range(-3, 4))[0] for power in (0, 1))
    found = mixture.observe(belief, np.zeros((3, 6)), np.log(cover), seen**0.5, 0.03)
    assert (found, belief[0, mixture.COVER]) == pytest.approx(
        (np.log(mass), first / mass), abs=0.02
    )


@pytest.mark.slow
def test_an_unknown_covariate_is_not_a_zero(model):
    def last_prediction(value):
        storms = model.data.yearly["storms"].copy()
        storms[:, -1] = value
        own = replace(model, data=replace(model.data, yearly={"storms": storms}))
        return step_by_step(own, as_draws(TRUTH, 500), 1)["survey_cover"][..., -1].mean()

    assert last_prediction(20) < last_prediction(np.nan) < 0.97 * last_prediction(0)


def test_what_a_survey_counts_acts_only_after_it_is_seen():
    counts, every = np.array([[np.nan, 2, np.nan, 2, np.nan]]), np.ones((1, 5), bool)
    stress = Stress.of_surveys("starfish", counts, every, np.arange(5)[None] < 3)
    np.testing.assert_allclose(stress.known, [[0, 0, 1, 0.5, 0.25]])
    np.testing.assert_allclose(stress.unknown, 1 - stress.known)


@pytest.mark.parametrize("learnt", [1, 4])
def test_a_covariates_unit_does_not_matter(learnt):
    hours, learn = np.array([[0, 3, np.nan, 1, 8]]), np.arange(5)[None] < learnt
    in_hours, in_seconds = (Stress.of_years("storms", hours * unit, learn) for unit in (1, 3600))
    np.testing.assert_allclose(in_hours.known, in_seconds.known)


COVARIANCE = 0.05 * (0.1 * np.eye(4) + 0.9)
TARGET = stats.multivariate_normal([1, -1, 0, 2], COVARIANCE)


def sample(density=TARGET.logpdf, **job):
    return ensembles.sample(
        density, TARGET.mean, ensembles.Job(EnsembleOptions(), 1, "test", **job)
    )


def test_the_ensembles_sample_a_correlated_normal():
    chains = sample()
    points = chains.points.reshape(-1, 4)
    assert chains.converged
    np.testing.assert_allclose(points.mean(axis=0), TARGET.mean, atol=0.015)
    np.testing.assert_allclose(np.cov(points.T), COVARIANCE, rtol=0.08)


def test_ensembles_that_disagree_have_not_converged():
    points = np.random.default_rng(1).standard_normal((2, 400, 8, 1))
    assert ensembles._judged(points).converged
    assert not ensembles._judged(points + np.array([0, 1])[:, None, None, None]).converged
    assert not ensembles._judged(points.repeat(20, axis=1)[:, :400]).converged


def test_a_killed_run_resumes_to_the_same_numbers_on_any_threads(tmp_path):
    calls = []

    def counted(points, most=np.inf):
        calls.append(1)
        if len(calls) > most:
            raise KeyboardInterrupt
        return TARGET.logpdf(points)

    whole, needed = sample(counted, threads=2), len(calls)
    calls.clear()
    with pytest.raises(KeyboardInterrupt):
        sample(lambda points: counted(points, 0.7 * needed), checkpoint=tmp_path / "chains.npz")
    calls.clear()
    resumed = sample(counted, threads=1, checkpoint=tmp_path / "chains.npz")
    np.testing.assert_array_equal(resumed.points, whole.points)
    assert len(calls) < 0.6 * needed


def test_a_prior_from_a_fit_is_conditional_on_the_draw_that_is_held():
    held, free = np.random.default_rng(1).multivariate_normal([0, 5], [[1, 1.6], [1.6, 4]], 5000).T
    tables = {"free": tabled_from_draws(free, IDENTITY), "other": tabled(stats.norm.ppf)}
    space = Space.given(
        tables, {}, [{"held": held, "free": free}], at := int(np.abs(held - 1).argmin())
    )
    found = space.values(np.array([[0.0, 0], [1, 1]]))
    np.testing.assert_allclose(found["free"], 5 + 1.6 * held[at] + np.array([0, 1.2]), atol=0.12)
    np.testing.assert_allclose(found["other"], [0, 1], atol=1e-9)


def test_a_difference_is_judged_by_resampling_reefs():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame(
        {"test": "forecast", "reef": np.arange(300) // 10, "year": np.arange(300) % 10}
    )
    errors = dict.fromkeys(validation.MODELS, np.full(300, 0.1))
    # One reef's ten surveys would pass for evidence if surveys were resampled.
    errors |= {
        "persistence": errors["coralfit"] + 0.2 * (rows.reef == 0),
        "gompertz": rng.uniform(0, 0.1, 300),
    }
    errors["reef-mean"] = rng.uniform(0.1, 0.2, 300)
    table = pd.concat(
        rows.assign(model=n, observed=0, predicted=e, crps=e) for n, e in errors.items()
    )
    verdicts = (
        skill.differences(table, 1, 0.9).query("score == 'rmse'").set_index("baseline").verdict
    )
    assert list(verdicts[["persistence", "reef-mean", "gompertz"]]) == ["tie", "better", "worse"]


@pytest.mark.slow
def test_the_baselines_on_the_great_barrier_reef_are_the_reference_ones(real_data):
    data, surveys = monitored("gbr-hindcast", {})
    assert (data.cover.shape, data.surveyed.sum()) == ((70, 39), 1258)
    assert list(data.years[np.isnan(data.yearly["cyclones"]).all(axis=0)]) == list(
        range(2017, 2024)
    )
    rows = validation.of_baselines(
        data, lambda: np.zeros((2, 70, 39)), validation.by_time(data, 2015), 0.9
    )
    found = skill.skill(pd.concat(rows)).set_index(["test", "model"])
    for test, name, n, rmse in (
        ("one-step", "persistence", 1188, 0.0868),
        ("one-step-late", "persistence", 203, 0.1278),
        ("forecast", "persistence", 203, 0.1706),
        ("forecast", "reef-mean", 203, 0.1357),
    ):
        assert (found.n[test, name], found.rmse[test, name]) == (n, pytest.approx(rmse, abs=5e-5))
    regions = regions_of(surveys)
    first, second = (set(regions[~fold.learn[:, 0]]) for fold in validation.by_reef(data, regions))
    assert (len(first), len(second), first & second) == (6, 5, set())


def test_reefs_whose_names_differ_only_in_spelling_keep_their_own_surveys_and_heat():
    rows = pd.DataFrame({"reef": ["A_1", "a 1", "B"], "year": 2000, "other_survival": 1.0})
    tables = {
        "cover": rows[["reef", "year"]].assign(cover_fraction=[0.1, 0.2, 0.3]),
        "dhw": rows.assign(reef=["A_1", "a 1", "b"], dhw=[1.0, 2, 3]),
    }
    data = monitored({"cover": {}, "dhw": {}}, tables)[0]
    assert data.reefs.tolist() == ["A_1", "B", "a 1"]
    assert data.cover.ravel().tolist() == [0.1, 0.3, 0.2]
    assert data.dhw.ravel().tolist() == [1, 3, 2]
