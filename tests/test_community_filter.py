"""The filter on a community: against one taxon, and against simulated reefs of known truth."""

from dataclasses import replace

import numpy as np
import pytest
import simulated_community as simulated
from helpers import as_draws
from scipy import optimize, special, stats

from coralfit.analyses.calibration.filter.survey import seen_apart
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.predict import Predictor
from coralfit.analyses.calibration.state_space import Populations
from coralfit.analyses.calibration.surveys import Surveys
from coralfit.core.seeds import symmetric_root
from coralfit.drivers.dispersal import Dispersal, Matrix
from coralfit.population.community import Taxon

pytestmark = pytest.mark.slow

REEFS, SEASONS = 60, 30
TRUTH = simulated.values(simulated.TRUTH)


def surveyed(**more):
    tables, truth = simulated.monitored(REEFS, SEASONS, **more)
    dhw = tables["dhw"].pivot(index="reef", columns="year", values="dhw")
    wide = tables["cover"].pivot(index="reef", columns="year")
    taxa = {name: wide[name].reindex_like(dhw).to_numpy() for name in simulated.TAXA}
    places = 20.0 * np.outer(np.arange(REEFS), [1, 0, 0])
    seen = (sum(taxa.values()), dhw.to_numpy(), np.ones(dhw.shape), places)
    return Monitoring(dhw.index.to_numpy(str), dhw.columns.to_numpy(), *seen, by_taxon=taxa), truth


def routes(shift):
    """Return a ring of reefs, each of which sends all its larvae so many places on."""
    every = np.arange(REEFS)
    names = np.array([f"simulated {n:02}" for n in every])
    return Dispersal(
        names, np.ones(REEFS), [Matrix(every, (every + shift) % REEFS, np.ones(REEFS))]
    )


@pytest.fixture(scope="module")
def reefs():
    return surveyed()


def likelihood(data, **changes):
    study = replace(simulated.experiment(as_draws(TRUTH), data.record), **changes)
    surveys, first = Surveys.of(data, *[data.until(3000)] * 2, simulated.BURN_IN), np.zeros(1, int)
    model = Populations.of(surveys, study, None, first)
    return lambda values: model.log_likelihood(as_draws(TRUTH | values), first).item()


def predictor(data, **changes):
    p = as_draws(TRUTH, 200)
    study = replace(simulated.experiment(p, data.record), **changes)
    return Predictor(p, data, data.until(3000), study, 1)


def held(draws, values):
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
    return np.mean(((lower <= values) & (values <= upper))[~np.isnan(values)])


def test_like_parts_with_no_noise_of_their_own_give_the_likelihood_of_the_whole(reefs):
    unseen = dict.fromkeys("ab", np.nan * reefs[0].cover)
    alike = {"taxon_sd": 0.0, "crowding_overlap": 1.0, "settlement": 0.003, "mortality_factor": 1.0}
    whole = likelihood(replace(reefs[0], by_taxon={}), taxa=[Taxon()])(alike)
    parts = likelihood(replace(reefs[0], by_taxon=unseen), taxa=[Taxon("a"), Taxon("b")])
    # They differ only by the doubt about the first mix, over 1,260 surveys.
    assert parts(alike | {"initial_cover": 0.1}) == pytest.approx(whole, abs=3)


def test_the_likelihood_is_smooth_where_the_model_fills_its_reefs(reefs):
    density = likelihood(reefs[0])
    full = {"cover_ceiling": 0.2, "ceiling_sd": 0.01, "crowding_overlap": 0.9}
    heights = [density(full | {"process_sd": 0.1 + 1e-9 * step}) for step in range(12)]
    assert np.abs(np.diff(heights, 2)).max() < 1e-6


def test_reefs_that_keep_their_larvae_have_the_likelihood_of_closed_ones(reefs):
    closed, kept = likelihood(reefs[0])({}), likelihood(reefs[0], dispersal=routes(0))({})
    assert kept == pytest.approx(closed, abs=0.5)


def test_the_surveys_prefer_the_exchange_that_made_them(reefs):
    for data, made_by_exchange in ((reefs[0], False), (surveyed(dispersal=routes(7))[0], True)):
        gain = likelihood(data, dispersal=routes(7))({}) - likelihood(data)({})
        assert abs(gain) > 10
        assert (gain > 0) == made_by_exchange


@pytest.fixture(scope="module")
def four_regions(reefs):
    return [likelihood(reefs[0]), *(likelihood(surveyed(seed=seed)[0]) for seed in (2, 3, 4))]


@pytest.mark.parametrize(
    "name", ["fast.shock_sensitivity", "slow.shock_sensitivity", "taxon_sd", "fast.tolerance_mean"]
)
def test_the_likelihood_peaks_near_the_truth(four_regions, name):
    """One region's peak scatters by 5%. That of taxon_sd is also a tenth too low, on average."""

    def cost(factor):
        return -sum(density({name: factor * TRUTH[name]}) for density in four_regions)

    best = optimize.minimize_scalar(cost, bounds=(0.3, 3))
    assert best.x == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("taxon", ["all", *simulated.TAXA])
def test_predictions_and_forecasts_hold_the_surveys_of_each_taxon(reefs, taxon):
    model = replace(predictor(reefs[0]), taxon=taxon)
    seen = model.observed.cover
    stepped = model.step_by_step(model.learn, ["survey_cover"])["survey_cover"]
    assert 0.85 <= held(stepped[..., 3:], seen[:, 3:]) <= 0.95
    ahead = np.concatenate(
        [model.forecast(year, year + 6) for year in (1995, 2001, 2007, 2013)], -1
    )
    assert 0.85 <= held(ahead, seen[:, 6:]) <= 0.95


def test_a_total_leaves_the_mix_uncertain_and_honestly_so(reefs):
    data, truth = reefs
    totals = replace(data, by_taxon=dict.fromkeys(data.by_taxon, np.nan * data.cover))
    spreads = []
    for known in (data, totals):
        model = replace(predictor(known), taxon="slow")
        cover = model.step_by_step(model.learn, ["reef_cover"])["reef_cover"][..., 5:]
        assert 0.83 <= held(cover, truth[:, 1, 5:]) <= 0.97
        spreads.append(np.log(cover).std(axis=0).mean())
    assert spreads[1] > 1.5 * spreads[0]


def test_rounding_does_not_change_the_draws_of_the_mix():
    """With three like taxa two variances tie, and then any eigenvectors would serve."""
    doubt, rng = np.eye(3) - 1 / 3, np.random.default_rng(1)
    errors = 1e-15 * rng.standard_normal((50, 3, 3))
    roots = symmetric_root(doubt + errors + errors.mT)
    np.testing.assert_allclose(roots, np.broadcast_to(doubt, roots.shape), atol=1e-6)


@pytest.mark.parametrize("mean", [-6, -1, 0.5, 5])
@pytest.mark.parametrize(
    ("first", "second", "whole"),
    [(6, 14, 15), (0, 9, 9), (1.2, 0, 0.3), (0, 0.8, 0.1), (0, 0, 0.5), (1, 0.4, 1.5)],
)
def test_a_survey_of_two_taxa_teaches_what_a_fine_grid_does(mean, first, second, whole):
    """Roots are in units of the survey's error. Near 0 they are mostly error, and teach little."""

    def reading(seen, truth):
        return stats.norm.pdf(seen, truth) if seen else stats.norm.cdf(-truth)

    ratio = np.linspace(-15, 15, 6001)
    weights = stats.norm.pdf(ratio, mean, 1) / reading(np.hypot(first, second), whole)
    weights *= reading(first, whole * special.expit(ratio) ** 0.5)
    weights *= reading(second, whole * special.expit(-ratio) ** 0.5)
    middle = np.average(ratio, weights=weights)
    spread = np.average((ratio - middle) ** 2, weights=weights)
    expected = (np.log(np.trapezoid(weights, ratio)), middle, spread)
    found = seen_apart(float(mean), 1.0, float(first), float(second), float(whole))
    assert found == pytest.approx(expected, abs=0.06)
