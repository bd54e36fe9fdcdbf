from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from dense_model import vital_rates
from helpers import as_draws, engine_run, free_run, published
from hypothesis import given
from hypothesis import strategies as st

from coralfit.drivers.drivers import Drivers
from coralfit.population import profiles
from coralfit.population.biology import Biology, Options, rules_of
from coralfit.population.kernel import Parts, Structure, build_kernel
from coralfit.population.mesh import Mesh
from coralfit.population.simulate import simulate
from coralfit.vital_rates.recruitment import FORMS

COARSE = Structure(Mesh(bins=50))
FIRST = np.zeros((1, 1, 1), int)

fractions = st.sampled_from([0.0, 1.0]) | st.floats(0, 1)
heat = st.lists(st.sampled_from([0.0, 100.0]) | st.floats(0, 30), min_size=1, max_size=40)
parameters = st.fixed_dictionaries(
    {
        "heritability": fractions,
        "settlement": fractions,
        "recruit_survival": fractions,
        "initial_cover": fractions,
        "recruit_crowding": st.floats(0, 0.1),
        "radial_growth": st.floats(0, 0.2),
        "survival_b0": st.floats(-10, 10),
        "larval_supply": st.sampled_from([0.0, 1e-12, 50.0]),
        "tolerance_mean": st.floats(-1, 12),
        "tolerance_variance": st.floats(1e-6, 10),
        "tolerance_root": st.sampled_from([0.0, 1.0, 2.0, 2.5]),
    },
    optional={
        "larval_tolerance_mean": st.floats(0, 12),
        "tolerance_limit": st.floats(0, 30),
        "tolerance_width": st.floats(0.05, 20),
    },
)
options = st.fixed_dictionaries(
    {
        "density_dependence": st.sampled_from(FORMS),
        "eroding": st.booleans(),
        "heat_limit": st.sampled_from([None, (8.0, 2.0)]),
    }
)


@given(parameters, heat, options)
def test_outputs_stay_in_range(changes, dhw, chosen):
    run = engine_run(published(**changes), dhw, bins=50, **chosen)
    assert ((run.adult_cover >= 0) & (run.adult_cover <= run.total_cover)).all()
    assert (run.total_cover <= 1).all()
    assert (np.isfinite(run.recruits) & (run.recruits >= 0)).all()
    alive = (run.total_cover > 0) | (run.recruits > 0)
    assert (np.isfinite(run.mean_genotype) == alive).all()
    assert ((run.genetic_variance >= 0) == alive).all()


@given(parameters, heat, options)
def test_nothing_evolves_at_heritability_0(changes, dhw, chosen):
    p = published(**changes) | {"heritability": 0.0}
    p.pop("larval_tolerance_mean", None)
    run = engine_run(p, dhw, bins=50, **chosen).dropna("year")
    assert (run.mean_genotype == p["tolerance_mean"]).all()
    assert (run.genetic_variance == 0).all()


@pytest.mark.parametrize("heritability", [0, 0.3, 1])
def test_an_extinct_population_stays_gone(heritability):
    run = engine_run(published(heritability=heritability, settlement=1), [0, 100] + [0] * 60)
    assert run.total_cover[0] > 0.2
    assert (run.total_cover[1:] == 0).all()
    assert run.mean_genotype[1:].isnull().all()


def test_larvae_refound_a_reef_with_the_last_parents_genotype():
    run = engine_run(published(larval_supply=5), [100, 0, 0, 0])
    assert run.adult_cover[0] == 0
    assert run.adult_cover[3] > 0
    np.testing.assert_allclose(run.mean_genotype, 1.9)


def test_numbers_depend_neither_on_threads_nor_on_the_other_draws():
    rng, count = np.random.default_rng(1), 600
    rates = {
        "radial_growth": rng.choice([0.02, 0.03, 0.04], count),
        "settlement": rng.random(count),
    }
    draws, dhw = as_draws(published(**rates), count), rng.gamma(2, 2, (count, 30))
    one, two = (free_run(draws, dhw, COARSE, threads) for threads in (1, 2))
    xr.testing.assert_identical(one, two)
    alone = engine_run({name: values[417] for name, values in draws.items()}, dhw[417], bins=50)
    np.testing.assert_array_equal(alone.total_cover, one.total_cover[417])


def test_burn_in_is_years_without_heat():
    run = free_run(as_draws(published()), [5.0, 0, 7], COARSE, burn_in=5)
    whole = engine_run(published(), [0] * 5 + [5, 0, 7], bins=50)
    np.testing.assert_array_equal(run.total_cover[0], whole.total_cover[5:])


def eroding(p, profile):
    return Biology(rules_of(p, {"": Options(eroding=True)}), profile, FIRST)


def start(profile, **changes):
    p = as_draws(published(**changes))
    biology = eroding(p, profile)

    def go(state, cuts):
        first = state.populations["year"].item()
        drivers = Drivers(np.reshape(cuts, (1, 1, 1, -1)))
        return simulate(state, biology, drivers, range(first, first + len(cuts)))[:, 0, 0, 0]

    return biology.founders(1), go


def test_a_copied_state_resumes_exactly():
    cuts = [1.0, 2.5, 0.5, 3.0, 2.0, 3.2]
    state, go = start(profiles.by_age(build_kernel(published(), COARSE), 6))
    whole = go(state.of_runs([0]), cuts)
    go(state, cuts[:3])
    np.testing.assert_array_equal(go(state.of_runs([0]), cuts[3:]), whole[:, 3:])
    with pytest.raises(ValueError, match="profiles end"):
        go(state, cuts)


def test_reefs_run_together_as_they_do_alone_even_if_one_joins_late():
    cuts, p = np.array([[1.0, 2.5, 0.5, 3.0], [2.2, 0.0, 2.9, 1.0]]), as_draws(published())
    profile = profiles.by_age(build_kernel(published(), COARSE), 4)
    biology, (ahead, go) = eroding(p, profile), start(profile)
    alone = [go(ahead.of_runs([0]), own) for own in cuts]
    go(ahead, cuts[1, :2])
    state = biology.founders(2)
    state.reserve(ahead.cohorts.shape[-1] - 1)
    state.populations[:, 1:], state.cohorts[:, 1:] = ahead.populations, ahead.cohorts
    together = simulate(state, biology, Drivers(cuts[None, :, None]), range(4))[:, 0, :, 0]
    np.testing.assert_array_equal(together[:, 0], alone[0])
    np.testing.assert_array_equal(together[:, 1, 2:], alone[1][:, 2:])
    assert np.isnan(together[:, 1, :2]).all()


@pytest.mark.parametrize(
    "changes", [{}, {"settlement": 1, "recruit_crowding": 0, "survival_b0": 9}]
)
def test_one_taxon_split_in_two_fills_a_reef_as_the_whole_does(changes):
    """The second case reaches the caps on adults and on recruits."""
    cuts, p = [1.0, 2.5, 0.5, 0.0, 0.0, 3.0], as_draws(published(**changes, initial_cover=0.9))
    profile = profiles.by_age(build_kernel(published(**changes), COARSE), 6)
    state, go = start(profile, **changes, initial_cover=0.9)
    whole, one = go(state, cuts), eroding(p, profile)
    two = Biology(one.rules.repeat(2, axis=1), profile, FIRST.repeat(2, axis=2))
    two.rules["initial_cover"] = [0.3, 0.6]
    state = two.founders(1)
    parts = simulate(state, two, Drivers(np.reshape(cuts, (1, 1, 1, -1))), range(6))[:, 0, 0]
    np.testing.assert_allclose(parts[[0, 1, 4]].sum(axis=1), whole[[0, 1, 4]], atol=1e-9)
    np.testing.assert_allclose(parts[0, 1], 2 * parts[0, 0])
    assert (whole[0].max() == 1) == bool(changes)


def test_an_added_cohort_keeps_its_own_sizes_and_tolerance():
    area, transition, *_ = vital_rates(published(), 50)
    outplants = np.eye(50)[30]
    profile = profiles.by_age(build_kernel(published(), COARSE), 2, [outplants])
    state, go = start(profile)
    go(state, [0.0])
    state.add(2.0, profile.tracks[2, 1], mean=20.0, variance=0.1)
    cover, _, genotype, *_ = go(state, [10.0])
    assert cover == pytest.approx(2 * area @ transition @ outplants)
    assert genotype == pytest.approx(20)


def test_profiles_by_year_follow_changing_rates():
    yearly = [published(radial_growth=growth) for growth in (0.01, 0.05, 0.02, 0.04)]
    state, go = start(profiles.by_year([build_kernel(p, COARSE) for p in yearly], 4))
    area, _, eggs, first, recruits = vital_rates(published(), 50)
    n, covers = first * 0.2 / (area @ first), []
    for p in yearly:
        n = vital_rates(p, 50)[1] @ n
        covers.append(area @ n)
        settlers = 0.01 * eggs @ n
        n = n + recruits * (1 - covers[-1]) * 0.8 * settlers / (1 + 0.0025 * settlers)
    np.testing.assert_allclose(go(state, [-np.inf] * 4)[0], covers, rtol=1e-7)


def test_eviction_is_the_share_that_would_leave_the_mesh():
    move = Parts(replace(COARSE, mesh=Mesh(-6, -3, 30))).growth(published())
    x, rng = Mesh(-6, -3, 30).midpoints[[0, -1], None], np.random.default_rng(1)
    loss = 1 / (1 + np.exp(-rng.normal(-1.86 - 0.468 * x, 1.388, (2, 200_000))))
    grown = np.log(np.pi * (np.sqrt(np.exp(x) / np.pi) + 0.0364) ** 2 * (1 - loss))
    assert move.evicted_below[0] == pytest.approx(np.mean(grown[0] < -6), abs=0.005)
    assert move.evicted_above[-1] == pytest.approx(np.mean(grown[1] > -3), abs=0.005)
    np.testing.assert_allclose(move.shares.sum(axis=1), 1)
