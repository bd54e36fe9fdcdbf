"""Smooth terms, and priors on reported coefficients. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
import simulated
import small_grids
from helpers import EXAMPLE
from scipy import stats
from scipy.special import expit

import coralfit
from coralfit.core.namespace import NUMPY

RNG = np.random.default_rng(1)
X, DEPTH = RNG.uniform(-8, -1, 3000), RNG.uniform(1, 20, 3000)


def truth(x, depth):
    return expit(0.8 + 1.2 * np.sin(1.3 * x) + 1.5 * np.exp(-(((depth - 8) / 4) ** 2)) - 0.7)


WAVY = pd.DataFrame({"start": 2010, "years": 1.0, "area_m2": np.exp(X), "depth": DEPTH}).assign(
    survived=1 * (RNG.random(len(X)) < truth(X, DEPTH)), next_area_m2=np.nan
)


def build(name="survival", table=WAVY, **keys):
    return coralfit.build_model(name, table, quiet=True, **keys)


def test_smooths_find_curves_that_no_polynomial_can_and_hold_their_ends(either_sampler):
    fit = build(formula="s(x) + s(depth)").sample(quiet=True)
    x, depth = (v.ravel() for v in np.meshgrid(np.linspace(-7.8, -1.2, 12), [2, 5, 8, 12, 18]))
    found = fit.predict({"area_m2": np.exp(x), "depth": depth}).survival
    lower, middle, upper = found.quantile([0.05, 0.5, 0.95], "draw").values
    assert fit.diagnostics.passed
    assert np.abs(middle - truth(x, depth)).mean() < 0.03
    assert np.mean((lower < truth(x, depth)) & (truth(x, depth) < upper)) > 0.8
    ends = {"area_m2": np.exp([X.min(), X.max()]), "depth": [DEPTH.max(), DEPTH.min()]}
    beyond = {"area_m2": np.exp([-12, 2]), "depth": [60, 0]}
    np.testing.assert_allclose(fit.predict(beyond).survival, fit.predict(ends).survival)
    # What is predicted is what was fitted.
    stored = fit.datatree["log_likelihood"]["survived"].values.reshape(-1, len(X))[:, :50]
    again = stats.bernoulli.logpmf(WAVY.survived[:50], fit.predict(WAVY[:50]).survival)
    np.testing.assert_allclose(again, stored, atol=3e-3)
    titles = [coralfit.plot_fit(fit, panel).get_title("left") for panel in range(4)]
    assert sum("s(x)" in title or "s(depth)" in title for title in titles) == 2


def test_rival_forms_keep_their_own_curves(stand_in_sampler, tmp_path):
    formulas = ["s(x)", "", "s(x) + depth"]
    fits = [build(formula=formula).sample(quiet=True) for formula in formulas]
    even = {"weight": 1 / 3}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "coralfit.analyses.fits.choosing.compare_fits",
            lambda *given: coralfit.core.comparison.compare_fits(*given).assign(**even),
        )
        result = coralfit.run(small_grids.study(draws=12), tmp_path, fits=fits, quiet=True)
    ipm, taken = coralfit.IPM.of(result), set()
    table = {"area_m2": np.exp(ipm.matrices(0)["size"].values)}
    each = [fit.predict(table).survival.values for fit in fits]
    for draw in range(12):
        used = ipm.matrices(draw).without_recruits.sum("next_size").values
        misses = [np.abs(rates - used).max(axis=1).min() for rates in each]
        assert min(misses) < 1e-6
        taken.add(int(np.argmin(misses)))
    assert taken == {0, 1, 2}
    assert not result.tables["parameters"].parameter.str.contains("curve").any()


@pytest.mark.parametrize(
    ("name", "table", "formula", "message"),
    [
        ("survival", WAVY, "s(x):depth", "stands alone"),
        ("survival", WAVY, "s(log(depth))", "takes one column"),
        ("survival", WAVY, "(s(x)|depth)", "stands alone"),
        ("survival", WAVY.assign(depth=WAVY.depth // 7), "s(depth)", "6 or more different values"),
        ("recruitment", simulated.tiles(), "s(x)", "cannot take a curve in size"),
        ("heritability", EXAMPLE / "simulated_heritability.csv", "s(year)", "cannot moderate"),
    ],
)
def test_a_smooth_that_cannot_be_fitted_is_refused(name, table, formula, message):
    with pytest.raises(coralfit.InputError, match=message):
        build(name, table, formula=formula)


def normal(mean, sd):
    return {"distribution": "normal", "mean": mean, "sd": sd}


@pytest.mark.parametrize(
    ("name", "keys", "values"),
    [
        ("survival", {"degree": 3}, {"survival_b1": 0.4}),
        ("survival", {}, {"survival_b0": 2, "survival_b1": 0.4, "survival_b2": -0.1}),
        ("growth", {"radial": "by-size"}, {"loss_intercept": -2, "radial_growth": 0.05}),
        ("growth", {"form": "normal", "spread": "by-size"}, {"growth_b0": -0.2, "growth_sd": 0.4}),
        ("fecundity", {}, {"maturity_intercept": 3, "eggs_intercept": 1.5}),
        ("recruitment", {}, {"recruit_crowding": 0.002}),
    ],
)
def test_a_prior_on_a_reported_coefficient_is_on_that_coefficient(name, keys, values):
    tables = {"fecundity": EXAMPLE / "simulated_fecundity.csv", "recruitment": simulated.tiles()}
    priors = {key: normal(value, abs(value) / 10) for key, value in values.items()}
    model = build(name, tables.get(name, simulated.colonies(80)), priors=priors, **keys)
    drawn = model.prior_predictive(2000)["prior"]
    for key, value in values.items():
        assert float(drawn[key].mean()) == pytest.approx(value, rel=0.01)
        assert float(drawn[key].std()) == pytest.approx(abs(value) / 10, rel=0.06)


def test_that_prior_leaves_the_likelihood_as_it_is_and_cannot_be_given_twice():
    usual = build(formula="depth")
    free = {name: prior.draw(5, RNG) for name, prior in usual.priors.items()}
    reported = usual.parameters(free, usual.data, NUMPY, by_row=False)
    other = build(formula="depth", priors={"survival_b1": normal(0, 1)})
    first, second = (
        model.likelihoods(model.parameters(p, model.data, NUMPY), model.data, NUMPY)["survived"]
        for model, p in ((usual, free), (other, {name: reported[name] for name in other.priors}))
    )
    np.testing.assert_allclose(first.log_p, second.log_p)
    with pytest.raises(coralfit.InputError, match="set the same thing"):
        build(priors=dict.fromkeys(("survival_b1", "standardised_b1"), normal(0, 1)))


@pytest.mark.slow
def test_a_published_slope_with_heavy_tails_gives_the_posterior_of_a_grid():
    rows = simulated.colonies(60)
    slope = {"distribution": "student-t", "df": 3, "mean": 1.0, "scale": 0.15}
    fit = build(table=rows, degree=1, priors={"survival_b1": slope}).sample(quiet=True)
    x = np.log(rows.area_m2.to_numpy())
    level, b1 = np.meshgrid(np.linspace(-2, 5, 141), np.linspace(-1.5, 3, 301))
    chance = expit(level[..., None] + b1[..., None] * (x - x.mean()))
    weights = np.exp(stats.bernoulli.logpmf(rows.survived.to_numpy(), chance).sum(axis=-1))
    weights *= stats.norm.pdf(level, 0, 2.5) * stats.t.pdf(b1, 3, 1.0, 0.15)
    mean = np.average(b1, weights=weights)
    assert fit.diagnostics.passed
    assert fit.draws("survival_b1").mean() == pytest.approx(mean, abs=0.015)
    sd = np.average((b1 - mean) ** 2, weights=weights) ** 0.5
    assert fit.draws("survival_b1").std() == pytest.approx(sd, rel=0.1)
