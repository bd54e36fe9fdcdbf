"""The columns of a meta-regression, and which combinations of them the estimates inform.

Published estimates leave many cells empty. Only columns that the rows tell apart are kept, and a
mean is given only where it follows from those.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import count, listed
from coralfit.inference.formula import Term, category_in, evaluated, level_names

INTERCEPT = Term((), (), False, False)
_TOLERANCE = 1e-7
_MOST_CELLS, _MOST_COLUMNS = 20_000, 150


class Moderators:
    """A coefficient for each trait, or else an intercept; then R's treatment contrasts.

    With `centred`, quantities are measured from their median wherever that changes no fitted value.
    """

    def __init__(self, terms: Sequence[Term], rows: pd.DataFrame, centred: bool = True) -> None:
        self.rows, self._centred = rows, centred
        self.findings: list[tuple[str, bool]] = []
        """What could not be estimated, and whether to warn of it."""
        ordered = sorted(terms, key=lambda term: (len(term.parts), term.parts != ("trait",)))
        if not ordered or ordered[0].parts != ("trait",):
            ordered.insert(0, INTERCEPT)
        lost = self._choose_columns(ordered)
        for term in ordered:
            if not self.labels[term]:
                self._tell_left_out(term, lost[term])
        lost = self._choose_columns([term for term in ordered if self.labels[term]])
        for term in self.terms:
            self._tell_gaps(term, lost[term])

    @property
    def formula(self) -> str:
        return " + ".join(str(term) for term in self.terms if term.parts) or "1"

    @property
    def column_names(self) -> list[str]:
        return [
            f"{term}[{label}]" if label else str(term) or "intercept"
            for term in self.terms
            for label in self.labels[term]
        ]

    def categories_of(self, term: Term) -> list[str]:
        return [name for name in map(self._category, term.parts) if name]

    def cell_effects(self, term: Term) -> np.ndarray:
        """Return what an effect of each cell with estimates adds to each coefficient."""
        owners = [owner for owner in self.terms for _ in self._cells(owner)]
        effects = self._from_kept * self._sizes / self._sizes[self._kept, None]
        of_term = effects[:, [owner == term for owner in owners]].round(10)
        return of_term[:, of_term.any(axis=0)]

    def spread_of(self, term: Term) -> float:
        """Return the product of the SDs of a term's quantities."""
        quantities = (part for part in term.parts if not self._category(part))
        return math.prod(float(evaluated(part, self.rows).std()) or 1.0 for part in quantities)

    def at(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Return the design's rows for these values, and whether the estimates inform each."""
        every = self._every_column(frame)
        scaled = every / self._sizes
        unexplained = np.abs(scaled - scaled[:, self._kept] @ self._from_kept).max(axis=1)
        return every[:, self._kept], unexplained < 1e-6

    def _category(self, part: str) -> str | None:
        if part in self.rows and not pd.api.types.is_numeric_dtype(self.rows[part]):
            return part
        return category_in(part)

    def _cells(self, term: Term) -> list[tuple[Any, ...]]:
        return list(product(*(self.levels[name] for name in self.categories_of(term))))

    def _every_column(self, frame: pd.DataFrame) -> np.ndarray:
        """Return a column for each cell of each term, whether or not the rows inform it."""

        def factor(part: str) -> np.ndarray:
            if name := self._category(part):
                return frame[name].to_numpy()[:, None] == np.array(self.levels[name], object)
            return evaluated(part, frame)[:, None] - self._centres[part]

        def crossed(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            return (left[:, :, None] * right[:, None, :]).reshape(len(frame), -1)

        ones = np.ones((len(frame), 1))
        return np.hstack([reduce(crossed, map(factor, term.parts), ones) for term in self.terms])

    def _describe_variables(self) -> None:
        named = dict.fromkeys(name for term in self.terms for name in self.categories_of(term))
        self.levels = {name: sorted(self.rows[name].unique().tolist()) for name in named}
        self.medians = {
            name: float(self.rows[name].quantile(0.5, interpolation="lower"))
            for term in self.terms
            for name in term.variables
            if name not in named and pd.api.types.is_numeric_dtype(self.rows[name])
        }
        if math.prod(map(len, self.levels.values())) > _MOST_CELLS:
            raise InputError(
                f"formula: its categories make over {_MOST_CELLS:,} cells. Remove one, or merge "
                "its levels."
            )
        margins = {frozenset(term.parts) for term in [*self.terms, INTERCEPT]}
        self._centres = {}
        for part in (p for term in self.terms for p in term.parts if not self._category(p)):
            free = all(set(t.parts) - {part} in margins for t in self.terms)
            middle = np.quantile(evaluated(part, self.rows), 0.5, method="lower")
            self._centres[part] = float(middle) if self._centred and free else 0.0

    def _choose_columns(self, terms: list[Term]) -> dict[Term, dict[str, set[Term]]]:
        """Keep the columns that add to the rank. Return those lost, with the terms they follow."""
        self.terms = terms
        self._describe_variables()
        every = self._every_column(self.rows)
        self._sizes = np.where(every.any(axis=0), np.abs(every).max(axis=0), 1)
        scaled, basis = every / self._sizes, np.empty((len(every), 0))
        self._kept: list[int] = []
        self._owners: list[Term] = []
        self.labels: dict[Term, list[str]] = {term: [] for term in terms}
        lost: dict[Term, dict[str, set[Term]]] = {term: {} for term in terms}
        start = 0
        for term in terms:
            cells, first = self._cells(term), self._cells(term)[0]
            at_base = [term != terms[0] and any(map(np.equal, cell, first)) for cell in cells]
            for place in np.argsort(at_base, kind="stable"):
                column = scaled[:, start + place]
                new = column - basis @ (basis.T @ column)
                new -= basis @ (basis.T @ new)  # a second pass removes the first one's rounding
                if np.linalg.norm(new) > _TOLERANCE:
                    basis = np.column_stack([basis, new / np.linalg.norm(new)])
                    self._kept.append(start + place)
                    self._owners.append(term)
                    self.labels[term].append(cell_label(cells[place]))
                elif not at_base[place] and (column.any() or self._has_rows(term, cells[place])):
                    weights = np.linalg.lstsq(scaled[:, self._kept], column)[0]
                    owners = {self._owners[i] for i in np.flatnonzero(np.abs(weights) > 1e-6)}
                    lost[term][cell_label(cells[place])] = owners
            start += len(cells)
            if len(self._kept) > _MOST_COLUMNS:
                raise InputError(
                    f"formula: has over {_MOST_COLUMNS} coefficients. Remove {term}, or merge its "
                    "levels."
                )
        self.matrix = every[:, self._kept]
        self._from_kept = np.linalg.lstsq(scaled[:, self._kept], scaled)[0]
        self._from_kept[:, self._kept] = np.eye(len(self._kept))
        return lost

    def _has_rows(self, term: Term, cell: tuple[Any, ...]) -> bool:
        return bool((self.rows[self.categories_of(term)] == list(cell)).all(axis=1).any())

    def _tell_left_out(self, term: Term, lost: dict[str, set[Term]]) -> None:
        if constant := [name for name in term.variables if self.rows[name].nunique() == 1]:
            why = f"the estimates have only one {constant[0]}"
        else:
            why = f"it is confounded with {self._names(set().union(*lost.values()), term)}"
        self.findings.append((f"left {term} out of the formula, since {why}", not constant))

    def _tell_gaps(self, term: Term, lost: dict[str, set[Term]]) -> None:
        categories = self.categories_of(term)
        seen = set(self.rows[categories].itertuples(index=False, name=None))
        empty = [cell_label(c) for c in self._cells(term) if categories and c not in seen]
        if empty:
            text = (
                f"{term} has {count(len(empty), 'empty cell')}, with no mean: {listed(empty, 40)}"
            )
            self.findings.append((text, True))
        if empty and len(categories) == len(term.parts):
            # A cell that follows only from its own margins is the result of those empty cells.
            lost = {
                label: owners
                for label, owners in lost.items()
                if any(not set(owner.parts) <= set(term.parts) for owner in owners)
            }
        if lost:
            text = (
                f"{term} is confounded with {self._names(set().union(*lost.values()), term)} for "
                f"{listed(lost, 40)}. No coefficient is fitted there, and no mean that needs one."
            )
            self.findings.append((text, True))

    def _names(self, owners: set[Term], but: Term) -> str:
        names = [str(term) or "the intercept" for term in self.terms if term in owners - {but}]
        return " and ".join(names) or "the other terms"


def cell_label(values: Iterable[Any]) -> str:
    return "/".join(v if isinstance(v, str) else level_names(pd.Series([v]))[0] for v in values)


def row_space(matrix: np.ndarray) -> np.ndarray:
    """Return orthonormal rows that span a design's: the combinations that its rows inform."""
    _, sizes, directions = np.linalg.svd(matrix, full_matrices=False)
    return directions[sizes > 1e-10 * sizes.max(initial=0)]


def informed(wanted: np.ndarray, space: np.ndarray) -> np.ndarray:
    unexplained = np.abs(wanted - wanted @ space.T @ space).max(axis=-1)
    return unexplained <= 1e-7 * np.abs(wanted).max(axis=-1)
