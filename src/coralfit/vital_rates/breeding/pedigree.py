"""How the measured individuals are related, as loadings on independent breeding values.

Only parents and repeatedly measured individuals need a value of their own. Anyone else has the mean
of their parents', and their Mendelian sampling joins the residual (Quaas and Pollak 1980).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import listed

Parents = Mapping[str, tuple[str, str]]
_MOST_VALUES, _MOST_CELLS = 4000, 50_000_000


@dataclass(frozen=True)
class Relatives:
    """The rows' relationship matrix is G Gᵀ + diag(`mendelian`), with G = `loadings[index]`."""

    loadings: np.ndarray
    index: np.ndarray
    mendelian: np.ndarray

    def spectrum(self) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the matrix's commonest eigenvalue, and the others with their eigenvectors."""
        usual = float(pd.Series(self.mendelian).mode()[0])
        odd = np.flatnonzero(self.mendelian != usual)
        _check_size(len(self.index), self.loadings.shape[1] + len(odd))
        odd_rows = np.arange(len(self.index))[:, None] == odd
        basis, triangle = np.linalg.qr(np.hstack([self.loadings[self.index], odd_rows]))
        weights = np.append(np.ones(self.loadings.shape[1]), self.mendelian[odd] - usual)
        values, vectors = np.linalg.eigh((triangle * weights) @ triangle.T)
        kept = np.abs(values) > 1e-9
        return usual, np.maximum(usual + values[kept], 0), basis @ vectors[:, kept]


def parents_of(table: pd.DataFrame) -> dict[str, tuple[str, str]]:
    named = table[table.individual != ""]
    both = named[["sire", "dam"]].replace("", None).groupby(named.individual)
    if len(clash := both.nunique().query("sire > 1 or dam > 1")):
        raise InputError(
            f"experiment: the files give different parents for {listed(clash.index)}. Correct them."
        )
    return {name: (sire, dam) for name, sire, dam in both.first().fillna("").itertuples()}


def relate(rows: pd.DataFrame, parents: Parents, cloned: pd.Series) -> Relatives:
    """`cloned` marks the rows whose individual is measured more than once."""
    breeders = {name for pair in parents.values() for name in pair} | {*rows.sire, *rows.dam}
    has_value = cloned | rows.individual.isin(breeders - {""})
    # An individual with a value of its own is the mean of itself and itself.
    pairs = pd.MultiIndex.from_arrays(
        [rows.individual.where(has_value, rows[parent]) for parent in ("sire", "dam")]
    )
    index, unique = pairs.factorize()
    order = _ancestors_first({name for pair in unique for name in pair}, parents)
    _check_size(len(unique), len(order))
    place = {name: i for i, name in enumerate(order)} | {"": len(order)}
    factor, diagonal = np.zeros((len(place), len(order))), np.zeros(len(place))
    for i, name in enumerate(order):
        both = [place[parent] for parent in parents.get(name, ("", ""))]
        factor[i] = factor[both].mean(axis=0)
        factor[i, i] = np.sqrt(max(0, 1 - diagonal[both].sum() / 4))
        diagonal[i] = factor[i] @ factor[i]
    sires, dams = np.array([[place[name] for name in pair] for pair in unique]).T
    mendelian = (1 - (diagonal[sires] + diagonal[dams]) / 4).round(12)
    return Relatives(
        (factor[sires] + factor[dams]) / 2, index, np.where(has_value, 0, mendelian[index])
    )


def _ancestors_first(names: set[str], parents: Parents) -> list[str]:
    graph: dict[str, list[str]] = {}
    waiting = sorted(names - {""})
    while waiting:
        if (name := waiting.pop()) not in graph:
            graph[name] = list(filter(None, parents.get(name, ())))
            waiting += graph[name]
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        raise InputError(
            f"experiment: {listed(error.args[1][:-1])} are their own ancestors. Correct their "
            "parents, and give parents and offspring different names."
        ) from error


def _check_size(rows: int, values: int) -> None:
    if values > _MOST_VALUES or rows * values > _MOST_CELLS:
        raise InputError(
            f"experiment: {values:,} parents and clones are too many to fit with these rows. "
            "Choose a part of the experiment with the key `keep`."
        )
