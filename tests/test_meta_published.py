"""The meta-analysis of Bairos-Novak et al. (2021), from their raw workbook."""

import numpy as np
import pandas as pd
import pytest
from first_screens import assert_numbers, first_screen
from helpers import ESTIMATES
from reports import report_text

import coralfit

pytestmark = pytest.mark.usefixtures("real_data")
BY_STAGE = {
    "formula": "trait * stage + type",
    "random": "estimate",
    "leave_out": {"trait": ["immune response", "photochemistry"]},
}
WARMING = "trait + type + sqrt(temperature_difference)"
AS_ARGUMENTS = (
    *(ESTIMATES["source"], "--set", "sheet=h2", "--set", "keep.not.valid=0"),
    *("--set", "drop.trait=gamete contribution"),
)


def authors(name):
    return pd.read_csv(coralfit.fetch(f"heritability/{name}.csv", quiet=True)[0])


def reml(method="reml", **keys):
    return coralfit.fit_reml(method=method, quiet=True, **ESTIMATES, **keys)


def sample(**keys):
    keys |= ESTIMATES | {"scale": "log", "predict": "mean"}
    fit = coralfit.build_model("heritability", quiet=True, **keys).sample(quiet=True)
    assert fit.diagnostics.passed
    return fit


@pytest.fixture(scope="module")
def by_trait(real_data):
    return coralfit.MetaAnalysis(sample(formula="trait"))


@pytest.mark.parametrize(("z", "line"), [(1.984, "0.242 -0.491"), (1.96, "0.255 -0.452")])
def test_imputation_of_standard_errors(z, line):
    fit = reml(z=z)
    assert any(f"as {line}·y" in note.text for note in fit.notes)
    assert len(fit.rows) == 94
    if z == 1.984:
        assert fit.rows.imputed.sum() == 7


@pytest.mark.parametrize(
    ("formula", "name"),
    [("trait", "overall_trait_mod_est"), ("trait + type", "overall_trait_mod_est_addh2")],
)
def test_reml_gives_the_authors_coefficients(formula, name):
    expected = authors(name)
    terms = ("trait[" + expected.trait + "]").replace("trait[h2narrow]", "type[narrow]")
    found = reml(formula=formula).coefficients(0.95).set_index("term")
    assert set(found.index) == set(terms)
    np.testing.assert_allclose(
        found.loc[terms], expected[["est", "se", "ci.lb", "ci.ub", "tval", "pval"]], atol=0.002
    )


def test_reml_gives_the_published_heterogeneity():
    found = reml(formula="trait").statistics
    variances = [found["study_variance"], found["estimate_variance"]]
    assert variances == pytest.approx([0.0933, 0.0566], abs=5e-5)
    assert (found["q_e"], found["df"]) == (pytest.approx(477.5, abs=0.05), 85)
    assert [round(100 * found[f"i2_{n}"]) for n in ("study", "estimate", "total")] == [57, 34, 91]


def test_reml_gives_the_authors_means_by_life_stage():
    fit, expected = reml(knapp_hartung=True, **BY_STAGE), authors("subA_mod_est")
    means = fit.means().query("estimates > 0").set_index(["trait", "type", "stage"])
    assert len(means) == len(expected)
    means = means.loc[list(zip(expected.trait, expected.h2, expected.stage, strict=True))]
    np.testing.assert_allclose(
        means[["y", "se_y", "estimates"]], expected[["est", "se", "n"]], atol=0.002
    )
    found = fit.statistics
    assert (round(found["q_e"]), found["df"]) == (96, 55)
    assert (round(found["i2_residual"], 2), round(found["pseudo_r2"], 2)) == (0.47, 0.78)
    assert any("'growth/larvae'" in note.text and note.warning for note in fit.notes)


def test_reml_gives_the_published_slope_on_temperature():
    fit = reml(formula=WARMING)
    assert fit.coefficients().iloc[-1][["estimate", "se"]].astype(float).round(2).tolist() == [
        0.03,
        0.05,
    ]
    assert any("left out 12 estimates with no temperature" in note.text for note in fit.notes)


@pytest.mark.parametrize(
    ("random", "by_reml", "by_ml"),
    [
        ("study/estimate", (-35.3896, 99.1736), (-36.6428, 101.1374)),
        ("estimate", (-45.5087, 116.6840), (-45.9281, 117.0758)),
        ("study", (-76.3722, 178.4112), (-72.8407, 170.9008)),
        ("species", (-139.2758, 304.2182), (-133.8212, 292.8619)),
        ("species/estimate", (-43.7697, 115.9337), (-45.2351, 118.3220)),
        ("none", (-175.2882, 373.5900), (-164.7863, 352.2232)),
    ],
)
def test_likelihood_and_aicc_are_those_of_metafor_4_8(random, by_reml, by_ml):
    for method, expected in (("reml", by_reml), ("ml", by_ml)):
        found = reml(method, random=random).statistics
        assert (found["log_likelihood"], found["aicc"]) == pytest.approx(expected, abs=1e-3)


def test_the_command_ranks_forms_as_the_thesis_does(cli):
    forms = 'formula=["trait + growth_form", "type", "trait + type", "trait", "trait + stage"]'
    table = cli("reml", *AS_ARGUMENTS, "--set", forms, "--ml").table
    assert list(table.formula[table.aicc_difference < 2]) == [
        "trait",
        "trait + type",
        "trait + stage",
    ]
    assert "add --ml" in cli("reml", *AS_ARGUMENTS, "--set", forms).err
    assert len(cli("reml", *AS_ARGUMENTS, "--show", "means").table) == 18


@pytest.mark.slow
def test_posterior_medians_are_within_0_03_of_the_published_values(by_trait):
    published = np.exp(authors("overall_trait_mod_est").set_index("trait").est) - 0.2
    summary = by_trait.fit.summary().query("parameter == 'h2'").set_index("group")
    assert summary["median"].to_dict() == pytest.approx(published.to_dict(), abs=0.03)
    assert summary.ess_bulk.min() > 1000
    np.testing.assert_allclose(by_trait.means()["median"], summary["median"])
    for name, variance in (("study_sd", 0.0933), ("estimate_sd", 0.0566)):
        assert 0.2 < np.mean(by_trait.fit.draws(name) ** 2 < variance) < 0.8
    shares = by_trait.heterogeneity().set_index("quantity")["median"]
    assert shares[["i2_study", "i2_estimate"]].tolist() == pytest.approx([0.57, 0.34], abs=0.03)


@pytest.mark.slow
def test_the_checks_find_what_the_authors_did(by_trait):
    most, second = by_trait.influence().nlargest(2, "cook").itertuples()
    assert (most.trait, most.h2) == ("immune response", 0.92)
    assert most.cook == pytest.approx(5.2, rel=0.1)
    assert second.cook < 2
    assert list(by_trait.influence("study").query("coefficients_lost > 0").study) == [
        "Wright et al. 2019"
    ]
    bias = by_trait.bias().set_index("quantity")["median"]
    assert (bias.fail_safe_y, bias.fail_safe_threshold) == (1285, 100)
    # These two are metafor's. Egger's slope has an SE of 0.34 there.
    assert bias.fail_safe == 416_907
    assert bias.egger_slope == pytest.approx(-2.373, abs=0.1)


@pytest.mark.slow
def test_the_rerun_without_imputed_errors_agrees_with_reml(by_trait):
    again, expected = by_trait.without_imputed(), reml(formula="trait", impute=False)
    assert len(expected.rows) == 87
    np.testing.assert_allclose(again["median"], expected.means().h2, atol=0.02)
    change = expected.means().h2 - reml(formula="trait").means().h2
    assert np.corrcoef(again.change, change)[0, 1] > 0.9


@pytest.mark.rare
def test_juvenile_growth_and_bleaching_are_hardly_heritable():
    analysis = coralfit.MetaAnalysis(sample(at={"stage": "adult"}, **BY_STAGE))
    means = analysis.means().set_index(["trait", "type", "stage"])
    for row in authors("subA_mod_est").itertuples():
        found = np.log(means.loc[(row.trait, row.h2, row.stage), "median"] + 0.2)
        assert abs(found - row.est) < row.se / 2
    contrasts = analysis.contrasts("stage", "trait").set_index(["trait", "level", "against"])
    for trait in ("growth", "bleaching"):
        assert means.loc[(trait, "narrow", "juvenile"), "upper"] < 0.2
        assert contrasts.loc[(trait, "juvenile", "adult"), "chance_higher"] < 0.01
    assert means.loc[("growth", "broad", "larvae"), ["median", "predicted_upper"]].isna().all()


@pytest.mark.rare
def test_the_posterior_slope_on_temperature_is_the_published_one():
    fit = sample(formula=WARMING)
    slope = fit.draws("sqrt_temperature_difference_effect")
    assert (slope.mean(), slope.std()) == pytest.approx((0.03, 0.05), abs=0.01)
    assert coralfit.plot_fit(fit, 2).get_xlabel() == "Temperature difference"


@pytest.mark.slow
def test_the_ready_study_reports_the_whole_analysis(tmp_path):
    result = coralfit.run("heritability", tmp_path, quiet=True)
    assert not result.record["failed_fits"]
    forms, comparison = result.tables["heritability_forms"], result.tables["comparison"]
    assert forms.random[forms.elpd_study.idxmin()] != "study/estimate"
    assert sorted(comparison.elpd) == pytest.approx(sorted(forms.elpd_study))
    assert any("Wright" in note.text and "only its prior" in note.text for note in result.notes)
    page = report_text(result)
    screen, table = first_screen(page), result.tables["parameters"]
    row = table.query("model == 'heritability' and parameter == 'heritability'").iloc[0]
    assert_numbers(screen["headline"], row["median"], 0, 1)
    assert_numbers(*screen["facts"].values(), *row[["median", "lower", "upper"]])
    moves = result.tables["heritability_influence"].query("model == 'heritability'").change
    assert_numbers(screen["trust"], 94, 18, moves.abs().max())
    assert "The 7 imputed SEs" in page
    assert "Egger" not in page
    assert not result.tables["heritability_bias"].quantity.str.contains("egger").any()
    found = result.tables["heritability_coefficients"].query("model == 'heritability'")
    expected = authors("overall_trait_mod_est_addh2").est
    np.testing.assert_allclose(sorted(found.estimate), sorted(expected), atol=0.002)
