"""The meta-analysis's posterior and checks, against dense algebra and simulated truths."""

import numpy as np
import pandas as pd
import pytest
import simulated_genetics as truth
import xarray as xr
from reports import report_text
from scipy import special, stats

import coralfit
from coralfit.vital_rates.meta_analysis.coefficients import for_quadrature, stacked
from coralfit.vital_rates.meta_analysis.refits import Quadrature, leave_each_out

TABLE = truth.literature(40, 5)
FORMULA = "trait + type + sqrt(warming)"


def dense_posterior(model, kept):
    """Return the log evidence and mean coefficients of some rows, on a fine grid of the SDs."""
    rows, priors = (
        model.problem.regression.of_rows(kept),
        for_quadrature(model.problem, model.priors)[0],
    )
    fine = np.arange(0.005, 2.5, 0.02) + 0.005
    group, estimate = (
        axis.ravel()
        for axis in np.meshgrid(*(fine if p else [0] for p in (priors.group, priors.estimate)))
    )
    covariance = (
        rows.design @ priors.covariance @ rows.design.T
        + group[:, None, None] ** 2 * (rows.groups[:, None] == rows.groups)
        + np.eye(len(rows.y)) * (rows.variance + estimate[:, None, None] ** 2)
    )
    residual = rows.y - rows.design @ priors.means
    pull = np.linalg.solve(covariance, residual)
    log_mass = -(np.linalg.slogdet(2 * np.pi * covariance)[1] + pull @ residual) / 2
    log_mass += stats.halfnorm.logpdf([group, estimate], scale=0.5).sum(axis=0)
    mean = priors.means + special.softmax(log_mass) @ pull @ rows.design @ priors.covariance
    return special.logsumexp(log_mass), mean


@pytest.mark.parametrize(
    "random", ["study/estimate", "species/estimate", "study", "estimate", "none"]
)
def test_leaving_out_agrees_with_refitting_on_a_dense_grid(random):
    table = truth.literature(6, 3)
    table.loc[0, ["h2", "lower", "upper"]] = 1.4, 1.3, 1.5  # the SDs shrink without it
    model = coralfit.build_model("heritability", table, random=random, scale="log", quiet=True)
    priors = for_quadrature(model.problem, model.priors)[0]
    found = leave_each_out(model.problem, priors, model.target.weights)
    whole = dense_posterior(model, np.ones(18, bool))[0]
    for score, unit, count in (("loo", "estimate", 1), ("study", "study", 3)):
        for at in (0, 4):
            left_out = np.arange(18) // count == at
            rest, mean = dense_posterior(model, ~left_out)
            scores = found["held_out"][score].values
            assert scores[left_out].sum() == pytest.approx(whole - rest, abs=0.01)
            target = found["influence"][f"{unit}_target"][at]
            assert target == pytest.approx(model.target.weights @ mean, abs=1e-3)


def test_no_mean_depends_on_which_level_sorts_first():
    def means(table):
        keys = {"formula": "trait * stage + stage:warming", "trait": "growth"}
        model = coralfit.build_model("heritability", table, quiet=True, **keys)
        rows = model.problem.regression
        return (
            rows.design
            @ Quadrature(rows, for_quadrature(model.problem, model.priors)[0]).posterior.mean
        )

    table = truth.literature(8, 4)
    renamed = table.replace({"trait": {"bleaching": "whitening"}, "stage": {"adult": "old"}})
    np.testing.assert_allclose(means(table), means(renamed), atol=1e-8)


@pytest.fixture(scope="module")
def model():
    return coralfit.build_model(
        "heritability",
        TABLE,
        formula=FORMULA,
        at={"warming": 0},
        scale="log",
        predict="mean",
        quiet=True,
    )


@pytest.fixture(scope="module")
def fit(model):
    return model.sample(quiet=True)


@pytest.mark.slow
def test_a_simulated_literature_is_recovered(fit):
    assert fit.diagnostics.passed
    expected = {
        "heritability": np.exp(truth.TRAIT_MEANS["bleaching"] + truth.NARROW) - 0.2,
        "narrow_effect": truth.NARROW,
        "sqrt_warming_effect": truth.SLOPE,
        "study_sd": truth.STUDY_SD,
        "estimate_sd": truth.ESTIMATE_SD,
    }
    for name, value in expected.items():
        assert abs(fit.draws(name).mean() - value) < 3 * fit.draws(name).std() < 0.12, name


@pytest.mark.slow
def test_sampling_and_quadrature_give_one_posterior(model, fit):
    exact = Quadrature(model.problem.regression, for_quadrature(model.problem, model.priors)[0])
    betas, variance = exact.posterior.draw(20_000, np.random.default_rng(1))
    sampled = np.column_stack(
        [
            stacked(model.problem.moderators, fit.draws),
            fit.draws("study_sd") ** 2 + fit.draws("estimate_sd") ** 2,
        ]
    )
    drawn = np.column_stack([betas, variance])
    np.testing.assert_allclose((sampled.mean(0) - drawn.mean(0)) / drawn.std(0), 0, atol=0.08)
    np.testing.assert_allclose(sampled.std(0), drawn.std(0), rtol=0.07)


@pytest.mark.slow
def test_the_interval_for_a_new_study_holds_nine_in_ten_true_values(fit):
    means = coralfit.MetaAnalysis(fit).means("trait", at={"type": "broad", "warming": 0})
    true = stats.norm(
        means.trait.map(truth.TRAIT_MEANS), np.hypot(truth.STUDY_SD, truth.ESTIMATE_SD)
    )
    lower, upper = (true.cdf(np.log(means[f"predicted_{end}"] + 0.2)) for end in ("lower", "upper"))
    np.testing.assert_allclose(upper - lower, 0.9, atol=0.06)


@pytest.mark.slow
def test_contrasts_are_differences_of_the_draws(fit):
    analysis = coralfit.MetaAnalysis(fit, 0.8)
    row = analysis.contrasts("trait", at={"type": "narrow", "warming": 0}).iloc[0]
    bleaching, growth, _ = fit.draws("h2_narrow").T
    assert (row.level, row.against) == ("growth", "bleaching")
    assert [row.lower, row.upper] == pytest.approx(np.quantile(growth - bleaching, [0.1, 0.9]))
    assert row.ratio == pytest.approx(np.median(growth / bleaching))
    warmed = analysis.contrasts("warming", at={"warming": [0, 4]})
    assert warmed.chance_higher[0] == (fit.draws("sqrt_warming_effect") > 0).mean()


@pytest.mark.slow
def test_the_plots_show_every_estimate(fit):
    def points(ax):
        return sum(
            len(c.get_offsets()) for c in ax.collections if type(c).__name__ == "PathCollection"
        )

    assert points(coralfit.plot_orchard(fit, ["trait", "type"])) == len(TABLE) + 6
    assert points(coralfit.plot_forest(fit)) == len(TABLE) + 3
    assert points(coralfit.plot_funnel(fit)) == len(TABLE)
    largest = coralfit.MetaAnalysis(fit).influence("study").cook.max()
    assert coralfit.plot_influence(fit).patches[0].get_width() == largest


@pytest.mark.slow
def test_a_fit_without_refits_still_gives_means_and_a_report(fit, tmp_path):
    """Such are the fits that version 1 of the format began with."""
    groups = {name: g.to_dataset() for name, g in fit.datatree.children.items()}
    details = {k: v for k, v in fit.details.items() if k not in ("scale", "target", "predicted")}
    del groups["influence"], groups["reruns"], details["settings"]["random"]
    del details["settings"]["scale"]
    groups["constant_data"] = groups["constant_data"].drop_vars(["se_h2", "se_source"])
    root = xr.Dataset(attrs={"model": "heritability", "details": pd.Series(details).to_json()})
    coralfit.Fit(xr.DataTree.from_dict({"/": root, **groups})).save(tmp_path / "old.nc")
    plain = coralfit.load_fit(tmp_path / "old.nc")
    pd.testing.assert_frame_equal(
        coralfit.MetaAnalysis(plain).means(), coralfit.MetaAnalysis(fit).means()
    )
    with pytest.raises(coralfit.InputError, match="Fit its table again"):
        coralfit.MetaAnalysis(plain).influence()
    result = coralfit.run({}, tmp_path / "out", fits=[plain], quiet=True)
    assert "heritability" in report_text(result)


@pytest.mark.rare
def test_forms_are_compared_by_estimate_and_by_study(tmp_path):
    hostile = TABLE.replace(
        {"study": {"simulated 0": "=cmd()<script>$x"}, "trait": {"growth": "=1+$<b>"}}
    )
    keys = {
        "formula": ["1", FORMULA],
        "random": ["species", "study/estimate"],
        "compare_by": "study",
    }
    study = {"heritability": keys, "simulated": True}
    result = coralfit.run(study, tmp_path, tables={"heritability": hostile}, quiet=True)
    assert result.tables["comparison"].fit[0] == "heritability-4"
    assert coralfit.compare(result.fits, "loo", quiet=True).fit[0] == "heritability-4"
    assert result.tables["comparison"].query("share_of_draws > 0").form.str.contains("type").all()
    assert "<script>" not in report_text(result)
    for path in (tmp_path / "tables").glob("heritability_*.csv"):
        assert not pd.read_csv(path, dtype=str).stack().dropna().str.startswith("=").any()
    assert "=cmd()<script>$x" in set(result.tables["heritability_influence"].study)
