"""Priors, checks, comparison, and data that are small or awkward."""

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from helpers import analyse, engine_run, published
from scipy import special, stats
from simulated import colonies, said

import coralfit
from coralfit.core.comparison import stacking_weights
from coralfit.core.messenger import Messenger
from coralfit.core.size import SizeRange
from coralfit.inference.assemble import converged_draws
from coralfit.inference.definition import Draws, Run
from coralfit.inference.options import SamplingOptions
from coralfit.population.kernel import Structure


def fit(name, table, **keys):
    return coralfit.build_model(name, table, quiet=True, **keys).sample(quiet=True)


def settlers(table=None, **keys):
    """Fit a binomial unless asked, since that has closed forms."""
    keys = {"overdispersion": False, "formula": ""} | keys
    return fit("recruitment", simulated.tiles() if table is None else table, **keys)


@pytest.fixture(scope="module")
def uncrowded():
    return settlers(density_dependence="none")


@pytest.fixture(scope="module")
def survival():
    return fit("survival", colonies(1000))


def exact_log_density(rows, given):
    """Return the rows' log densities in closed form, for one survival with a flat prior."""
    alive, dead = given.survivors.sum(), (given.settlers - given.survivors).sum()
    return stats.betabinom.logpmf(rows.survivors, rows.settlers, 1 + alive, 1 + dead)


def test_loo_and_leaving_out_a_year_match_their_closed_forms():
    rng = np.random.default_rng(1)
    table = simulated.tiles(30).assign(year=np.repeat([2001, 2002, 2003], 10))
    table["survivors"] = rng.binomial(table.settlers, np.repeat([0.3, 0.3, 0.36], 10))
    scores = settlers(table, density_dependence="none", compare_by="year").datatree["held_out"]
    by_row = [exact_log_density(table.loc[at], table.drop(at)) for at in table.index]
    by_year = [exact_log_density(r, table.drop(r.index)) for _, r in table.groupby("year")]
    np.testing.assert_allclose(scores["loo"], by_row, atol=0.03)
    np.testing.assert_allclose(scores["year"], np.concatenate(by_year), atol=0.03)
    assert np.concatenate(by_year).sum() < sum(by_row) - 1


def test_stacking_finds_the_mix_that_made_the_data():
    rng = np.random.default_rng(1)
    y = rng.normal(rng.choice([-2, 2], 20_000, p=[0.3, 0.7]))
    densities = stats.norm.logpdf(y[:, None], [-2, 2, 9])
    assert stacking_weights(densities) == pytest.approx([0.3, 0.7, 0], abs=0.01)


@pytest.mark.slow
def test_the_true_form_wins_and_only_like_is_compared(uncrowded, survival):
    true = settlers(density_dependence="ricker", overdispersion=True)
    table = coralfit.compare({"flat": uncrowded, "true": true}, quiet=True)
    assert list(table.fit) == ["true", "flat"]
    assert table.difference[1] < -3 * table.difference_se[1]
    for others, by, message in (
        ([survival], "loo", "different responses"),
        ([settlers(simulated.tiles()[1:], density_dependence="none")], "loo", "same rows"),
        ([fit("growth", colonies(), form="two-step")], "loo", "never compared"),
        ([true], "year", "each year left out"),
        ([], "loo", "two or more"),
    ):
        with pytest.raises(coralfit.InputError, match=message):
            coralfit.compare([uncrowded, *others], by)


@pytest.mark.slow
def test_a_row_that_sways_the_fit_gets_a_pareto_warning(uncrowded):
    table = simulated.tiles(10)
    table.loc[0, ["settlers", "survivors"]] = [3000, 2900]
    assert said(settlers(table, density_dependence="none"), "Pareto k")
    assert not said(uncrowded, "Pareto k")


@pytest.mark.slow
def test_predictive_checks_tell_a_wrong_model_from_a_right_one(uncrowded, survival):
    miss = said(uncrowded, "fails a predictive check: it puts the spread of")[0]
    spread = np.std(uncrowded.data.survivors / uncrowded.data.settlers)
    assert miss.warning
    assert "too low" in miss.text
    assert f"where the data have {spread:.3g}" in miss.text
    assert survival.checks.chance.min() > 0.1
    shift = np.tile([-1.0, 1.0], 300)
    by_year = fit("survival", colonies(600, shift=shift, start=2011 + shift), formula="")
    assert said(by_year, "Add (1|year) to survival.formula")[0].warning


@pytest.mark.parametrize(
    ("faults", "keys", "tried"),
    [
        ([""], {}, [(1000, 0.9)]),
        (["apart", "diverging", ""], {}, [(1000, 0.9), (3000, 0.9), (3000, 0.99)]),
        (["diverging", "apart", ""], {}, [(1000, 0.9), (1000, 0.99), (3000, 0.99)]),
        (["apart diverging"] * 3, {}, [(1000, 0.9), (3000, 0.99)]),
        (["diverging"] * 3, {"target_accept": 0.8}, [(1000, 0.8)]),
        (["apart"] * 3, {"draws": 500}, [(500, 0.9)]),
    ],
)
def test_each_remedy_is_tried_once_unless_its_key_was_set(faults, keys, tried, monkeypatch):
    model = coralfit.build_model("heat_mortality", simulated.cover_changes(), quiet=True)
    rng, asked, notes = np.random.default_rng(1), [], []

    def draw(options, run):
        fault, shape = faults[len(asked)], (options.chains, options.draws)
        asked.append((options.draws, options.target_accept))
        means = np.arange(options.chains)[:, None] * ("apart" in fault)
        free = {name: rng.lognormal(means, 1, shape).reshape(-1, 1) for name in model.priors}
        diverging = (("chain", "draw"), np.full(shape, "diverging" in fault))
        return Draws(free, xr.Dataset({"diverging": diverging}))

    monkeypatch.setattr(model, "draw", draw)
    _, used = converged_draws(model, SamplingOptions(**keys), Run(1, Messenger()), notes)
    assert asked == tried
    assert (used.draws, used.target_accept) == tried[-1]
    assert sum("sampled again" in note.text for note in notes) == len(tried) - 1


def test_priors_predict_before_any_sampling():
    model = coralfit.build_model("survival", colonies(), degree=1)
    shares = model.prior_predictive()["prior_predictive"]["survived"].mean("survived_row")
    assert shares.mean() == pytest.approx(0.5, abs=0.05)
    assert shares.min() < 0.05 < 0.95 < shares.max()
    ax = coralfit.plot_check(model)
    assert ax.get_title("left") == "Prior predictive check"
    replicated = coralfit.table_of(ax).query("part == 'fitted'")
    assert replicated["median"].tolist() == ax.lines[-1].get_ydata().tolist()
    with pytest.raises(coralfit.InputError, match="Choose prior"):
        coralfit.plot_check(model, "posterior")


@pytest.mark.slow
def test_a_prior_set_by_name_is_the_one_used_and_power_scaling_sees_it(uncrowded):
    strong = {"recruit_survival": {"distribution": "beta", "alpha": 900, "beta": 100}}
    table = simulated.tiles(2)
    found = settlers(table, density_dependence="none", priors=strong)
    exact = stats.beta(900 + table.survivors.sum(), 100 + (table.settlers - table.survivors).sum())
    assert found.draws("recruit_survival").mean() == pytest.approx(exact.mean(), abs=0.001)
    assert found.sensitivity.verdict.item() != "the data decide"
    assert uncrowded.sensitivity.verdict.item() == "the data decide"


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"loss_ds": {"distribution": "halfnormal", "sd": 1}}, "Did you mean 'loss_sd'"),
        ({"loss_sd": {"distribution": "normal", "mean": -5, "sd": 1}}, "must be above 0"),
        ({"loss_sd": {"distribution": "normal"}}, "takes two numbers"),
    ],
)
def test_a_prior_that_cannot_be_used_is_refused(priors, message):
    with pytest.raises(coralfit.InputError, match=message):
        coralfit.build_model("growth", colonies(), priors=priors)


@pytest.mark.slow
def test_a_saved_posterior_is_the_prior_of_a_new_reef(survival, tmp_path):
    survival.save(tmp_path / "old.nc")
    few, both = colonies(30, seed=7), pd.concat([colonies(1000), colonies(30, seed=7, start=2020)])
    updated = fit("survival", few, prior_fit=tmp_path / "old.nc", prior_widening=1).summary()
    together = fit("survival", both.drop(columns="colony")).summary()
    assert ((updated["median"] - together["median"]).abs() < 0.2 * together.sd).all()
    np.testing.assert_allclose(updated.sd, together.sd, rtol=0.1)
    widened = fit("survival", few, prior_fit=survival).summary()
    assert (widened.sd > 1.5 * updated.sd).all()
    with pytest.raises(coralfit.InputError, match="same form"):
        coralfit.build_model("survival", few, degree=1, prior_fit=survival)


def separated(table):
    alive = table.area_m2 > table.area_m2.median()
    return table.assign(survived=alive * 1, next_area_m2=table.area_m2.where(alive) * 1.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "table", "warning"),
    [
        ("survival", colonies(60, shift=30), "no colony died"),
        ("survival", colonies(60, shift=-30), "every colony died"),
        ("survival", separated(colonies(60)), "separates the dead from the living"),
        ("survival", colonies(12), "only 12 rows"),
        ("survival", colonies(60, area_m2=0.02), "the prior decides"),
        ("growth", colonies(12, shift=30), "only 12 rows"),
        ("growth", colonies(40, area_m2=0.02), "the same size"),
        ("recruitment", simulated.tiles(20).assign(settlers=90), "the same density"),
        ("recruitment", simulated.tiles(20).assign(survivors=0), "no settler survived"),
        ("recruit_count", simulated.plots("open", 8).assign(recruits=0), "no recruit was found"),
        ("heat_mortality", simulated.cover_changes(20).assign(DHW=6), "the same DHW"),
    ],
)
def test_awkward_data_give_a_usable_fit_and_a_warning(name, table, warning):
    found = fit(name, table)
    assert found.diagnostics.passed, found.diagnostics.problems
    assert np.isfinite(found.summary()[["median", "lower", "upper"]]).all(axis=None)
    assert said(found, warning)[0].warning
    for kind in ("prior", "posterior"):
        assert coralfit.plot_check(found, kind).collections


@pytest.mark.parametrize(
    ("name", "table", "keys", "message"),
    [
        ("growth", colonies(6), {"form": "two-step"}, "needs 8 or more"),
        ("growth", colonies(), {"form": "two-step", "formula": "(1|year)"}, "no priors"),
        ("growth", colonies(), {"form": ["two-step", "normal"]}, "never compared"),
        ("growth", colonies(), {"form": "normal", "radial": "by-size"}, "applies to"),
        ("survival", colonies(), {"compare_by": "year"}, "one year"),
        ("survival", colonies(), {"heat": {"2011": 3}}, "start in 2010"),
        ("survival", colonies(), {"heat": True}, "columns.dhw"),
        ("survival", colonies(), {"degree": [1, 2]}, "coralfit.compare"),
        ("recruit_size", pd.DataFrame({"diameter_cm": [2, 2]}), {}, "the same size"),
        ("recruit_count", pd.DataFrame({"plot": ["A"], "recruits": [3]}), {}, "plot_area_m2"),
    ],
)
def test_what_cannot_be_fitted_gets_a_remedy(name, table, keys, message):
    with pytest.raises(coralfit.InputError, match=message):
        coralfit.build_model(name, table, quiet=True, **keys)


def test_the_share_outside_the_data_is_that_of_the_recruits_when_none_survives():
    structure = Structure(measured_range=SizeRange(np.log(np.pi * 0.02**2), 0.0, fitted=True))
    found = analyse(published(survival_b0=-99), structure)
    smaller = stats.truncnorm(-3.4 / 2.1, np.inf, 3.4, 2.1).cdf(4)
    assert found["colonies_outside_data"] == pytest.approx(smaller, abs=0.02)
    assert found["cover_outside_data"] < found["colonies_outside_data"] / 2


def test_counted_recruits_fill_only_free_space():
    p = {n: v for n, v in published(survival_b0=99).items() if "polyp" not in n}
    closed, opened = (engine_run(p | {n: 0.1}, [0]) for n in ("recruit_rate", "recruit_supply"))
    cover = closed.adult_cover.item()
    assert closed.recruits.item() == pytest.approx(0.1 * cover * (1 - cover))
    assert opened.recruits.item() == pytest.approx(0.1 * (1 - cover))


def test_lambda_is_by_the_year_whatever_the_time_step():
    p = published(survival_b0=1.0, survival_b1=0, survival_b2=0)
    found = analyse(p, Structure(time_step=3))
    assert found["lambda_without_recruits"] == pytest.approx(special.expit(1))
