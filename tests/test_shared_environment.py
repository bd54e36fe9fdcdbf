"""What relatives share beside their genes is kept out of an experiment's heritability."""

import numpy as np
import pandas as pd
import pytest
from simulated_genetics import clones, diallel, measured, nested

import coralfit


def simulated(design, heritability=0.3):
    return measured(design, heritability, np.random.default_rng(1))


def build(table, **keys):
    return coralfit.build_model("experiment", table, quiet=True, **keys)


CLONES = simulated(clones(12, 6))
ROW = CLONES.index


@pytest.mark.parametrize(
    ("design", "formula"),
    [
        (nested(5, 2, 3), "(1|dam)"),
        (diallel(5, 3), "(1|dam) + (1|family)"),
        (nested(5, 1, 3), None),
        (nested(5, 3, 1), None),
        (nested(5, 2, 3).assign(sire=""), None),
        (nested(5, 2, 3).assign(dam=""), None),
    ],
    ids=["nested", "diallel", "full sibs", "one offspring a dam", "dams alone", "sires alone"],
)
def test_parental_effects_are_added_where_the_design_can_part_them(design, formula):
    assert build(simulated(design)).formula == formula


def test_parental_effects_can_be_left_out():
    assert build(simulated(nested(5, 2, 3)), parental_effects=False).formula is None


@pytest.mark.parametrize(
    ("columns", "keys", "formula"),
    [
        ({"Tank ID": ROW % 6}, {}, "(1|tank)"),
        ({"tank": ROW % 2}, {}, "C(tank)"),
        ({"Treatment": np.where(ROW % 2, "hot", "cool")}, {}, "treatment"),
        ({"Temperature (°C)": 27 + ROW % 3}, {}, "temperature"),
        ({"species": np.where(ROW < 36, "a", "b")}, {}, "species"),
        ({"tank": ROW % 6, "batch": ROW % 2}, {"formula": "batch"}, "batch + (1|tank)"),
        ({"tank": ROW % 6}, {"columns": {"tank": ""}}, None),
        ({"aquarium": ROW % 6}, {"columns": {"tank": "aquarium"}}, "(1|tank)"),
        ({"tank": ROW}, {}, None),
        ({"temperature at death": 30 + ROW % 5}, {}, None),
    ],
)
def test_conditions_that_vary_enter_the_model(columns, keys, formula):
    assert build(CLONES.assign(**columns), **keys).formula == formula


def test_conditions_of_values_apart_from_their_pedigree(tmp_path):
    table = simulated(nested(5, 2, 6))
    table[["individual", "value"]].assign(tank=table.index % 6).to_csv(tmp_path / "values.csv")
    table.drop(columns="value").to_csv(tmp_path / "pedigree.csv")
    model = build([tmp_path / "values.csv", tmp_path / "pedigree.csv"])
    assert model.formula == "(1|tank) + (1|dam)"


def test_a_condition_that_one_file_lacks_is_asked_for(tmp_path):
    CLONES[:36].assign(tank=ROW[:36] % 6).to_csv(tmp_path / "first.csv")
    CLONES[36:].to_csv(tmp_path / "second.csv")
    with pytest.raises(coralfit.InputError, match="only some files give each row's tank"):
        build([tmp_path / "first.csv", tmp_path / "second.csv"])


def test_a_tank_for_each_clone_is_warned_of_and_several_traits_are_refused():
    model = build(CLONES.assign(tank=CLONES.individual))
    assert model.formula is None
    assert any(note.warning and "cannot tell tank" in note.text for note in model.notes)
    traits = CLONES.assign(trait=np.where(ROW % 2, "growth", "bleaching"))
    with pytest.raises(coralfit.InputError, match=r"keep\.trait"):
        build(traits)
    assert len(build(traits, keep={"trait": "growth"}).rows) == 36


@pytest.mark.rare
def test_maternal_effects_do_not_count_as_heritable():
    table = simulated(nested(40, 3, 5), 0.3)
    maternal = np.random.default_rng(2).normal(0, 1, 120)[pd.factorize(table.dam)[0]]
    fit = build(table.assign(value=table.value + maternal)).sample(quiet=True)
    draws = fit.draws("heritability")
    assert fit.diagnostics.passed
    # Counted as genetic, the dams' variance would take the true 0.15 to nearly 1.
    assert abs(draws.mean() - 0.15) < 3 * draws.std() < 0.6
