"""The engine against values computed outside the project, and against two literal models."""

import numpy as np
import pandas as pd
import pytest
from dense_model import dense_run, vital_rates
from helpers import ROOT, analyse, engine_run, published
from scipy import optimize, special

from coralfit.population.kernel import Structure, build_kernel
from coralfit.population.mesh import Mesh
from coralfit.population.normal import quick_upper_tail, tabled_tail, upper_tail
from coralfit.synthetic.colonies import simulate_reef

OUTPUTS = ["adult_cover", "total_cover", "mean_genotype"]
HEAT = [0, 2, 0, 6, 1, 0, 9, 3, 0, 4, 12, 0, 0, 5, 7.5, 0, 2, 14, 0, 1]
CASES = {
    "default": "",
    "eroding": "parameters.settlement=0.1 parameters.heritability=0.5 "
    "model.genetic_variance=eroding",
    "heat-limited": "model.heat_limits_fecundity=true parameters.tolerance_root=2.5 "
    "parameters.tolerance_mean=2.55 parameters.tolerance_variance=0.48",
    "ricker": "model.density_dependence=ricker parameters.settlement=0.1 "
    "parameters.recruit_crowding=1e-4",
    "no-crowding": "model.density_dependence=none parameters.settlement=0.001",
    "orpheus": "parameters.settlement=1e-4",
}


@pytest.mark.parametrize("case", CASES)
def test_reference_trajectory(case, cli, tmp_path):
    expected = pd.read_csv(ROOT / "tests/reference/trajectories.csv").query("case == @case")
    expected[["year", "dhw"]].to_csv(tmp_path / "dhw.csv", index=False)
    study = "published-orpheus" if case == "orpheus" else "published-lizard"
    sets = [word for key in CASES[case].split() for word in ("--set", key)]
    table = cli("simulate", study, "--dhw", tmp_path / "dhw.csv", *sets).table
    assert list(table.columns[:4]) == ["year", *OUTPUTS]
    assert len(table) == 60
    np.testing.assert_allclose(table[OUTPUTS], expected[OUTPUTS], rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("settlement", "rate", "r0", "covers"),
    [
        (1e-4, 0.9132, 0.4994, (0.0013, 0.0020)),
        (1e-3, 1.4830, 4.9938, (0.2781, 0.5048)),
        (1e-2, 4.7947, 49.9385, (0.3408, 0.6186)),
    ],
)
def test_reference_growth_rate_and_cover(settlement, rate, r0, covers):
    p = published(settlement=settlement)
    found = analyse(p, Structure())
    assert (found["lambda"], found["R0"]) == pytest.approx((rate, r0), abs=1e-4)
    assert found["lambda_without_recruits"] == pytest.approx(0.7928, abs=1e-4)
    last = engine_run(p, np.zeros(50)).isel(year=-1)
    assert (last.adult_cover.item(), last.total_cover.item()) == pytest.approx(covers, abs=1e-4)


def test_reference_settlement_at_replacement():
    def excess(settlement):
        return analyse(published(settlement=settlement), Structure())["lambda"] - 1

    assert optimize.brentq(excess, 1e-4, 1e-3, xtol=1e-9) == pytest.approx(2.002e-4, abs=1e-7)


@pytest.mark.parametrize("changes", [{}, {"loss_sd": 0.05}, {"radial_growth": 0, "loss_sd": 5}])
def test_kernel_matches_the_literal_one(changes):
    p = published(**changes)
    kernel = build_kernel(p, Structure(Mesh(bins=150)))
    _, transition, eggs, first, recruits = vital_rates(p, 150)
    np.testing.assert_allclose(kernel.matrix.T, transition, atol=1e-9)
    np.testing.assert_allclose(kernel.eggs, eggs)
    np.testing.assert_allclose([kernel.first_sizes, kernel.recruit_sizes], [first, recruits])


@pytest.mark.parametrize(
    ("changes", "dense_options", "options"),
    [
        ({}, {}, {}),
        ({"heritability": 0.6}, {"eroding": True}, {"eroding": True}),
        ({"recruit_crowding": 1e-4}, {"form": "ricker"}, {"density_dependence": "ricker"}),
        ({"radial_growth": 0.08}, {"form": "none"}, {"density_dependence": "none"}),
        ({}, {"heat_limits_fecundity": True}, {"heat_limit": (8, 2)}),
        ({"larval_supply": 20}, {}, {}),
        (
            {"larval_supply": 200, "larval_tolerance_mean": 3.5},
            {"eroding": True},
            {"eroding": True},
        ),
        ({"tolerance_limit": 1.5}, {}, {}),
        ({"tolerance_width": 0.7}, {}, {}),
        ({"tolerance_width": 1.2, "heritability": 0.6}, {"eroding": True}, {"eroding": True}),
        ({"tolerance_width": 2, "tolerance_limit": 2, "larval_supply": 20}, {}, {}),
        ({}, *[{"other_survival": np.tile([1, 0.3, 1, 0.9], 5)}] * 2),
    ],
)
def test_cohort_form_matches_the_dense_model(changes, dense_options, options):
    p = published(**changes)
    run = engine_run(p, HEAT, bins=40, **options)[[*OUTPUTS, "genetic_variance"]]
    dense = dense_run(p, HEAT, bins=40, grid=250, **dense_options)
    np.testing.assert_allclose(run.to_dataarray().T, dense, atol=0.005)


def test_dense_model_converges_to_the_cohort_form():
    exact = engine_run(published(), HEAT, bins=20)[OUTPUTS].to_dataarray().values.T
    coarse, fine = (
        np.abs(dense_run(published(), HEAT, bins=20, grid=grid)[:, :3] - exact).max()
        for grid in (100, 600)
    )
    assert coarse < 0.01
    assert fine < coarse / 4


def test_ipm_is_the_mean_of_reefs_simulated_colony_by_colony():
    heat, reefs = [0, 2, 0, 6, 1, 0, 8, 3, 0, 4, 0, 5], 24
    rng = np.random.default_rng(1)
    runs = np.array([simulate_reef(published(), heat, 150, rng) for _ in range(reefs)])
    expected = engine_run(published(), heat)[OUTPUTS].to_dataarray().values.T
    standard_error = runs.std(axis=0, ddof=1) / np.sqrt(reefs)
    assert standard_error.max() < 0.01  # or else the next check would be too easy
    assert (np.abs(runs.mean(axis=0) - expected) < 4 * standard_error).all()


def test_normal_tails_match_scipy():
    alphas = np.concatenate([np.linspace(-40, 60, 4001) + 0.003, [1e3, 1e8]])
    shares, means = np.array([upper_tail(alpha) for alpha in alphas]).T
    np.testing.assert_allclose(shares, special.ndtr(-alphas), rtol=1e-11, atol=1e-300)
    expected = np.sqrt(2 / np.pi) / special.erfcx(alphas / np.sqrt(2))
    np.testing.assert_allclose(means, expected, rtol=1e-11, atol=1e-300)
    np.testing.assert_allclose([tabled_tail(a) for a in alphas], shares, rtol=0, atol=1e-11)
    quick_shares, quick_means = np.array([quick_upper_tail(alpha) for alpha in alphas]).T
    np.testing.assert_allclose(quick_shares, shares, rtol=1e-8)
    np.testing.assert_allclose(quick_means, means, rtol=1e-11, atol=1e-10)
