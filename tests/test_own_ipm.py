"""Kernels from the user's own functions, against closed forms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

from coralfit import IPM, InputError

FUNCTIONS = {
    "survival": lambda x, p: special.expit(p["logit"] - p["cost"] * p["sst"]),
    "growth": lambda y, x, p: stats.norm.pdf(y, -1 + p["slope"] * x, p["sd"]),
    "fecundity": lambda x, p: p["recruits"],
    "recruit_size": lambda x, p: stats.norm.pdf(x, -6, 0.4),
}
VALUES = {"logit": 1.0, "cost": 0.5, "sst": 0.0, "slope": 0.7, "sd": 0.4, "recruits": 0.5}
SURVIVAL = special.expit(1)


def model(parameters=None, **changes):
    given = {"parameters": VALUES | (parameters or {}), "mesh": (-9, 1), "bins": 60, "quiet": True}
    return IPM(**(FUNCTIONS | given | changes))


def test_rates_that_ignore_size_have_closed_forms():
    found = model({"recruits": np.array([0.1, 0.5])}).analysis
    recruits = np.array([0.1, 0.5])
    rate, r0 = SURVIVAL * (1 + recruits), recruits * SURVIVAL / (1 - SURVIVAL)
    np.testing.assert_allclose(found["lambda"], rate)
    np.testing.assert_allclose(found.R0, r0)
    np.testing.assert_allclose(found.generation_time, np.log(r0) / np.log(rate))
    np.testing.assert_allclose(found.life_expectancy, 1 / (1 - SURVIVAL))
    np.testing.assert_allclose(found.damping_ratio, rate / (0.7 * SURVIVAL), rtol=1e-3)
    by_recruits = found.elasticity.sel(parameter="recruits")
    np.testing.assert_allclose(by_recruits, recruits / (1 + recruits), rtol=1e-4)
    assert "every size" in found.age_at_maturity_reason.values[0]


def test_the_summary_has_the_chance_of_growth():
    rows = model({"recruits": [0.1, 0.5, 0.6, 0.7]}).summary().set_index("quantity")
    assert rows.loc["probability_of_growth", "median"] == 0.75
    assert rows.loc["lambda", "median"] == pytest.approx(SURVIVAL * 1.55)


def test_breeding_first_and_a_longer_step():
    found = model(spawning="before-growth", time_step=2).analysis
    assert found["lambda"].item() == pytest.approx((SURVIVAL + 0.5) ** 0.5)
    assert found.life_expectancy.item() == pytest.approx(2 / (1 - SURVIVAL))


def test_a_covariate_changes_the_rates_and_can_vary_by_year():
    cool = model({"logit": [0.8, 1.0, 1.2]}, year_sd={"sst": 2.0}, random_years=600)
    warm = cool.with_parameters(sst=1)
    expected = 1.5 * (
        special.expit(cool.parameters.logit - 0.5) - special.expit(cool.parameters.logit)
    )
    parts = warm.against(cool).sum("size")
    np.testing.assert_allclose(parts.sel(process="survival"), expected)
    np.testing.assert_allclose(
        parts.sum("process"), warm.analysis["lambda"] - cool.analysis["lambda"]
    )
    mean_log = stats.norm(1, 1).expect(special.log_expit)
    assert cool.analysis.lambda_stochastic[1] == pytest.approx(1.5 * np.exp(mean_log), rel=1e-3)


def test_an_open_population_has_an_equilibrium_and_no_lambda():
    found = model({"recruit_supply": 2}, fecundity=None).analysis
    assert "lambda" not in found
    assert found.equilibrium_colonies.item() == pytest.approx(2 / (1 - SURVIVAL))
    partly = model({"recruit_supply": 2, "recruits": [0.1, 0.5]}).analysis
    assert partly.equilibrium_colonies[0] == pytest.approx(2 / (1 - 1.1 * SURVIVAL))
    assert "grows without its supply" in partly.equilibrium_colonies_reason.values[1]


def test_each_element_of_the_kernel_has_its_sensitivity():
    found = model(fecundity=lambda x, p: 20 * np.exp(x)).matrices(0)
    assert found.elasticity.sum() == pytest.approx(1)
    kernel, nudge = found.kernel.values, np.zeros((60, 60))
    nudge[35, 20] = 1e-6
    low, high = (np.abs(np.linalg.eigvals(k)).max() for k in (kernel - nudge, kernel + nudge))
    assert found.sensitivity[35, 20] == pytest.approx((high - low) / 2e-6, rel=1e-4)


def test_a_posterior_gives_its_draws():
    logits = np.arange(6.0).reshape(2, 3)
    posterior = xr.Dataset({n: (("chain", "draw"), v + 0 * logits) for n, v in VALUES.items()})
    posterior["logit"] += logits
    posterior["effect"] = (("chain", "draw", "site"), np.ones((2, 3, 4)))
    found = IPM(**FUNCTIONS, parameters=posterior, mesh=(-9, 1)).parameters
    pd.testing.assert_series_equal(found.logit, pd.Series(np.arange(1.0, 7)), check_names=False)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, None),
        ({"mesh": (-9, -3.5)}, "would end above it"),
        ({"bins": 8, "fecundity": lambda x, p: 20 * np.exp(x)}, "too coarse. Raise bins"),
        ({"growth": lambda y, x, p: np.exp(-((y - 0.5 * x + 2) ** 2))}, "sums to 1.77 on the mesh"),
        ({"mesh": (-6, 1)}, "recruit_size: sums to 0.5"),
    ],
)
def test_a_poor_mesh_gets_a_warning(changes, message, capsys):
    assert model(**changes).analysis["lambda"] > 0
    said = capsys.readouterr().err
    assert message in said if message else not said


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"survival": lambda x, p: 1 - x}, "`survival` gives 9.917 at size -8.917.* from 0 to 1"),
        ({"fecundity": lambda x, p: p["recruit"]}, "Did you mean 'recruits'"),
        ({"fecundity": lambda x, p: [1, 2]}, "a number for each size"),
        ({"growth": lambda y, x, p: 0}, "is 0 for every step"),
        ({"survival": lambda x: 0.8}, r"as survival\(x, p\)"),
        ({"growth": None}, "growth must be a function"),
        ({"recruit_size": None}, "recruits need sizes"),
        ({"mesh": (1, -9)}, "in that order"),
        ({"bins": 0}, "bins = 0"),
        ({"year_sd": {"ssts": 1}}, "Did you mean 'sst'"),
        ({"parameters": {"logit": [1, 2], "sd": [1, 2, 3]}}, "logit has 2.* sd has 3"),
        ({"parameters": {"logit": np.nan}}, "'logit' cannot be used"),
        ({"parameters": {"fragment_rate": 0.1}}, "also needs fragment_share"),
    ],
)
def test_a_mistake_gets_a_remedy(changes, message):
    with pytest.raises(InputError, match=message):
        model(**changes).summary()


def test_only_like_kernels_are_compared():
    with pytest.raises(InputError, match="same mesh"):
        model().against(model(bins=50))


def soay(**changes):
    """The Soay sheep of Ellner, Childs and Rees (2016), with their published parameters."""

    def surviving(z, p):
        return special.expit(-9.65 + 3.77 * z)

    return IPM(
        surviving,
        lambda later, z, p: stats.norm.pdf(later, 1.41 + 0.557 * z, 0.0799),
        lambda z, p: surviving(z, p) * special.expit(-7.23 + 2.6 * z) * special.expit(1.93) / 2,
        lambda lamb, z, p: stats.norm.pdf(lamb, p["lamb"] + 0.709 * z, 0.159),
        **{"parameters": {"lamb": 0.362}, "spawning": "before-growth"} | changes,
        mesh=(1.6, 3.7),
        bins=100,
        quiet=True,
    )


@pytest.mark.parametrize("corrected", [False, True])
def test_the_soay_sheep_whose_lambs_take_after_their_mothers(corrected):
    found = soay(correct_eviction=corrected).analysis
    assert found["lambda"].item() == pytest.approx(1.02026, abs=5e-5 if corrected else 6e-6)
    assert found.R0.item() == pytest.approx(1.2640, abs=5e-4 if corrected else 6e-5)
    paths = ("growth", "shrinkage", "recruitment")
    assert sum(found[f"elasticity_of_{path}"] for path in paths) == pytest.approx(1)


@pytest.mark.parametrize("spawning", ["before-growth", "after-growth"])
def test_inherited_sizes_are_perturbed_and_compared_as_a_dense_matrix_is(spawning):
    usual = soay(spawning=spawning, year_sd={"lamb": 1e-6}, random_years=30)
    larger = usual.with_parameters(lamb=0.363)
    rates = [np.linalg.eigvals(one.matrices().kernel).real.max() for one in (usual, larger)]
    assert usual.analysis.sensitivity.item() == pytest.approx(np.diff(rates)[0] / 0.001, rel=0.01)
    assert usual.analysis.lambda_stochastic.item() == pytest.approx(rates[0])
    parts = larger.against(usual).sum("size")
    assert parts.sel(process="recruit_size").item() == pytest.approx(np.diff(rates)[0])


def test_the_monocarp_on_the_books_mesh_with_no_correction():
    def flowering(z):
        return special.expit(-18 + 6.9 * z)

    def rate(**keys):
        return IPM(
            lambda z, p: (1 - flowering(z)) * special.expit(-0.65 + 0.75 * z),
            lambda later, z, p: stats.norm.pdf(later, 0.96 + 0.59 * z, 0.67),
            lambda z, p: flowering(z) * np.exp(1 + 2.2 * z) * p["establishing"],
            lambda z, p: stats.norm.pdf(z, -0.08, 0.76),
            parameters={"establishing": 0.007},
            mesh=(-2.65, 4.5),
            bins=250,
            spawning="before-growth",
            quiet=True,
            **keys,
        ).analysis["lambda"]

    assert rate(correct_eviction=False).item() == pytest.approx(1.05931, abs=6e-6)
    assert rate().item() > 1.0594
