"""Formulas, groups, and what they give the simulator."""

import numpy as np
import pandas as pd
import pytest
import simulated
from helpers import as_draws, free_run, published
from reports import report_text
from scipy.special import expit
from simulated import colonies, said

import coralfit
from coralfit.core.namespace import NUMPY
from coralfit.inference import recentring
from coralfit.population.kernel import Structure
from coralfit.population.mesh import Mesh
from coralfit.vital_rates.catalogue import class_of
from coralfit.vital_rates.variation import year_effects

SPECIES = dict(zip("abcdef", (-1.2, -0.5, 0.0, 0.3, 0.6, 1.0), strict=True))
YEARS = dict(zip(range(2010, 2016), (-0.9, 0.6, 0.0, 0.8, -0.5, 0.1), strict=True))
FORMULA = "depth + (1|species) + (1|year)"


def reef(rows=1500):
    """Five colonies of a rare species all died."""
    rng = np.random.default_rng(5)
    species, start = rng.choice(list(SPECIES), rows), rng.choice(list(YEARS), rows)
    depth = rng.uniform(2, 12, rows)
    shift = pd.Series(species).map(SPECIES) + pd.Series(start).map(YEARS) + 0.1 * (depth - 7)
    table = colonies(rows, shift=shift.to_numpy(), species=species, start=start, depth=depth)
    table.loc[:4, ["species", "survived", "next_area_m2"]] = ["rare", 0, np.nan]
    return table


def build(table=None, **keys):
    return coralfit.build_model("survival", reef(200) if table is None else table, **keys)


@pytest.fixture(scope="module")
def pooled():
    return build(reef(), degree=1, formula=FORMULA).sample(quiet=True)


def survival_at_pivot(fit, **group):
    p = class_of(fit).population(fit, group, 1)
    return expit(p["survival_b0"] - 4 * p["survival_b1"])


@pytest.mark.slow
def test_effects_are_recovered(pooled):
    assert pooled.diagnostics.passed
    depth = pooled.draws("survival_depth_effect")
    assert depth.mean() == pytest.approx(0.1, abs=3 * depth.std())
    assert depth.std() < 0.03
    for species, effect in SPECIES.items():
        draws = survival_at_pivot(pooled, species=species, depth=10, year=2012)
        assert draws.mean() == pytest.approx(expit(1.3 + effect), abs=3 * draws.std())
        assert draws.std() < 0.06


@pytest.mark.slow
def test_a_rare_species_borrows_and_a_new_one_is_less_sure(pooled):
    rare, new, known = (survival_at_pivot(pooled, species=s) for s in ("rare", "new", "c"))
    assert 0.15 < rare.mean() < known.mean()
    assert new.std() > 2 * known.std()


@pytest.mark.slow
def test_a_study_simulates_the_chosen_group_in_years_that_differ(pooled, small_study, tmp_path):
    def run(**group):
        keys = {"fixed": "published-lizard", "group": group}
        return coralfit.run(**small_study, out=tmp_path, fits=[pooled], overrides=keys)

    rates = {}
    for species in "af":
        result = run(species=species, depth=7)
        rates[species] = result.simulations["demography"].lambda_without_recruits.values
    assert (rates["f"] > rates["a"]).all()
    chosen = result.tables["parameters"].query("group == 'chosen'").set_index("parameter")
    assert chosen.lower["survival_year_sd"] < np.std(list(YEARS.values()), ddof=1)
    assert chosen.upper["survival_year_sd"] > np.std(list(YEARS.values()), ddof=1)
    assert "each simulated year has its own effect" in report_text(result)
    assert said(run(), "is simulated for a new species")[0].warning


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ({"species": "rore"}, "Did you mean 'rare'"),
        ({"specie": "a"}, "Did you mean 'species'"),
        ({"depth": "deep"}, "Give a number"),
    ],
)
def test_a_group_that_no_fit_has_is_refused(group, message):
    study = {"survival": {"formula": FORMULA}, "group": group}
    (problem,) = coralfit.check(study, tables={"colonies": reef(200)}, quiet=True)
    assert message in problem


@pytest.mark.slow
def test_each_level_of_a_quantity_is_the_population_simulated_there(pooled, tmp_path):
    def run(**keys):
        study = {"fixed": "published-lizard", "draws": 5, "model": {"bins": 60}} | keys
        return coralfit.run(study, tmp_path, fits=[pooled], quiet=True)

    by_depth = {"by": "depth", "levels": [2.5, 10, 30], "random_years": 30}
    result = run(group={"species": "c"}, demography=by_depth)
    rates = result.simulations["populations"]["lambda"].load()
    assert rates.group.values.tolist() == ["depth 2.5", "depth 10", "depth 30"]
    assert (rates.diff("group") > 0).all()
    assert said(result, "is extrapolated to depth = 30")[0].source.endswith("for depth 30")
    alone = run(group={"species": "c", "depth": 10}, demography={"random_years": 30})
    np.testing.assert_array_equal(
        rates.sel(group="depth 10"), alone.simulations["demography"]["lambda"]
    )


@pytest.mark.parametrize(
    ("levels", "message"),
    [({}, "List its values in demography.levels"), ({"levels": [2, "deep"]}, "not 'deep'")],
)
def test_the_levels_of_a_quantity_must_be_listed_as_numbers(levels, message):
    study = {"survival": {"formula": FORMULA}, "demography": {"by": "depth", **levels}}
    (problem,) = coralfit.check(study, tables={"colonies": reef(200)}, quiet=True)
    assert message in problem


def test_year_effects_multiply_cover_as_their_survival_does():
    """With no recruits and one survival at all sizes, a year's effect scales every colony alike."""
    p = published(survival_b0=1.0, survival_b1=0, survival_b2=0, settlement=0, initial_cover=0.01)

    def cover(**more):
        run = free_run(as_draws(p | more, 3), np.zeros(8), Structure(Mesh(bins=60)), seed=4)
        return run.adult_cover.values

    effects = np.array([year_effects("survival_year_sd", 0.7, 8, 4, draw) for draw in range(3)])
    expected = np.cumprod(expit(1 + effects) / expit(1), axis=1)
    np.testing.assert_allclose(cover(survival_year_sd=0.7) / cover(), expected)
    assert np.ptp(expected[:, -1]) > 0.1


def test_recentring_has_the_jacobian_that_it_claims():
    model, rng = build(formula="(x|species) + (1|year)"), np.random.default_rng(1)
    guide = {n: rng.uniform(0, 9, len(v)) for n, v in recentring.uninformed(model).items()}
    ends = np.cumsum([prior.length or 1 for prior in model.priors.values()])

    def move(points):
        parts = dict(zip(model.priors, np.hsplit(points, ends[:-1]), strict=True))
        parts, log_jacobian = recentring.recentred(model, parts, guide, NUMPY)
        return np.hstack(list(parts.values())), log_jacobian

    point, step = rng.normal(size=(1, ends[-1])), 1e-6 * np.eye(ends[-1])
    slopes = (move(point + step)[0] - move(point - step)[0]) / 2e-6
    assert np.linalg.slogdet(slopes)[1] == pytest.approx(move(point)[1].item(), abs=1e-6)


@pytest.mark.slow
def test_effects_within_a_population_widen_its_growth():
    rng = np.random.default_rng(1)
    plot = rng.integers(0, 40, 800)
    table = simulated.with_normal_growth(
        colonies(800, plot=plot), shift=rng.normal(0, 0.4, 40)[plot]
    )
    fit = coralfit.build_model("growth", table, form="normal", formula="(1|plot)").sample(
        quiet=True
    )
    simulated.assert_recovers(fit, {"growth_sd": 0.3, "growth_plot_sd": 0.4})
    whole = class_of(fit).population(fit, {}, 1)["growth_sd"]
    assert whole.mean() == pytest.approx(0.5, abs=3 * whole.std())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("(1|reefs)", "columns.reefs"),
        ("depth +", "cannot be read"),
        ("survived ~ depth", "the model supplies the response"),
        ("__import__('os')", "is not an allowed function"),
        ("(x|year)", r"Write \(1\|year\)"),
        ("(depth|species)", "cannot be fitted"),
        ("species + (1|species)", "repeats"),
        ("depth + I(2*depth)", "cannot tell its terms apart"),
        ("log(depth - 5)", "has no value in some rows"),
        ({"loss": "depth"}, "no such rate"),
    ],
)
def test_a_formula_that_cannot_be_fitted_is_refused(formula, message):
    with pytest.raises(coralfit.InputError, match=message):
        build(formula=formula)


def test_a_term_that_the_rows_cannot_inform_is_left_out_with_a_warning():
    model = build(colonies(50), formula="(1|year) + (1|colony)")
    assert said(model, "only one year")[0].warning
    assert said(model, "one row in each group")[0].warning
    assert list(model.priors) == list(build(colonies(50)).priors)


def test_plots_of_one_name_at_two_sites_are_two_plots():
    table = colonies(40, site=np.repeat(["N", "S"], 20), plot=np.tile(["1", "2"], 20))
    assert build(table, formula="(1|plot)").effects.effects[0].labels == [
        "N/1",
        "N/2",
        "S/1",
        "S/2",
    ]


def test_headers_in_capitals_keep_their_meaning():
    model = build(formula="(1|Year) + C(Species)")
    assert {"survival_year_sd", "survival_C_species"} <= set(model.priors)
    design = next(effect.design for effect in model.effects.effects if effect.design)
    assert design.at({"species": "f"}).sum() == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"survival.formula": "log(depth)", "group.depth": 0}, "has no value"),
        ({"survival.formula": "C(year)", "group.year": 1999}, "no fit has"),
        ({"survival.formula": "survived"}, "is an outcome"),
    ],
)
def test_a_check_finds_what_would_fail_after_sampling(keys, message):
    (problem,) = coralfit.check({}, overrides=keys, tables={"colonies": reef(200)}, quiet=True)
    assert message in problem


def test_a_model_that_pools_the_chosen_species_says_so(capsys):
    keys = {"growth.formula": "", "group.species": "a"}
    assert not coralfit.check({}, overrides=keys, tables={"colonies": reef(200)}, quiet=True)
    assert "growth model: pools every species" in capsys.readouterr().err


@pytest.mark.slow
def test_a_saved_prior_is_not_moved_to_the_group_twice(pooled):
    def level(depth, formula):
        keys = {"prior_fit": pooled, "group.depth": depth, "formula": formula}
        return build(degree=1, quiet=True, **keys).saved.mean[0]

    assert level(2, "depth") == level(12, "depth")
    slope = pooled.draws("survival_depth_effect").mean()
    assert level(12, "") - level(2, "") == pytest.approx(10 * slope)


@pytest.mark.usefixtures("stand_in_sampler")
def test_a_saved_prior_has_its_groups_settler_survival():
    tiles = pd.DataFrame(
        {"area_m2": 0.01, "settlers": np.tile([20, 60], 20), "species": np.repeat(["a", "b"], 20)}
    )
    tiles["survivors"] = (tiles.settlers * tiles.species.map({"a": 0.6, "b": 0.1})).round()
    saved = coralfit.build_model("recruitment", tiles, formula="species").sample(quiet=True)
    for species, share in (("a", 0.6), ("b", 0.1)):
        model = coralfit.build_model(
            "recruitment", tiles[:3], prior_fit=saved, group={"species": species}
        )
        assert expit(model.saved.mean[0]) == pytest.approx(share, abs=0.02)
