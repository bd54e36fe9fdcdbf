"""Preparing estimates, and what a formula can and cannot estimate from them."""

import numpy as np
import pandas as pd
import pytest
from simulated_genetics import literature

import coralfit

TABLE = literature(12, 4)
LOG_PRIOR = {"distribution": "normal", "mean": -0.7, "sd": 0.3}


def build(table=TABLE, **keys):
    return coralfit.build_model("heritability", table, quiet=True, **keys)


def on_log_scale(table, **keys):
    return build(table, scale="log", **keys)


def reml(table=TABLE, **keys):
    return coralfit.fit_reml(table, quiet=True, **keys)


def warnings_of(fit):
    return " ".join(note.text for note in fit.notes if note.warning)


def mixed():
    rows = [(0.25, np.nan, 0.1, 0.4), (0.4, 0.1, np.nan, np.nan), (0.3, *[np.nan] * 3)]
    rows.append((0.1, 0.2, np.nan, np.nan))
    first = pd.DataFrame(rows, columns=["h2", "se", "lower", "upper"])
    return pd.concat([first.assign(study="mixed", trait="growth", type="broad"), TABLE])


def test_an_se_an_interval_or_neither_may_stand_in_one_table():
    rows = on_log_scale(mixed(), z=1.96).rows
    assert (rows.y[0], rows.se_y[0]) == pytest.approx((-0.80, 0.176), abs=2e-3)  # the thesis's
    assert rows.se_y[1] == pytest.approx(np.log(0.796 / 0.404) / 3.92)
    assert list(rows.imputed[:4]) == [False, False, True, True]
    assert [text.split(":")[0] for text in rows.se_source[:3]] == ["interval", "SE", "imputed"]
    assert any("2 of 'mixed'" in note.text for note in on_log_scale(mixed()).notes)


def test_the_offset_and_the_quantile_can_be_set():
    rows = on_log_scale(mixed(), offset=0.5).rows
    assert rows.y[0] == pytest.approx(np.log(0.75))
    assert list(rows.imputed[:4]) == [False, False, True, False]
    assert on_log_scale(mixed(), quantile=0.5).rows.se_y[2] < on_log_scale(mixed()).rows.se_y[2]
    negative = mixed().replace({"h2": {0.3: -0.3}})
    with pytest.raises(coralfit.InputError, match="raise the key `offset`"):
        on_log_scale(negative)
    assert build(negative).rows.y[2] == -0.3
    assert on_log_scale(negative, offset=0.5).rows.y[2] == pytest.approx(np.log(0.2))


def test_on_h2_only_an_estimate_with_no_se_is_imputed():
    rows = build(mixed()).rows
    assert list(rows.imputed[:4]) == [False, False, True, False]
    assert rows.se_y[2] == pytest.approx(np.quantile(rows.se_y.drop(2), 0.95))


def test_a_subset_keeps_the_whole_tables_imputed_errors():
    whole, part = build(mixed()).rows, build(mixed(), leave_out={"trait": "Survival"}).rows
    assert list(part.se_y) == list(whole.se_y[whole.trait != "survival"])


def test_moderators_are_found_by_their_usual_headers_and_read_back():
    headers = {"stage": "Life stage", "warming": "Temp diff (°F)"}
    tidy = coralfit.read_table("heritability", TABLE.rename(columns=headers), quiet=True)
    np.testing.assert_allclose(tidy.temperature_difference, TABLE.warming / 1.8)
    assert list(tidy.stage) == list(TABLE.stage)
    pd.testing.assert_frame_equal(coralfit.read_table("heritability", tidy, quiet=True), tidy)


@pytest.mark.parametrize(
    "formula",
    [
        "1",
        "type + warming",
        "trait * stage",
        "trait:stage",
        "trait * sqrt(warming)",
        "stage:warming",
    ],
)
def test_fitted_values_are_those_of_weighted_least_squares(formula):
    import formulae

    fit = reml(formula=formula, random="none")
    rows = fit.rows
    design = np.asarray(formulae.design_matrices(formula, rows, extra_namespace=vars(np)).common)
    residual = np.linalg.lstsq(design / rows.se_y.values[:, None], rows.y / rows.se_y)[1]
    assert fit.statistics["q_e"] == pytest.approx(residual.item())
    assert fit.statistics["df"] == len(rows) - design.shape[1]


def test_a_moderator_far_from_zero_loses_no_precision():
    near = reml(formula="trait * warming")
    far = reml(TABLE.assign(warming=TABLE.warming + 2000), formula="trait * warming")
    np.testing.assert_allclose(far.means()[["y", "se_y"]], near.means()[["y", "se_y"]], atol=1e-6)


@pytest.mark.parametrize("cell", [("growth", "juvenile"), ("bleaching", "adult")])
def test_an_empty_cell_is_named_and_has_no_mean(cell):
    table = TABLE[(TABLE.trait != cell[0]) | (TABLE.stage != cell[1])]
    fit = reml(table, formula="trait * stage", random="none")
    assert f"1 empty cell, with no mean: '{'/'.join(cell)}'" in warnings_of(fit)
    assert "confounded" not in warnings_of(fit)
    means, weights = fit.means().set_index(["trait", "stage"]).y, fit.rows.se_y**-2
    cells = [fit.rows.trait, fit.rows.stage]
    expected = (fit.rows.y * weights).groupby(cells).sum() / weights.groupby(cells).sum()
    assert np.isnan(means[cell])
    assert means.dropna().to_dict() == pytest.approx(expected.to_dict())
    own = fit.means("trait").set_index("trait").loc[cell[0]]
    assert own.y == pytest.approx(expected[cell[0]].item())
    assert cell[1] not in own.averaged_over
    with pytest.raises(coralfit.InputError, match="do not inform the mean for"):
        build(table, formula="trait * stage", trait=cell[0], at={"stage": cell[1]})


def test_a_confounded_term_is_named_and_left_out():
    table = TABLE.assign(stage=np.where(TABLE.trait == "growth", "juvenile", "adult"))
    model = build(table, formula="trait + type + stage")
    assert "left stage out of the formula, since it is confounded with trait" in warnings_of(model)
    assert "stage_effect" not in model.priors


def test_a_confounded_level_is_named_and_gives_no_mean_elsewhere():
    table = TABLE.assign(stage=TABLE.stage.mask(TABLE.trait == "survival", "larvae"))
    fit = reml(table, formula="trait + stage")
    assert "stage is confounded with trait for 'larvae'" in warnings_of(fit)
    means = fit.means()
    assert list(means.y.notna()) == list(means.estimates > 0)


@pytest.mark.parametrize(
    ("studies", "text"), [(np.arange(48), "each study has one estimate"), (1, "only one study")]
)
def test_variances_that_the_estimates_cannot_part_are_named(studies, text):
    assert text in warnings_of(build(TABLE.assign(study=studies)))


@pytest.mark.parametrize(
    ("terms", "random"),
    [
        ("(1|study/estimate)", "study/estimate"),
        ("(1|species) + (1|estimate)", "species/estimate"),
        ("(1|estimate)", "estimate"),
    ],
)
def test_the_random_structure_may_stand_in_the_formula(terms, random):
    assert (
        reml(formula=f"trait + {terms}").statistics
        == reml(formula="trait", random=random).statistics
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"formula": "trait + depth"}, "needs each estimate's depth"),
        ({"formula": "trait + h2"}, "cannot moderate"),
        ({"formula": "trait + (1|stage)"}, "give one random structure"),
        ({"formula": "trait + study"}, "both a moderator and a random effect"),
        ({"formula": "trait + sqrt(stage)"}, "hold numbers"),
        ({"formula": "trait + log(warming - 1)"}, "has no value in some rows"),
        ({"formula": "trait + stage", "at": {"stage": "adlt"}}, "Did you mean 'adult'"),
        ({"formula": "trait + warming", "at": {"warming": "hot"}}, "Give a number"),
        ({"at": {"stage": "adult"}}, "'stage' is not a moderator"),
        ({"leave_out": {"trait": "groth"}}, "Did you mean 'growth'"),
        ({"predict": "experiment"}, "needs exactly one experiment"),
        ({"priors": {"trait_effect": LOG_PRIOR}}, 'set scale = "log"'),
        ({"trait": "bleeching"}, "Did you mean 'bleaching'"),
    ],
)
def test_a_wrong_key_is_refused_with_a_remedy(keys, message):
    with pytest.raises(coralfit.InputError, match=message):
        build(**keys)


def test_rival_forms_are_fitted_to_the_same_rows(cli, tmp_path):
    TABLE.assign(warming=TABLE.warming[5:]).to_csv(path := tmp_path / "estimates.csv")
    done = cli("reml", path, "--ml", "--set", 'formula=["trait", "trait + warming"]')
    assert list(done.table.estimates) == [43, 43]
    assert "left out 5 estimates with no warming" in done.err
