"""The terms that keep what relatives share, beside their genes, out of the heritability."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import listed

CONDITIONS = ("species", "population", "site", "treatment", "temperature", "batch", "tank")
"""Columns that the model takes in unless told otherwise."""
_VESSELS = ("batch", "tank")
_FEWEST_FOR_AN_SD = 5


@dataclass(frozen=True)
class Candidate:
    column: str
    term: str
    why: str


def check_conditions(measured: pd.DataFrame, modelled: list[str]) -> None:
    for name in measured.columns.intersection(CONDITIONS).difference(modelled):
        blank = measured[name].isna() | (measured[name] == "")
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
