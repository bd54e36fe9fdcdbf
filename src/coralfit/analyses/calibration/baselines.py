"""Predictions that need no model: the last survey seen, and the mean of those seen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

NAMES = ("persistence", "reef-mean")
_FEWEST_ERRORS, _NEAR_LEADS = 20, 6


def leads(known: np.ndarray) -> np.ndarray:
    """Return each cell's years since the last known one of its reef before it, or else 0."""
    seasons = np.arange(known.shape[1])
    last = np.maximum.accumulate(np.where(known, seasons, -1), axis=1)
    before = np.pad(last[:, :-1], [(0, 0), (1, 0)], constant_values=-1)
    return np.asarray(np.where(before < 0, 0, seasons - before))


@dataclass(frozen=True)
class Baseline:
    """Its error is normal on the root of cover, and as large as it was in `learn`, as far ahead."""

    name: str
    cover: np.ndarray
    learn: np.ndarray

    def _after_each(self, seen: np.ndarray) -> np.ndarray:
        by_season = pd.DataFrame(np.where(seen, self.cover, np.nan).T)
        standing = by_season.ffill() if self.name == "persistence" else by_season.expanding().mean()
        return np.asarray(standing.to_numpy().T)

    def point(self, seen: np.ndarray) -> np.ndarray:
        """Return each cell's prediction from the earlier ones that were seen."""
        return np.pad(self._after_each(seen)[:, :-1], [(0, 0), (1, 0)], constant_values=np.nan)

    @cached_property
    def _errors(self) -> list[np.ndarray]:
        """By reef and season, for each lead from 1."""
        past = np.sqrt(np.where(self.learn, self.cover, np.nan))
        made = np.where(np.isnan(past), np.nan, np.sqrt(self._after_each(self.learn)))
        return [past[:, lead:] - made[:, :-lead] for lead in range(1, past.shape[1])]

    @cached_property
    def _spreads(self) -> np.ndarray:
        """By lead from 0. Where a lead has few errors, the nearest ones lend theirs."""
        squares = np.array([np.nansum(errors**2) for errors in self._errors])
        counts = np.array([np.isfinite(errors).sum() for errors in self._errors])
        spreads = [np.nan]
        for lead in range(len(counts)):
            near = np.abs(np.arange(len(counts)) - lead).argsort(kind="stable")
            near = near[: 1 + (counts[near].cumsum() < _FEWEST_ERRORS).sum()]
            spreads.append(np.sqrt(squares[near].sum() / max(counts[near].sum(), 1)))
        return np.array(spreads)

    @cached_property
    def shared(self) -> float:
        """The correlation between two reefs' errors in one season."""
        errors = np.hstack(self._errors[:_NEAR_LEADS])
        reefs, squares = np.isfinite(errors).sum(axis=0), np.nansum(errors**2)
        if not (pairs := (reefs * (reefs - 1)).sum()) or not squares:
            return 0.0
        products = (np.nansum(errors, axis=0) ** 2).sum() - squares
        return float(np.clip(products / pairs / (squares / reefs.sum()), 0, 1))

    def draws(self, seen: np.ndarray, cells: tuple | np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Return draws for some cells, from standard normal scores with the draws first."""
        spread = self._spreads[leads(seen & ~np.isnan(self.cover))]
        return np.clip(np.sqrt(self.point(seen)[cells]) + spread[cells] * scores, 0, 1) ** 2
