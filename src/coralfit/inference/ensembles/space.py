"""The parameters that a calibration frees, as functions of independent standard normals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from coralfit.core.bounds import Link
from coralfit.core.namespace import Array

SCORES = np.linspace(-6, 6, 241)
"""The normal scores at which a prior's quantiles are tabled."""


def tabled(quantile: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return np.asarray(quantile(special.ndtr(SCORES)), float)


def tabled_from_draws(draws: np.ndarray, link: Link) -> np.ndarray:
    """Return the quantiles of draws, smoothed, and with normal tails on the link beyond them."""
    knots = np.linspace(-2.5, 2.5, 11)
    inside = np.clip(draws, link.lower + 1e-12, link.upper - 1e-12)
    values = np.quantile(link.forward(inside), special.ndtr(knots))
    beyond = (SCORES - np.clip(SCORES, knots[0], knots[-1])) * np.ptp(values) / np.ptp(knots)
    return np.asarray(link.backward(np.interp(SCORES, knots, values) + beyond))


@dataclass(frozen=True)
class Space:
    """The priors of the free parameters, given each draw of those that are held."""

    quantiles: Mapping[str, np.ndarray]
    held: Mapping[str, np.ndarray]
    centres: np.ndarray
    root: np.ndarray
    """With a draw's centre, it turns a point into the parameters' normal scores."""

    @classmethod
    def given(
        cls,
        quantiles: Mapping[str, np.ndarray],
        held: Mapping[str, Array],
        fits: Sequence[Mapping[str, np.ndarray]] = (),
    ) -> "Space":
        """Each of `fits` keeps its parameters' dependence, as a normal copula."""
        names, draws = list(quantiles), max(map(np.size, held.values()), default=1)
        centres, covariance = np.zeros((draws, len(names))), np.eye(len(names))
        for fit in fits:
            freed = [name for name in names if name in fit]
            others = [name for name in fit if name not in names and np.ptp(fit[name]) > 0]
            if not freed or len(freed + others) < 2:
                continue
            ranks = stats.rankdata([fit[name] for name in freed + others], axis=1)
            scores = special.ndtri(ranks / (ranks.shape[1] + 1))
            joint, n, places = (
                np.corrcoef(scores),
                len(freed),
                [names.index(name) for name in freed],
            )
            slopes = joint[:n, n:] @ np.linalg.pinv(joint[n:, n:])
            centres[:, places] = (slopes @ scores[n:]).T
            covariance[np.ix_(places, places)] = (
                joint[:n, :n] - slopes @ joint[n:, :n] + 1e-6 * np.eye(n)
            )
        by_draw = {n: np.full(draws, v, float) for n, v in held.items() if n not in quantiles}
        return cls(quantiles, by_draw, centres, np.linalg.cholesky(covariance))

    @property
    def varies(self) -> bool:
        return any(len(np.unique(values)) > 1 for values in self.held.values())

    def scores(self, points: np.ndarray, draws: np.ndarray) -> np.ndarray:
        return np.asarray(self.centres[draws] + points @ self.root.T)

    def values(self, points: np.ndarray, draws: np.ndarray) -> dict[str, np.ndarray]:
        """Return every parameter at points of shape (point, free parameter), each with its draw."""
        columns = zip(self.quantiles.items(), self.scores(points, draws).T, strict=True)
        free = {name: np.interp(column, SCORES, table) for (name, table), column in columns}
        return {name: values[draws] for name, values in self.held.items()} | free
