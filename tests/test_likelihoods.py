"""What is sampled must be what `to_pymc` gives, and what the stored log-likelihoods describe."""

import jax
import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from helpers import EXAMPLE, ROOT
from scipy import special, stats
from simulated_genetics import diallel, measured, nested

import coralfit
from coralfit.core import storage
from coralfit.core.namespace import NUMPY
from coralfit.inference import recentring
from coralfit.inference.density import JAX, Density
from coralfit.inference.likelihoods import BetaBinomial
from coralfit.vital_rates.breeding.likelihoods import RelatedNormal
from coralfit.vital_rates.catalogue import TABLE_OF, model_class
from coralfit.vital_rates.meta_analysis.gaussian import GroupedNormal, grouping

_LABELS = {"species": np.tile(["a", "b", "c"], 20), "depth": np.arange(60)}
TABLES = {
    "experiment": measured(nested(4, 2, 3), 0.5, np.random.default_rng(1)).eval(
        "alive = value > 0\nheated = index % 2\ntank = index % 5"
    ),
    "colonies": simulated.heated(simulated.colonies(60, years=np.tile([1, 2.5], 30), **_LABELS)),
    "recruits": simulated.plots("closed"),
    "recruit_size": simulated.diameters(20),
    "bleaching": simulated.cover_changes(),
    "shape_factor": pd.DataFrame({"area_m2": np.geomspace(0.01, 1, 9), "csf": np.arange(9) + 5}),
    "storm_threshold": pd.DataFrame({"dmt": [40, 90, 120, 150, 155, 170]}),
}
TOTAL_LOSSES = pd.DataFrame({"DHW": [1, 3, 6, 9], "cover change (%)": [5, -30, -80, -100]})
FATES = TABLES["colonies"][["dhw", "survived", "area_m2"]]
COUNTS = diallel(4, 2).drop(columns="individual").assign(value=lambda t: t.index % 7, trials=10)
_T = {"distribution": "student-t", "df": 3, "mean": 0, "scale": 0.5}
STUDENT = {"survival_b1": _T, "survival_s_x_wiggliness": _T}


def covariance(rows):
    shared = rows.group_variance * (rows.group[:, None] == rows.group)
    return np.diag(rows.variance) + shared


def test_grouped_rows_are_scored_given_all_the_others():
    rng = np.random.default_rng(1)
    places = grouping(np.array([1, 0, 0, 2, 1, 0]))
    rows = GroupedNormal(rng.normal(size=6), rng.uniform(0.1, 1, 6), 0.7, **places)
    y, full = rng.normal(size=6), covariance(rows)
    expected = [
        stats.multivariate_normal.logpdf(y, rows.mean, full)
        - stats.multivariate_normal.logpdf(y[rest], rows.mean[rest], full[np.ix_(rest, rest)])
        for rest in ~np.eye(6, dtype=bool)
    ]
    np.testing.assert_allclose(rows.log_density(y), expected)


def test_the_samplers_log_gamma_and_its_slope_are_scipys():
    x = np.geomspace(1e-12, 1e12, 500)
    with jax.enable_x64():
        value, slope = jax.jit(jax.vmap(jax.value_and_grad(JAX.gammaln)))(x)
    np.testing.assert_allclose(value, special.gammaln(x), rtol=1e-13, atol=1e-11)
    np.testing.assert_allclose(slope, special.digamma(x), rtol=1e-12, atol=1e-10)


@pytest.mark.parametrize("concentration", [1e7, 1e18, 1e50])
def test_a_huge_concentration_gives_the_binomial(concentration):
    found = BetaBinomial(40, 0.3, concentration).log_density(np.arange(41))
    np.testing.assert_allclose(found, stats.binom.logpmf(np.arange(41), 40, 0.3), atol=1e-3)


@pytest.mark.sampling
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        *((name, {}) for name in TABLE_OF),
        ("experiment", {"columns": {"value": "alive"}}),
        ("growth", {"radial": "by-size", "noise": "real"}),
        ("survival", {"heat": True, "formula": "depth + (x|species)"}),
        ("survival", {"degree": 3}),
        ("survival", {"formula": "s(x) + s(depth)", "priors": STUDENT}),
        ("growth", {"form": "normal", "spread": "by-size"}),
        ("experiment", {"formula": "heated + (1|tank)"}),
        ("recruitment", {"density_dependence": "ricker", "overdispersion": True}),
    ],
)
def test_pymc_model_has_the_numpy_likelihood(name, keys):
    table = TABLES.get(TABLE_OF[name], EXAMPLE / f"simulated_{TABLE_OF[name]}.csv")
    assert_densities_agree(coralfit.build_model(name, table, quiet=True, **keys))


@pytest.mark.sampling
@pytest.mark.parametrize(
    ("name", "table"),
    [("heat_mortality", FATES), ("experiment", COUNTS), ("heat_mortality", TOTAL_LOSSES)],
    ids=["fates", "counts", "total losses"],
)
def test_pymc_model_has_the_numpy_likelihood_of_another_kind_of_table(name, table):
    assert_densities_agree(coralfit.build_model(name, table, quiet=True))


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        *((name, {}) for name in TABLE_OF if model_class(name, None).pointwise_on_demand),
        ("survival", {"heat": True, "formula": "s(x) + depth + (x|species)", "priors": STUDENT}),
        ("growth", {"form": "normal", "spread": "by-size", "formula": "(1|species)"}),
        ("growth", {"formula": "", "prior_fit": "tests/stored_fits/growth.nc"}),
        ("recruitment", {"density_dependence": "ricker"}),
    ],
)
def test_a_fit_kept_lean_gives_back_all_that_it_had(name, keys, stand_in_sampler, tmp_path):
    table = TABLES.get(TABLE_OF[name], EXAMPLE / f"simulated_{TABLE_OF[name]}.csv")
    if "prior_fit" in keys:
        keys = keys | {"prior_fit": ROOT / keys["prior_fit"]}
    fit = coralfit.build_model(name, table, quiet=True, **keys).sample(3, True, draws=60)
    storage.save(fit.lean, tmp_path / "lean.nc", "fit")
    again = coralfit.load_fit(tmp_path / "lean.nc")
    assert "log_likelihood" not in again.stored
    for group in ("log_likelihood", "posterior_predictive"):
        xr.testing.assert_allclose(*(f.datatree[group].ds for f in (again, fit)), rtol=1e-9)
    again.save(tmp_path / "whole.nc")
    assert "log_likelihood" in coralfit.load_fit(tmp_path / "whole.nc").stored


def assert_densities_agree(model):
    built, rng = model.to_pymc(), np.random.default_rng(1)
    import pytensor

    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        point = {k: v + rng.normal(0, 0.2, v.shape) for k, v in built.initial_point().items()}
        outputs = [*built.replace_rvs_by_values(built.free_RVs), built.observedlogp, built.logp()]
        evaluate = built.compile_fn(outputs, inputs=built.value_vars, mode="FAST_COMPILE")
        *values, in_pymc, _ = evaluate(point)
        assert_sampled_alike(model, lambda at: evaluate(dict(zip(point, at, strict=True)))[-1])

    p = dict(zip(model.priors, values, strict=True))
    p = model.parameters(p, model.data, NUMPY)
    total = 0.0
    for response, rows in model.likelihoods(p, model.data, NUMPY).items():
        if isinstance(rows, GroupedNormal):
            total += stats.multivariate_normal.logpdf(model.data["y"], rows.mean, covariance(rows))
        elif isinstance(rows, RelatedNormal):
            total += rows.joint_log_density(model.data[response])
        else:
            total += rows.log_density(model.data[response]).sum()
    assert in_pymc == pytest.approx(total, rel=1e-6)


def assert_sampled_alike(model, in_pymc):
    """The two may differ by a constant, and the sampler has coordinates of its own."""
    density, rng = Density(model, np.ones(len(model.rows))), np.random.default_rng(2)
    guide = {n: v + rng.uniform(0, 0.5, v.shape) for n, v in recentring.uninformed(model).items()}
    sampled = density.guided(guide)

    def expected(point):
        parts = {name: point[None, at] for name, at in density.places.items()}
        parts, log_jacobian = recentring.recentred(model, parts, guide, NUMPY)
        values = [parts[n][0] if p.length else parts[n][0, 0] for n, p in model.priors.items()]
        return in_pymc(values) + np.sum(log_jacobian)

    here, there = density.centre + rng.normal(0, 0.2, (2, len(density.centre)))
    rise = expected(there) - expected(here)
    assert sampled(there)[0] - sampled(here)[0] == pytest.approx(rise, rel=1e-6, abs=1e-6)
    step = 1e-5 * (there - here)
    slope = (expected(here + step) - expected(here - step)) / 2
    assert sampled(here)[1] @ step == pytest.approx(slope, rel=0.01)  # growth's nodes are held


def test_a_model_prints_its_priors_before_sampling():
    text = repr(coralfit.build_model("survival", EXAMPLE / "simulated_colonies.csv", degree=1))
    assert "500 rows" in text
    assert "standardised_b1 ~ Normal(0, 1.5)" in text
    assert "standardised_b2" not in text
