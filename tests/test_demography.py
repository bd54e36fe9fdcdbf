"""The analysis of the simulator's own kernels, against the dense model and the engine."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from dense_model import vital_rates
from helpers import analyse, as_draws, free_run, published
from scipy import optimize, stats

from coralfit.drivers.storms import Storms
from coralfit.population.fragments import Breakage
from coralfit.population.kernel import Structure
from coralfit.population.low_density.analysis import Depth, analyse_draws, compare_draws
from coralfit.population.low_density.eigen import Factors, leading, second_modulus
from coralfit.population.low_density.fitted_rates import FittedRates
from coralfit.population.low_density.size_fit import SizeClasses, draw_recruitment
from coralfit.population.mesh import Mesh

BINS = 120
COARSE = Structure(Mesh(bins=BINS))
RATES = FittedRates(COARSE)
FRAGMENTS = {
    "fragment_rate": 0.3,
    "fragment_share": 0.4,
    "fragment_pieces": 3,
    "fragment_survival": 0.5,
}


def dense_kernel(p):
    _, transition, eggs, _, recruits = vital_rates(p, BINS)
    births = np.outer(recruits, eggs @ transition) * p["settlement"] * p["recruit_survival"]
    return transition + births


def dense_rate(p):
    return np.abs(np.linalg.eigvals(dense_kernel(p))).max()


def in_depth(p, rates=RATES, years=300):
    return analyse_draws(rates, as_draws(p), Depth(years, 1)).isel(draw=0)


def wide_draws(count):
    rng = np.random.default_rng(8)
    spread = {"radial_growth": 0.6, "loss_sd": 0.4, "settlement": 2.0}
    p = published(settlement=3e-4)
    p |= {name: p[name] * rng.lognormal(0, sd, count) for name, sd in spread.items()}
    return as_draws(p | {"survival_b0": rng.normal(1.2, 1, count)}, count)


def test_the_published_threshold():
    found = analyse(published(), Structure())
    assert found["settlement_threshold"] == pytest.approx(2.002e-4, rel=1e-3)
    at_threshold = analyse(published(settlement=found["settlement_threshold"]), Structure())
    assert (at_threshold["lambda"], at_threshold["R0"]) == pytest.approx((1, 1))
    nearby = analyse(published(settlement=1.001 * found["settlement_threshold"]), Structure())
    assert at_threshold["generation_time"] == pytest.approx(nearby["generation_time"], rel=1e-3)


def test_every_draw_matches_a_full_decomposition():
    draws = wide_draws(25)
    found = analyse_draws(RATES, draws, Depth(300, 1))
    assert 0.2 < (found["lambda"] > 1).mean() < 0.8
    np.testing.assert_array_equal(found["lambda"] > 1, found.R0 > 1)
    for at in range(25):
        kernel, one = dense_kernel({n: v[at] for n, v in draws.items()}), found.isel(draw=at)
        second, first = np.sort(np.abs(np.linalg.eigvals(kernel)))[-2:]
        assert one["lambda"] == pytest.approx(first, rel=1e-7)
        assert one.damping_ratio == pytest.approx(first / second, rel=1e-4)
        w, v = one.stable_sizes.values, one.reproductive_value.values
        np.testing.assert_allclose(kernel @ w, first * w, atol=1e-7)
        np.testing.assert_allclose(v @ kernel, first * v, atol=1e-6 * v.max())
        assert (w.sum(), v @ w) == pytest.approx((1, 1))


@pytest.mark.parametrize("bins", [5, 41, 100])
def test_a_periodic_kernel_has_its_positive_eigenvalue(bins):
    last, first = np.eye(bins)[[-1, 0]]
    kernel = Factors(np.full(bins, 0.9), np.eye(bins, k=1), 3 * last, first)
    found = leading(kernel)
    rate = (3 * 0.9 ** (bins - 1)) ** (1 / bins)
    assert (found.rate, second_modulus(kernel)) == pytest.approx((rate, rate))
    assert found.stable[1] / found.stable[0] == pytest.approx(0.9 / rate)


@pytest.mark.parametrize("settlement", [0, 1e-6, 0.1])
@pytest.mark.parametrize("radial_growth", [0.0, 0.001, 0.01])
def test_slow_growers_have_true_eigenvectors(radial_growth, settlement):
    p = published(radial_growth=radial_growth, settlement=settlement, loss_intercept=-5)
    kernel = RATES.builder()(p).kernel
    found, matrix = leading(kernel), kernel.matrix
    assert found.rate == pytest.approx(np.abs(np.linalg.eigvals(matrix)).max(), rel=1e-6)
    np.testing.assert_allclose(found.stable @ matrix, found.rate * found.stable, atol=1e-9)


def test_an_odd_number_of_bins():
    kernel = RATES.on_bins(101).builder()(published()).kernel
    assert leading(kernel).rate == pytest.approx(np.abs(np.linalg.eigvals(kernel.matrix)).max())


def test_sensitivities_match_finite_differences_of_the_dense_model():
    p = published(settlement=1e-3)
    found = in_depth(p)
    assert len(found.parameter) == 19
    for name in set(found.parameter.values) - {"mature_diameter"}:
        step = 1e-4 * (abs(p[name]) or 0.1)
        slope = dense_rate(p | {name: p[name] + step}) - dense_rate(p | {name: p[name] - step})
        slope /= 2 * step
        assert found.sensitivity.sel(parameter=name) == pytest.approx(slope, rel=1e-3), name
        relative = slope * p[name] / dense_rate(p)
        assert found.elasticity.sel(parameter=name) == pytest.approx(relative, rel=1e-3), name
    wider = [dense_rate(p | {"mature_diameter": d}) for d in (11, 13)]
    slope = (wider[1] - wider[0]) / 2
    assert found.sensitivity.sel(parameter="mature_diameter") == pytest.approx(slope, rel=0.1)


@pytest.mark.parametrize("more", [{}, FRAGMENTS])
def test_elasticities_sum_to_one(more):
    found = in_depth(published(settlement=1e-3, **more))
    paths = [found[name].item() for name in found if name.startswith("elasticity_of_")]
    assert len(paths) == 3 + bool(more)
    assert min(paths) > 0
    assert (sum(paths), found.mean_kernel_elasticity.sum()) == pytest.approx((1, 1))
    by_settlement = found.elasticity.sel(parameter="settlement").item()
    assert found.elasticity_of_recruitment == pytest.approx(by_settlement, rel=1e-4)


def test_a_longer_step_gives_yearly_sensitivities():
    rates = FittedRates(replace(COARSE, time_step=3.0))
    low, high = (in_depth(published(survival_b0=b0), rates) for b0 in (0.999, 1.001))
    slope = (high["lambda"] - low["lambda"]).item() / 0.002
    assert low.sensitivity.sel(parameter="survival_b0") == pytest.approx(slope, rel=2e-3)
    parts = compare_draws(*((rates, as_draws(published(survival_b0=b0))) for b0 in (0.999, 1.001)))
    assert parts.sum() == pytest.approx(0.002 * slope, rel=1e-6)


def test_the_response_experiment_sums_to_the_difference():
    first = published(settlement=1e-3)
    second = published(settlement=1e-2, radial_growth=0.02, survival_b0=0.3, mature_diameter=8)
    parts = compare_draws((RATES, as_draws(first)), (RATES, as_draws(second))).sum(["draw", "size"])
    assert parts.sum() == pytest.approx(dense_rate(second) - dense_rate(first), abs=1e-7)
    signs = np.sign(parts.to_series())
    expected = {"survival": -1, "growth": -1, "fecundity": 1, "recruitment": 1}
    assert signs[signs != 0].to_dict() == expected


def test_small_contributions_are_each_process_alone():
    first, changes = published(), {"survival": {"survival_b0": 1.21}, "growth": {"loss_sd": 1.4}}
    second = first | changes["survival"] | changes["growth"] | FRAGMENTS | {"fragment_rate": 0}
    parts = compare_draws((RATES, as_draws(first)), (RATES, as_draws(second))).sum(["draw", "size"])
    for process, change in changes.items():
        alone = dense_rate(first | change) - dense_rate(first)
        assert parts.sel(process=process) == pytest.approx(alone, rel=0.01)


def simulated_cover(p, years, structure=COARSE, draws=1):
    storms = [Storms([pd.Series([1.0])], {})] * ("dmt_scale" in p)
    return free_run(
        as_draws(p, draws), np.zeros(years), structure, influences=storms, density_dependence="none"
    )


@pytest.mark.parametrize("spawns_first", [False, True])
@pytest.mark.parametrize("more", [{}, FRAGMENTS, {"growth_factor": 0.8}])
def test_lambda_is_the_simulators_growth_at_low_density(more, spawns_first):
    p = published(settlement=4e-4, initial_cover=1e-8, **more)
    structure = replace(COARSE, spawns_first=spawns_first)
    cover = simulated_cover(p, 50, structure).adult_cover.values[0]
    assert cover[-1] / cover[-2] == pytest.approx(analyse(p, structure)["lambda"], rel=1e-5)


def test_breeding_first_is_the_same_when_profiles_go_by_year():
    p, structure = published(), replace(COARSE, spawns_first=True)
    by_age = simulated_cover(p, 8, structure).total_cover
    by_year = simulated_cover(p | {"survival_year_sd": 1e-9}, 8, structure).total_cover
    np.testing.assert_allclose(by_year, by_age, rtol=1e-6)


def test_stochastic_lambda_is_the_simulators_long_run_growth():
    sds = {"survival_year_sd": 1.0, "loss_year_sd": 0.8, "recruit_survival_year_sd": 1.0}
    p = published(settlement=4e-4, initial_cover=1e-6, **sds)
    structure = Structure(Mesh(bins=60))
    logs = np.log(simulated_cover(p, 26, structure, 400).adult_cover.values)
    rates = (logs[:, -1] - logs[:, 9]) / 16
    found, error = in_depth(p, FittedRates(structure), 3000), 3 * stats.sem(rates)
    assert np.log(found.lambda_stochastic) == pytest.approx(rates.mean(), abs=error)
    assert np.log(found["lambda"] / found.lambda_stochastic) > 3 * error


@pytest.mark.parametrize("settlement", [0, 1e-4])
def test_an_outside_supply_gives_the_simulators_equilibrium(settlement):
    p = published(settlement=settlement, larval_supply=1e-4, initial_cover=0)
    cover = simulated_cover(p, 200).total_cover.values[0, -1]
    assert analyse(p, COARSE)["equilibrium_cover"] == pytest.approx(cover, rel=1e-4)


def test_fragments_make_colonies_and_no_area():
    mesh = COARSE.mesh
    every = Breakage.of(FRAGMENTS | {"fragment_survival": 1}, mesh, 1).after(np.eye(BINS))
    np.testing.assert_allclose(every @ mesh.areas, mesh.areas)
    np.testing.assert_allclose(every.sum(axis=1)[30:], 1 + 0.3 * 3)
    half = Breakage.of(FRAGMENTS, mesh, 2).after(np.eye(BINS))
    np.testing.assert_allclose(half @ mesh.areas, mesh.areas * (1 - 0.51 * 0.4 * 0.5))


def test_life_expectancy_and_maturity_match_colonies_followed_one_by_one():
    p, rng = published(), np.random.default_rng(3)
    diameters = stats.truncnorm(-3.4 / 2.1, np.inf, 3.4, 2.1).rvs(200_000, random_state=rng)
    area, young = np.pi * (diameters / 200) ** 2, np.ones(200_000, bool)
    lived, ages = 0, []
    for age in range(1, 80):
        lived += len(area)
        x = np.clip(np.log(area), -11, -1)
        alive = rng.random(len(x)) < 1 / (1 + np.exp(-(1.198 - 0.738 * x - 0.194 * x**2)))
        kept = 1 / (1 + np.exp(rng.normal(-1.86 - 0.468 * x, 1.388)))
        area = (np.pi * (np.sqrt(area / np.pi) + 0.0364) ** 2 * kept)[alive]
        mature = young[alive] & (area >= np.pi * 0.06**2)
        ages += [age] * mature.sum()
        young = young[alive] & ~mature
    found = analyse(p, Structure(Mesh(bins=800)))
    assert found["life_expectancy"] == pytest.approx(lived / 200_000, rel=0.01)
    assert found["age_at_maturity"] == pytest.approx(np.mean(ages), rel=0.02)


def test_a_draw_that_lacks_a_quantity_says_why_and_the_others_go_on():
    changes = {"survival_b0": [1.198, 60, 1.198, -800], "mature_diameter": [12, 12, 900, 12]}
    found = analyse_draws(RATES, as_draws(published(**changes), 4), Depth(300, 1))
    assert found["lambda"].notnull().all()
    assert found.isel(draw=0).to_dataarray().notnull().all()
    for draw, name, words in (
        (1, "R0", "never die out"),
        (1, "life_expectancy", "never die"),
        (2, "generation_time", "no offspring"),
        (2, "settlement_threshold", "would be enough"),
        (2, "age_at_maturity", "no recruit reaches"),
        (3, "damping_ratio", "dies out at once"),
    ):
        assert np.isnan(found[name][draw])
        assert words in found[f"{name}_reason"].values[draw]
    for name, values in found.items():
        if values.dims == ("draw",) and values.isnull().any():
            np.testing.assert_array_equal(found[f"{name}_reason"] != "", values.isnull())


def sizes_from(p, count, rng):
    stable = leading(RATES.builder()(p).kernel).stable
    return rng.choice(COARSE.mesh.midpoints, count, p=stable) + COARSE.mesh.width * (
        rng.random(count) - 0.5
    )


@pytest.mark.parametrize("smallest", [-np.inf, -6.0])
def test_the_size_fit_is_the_posterior_of_a_literal_grid(smallest):
    x = sizes_from(published(settlement=5e-4), 600, np.random.default_rng(5))
    classes = SizeClasses.of(x[x > smallest], 8, smallest)
    assert classes.counts.sum() == (x > smallest).sum()
    grid, logs = np.geomspace(5e-5, 5e-3, 201)[1::2], []
    for settlement in grid:
        values, vectors = np.linalg.eig(dense_kernel(published(settlement=settlement)))
        below = np.append(0, np.abs(vectors[:, values.real.argmax()]).cumsum())
        shares = np.diff(np.interp([*classes.lower_ends, np.inf], COARSE.mesh.edges, below))
        logs.append(classes.counts @ np.log(shares / shares.sum()))
    weights = np.exp(logs - np.max(logs))
    cdf = (weights.cumsum() - weights / 2) / weights.sum()
    cycle, prior = RATES.builder()(published(settlement=1)), stats.loguniform(5e-5, 5e-3).cdf
    for level in (0.05, 0.5, 0.95):
        found = draw_recruitment(cycle, classes, COARSE.mesh, prior, level)
        assert found.value == pytest.approx(np.interp(level, cdf, grid), rel=0.01)


@pytest.mark.slow
def test_the_size_fit_covers_a_simulated_truth():
    rng, prior = np.random.default_rng(6), stats.loguniform(1e-5, 1e-2)
    cycle, levels = RATES.builder()(published(settlement=1)), []
    for truth in prior.rvs(40, random_state=rng):
        classes = SizeClasses.of(sizes_from(published(settlement=truth), 200, rng), 10)

        def excess(level, classes=classes, truth=truth):
            return draw_recruitment(cycle, classes, COARSE.mesh, prior.cdf, level).value - truth

        levels.append(optimize.brentq(excess, 0, 1, xtol=0.01))
    assert stats.kstest(levels, "uniform").pvalue > 0.01
