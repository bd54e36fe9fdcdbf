"""The parameters that a calibration frees, as functions of independent standard normals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from coralfit.core.bounds import Link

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
    """The priors of the free parameters, given one draw of those that are held."""

    quantiles: Mapping[str, np.ndarray]
    held: Mapping[str, float]
    centre: np.ndarray
    root: np.ndarray
    """With `centre`, it turns a point into the parameters' normal scores."""

    @classmethod
    def given(
        cls,
        quantiles: Mapping[str, np.ndarray],
        held: Mapping[str, float],
        fits: Sequence[Mapping[str, np.ndarray]],
        draw: int,
    ) -> "Space":
        """Each of `fits` keeps its parameters' dependence, as a normal copula given its `draw`."""
        names = list(quantiles)
        centre, covariance = np.zeros(len(names)), np.eye(len(names))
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
            centre[places] = slopes @ scores[n:, draw]
            covariance[np.ix_(places, places)] = (
                joint[:n, :n] - slopes @ joint[n:, :n] + 1e-6 * np.eye(n)
            )
        return cls(quantiles, held, centre, np.linalg.cholesky(covariance))

    def values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return every parameter at points of shape (point, free parameter)."""
        scores = self.centre + points @ self.root.T
        free = {
            name: np.interp(column, SCORES, table)
            for (name, table), column in zip(self.quantiles.items(), scores.T, strict=True)
        }
        return {name: np.full(len(points), value) for name, value in self.held.items()} | free
