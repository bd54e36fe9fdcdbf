"""Heritability from clones, families and pedigrees."""

import numpy as np
import pandas as pd
import pytest
from first_screens import assert_numbers, first_screen
from helpers import write
from reports import report_text
from scipy import stats
from simulated_genetics import (
    clones,
    diallel,
    generations,
    literature,
    measured,
    nested,
    relationships,
)

import coralfit
from coralfit.analyses.fits.forms import build_models
from coralfit.study.loading import load_study
from coralfit.vital_rates.breeding.likelihoods import RelatedNormal


def rng():
    return np.random.default_rng(1)


def build(table, **keys):
    return coralfit.build_model("experiment", table, quiet=True, **keys)


def covariance(model):
    data = model.data
    if "loadings" in data:
        shared = data["loadings"].T[data["loading_of_row"]]
        return shared @ shared.T + np.diag(data["mendelian"])
    along = data["directions"] * (data["eigenvalues"] - data["usual"])
    return along @ data["directions"].T + data["usual"] * np.eye(len(along))


def texts(source):
    return " ".join(note.text for note in source.notes)


CLONES = measured(clones(40, 6), 0.5, rng())
FAMILIES = measured(nested(6, 1, 4), 0.5, rng())
INBRED = generations(12, 4, rng())


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    "design",
    [
        clones(4, 3),
        nested(3, 2, 3),
        nested(3, 2, 3).assign(dam=""),
        diallel(4, 2),
        INBRED,
        pd.concat([INBRED, INBRED.tail(5)]),
        nested(3, 2, 3).assign(dam=lambda table: table.sire),
    ],
    ids=["clones", "nested", "sires", "diallel", "inbred", "repeated", "selfed"],
)
def test_relationships_are_those_of_the_tabular_method(design, binary):
    place, expected = relationships(design)
    table = measured(design, 0.5, rng()).sample(frac=1, random_state=1, ignore_index=True)
    table.loc[::7, "value"] = np.nan  # these are then only links of the pedigree
    model = build(table.assign(value=np.sign(table.value) if binary else table.value))
    at = model.rows.individual.map(place)
    assert len(at) == table.value.count()
    np.testing.assert_allclose(covariance(model), expected[np.ix_(at, at)], atol=1e-9)


@pytest.mark.parametrize(("relationship", "shared"), [("full-sibs", 0.5), ("half-sibs", 0.25)])
def test_a_family_shares_what_its_relationship_says(relationship, shared):
    model = build(
        FAMILIES[["sire", "value"]].rename(columns={"sire": "Family"}), relationship=relationship
    )
    expected = np.kron(np.eye(6), shared + (1 - shared) * np.eye(4))
    np.testing.assert_allclose(covariance(model), expected, atol=1e-9)
    assert ("upper bound" in texts(model)) == (relationship == "full-sibs")


def test_related_rows_have_the_multivariate_normal_density():
    model, stream = build(measured(INBRED, 0.5, rng())), rng()
    data, full = model.data, 0.7 * covariance(model) + 0.4 * np.eye(len(INBRED))
    mean, y = stream.normal(size=len(INBRED)), data["value"]
    parts = (0.4 + 0.7 * data["usual"], 0.4 + 0.7 * data["eigenvalues"], data["directions"])
    rows, joint = RelatedNormal(mean, *parts), stats.multivariate_normal.logpdf(y, mean, full)
    assert rows.joint_log_density(y) == pytest.approx(joint)
    others = stats.multivariate_normal.logpdf(y[:-1], mean[:-1], full[:-1, :-1])
    assert rows.log_density(y)[-1] == pytest.approx(joint - others)
    draws = RelatedNormal(np.tile(mean, (40_000, 1)), *parts).draw(stream)
    np.testing.assert_allclose(np.cov(draws.T), full, atol=0.06)


def test_a_pedigree_may_have_a_file_of_its_own(tmp_path):
    table = measured(nested(4, 2, 3), 0.5, rng())
    table[["individual", "value"]].to_csv(tmp_path / "values.csv", index=False)
    table.drop(columns="value").to_csv(tmp_path / "pedigree.csv", index=False)
    model = build([tmp_path / "values.csv", tmp_path / "pedigree.csv"])
    np.testing.assert_allclose(covariance(model), covariance(build(table)), atol=1e-9)


def test_words_and_unknown_parents_are_read_and_told(tmp_path, capsys):
    text = "ID;Father;Mother;Survived\nA;0;0;yes\nb;a;?;No\nc;A;NA;\nd;;;\n"
    tidy = coralfit.read_table("experiment", write(tmp_path / "larvae.csv", text))
    assert (list(tidy.sire), set(tidy.dam)) == (["", "A", "A"], {""})
    np.testing.assert_array_equal(tidy.value, [1, 0, np.nan])
    told = capsys.readouterr().err
    assert "as an unknown sire" in told
    assert "with neither a value nor parents to record: 5" in told
    pd.testing.assert_frame_equal(coralfit.read_table("experiment", tidy, quiet=True), tidy)


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (FAMILIES[["individual", "value"]], {}, "two or more groups of relatives"),
        (CLONES.assign(individual="g"), {}, "two or more groups of relatives"),
        (CLONES.assign(value=3), {}, "the same value"),
        (CLONES.rename(columns={"value": "ed50"}), {}, "columns.value"),
        (CLONES, {"response": "binary"}, "Code it as 0 and 1"),
        (CLONES.assign(tank=CLONES.individual), {"formula": "(1|tank)"}, "a tank of its own"),
        (FAMILIES.assign(site=FAMILIES.sire), {"formula": "site"}, "cannot tell genetic"),
        (FAMILIES[["sire", "value"]].rename(columns={"sire": "family"}), {}, "half-sibs"),
        (FAMILIES.assign(individual=np.arange(24) % 4), {}, "has another sire"),
        (
            CLONES.assign(value=np.arange(240) % 9).rename(columns={"value": "survivors"}),
            {},
            "out of how many",
        ),
        (
            CLONES.assign(value=np.tile(["unbleached", "bleached", "dead"], 80)),
            {},
            "holds the words",
        ),
        (FAMILIES.assign(value=7, trials=5), {}, "is not a count from 0 to its total"),
        (
            pd.DataFrame({"id": ["a", "b"], "sire": ["b", "a"], "value": [1, 2]}),
            {},
            "own ancestors",
        ),
    ],
)
def test_what_cannot_give_a_heritability_is_refused(table, keys, message):
    with pytest.raises(coralfit.InputError, match=message):
        build(table, **keys)


def test_doubtful_sheets_are_told(capsys):
    table = CLONES.assign(family="Acroporidae", treatment=CLONES.index % 2)
    model = build(table.assign(value=table.value.mask(table.index == 7, -999)))
    told = capsys.readouterr().err
    assert model.settings["type"] == "broad"
    assert "'treatment' varies" in told
    assert "far from the rest in row 7," in told


@pytest.mark.parametrize("formula", ["(1|dam)", "(1|family)"])
def test_founders_stay_when_a_formula_groups_by_kin(formula):
    table = measured(INBRED, 0.5, rng())
    np.testing.assert_allclose(covariance(build(table, formula=formula)), covariance(build(table)))


def test_the_vials_of_counts_are_parted_from_their_families_or_warned_of():
    def counts(vials):
        table = diallel(5, vials).drop(columns="individual")
        return build(table.assign(value=table.index % 7, trials=10))

    assert "value_count_sd" in counts(3).priors
    assert "each family has one count" in texts(counts(1))


def test_the_experiments_own_value_is_taken_at_its_labels():
    study = {"formula": "trait + stage", "predict": "experiment"}
    keys = load_study({"heritability": study}).keys
    table = coralfit.read_table("heritability", literature(10, 3), quiet=True)
    own = build(CLONES, trait="bleaching", labels={"stage": "Juvenile"})
    (model,) = build_models("heritability", keys, table, experiments=[own])
    assert model.target.words == "trait = bleaching, stage = juvenile"


def test_an_experiment_needs_what_the_meta_analysis_does():
    tables = {"experiment": CLONES, "heritability": literature(10, 3)}

    def problems(**keys):
        study = {"experiment": keys, "heritability": {"formula": "trait + stage"}}
        return " ".join(coralfit.check(study, tables=tables, quiet=True))

    assert "experiment.trait" in problems()
    assert "experiment.labels.stage" in problems(trait="bleaching")
    assert not problems(trait="bleaching", labels={"stage": "Adult"})


@pytest.fixture(scope="module")
def of_clones():
    return build(CLONES, trait="bleaching").sample(quiet=True)


@pytest.mark.slow
def test_clones_give_the_interval_of_the_analysis_of_variance(of_clones):
    groups = [values for _, values in CLONES.groupby("individual").value]
    ratio = stats.f_oneway(*groups).statistic / stats.f.ppf([0.95, 0.5, 0.05], 39, 200)
    found = np.quantile(of_clones.draws("heritability"), [0.05, 0.5, 0.95])
    assert of_clones.diagnostics.passed
    np.testing.assert_allclose(found, (ratio - 1) / (ratio + 5), atol=0.02)


@pytest.mark.slow
def test_an_experiment_goes_straight_to_the_simulator(of_clones, small_study, tmp_path):
    result = coralfit.run(out=tmp_path, fits=[of_clones], **small_study)
    drawn = result.simulations["parameters"].heritability.values
    assert np.isin(drawn, of_clones.draws("heritability")).all()
    assert any(note.warning and "upper bound" in note.text for note in result.notes)


@pytest.mark.slow
def test_an_experiment_alone_has_its_own_first_screen(of_clones, tmp_path):
    result = coralfit.run({"simulated": True}, tmp_path, fits=[of_clones], quiet=True)
    screen = first_screen(report_text(result))
    band = np.quantile(of_clones.draws("heritability"), [0.5, 0.05, 0.95])
    assert_numbers(screen["headline"], band[0], 0, 1)
    assert_numbers(screen["facts"]["Heritability"], *band)
    assert "upper limit" in screen["caveats"][0]


def recovers(fit, heritability, widest):
    draws = fit.draws("heritability")
    assert fit.diagnostics.passed
    assert abs(draws.mean() - heritability) < 3 * draws.std() < 3 * widest


@pytest.mark.rare
def test_a_pedigree_is_recovered_beside_tanks_and_a_treatment():
    stream = rng()
    table = measured(generations(200, 4, stream), 0.5, stream)
    tank, heated = stream.integers(30, size=800), stream.integers(2, size=800)
    value = 30 + 5 * (table.value + stream.normal(0, 0.5, 30)[tank] - 2 * heated)
    model = build(
        table.assign(value=value, tank=tank, heated=heated),
        formula="heated + (1|tank)",
        parental_effects=False,
    )
    fit = model.sample(quiet=True)
    recovers(fit, 0.5 / 1.25, 0.07)
    assert np.median(fit.draws("residual_variance")) == pytest.approx(12.5, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [clones(150, 8), pytest.param(nested(60, 2, 12), marks=pytest.mark.rare)],
    ids=["clones", "nested"],
)
def test_a_binary_trait_is_recovered_on_the_liability_scale(design):
    table = measured(design, 0.6, rng())
    fit = build(
        table.assign(value=np.where(table.value > 0.8, "dead", "alive")), parental_effects=False
    ).sample(quiet=True)
    recovers(fit, 0.6, 0.13)


@pytest.mark.rare
def test_counts_give_the_posterior_of_their_individuals():
    table = measured(diallel(8, 12), 0.4, rng()).assign(value=lambda t: (t.value > 0) * 1)
    counts = table.groupby(["sire", "dam"]).value.agg(value="sum", trials="size").reset_index()
    each, counted = (
        build(one, parental_effects=False).sample(quiet=True).draws("heritability")
        for one in (table, counts)
    )
    assert abs(each.mean() - counted.mean()) < 0.15 * each.std()
    assert counted.std() == pytest.approx(each.std(), rel=0.1)


@pytest.mark.slow
def test_an_experiment_joins_the_meta_analysis(of_clones, small_study, tmp_path):
    published = literature(10, 3)
    small_study["tables"] |= {"experiment": CLONES, "heritability": published}
    keys = {"experiment.trait": "bleaching", "heritability.predict": "experiment"}
    result = coralfit.run(out=tmp_path, overrides=keys, **small_study)
    meta, own = result.fits["heritability"], of_clones.draws("heritability")
    row = meta.data.iloc[-1]
    assert (len(meta.data), row.study, row.type) == (31, "own experiment", "broad")
    assert row.h2 == np.median(own)
    assert row.se_y == pytest.approx(own.std(), rel=0.05)
    assert np.isin(result.simulations["parameters"].heritability, meta.draws("heritability")).all()
    as_broad = meta.draws("heritability") - meta.draws("narrow_effect")
    assert np.median(meta.draws("h2_broad")[:, 0]) < np.median(as_broad) < row.h2
    assert as_broad.std() < own.std()
    assert "broad-sense heritability is" in report_text(result)
    del small_study["tables"]["experiment"]
    saved = coralfit.run(out=tmp_path / "saved", fits=[of_clones], **small_study)
    assert list(saved.fits["heritability"].data.y) == list(meta.data.y)
    assert "heritability fit" in saved.record["parameters"]["heritability"]["origin"]
    for given in ([of_clones], str(tmp_path)):
        model = coralfit.build_model("heritability", published, experiments=given, quiet=True)
        assert list(model.rows.y) == list(meta.data.y)
