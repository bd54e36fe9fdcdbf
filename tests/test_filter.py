"""The filter and the reefs' shared chance, each against something slow or exact."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import simulated_cover
from drawn_heat import monitored
from helpers import as_draws, experiment_of, published
from particle_filter import particle_filter
from scipy import integrate, stats

from coralfit.analyses.calibration import neighbours
from coralfit.analyses.calibration.filter.mixture import MEAN, VARIANCE, WEIGHT
from coralfit.analyses.calibration.filter.survey import observe
from coralfit.analyses.calibration.losses import Stress
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.predict import Predictor
from coralfit.analyses.calibration.state_space import Gompertz, Populations
from coralfit.analyses.calibration.surveys import Surveys
from coralfit.population.kernel import Structure
from coralfit.population.mesh import Mesh
from coralfit.population.profiles import COVER

TRUTH = published(**simulated_cover.BIOLOGY) | simulated_cover.NOISE
APART = TRUTH | {"shared_noise": 0.0}
COARSE = Structure(Mesh(bins=simulated_cover.BINS))
CURVE = simulated_cover.NOISE | {"persistence": 0.8, "heat_effect": 0.0, "heat_risk": 0.0}
CURVE |= {"shock_chance": 0.0, "cover_ceiling": 0.2, "ceiling_sd": 0.25, "survey_error": 1e-4}


def simulated(reefs, **more):
    tables = simulated_cover.monitored_reefs(reefs, 25, **more)[0]
    return monitored({"cover": {}, "dhw": {}, "disturbance": {"name": "storms"}}, tables)[0]


@pytest.fixture(scope="module")
def data():
    return simulated(4)


def study_of(data, p):
    return replace(
        experiment_of(p, [0], COARSE, burn_in=10),
        record=data.record,
        heat=data.record.as_scenario(),
    )


def populations(data, factor=1.0):
    surveys = Surveys.of(data, data.until(3000), data.until(3000), 10)
    held = None if factor is None else {"mortality_factor": factor}
    return Populations.of(surveys, study_of(data, as_draws(TRUTH)), held, np.zeros(1, int))


def predictor(data, values, count):
    p = as_draws(values, count)
    return Predictor(p, data, data.until(3000), study_of(data, p), 1)


def filtered(model, values):
    p, drivers = as_draws(values), model._shared_records
    return model.surveys.filtered(p, model.biology(p, np.zeros(1, int)), drivers, True).seasons[0]


def mean_cover(seasons):
    """Return that of each prediction, whose tail above 1 a survey would never see."""
    mixtures, levels = seasons["predicted"], stats.norm.ppf((np.arange(200) + 0.5) / 200)
    covers = np.exp(mixtures[..., MEAN, None] + np.sqrt(mixtures[..., VARIANCE, None]) * levels)
    return (mixtures[..., WEIGHT] * np.minimum(covers, 1).mean(axis=-1)).sum(axis=-1)


@pytest.mark.slow
@pytest.mark.parametrize("bounds", [{}, {"tolerance_width": 0.5, "tolerance_limit": 1.0}])
def test_the_filter_agrees_with_a_particle_filter(bounds):
    with mock.patch.dict(simulated_cover.BIOLOGY, bounds):  # the surveys are of the same model
        data = simulated(4)
    model, values = populations(data), APART | bounds
    found, seen = filtered(model, values), data.surveyed
    # With 8,000 particles, their own error would be 0.07 a survey.
    slow = [particle_filter(model, [reef], values, 60_000) for reef in range(4)]
    log_density, predicted = (np.vstack(part) for part in zip(*slow, strict=True))
    errors = (found["log_density"] - log_density)[seen]
    assert abs(errors.mean()) < 0.03
    assert errors.std() < 0.15
    assert np.abs(mean_cover(found) / predicted - 1)[seen].mean() < 0.03
    total = model.log_likelihood(as_draws(values), np.zeros(1, int))[0]
    assert total == pytest.approx(found["log_density"].sum())


@pytest.mark.slow
def test_two_neighbours_agree_with_one_particle_filter_over_both():
    data, values = simulated(2, surveyed=0.5), TRUTH | {"shared_noise": 0.95, "process_sd": 0.25}
    log_density, predicted = particle_filter(populations(data), [0, 1], values, 80_000)
    found, alone = (filtered(populations(data), values | {"shared_noise": s}) for s in (0.95, 0))
    errors = (found["log_density"].sum(axis=0) - log_density)[data.surveyed.any(axis=0)]
    assert abs(errors.mean()) < 0.05
    assert errors.std() < 0.15
    miss, miss_alone = (np.abs(mean_cover(one) / predicted - 1).mean() for one in (found, alone))
    assert miss < 0.03 < miss_alone


def curve_of(cover, km):
    years, places = np.arange(cover.shape[1]), np.column_stack([km, 0 * km, 0 * km])
    return Monitoring(
        np.arange(len(km)).astype(str),
        years,
        cover,
        np.zeros(cover.shape),
        np.ones(cover.shape),
        places,
    )


def exact_normal(km, seasons, p):
    """Return the normal of ln cover by reef and season, for an autoregression with no shocks."""
    lags, slope, sharing = (
        np.arange(1, seasons + 1),
        p["persistence"],
        simulated_cover.sharing(km, p),
    )
    carried = np.tril(slope ** np.abs(lags[:, None] - lags))
    noise = np.kron(sharing, p["process_sd"] ** 2 * carried @ carried.T)
    own = np.kron(np.eye(len(km)), np.outer(slope**lags, slope**lags) + p["ceiling_sd"] ** 2)
    return np.log(p["cover_ceiling"]), noise + own


@pytest.mark.slow
def test_a_linear_model_has_the_likelihood_and_the_forecast_of_its_exact_normal():
    rng, km, seasons = np.random.default_rng(1), np.array([0.0, 10, 30, 80, 300, 310]), 13
    level, covariance = exact_normal(km, seasons, CURVE)
    logs = rng.multivariate_normal(np.full(len(covariance), level), covariance)
    seen = (rng.random((len(km), seasons)) < 0.6) & (np.arange(seasons) < seasons - 1)
    data, known = (
        curve_of(np.where(seen, np.exp(logs).reshape(seen.shape), np.nan), km),
        seen.ravel(),
    )
    curve = Gompertz.of(Surveys.of(data, data.until(99), data.until(99), 0), data.record)
    exact = stats.multivariate_normal(np.full(known.sum(), level), covariance[known][:, known])
    to_roots = np.log(2 / np.exp(logs[known] / 2)).sum()
    found = curve.log_likelihood(as_draws(CURVE))[0]
    assert found == pytest.approx(exact.logpdf(logs[known]) + to_roots, abs=0.01)

    last = np.arange(len(km)) * seasons + seasons - 1
    slopes = covariance[last][:, known] @ np.linalg.inv(covariance[known][:, known])
    left = covariance[last][:, last] - slopes @ covariance[known][:, last]
    model = predictor(data, CURVE, 3000)
    model = replace(model, study=replace(model.study, model=model.study.model | {"burn_in": 0}))
    drawn = np.log(model.forecast(seasons - 2, seasons - 1)[..., 0])
    np.testing.assert_allclose(
        drawn.mean(axis=0), level + slopes @ (logs[known] - level), atol=0.012
    )
    np.testing.assert_allclose(np.cov(drawn.T), left, atol=0.1 * left.max())
    assert left[0, 1] > 0.3 * left[0, 0]


@pytest.mark.slow
def test_a_forecast_agrees_with_a_particle_filter(data):
    early = data.until(2004)
    blind = populations(replace(data, cover=np.where(early, data.cover, np.nan)))
    found = predictor(data, APART, 3000).forecast(2004, 2014).mean(axis=0)
    slow = np.vstack([particle_filter(blind, [reef], APART, 8000)[1] for reef in range(4)])
    # Error on the root of cover adds its variance to a survey's mean.
    np.testing.assert_allclose(found.ravel(), slow[~early] + TRUTH["survey_error"] ** 2, rtol=0.08)


@pytest.mark.slow
def test_the_belief_stays_a_covariance_where_cover_and_ceiling_are_confounded(data):
    p = TRUTH | {"ceiling_sd": 1, "process_sd": 0.02, "shock_chance": 0.5, "shock_loss": 0.02}
    belief = filtered(
        populations(data), p | {"settlement": 3e-4, "storms_effect": 0, "storms_risk": 3}
    )
    assert (
        belief["covariance"] ** 2 <= belief["cover_variance"] * belief["ceiling_variance"]
    ).all()


@pytest.mark.parametrize(
    "name",
    [
        "settlement",
        "shock_loss",
        "storms_effect",
        "storms_risk",
        "mortality_factor",
        "cover_ceiling",
    ],
)
@pytest.mark.slow
def test_the_likelihood_is_smooth(data, name):
    p = as_draws(TRUTH, 41)
    p[name] *= np.linspace(0.98, 1.02, 41)
    log_likelihood = populations(data, None).log_likelihood(p, np.zeros(41, int))
    assert np.abs(np.diff(log_likelihood, 2)).max() < 0.01 * np.ptp(log_likelihood) + 2e-3


@pytest.mark.parametrize("factor", [0.1, 0.3, 0.7, 2.0])
def test_interpolated_profiles_are_those_of_the_mortality_factor(data, factor):
    p, first = as_draws(TRUTH | {"mortality_factor": factor}), np.zeros(1, int)
    found, exact = (
        populations(data, f).biology(p, first).profiles.table[0] for f in (None, factor)
    )
    matters = exact[:, COVER] > 0.01 * exact[:, COVER].max()
    np.testing.assert_allclose(found[matters], exact[matters], rtol=0.02)


@pytest.mark.parametrize(("cover", "seen"), [(0.3, 0.25), (0.3, 0.02), (0.02, 0.1), (0.004, 0.0)])
def test_a_survey_updates_a_mixture_as_integration_does(cover, seen):
    own, variance = np.array([[0.7, 0.15, 0.01], [0.2, -0.2, 0.05], [0.1, -0.65, 0.3]]), 0.2
    error = stats.norm(scale=0.03)

    def joint(x, power):
        prior = own[:, WEIGHT] @ stats.norm.pdf(
            x, own[:, MEAN], np.sqrt(variance + own[:, VARIANCE])
        )
        miss = seen**0.5 - np.sqrt(cover * np.exp(x))
        return x**power * prior * (error.pdf(miss) if seen else error.cdf(miss))

    mass, first = (integrate.quad(joint, -8, 6, power, points=range(-3, 4))[0] for power in (0, 1))
    log_density, (pull, _, loss, _, _) = observe(own, np.log(cover), variance, seen**0.5, 0.03)
    found = (log_density, pull * variance + loss)
    assert found == pytest.approx((np.log(mass), first / mass), abs=0.02)


@pytest.mark.slow
def test_an_unknown_covariate_is_not_a_zero(data):
    def last_prediction(value):
        storms = data.yearly["storms"].copy()
        storms[:, -1] = value
        model = predictor(replace(data, yearly={"storms": storms}), TRUTH, 500)
        return model.step_by_step(model.learn, ["survey_cover"])["survey_cover"][..., -1].mean()

    assert last_prediction(20) < last_prediction(np.nan) < 0.97 * last_prediction(0)


@pytest.mark.parametrize(("name", "usual", "poor"), [("cover_se", 0.005, 0.2), ("effort", 50, 0.5)])
@pytest.mark.slow
def test_a_poor_survey_moves_the_belief_less(name, usual, poor):
    data = simulated(1, surveyed=1)
    data.cover[0, -1] = 0.6 * data.cover[0, -2]

    def believed(last):
        quality = {name: np.append(np.full(24, usual), last)[None]}
        seasons = filtered(populations(replace(data, quality=quality)), TRUTH)
        return np.exp(seasons["log_cover"] + seasons["log_ceiling"])[0, -1] / data.cover[0, -1]

    assert 1 < believed(usual) < 0.85 * believed(poor)
    assert believed(np.nan) == pytest.approx(believed(usual), rel=0.1)


def test_a_standard_error_is_taken_to_the_root_of_cover():
    data = curve_of(np.array([[0.25, 0.0]]), np.zeros(1))
    data = replace(data, quality={"cover_se": np.array([[0.02, 0.0]])})
    _, sampling = data.errors(data.until(9), data.until(9))
    np.testing.assert_allclose(np.sqrt(sampling), [[0.02 / (2 * 0.25**0.5), 0]], rtol=0.01)


def test_shared_chance_falls_off_with_distance_whichever_reefs_are_asked_for():
    places = neighbours.in_space(
        np.array([-14, -14.5, -15, -18]), np.array([179.9, -179.9, 180, 180])
    )
    km = np.array([0, 59.6, 111.7, 444.9])

    def drawn(reefs):
        streams = map(np.random.default_rng, range(400))
        return np.vstack(
            [neighbours.shared_normals(rng, places[reefs], 100, (20,)) for rng in streams]
        )

    every = drawn([0, 1, 2, 3])
    np.testing.assert_allclose((every * every[:, :1]).mean(axis=0), np.exp(-km / 100), atol=0.05)
    np.testing.assert_allclose(drawn([2]), every[:, 2:3], atol=1e-12)


def test_many_reefs_are_filtered_in_compact_neighbourhoods():
    rng = np.random.default_rng(1)
    north, surveyed = rng.uniform(-24, -10, 800), np.arange(800) < 700
    labels = neighbours.neighbourhoods(
        neighbours.in_space(north, rng.uniform(145, 146, 800)), surveyed
    )
    groups = pd.Series(north[surveyed]).groupby(labels[surveyed])
    assert groups.size().between(neighbours.LARGEST / 2, neighbours.LARGEST).all()
    assert (groups.max() - groups.min()).max() < 3
    assert labels[~surveyed].tolist() == list(range(700, 800))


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
