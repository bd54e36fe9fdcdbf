"""Giving each draw of what is held a point from its own posterior, from the chains of one draw.

The chains' points are moved to where the data would see the same, and one is chosen by importance
weights. A draw whose weights are too uneven is moved again, and then runs a short chain of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, special

from coralfit.core.namespace import Array
from coralfit.inference.ensembles.jumps import Jumps
from coralfit.inference.ensembles.sampler import FURTHEST, Chains, differences

OfDraws = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Takes points, and the place of each one's draw among some draws."""
Climb = Callable[[np.ndarray, int | None], np.ndarray]
"""Takes a start and a draw's place, or None for the typical draw. Returns as `ridges.climbed`."""
ENOUGH = 10.0
"""The effective number of points that a draw must be chosen from."""
FEWEST_MOVES = 15
"""Those that a draw's own chain must make."""
_SPARE, _STEPS, _SPELLS, _WALKING = 12, 120, 5, 3
_NUDGE, _ROUGHNESS, _NEWTON_STEPS, _LONGEST_STEP = 0.3, 0.03, 6, 1.0


@dataclass(frozen=True)
class OwnPoints:
    points: np.ndarray
    candidates: np.ndarray
    """The effective number that each was chosen from."""
    moves: np.ndarray
    """Those of its own chain, if it needed one."""

    @property
    def weighed(self) -> np.ndarray:
        return self.candidates >= ENOUGH

    @property
    def settled(self) -> np.ndarray:
        return np.asarray(self.weighed | (self.moves >= FEWEST_MOVES))


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def _slopes(terms: OfDraws, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each draw's terms at its point, and their slopes by (draw, term, dimension).

    The slopes span a wide step, since a prior or a term may have a corner.
    """
    count, size = points.shape
    near = points[:, None] + _NUDGE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    values = terms(near.reshape(-1, size), np.arange(count).repeat(2 * size + 1))
    values = np.nan_to_num(values).reshape(count, 2 * size + 1, -1)
    return values[:, 0], (values[:, 1 : size + 1] - values[:, size + 1 :]).swapaxes(1, 2) / (
        2 * _NUDGE
    )


def _effective(log_weights: np.ndarray) -> np.ndarray:
    """Return the effective number in each row. A few weights understate their own unevenness, so
    it is at most that of lognormal weights with the spread of their upper half."""
    above = np.maximum(log_weights - np.median(log_weights, axis=1, keepdims=True), 0)
    lognormal = log_weights.shape[1] * np.exp(-2 * (above**2).mean(axis=1))
    return np.asarray(
        np.minimum(1 / (special.softmax(log_weights, axis=1) ** 2).sum(axis=1), lognormal)
    )


class Proposal:
    """The posterior of one draw, as the proposal for all."""

    def __init__(self, chains: Chains, terms: OfDraws) -> None:
        """`terms` are a few summaries through which the likelihood depends on what is held."""
        self.points = chains.points.reshape(-1, chains.points.shape[-1])
        self.log_density, self.centre = chains.log_density.ravel(), self.points.mean(axis=0)
        self.target, self.slopes = (one[0] for one in _slopes(terms, self.centre[None]))
        self.jumps = Jumps(self.points, self.log_density, chains.plain)
        rough = _ROUGHNESS**2 * np.eye(len(self.target))
        prior = self.slopes @ self.slopes.T + rough
        posterior = self.slopes @ self.root @ (self.slopes @ self.root).T + rough
        left, axes = linalg.eigh(posterior, prior)
        self.precision = axes * np.maximum(1 / left - 1, 0) @ axes.T
        """That with which the data have fixed the terms."""

    @cached_property
    def root(self) -> np.ndarray:
        covariance = np.atleast_2d(np.cov(self.points.T)) + 1e-10 * np.eye(len(self.centre))
        return np.linalg.cholesky(covariance)

    def moved(self, terms: OfDraws, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each draw's centre, and the matrix that turns the points about it.

        The centre keeps the terms that the data have fixed, at the least cost in the prior.
        """
        centres, unit = np.tile(self.centre, (count, 1)), np.eye(len(self.centre))
        for _ in range(_NEWTON_STEPS):
            values, slopes = _slopes(terms, centres)
            weighted = slopes.swapaxes(1, 2) @ self.precision
            gain = np.linalg.solve(weighted @ slopes + unit, weighted)
            apart = centres - self.centre
            miss = self.target - values + _times(slopes, apart)
            step = _times(gain, miss) - apart
            length = np.linalg.norm(step, axis=1, keepdims=True)
            centres += step * _LONGEST_STEP / np.maximum(length, _LONGEST_STEP)
        return np.clip(centres, 0.5 - FURTHEST, FURTHEST - 0.5), unit + gain @ (
            self.slopes - slopes
        )

    def _onto(self, peak: np.ndarray, typical: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the centre and turn that take the typical draw's peak and precision to these."""
        root = np.linalg.cholesky(np.linalg.inv(typical[1:]))
        ratios, axes = np.linalg.eigh(root.T @ peak[1:] @ root)
        turn = root @ (axes / np.sqrt(ratios)) @ axes.T @ np.linalg.inv(root)
        centre = peak[0] + turn @ (self.centre - typical[0])
        return np.clip(centre, 0.2 - FURTHEST, FURTHEST - 0.2), turn

    def own_points(
        self,
        density: OfDraws,
        terms: OfDraws,
        count: int,
        rng: np.random.Generator,
        climb: Climb | None = None,
    ) -> OwnPoints:
        """Where draws differ too much for the terms to place them, each must `climb` from there."""
        size, (centres, turns) = len(self.centre), self.moved(terms, count)
        if climb:
            typical = climb(self.centre, None)
            for draw in range(count):
                centres[draw], turns[draw] = self._onto(climb(centres[draw], draw), typical)

        def placed(points: np.ndarray, draws: np.ndarray) -> np.ndarray:
            return np.asarray(centres[draws] + _times(turns[draws], points - self.centre))

        def own_density(points: np.ndarray, draws: np.ndarray) -> np.ndarray:
            return density(placed(points, draws), draws)

        def weighed(draws: np.ndarray, number: int, steps: Array) -> tuple[np.ndarray, ...]:
            picks = rng.integers(len(self.points), size=(len(draws), number))
            points = self.points[picks] + steps
            heights = own_density(points.reshape(-1, size), draws.repeat(number)).reshape(
                picks.shape
            )
            logs = np.maximum(heights - self.log_density[picks], -1e9)
            best = np.arange(len(draws)), (logs + rng.gumbel(size=picks.shape)).argmax(axis=1)
            effective = _effective(logs) * np.isfinite(heights[best])
            return points[best], heights[best], effective, self._towards(points - self.centre, logs)

        chosen, heights, candidates, steps = weighed(np.arange(count), size + _SPARE, 0.0)
        if len(left := np.flatnonzero(candidates < ENOUGH)):
            chosen[left], heights[left], again, _ = weighed(
                left, 2 * (size + _SPARE), steps[left, None]
            )
            better = left[again > 2 * candidates[left]]
            candidates[left] = again
            centres[better] += _times(turns[better], steps[better])
            chosen[better] -= steps[better]
        own = OwnPoints(chosen, candidates, np.zeros(count, int))
        for _ in range(_SPELLS):
            if len(left := np.flatnonzero(~own.settled)):
                self._walk(own_density, own, heights, left, rng)
        return replace(own, points=placed(chosen, np.arange(count)))

    def _walk(
        self,
        density: OfDraws,
        own: OwnPoints,
        heights: np.ndarray,
        draws: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        """Take these draws through a spell of their own chains, by the ensembles' moves."""
        for step in range(_STEPS):
            if step % _WALKING:
                offered, ratio = self.jumps(own.points[draws], rng)
            else:
                offered = own.points[draws] + differences(self.points, len(draws), rng)
                ratio = np.zeros(len(draws))
            there = density(offered, draws)
            taken = there + ratio > heights[draws] - rng.standard_exponential(len(draws))
            own.points[draws[taken]], heights[draws[taken]] = offered[taken], there[taken]
            own.moves[draws[taken]] += 1

    def _towards(self, apart: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
        """Return the move that evens each draw's weights, by a ridge regression of their logs."""
        scores = apart @ np.linalg.inv(self.root).T
        scores -= scores.mean(axis=1, keepdims=True)
        floor = np.median(log_weights, axis=1, keepdims=True)
        logs = np.maximum(log_weights, 2 * floor - log_weights.max(axis=1, keepdims=True) - 2)
        logs -= logs.mean(axis=1, keepdims=True)
        squares = scores.swapaxes(1, 2) @ scores + 3 * np.eye(len(self.centre))
        slopes = np.linalg.solve(squares, _times(scores.swapaxes(1, 2), logs)[..., None])[..., 0]
        length = np.linalg.norm(slopes, axis=1, keepdims=True)
        return np.asarray(slopes * 3 / np.maximum(length, 3) @ self.root.T)
