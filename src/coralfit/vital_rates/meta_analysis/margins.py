"""Marginal means of a meta-regression, and the one that gives the simulator its heritability."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.distributions import is_number
from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import Note
from coralfit.inference.groups import spelt
from coralfit.vital_rates.meta_analysis.moderators import Moderators, cell_label
from coralfit.vital_rates.meta_analysis.problem import OF_ONE_FORM

By = str | Sequence[str] | None
At = Mapping[str, Any] | None
"""A value, or a list of them, by moderator."""


class Grid:
    """Every cell of the categories, with quantities at their medians. `at` chooses others."""

    def __init__(self, moderators: Moderators, at: At = None) -> None:
        self.moderators = moderators
        self.values = moderators.levels | {n: [v] for n, v in moderators.medians.items()}
        for name, wanted in (at or {}).items():
            self._check(name)
            each = list(wanted) if np.ndim(wanted) else [wanted]
            self.values[name] = list(dict.fromkeys(self._value(name, value) for value in each))
            if not each:
                raise InputError(f"at.{name}: is an empty list. Give a value.")
        cells = list(product(*self.values.values()))
        self.cells = pd.DataFrame(cells, columns=list(self.values), index=range(len(cells)))
        try:
            self.design, self.informed = moderators.at(self.cells)
        except InputError as error:
            raise InputError(
                f"the formula has no value at {dict(at or {})}. Choose values like the table's."
            ) from error

    def names(self, by: By) -> list[str]:
        if by is None:
            return [n for n, v in self.values.items() if n in self.moderators.levels or len(v) > 1]
        names = [by] if isinstance(by, str) else list(dict.fromkeys(by))
        for name in names:
            self._check(name)
        return names

    def means(self, by: By) -> tuple[pd.DataFrame, np.ndarray]:
        """Return each level of `by`, and the weights on the coefficients that give its mean.

        Its informed cells count equally. Its weights are NaN if it has none.
        """
        names, labels, weights = self.names(by), [], []
        for level, places in self._split(names, self.cells):
            used = places[self.informed[places]]
            averaged = self._averaged(used, names)
            labels.append(level | {"estimates": self._count(level), "averaged_over": averaged})
            weights.append(self._average(used))
        return pd.DataFrame(labels), np.array(weights)

    def pairs(self, by: str, within: By) -> tuple[pd.DataFrame, np.ndarray]:
        """Return each pair of levels, and the weights of its two means over their shared cells."""
        outer = [name for name in self.names(within or []) if name != by]
        if len(self.values[self.names([by])[0]]) < 2:
            raise InputError(
                f"{by} has one value here. Give two or more, as at={{'{by}': [a, b]}}."
            )
        labels, weights = [], []
        for level, places in self._split(outer, self.cells):
            by_level = [cells for _, cells in self._split([by], self.cells.loc[places])]
            for (a, first), (b, second) in combinations(
                zip(self.values[by], by_level, strict=True), 2
            ):
                both = self.informed[first] & self.informed[second]
                averaged = self._averaged(first[both], [by, *outer])
                labels.append(level | {"level": b, "against": a, "averaged_over": averaged})
                weights.append([self._average(second[both]), self._average(first[both])])
        return pd.DataFrame(labels), np.array(weights).swapaxes(0, 1)

    def _check(self, name: str) -> None:
        if name not in self.values:
            hint = suggest(str(name), self.values) if self.values else "Add it to the formula."
            raise InputError(f"'{name}' is not a moderator of this model. {hint}")

    def _value(self, name: str, wanted: Any) -> Any:
        wanted = wanted.item() if isinstance(wanted, np.generic) else wanted
        if name in self.moderators.medians:
            if not is_number(wanted):
                raise InputError(f"at.{name}: is a quantity in the table. Give a number.")
            return float(wanted)
        levels = {spelt(level): level for level in self.moderators.levels[name]}
        if spelt(wanted) not in levels:
            raise InputError(
                f"at.{name}: no estimate has '{wanted}'. {suggest(str(wanted), levels)}"
            )
        return levels[spelt(wanted)]

    def _split(
        self, names: list[str], cells: pd.DataFrame
    ) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
        for level, members in cells.groupby(names, sort=False) if names else [((), cells)]:
            yield dict(zip(names, level, strict=True)), members.index.to_numpy()

    def _average(self, places: np.ndarray) -> np.ndarray:
        if not len(places):
            return np.full(self.design.shape[1], np.nan)
        return self.design[places].mean(axis=0)

    def _averaged(self, places: np.ndarray, names: list[str]) -> str:
        cells = self.cells.loc[places].drop(columns=names)
        return "; ".join(
            f"{name}: {', '.join(cell_label([value]) for value in values.unique())}"
            for name, values in cells.items()
            if len(values)
        )

    def _count(self, level: Mapping[str, Any]) -> int:
        rows = self.moderators.rows
        for name in self.moderators.levels:
            rows = rows[rows[name].isin([level[name]] if name in level else self.values[name])]
        return len(rows)


@dataclass(frozen=True)
class Target:
    weights: np.ndarray
    """On the coefficients."""
    words: str


def choose_target(
    moderators: Moderators, trait: str, at: Mapping[str, Any], notes: list[Note]
) -> Target:
    """Return the trait's narrow-sense mean, at these values of the other moderators."""
    rows, levels = moderators.rows, moderators.levels
    if "trait" in levels and trait not in levels["trait"]:
        raise InputError(
            f"heritability.trait: the table has no estimates for '{trait}'. "
            f"{suggest(trait, levels['trait'])}"
        )
    if "trait" in at:
        raise InputError("heritability.at.trait: the key heritability.trait chooses it. Use that.")
    chosen = {n: v for n, v in {"trait": trait, "type": "narrow"}.items() if n in levels} | dict(at)
    try:
        grid = Grid(moderators, chosen)
    except InputError as error:
        raise InputError(f"heritability.at: {error}".replace("at: at.", "at.")) from error
    labels, weights = grid.means(list(chosen))
    words = ", ".join(f"{name} = {cell_label(grid.values[name])}" for name in chosen)
    if np.isnan(weights).any():
        raise InputError(
            f"heritability: the estimates do not inform the mean for {words}, which the simulator "
            "would take. Choose another with the keys `trait` and `at`, or simplify the formula."
        )

    def tell(text: str, warning: bool = True) -> None:
        notes.append(Note(OF_ONE_FORM, text, warning))

    of_trait = rows[rows.trait == trait] if "trait" in levels else rows
    if "type" not in levels and (of_trait.type == "broad").any():
        tell(
            "broad-sense estimates are not told apart from narrow-sense ones (the formula has no "
            "type, or no trait has both), so `heritability` may be too high"
        )
    if "trait" not in levels and set(rows.trait) != {trait}:
        tell(f"the formula has no trait, so `heritability` is that of all traits, not of {trait}")
    if others := [name for name in grid.values if name not in chosen]:
        tell(
            f"`heritability` is taken over {labels.averaged_over[0]}. The key at.{others[0]} "
            "chooses one value.",
            warning=bool(set(others) & set(levels)),
        )
    for name in moderators.medians.keys() & at.keys():
        if not rows[name].min() <= at[name] <= rows[name].max():
            measured = f"{rows[name].min():g} to {rows[name].max():g}"
            tell(f"`heritability` is extrapolated to {name} = {at[name]:g}, from {measured}")
    return Target(weights[0], words or "all estimates")


def within_range(
    h2: np.ndarray, what: str, rng: np.random.Generator, notes: list[Note], draws: str = "its draws"
) -> np.ndarray:
    """Return the places of draws that lie from 0 to 1, and report the share that did not."""
    outside = (h2 < 0) | (h2 > 1)
    if outside.all():
        raise InputError(
            f"heritability: every draw of {what} lies outside 0 to 1. Check the estimates, or set "
            "parameters.heritability."
        )
    places = np.arange(len(h2))
    places[outside] = rng.choice(places[~outside], outside.sum())
    text = (
        f"`heritability` is {what}; {outside.mean():.1%} of {draws} lay outside 0 to 1 and were "
        "drawn again from the rest"
    )
    notes.append(Note(OF_ONE_FORM, text, warning=bool(outside.mean() > 0.2)))
    return places
