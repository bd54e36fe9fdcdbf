"""What an experiment can separate, and the terms that keep a shared environment out of h²."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import Note, count, listed
from coralfit.inference.effects import Effects
from coralfit.inference.formula import is_blank
from coralfit.vital_rates.breeding.pedigree import Relatives, parents_of

SOURCE = "experiment model"
CONDITIONS = ("species", "population", "site", "treatment", "temperature", "batch", "tank")
"""Columns that the model takes in unless told otherwise."""
_VESSELS = ("batch", "tank")
_FEW_GENOTYPES, _FEWEST_FOR_AN_SD = 10, 5


def as_pedigree(table: pd.DataFrame, relationship: str | None, notes: list[Note]) -> pd.DataFrame:
    """Return the table with every row's parents, and with stand-ins for those of its families."""
    parents = parents_of(table)
    for side, role in enumerate(("sire", "dam")):
        known = table.individual.map({name: pair[side] for name, pair in parents.items()})
        table = table.assign(**{role: known.astype("str").fillna(table[role])})
    blank, in_family = table[["sire", "dam"]] == "", table.family != ""
    if (in_family & blank.any(axis=1)).any():
        if not relationship:
            raise InputError(
                "experiment.relationship: some families do not name both parents. Say whether "
                'their members are "full-sibs" or "half-sibs", which doubles the heritability. If '
                'the column is taxonomic, set columns.family = "".'
            )
        unnamed = blank
        if relationship == "half-sibs":
            unnamed = blank.assign(sire=blank.all(axis=1), dam=False)
        for role in unnamed:
            stand_in = f"({role} of family " + table.family + ")"
            table = table.assign(**{role: table[role].mask(in_family & unnamed[role], stand_in)})
    elif relationship:
        text = "experiment.relationship is not used, since no family lacks its parents' names"
        notes.append(Note(SOURCE, text, warning=True))
    counted = (table.trials > 1) & (table[["sire", "dam"]] != "").any(axis=1)
    if counted.any():
        text = "each count is taken to be of different offspring of its parents"
        notes.append(Note(SOURCE, text))
    return table.assign(individual=table.individual.mask(counted, ""))


def with_every_label(rows: pd.DataFrame) -> pd.DataFrame:
    """Return rows that a formula can group by kin. Whoever is unknown is a group of their own."""
    alone = "(row " + pd.Series(rows.index, rows.index).astype("str") + ")"
    individual = rows.individual.mask(rows.individual == "", alone)
    sire, dam = (
        rows[role].mask(rows[role] == "", f"{role} of " + individual) for role in ("sire", "dam")
    )
    known = (rows.sire != "") | (rows.dam != "")
    cross = (rows.sire + " × " + rows.dam).where(known, "family of " + individual)
    family = rows.family.mask(rows.family == "", cross)
    return rows.assign(individual=individual, sire=sire, dam=dam, family=family)


def describe(rows: pd.DataFrame, modelled: list[str], notes: list[Note]) -> str:
    """Return the design in words, and note what its heritability includes."""

    def tell(text: str, warning: bool = True) -> None:
        notes.append(Note(SOURCE, text, warning))

    crosses = rows.loc[(rows.sire != "") | (rows.dam != ""), ["sire", "dam"]].drop_duplicates()
    sires, dams = ({*crosses[role]} - {""} for role in ("sire", "dam"))
    genotypes = len(sires | dams) or rows.individual.nunique()
    if genotypes < _FEW_GENOTYPES:
        tell(f"has only {count(genotypes, 'genotype')} to compare, so its interval is wide")
    if crosses.empty:
        return count(genotypes, "clone")
    if both := sorted(sires & dams):
        text = f"{listed(both)} are each taken as one colony, which is both sire and dam."
        numbered = all(name.isdigit() for name in both)
        tell(f"{text} If sires and dams are numbered apart, give them different names.", numbered)
    if selfed := sorted(crosses.sire[crosses.sire == crosses.dam]):
        tell(f"{listed(selfed)} are taken to have fertilised themselves")
    measured_parents = rows.individual.isin(sires | dams).any()
    named = pd.concat([crosses.sire, crosses.dam])
    one_mate = named[named != ""].is_unique and (crosses != "").all(axis=None)
    if one_mate and not measured_parents:
        tell(
            "all relatives are full sibs, who also share dominance and maternal effects, so the "
            "heritability is an upper bound on the narrow-sense one"
        )
    elif dams and not sires:
        tell("only dams are known, so maternal effects count as heritable")
    elif dams and not {"dam", "family"} & set(modelled):
        tell("has no term for dams, so any maternal effects count as heritable", False)
    return f"{count(len(crosses), 'family', 'families')} from {count(genotypes, 'parent')}"


def is_separable(relatives: Relatives, effects: Effects, counted: bool) -> bool:
    """Say whether the genetic variance is no sum of the others, once fixed effects are removed.

    Covariance matrices are compared by what they do to a few random vectors.
    """
    rows = len(relatives.index)
    columns = [values.T for name, values in effects.data.items() if name.endswith("_columns")]
    fixed = np.linalg.qr(np.column_stack([np.ones(rows), *columns]))[0]

    def centred(values: np.ndarray) -> np.ndarray:
        return values - fixed @ (fixed.T @ values)

    def summed(index: np.ndarray) -> np.ndarray:
        return pd.DataFrame(probes).groupby(index).sum().to_numpy()

    probes = centred(np.random.default_rng(0).standard_normal((rows, 4)))
    loadings, index = relatives.loadings, relatives.index
    genetic = (loadings @ (loadings.T @ summed(index)))[index]
    others = [summed(v)[v] for name, v in effects.data.items() if name.endswith("_index")]
    if not counted:  # the members of one count are relatives too, and its scatter is known
        genetic, others = genetic + relatives.mendelian[:, None] * probes, [*others, probes]
    wanted, *rest = (centred(product).ravel() for product in (genetic, *others))
    span = np.column_stack([np.zeros_like(wanted), *rest])
    unexplained = wanted - span @ np.linalg.lstsq(span, wanted)[0]
    return bool(np.linalg.norm(unexplained) > 1e-7 * rows**0.5)


def check_separable(relatives: Relatives, effects: Effects, counted: bool) -> None:
    if is_separable(relatives, effects, counted):
        return
    if terms := [str(effect.term) for effect in effects.effects]:
        raise InputError(
            f"experiment: these rows cannot tell genetic differences from {' + '.join(terms)} and "
            "the residual, as when each family has a tank of its own. Remove the term that follows "
            "the relatives; the heritability then includes it."
        )
    raise InputError(
        "experiment: needs two or more groups of relatives, and these rows have none or one. Name "
        "the column of clones with columns.individual, or columns.family, columns.sire and "
        "columns.dam."
    )


@dataclass(frozen=True)
class Candidate:
    column: str
    term: str
    why: str


def check_conditions(measured: pd.DataFrame, modelled: list[str]) -> None:
    for name in measured.columns.intersection(CONDITIONS).difference(modelled):
        blank = is_blank(measured[name])
        if blank.any() and not blank.all():
            raise InputError(
                f"experiment: only some files give each row's {name}. Add it to the others, or set "
                f'columns.{name} = "" to ignore it.'
            )
    if "trait" in measured and "trait" not in modelled and measured.trait.nunique() > 1:
        raise InputError(
            f"experiment: its rows hold several traits ({listed(measured.trait.unique())}), and "
            "each has its own heritability. Choose one with the key keep.trait."
        )


def of_conditions(rows: pd.DataFrame) -> Iterator[Candidate]:
    """Yield a term for each condition that varies. Few levels tell no SD, so they are fixed."""
    for name in rows.columns.intersection(CONDITIONS):
        if (levels := rows[name].nunique()) > 1:
            term = name
            if name in _VESSELS and levels >= _FEWEST_FOR_AN_SD:
                term = f"(1|{name})"
            elif name != "temperature" and pd.api.types.is_numeric_dtype(rows[name]):
                term = f"C({name})"
            yield Candidate(name, term, f"the rows differ in {name}")


def of_parents(rows: pd.DataFrame) -> Iterator[Candidate]:
    """Yield the terms of dams and crosses with several offspring. Unknown parents are blank."""
    offspring = rows.drop_duplicates("individual")
    for column, parents, why in (
        ("dam", ["dam"], "a dam's offspring share her eggs' quality and symbionts"),
        ("family", ["sire", "dam"], "full sibs share dominance"),
    ):
        known = offspring[(offspring[parents] != "").all(axis=1)]
        # Among groups that are mostly of one, the effect cannot be told from the residual.
        if known.trials.fillna(1).sum() >= 2 * len(known.drop_duplicates(parents)) > 0:
            yield Candidate(column, f"(1|{column})", why)


def same_groups(first: pd.Series, second: pd.Series) -> bool:
    return bool((pd.factorize(first)[0] == pd.factorize(second)[0]).all())
