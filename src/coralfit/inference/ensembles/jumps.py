"""A move that jumps anywhere in an approximation of the posterior."""

from typing import TypeAlias

import numpy as np
from scipy import special

Random: TypeAlias = np.random.RandomState | np.random.Generator
_PARTS, _TAILS = 4, (0.06, 0.02)
_KNOTS = np.array([-2.0, 0.0, 2.0])
_FAR = 1e4  # where the end pieces of a margin stop
_TAIL, _TRUST = 25, 0.7
_KEPT = (0.0, 0.3, 0.5, 0.7)
"""The shares of a point that a jump may keep. Short ones get out of places that it fits badly."""
_KEPT_IF_PLAIN = (0.3, 0.5, 0.7, 0.85)
_BENDS, _LEAST_BEND = 2, 0.05


class Jumps:
    """The approximation has the points' own skewed margins, any curved ridges, and t tails.

    Its centre and spread lie between those of the points and those of a quadratic through their
    log densities. The first are safe, and the second need far fewer points.

    Skewed margins would bend a ridge that is thin and straight. So a `plain` one has only the
    points' centre and spread.
    """

    def __init__(self, points: np.ndarray, log_density: np.ndarray, plain: bool = False) -> None:
        size = points.shape[1]
        inner = np.quantile(points, special.ndtr(_KNOTS), axis=0)
        self._kept = _KEPT_IF_PLAIN if plain else _KEPT
        if plain:
            inner, log_density = _KNOTS[:, None] * points.std(axis=0), np.full(len(points), np.nan)
        # Walkers that have not moved would tie.
        gaps = np.maximum(np.diff(inner, axis=0), 0.2 * points.std(axis=0) + 1e-9)
        gaps = np.vstack([gaps[0] * _FAR / 2, gaps, gaps[-1] * _FAR / 2])
        values = np.vstack([np.zeros(size), gaps.cumsum(axis=0)])
        self._scores = np.concatenate([[_KNOTS[0] - _FAR], _KNOTS, [_KNOTS[-1] + _FAR]])
        self._values = (values - values[2] + inner[1]).T
        self._log_slopes = np.log(gaps / np.diff(self._scores)[:, None])
        self._bends: list[tuple[int, np.ndarray]] = []
        for _ in range(0 if plain else min(_BENDS, size - 1)):
            self._bends += _bend(self._straightened(points)[0])
        straight, stretch = self._straightened(points)
        self._centre, covariance = _moments(straight, log_density + stretch)
        self._root = np.linalg.cholesky(covariance)
        self._inverse = np.linalg.inv(self._root)

    def _straightened(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where the points are in the t distribution, and the log of the stretch back."""
        columns = zip(points.T, self._values, strict=True)
        scores = np.column_stack([np.interp(x, knots, self._scores) for x, knots in columns])
        stretch = np.take_along_axis(self._log_slopes, np.searchsorted(_KNOTS, scores), axis=0)
        for along, curve in self._bends:
            scores -= _bowl(scores[:, along, None]) * curve
        return scores, stretch.sum(axis=1)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        straight, stretch = self._straightened(points)
        distance = (((straight - self._centre) @ self._inverse.T) ** 2).sum(axis=1)
        stretch += np.log(np.diag(self._root)).sum()
        return np.asarray(-(_TAIL + points.shape[1]) / 2 * np.log1p(distance / _TAIL) - stretch)

    def drawn(self, count: int, random: Random) -> np.ndarray:
        spread = np.sqrt(_TAIL / random.chisquare(_TAIL, (count, 1)))
        return self._placed(spread * random.standard_normal((count, len(self._root))))

    def _placed(self, white: np.ndarray) -> np.ndarray:
        scores = self._centre + white @ self._root.T
        for along, curve in reversed(self._bends):
            scores += _bowl(scores[:, along, None]) * curve
        columns = zip(scores.T, self._values, strict=True)
        return np.column_stack([np.interp(z, self._scores, knots) for z, knots in columns])

    def __call__(self, points: np.ndarray, random: Random) -> tuple[np.ndarray, np.ndarray]:
        """Return proposals, and the log ratios that emcee's MHMove takes."""
        white = (self._straightened(points)[0] - self._centre) @ self._inverse.T
        count, size = white.shape
        # This leaves the t distribution as it is, whatever share of each point is kept.
        kept = random.choice(self._kept, (count, 1))
        scale = (_TAIL + (white**2).sum(axis=1, keepdims=True)) / random.chisquare(
            _TAIL + size, (count, 1)
        )
        white = kept * white + np.sqrt(scale * (1 - kept**2)) * random.standard_normal(white.shape)
        new = self._placed(white)
        old_and_new = self.log_density(np.vstack([points, new]))
        return new, old_and_new[: len(points)] - old_and_new[len(points) :]


class Leaps:
    """Jumps from a mixture, for a posterior with a funnel or with two peaks.

    Its parts are slices of the points, across the dimension along which their shape changes most.
    With `arm`, two more lie along their longest tail.
    """

    def __init__(self, points: np.ndarray, log_density: np.ndarray, arm: bool = False) -> None:
        def volume(along: int) -> float:
            slices = np.array_split(points[points[:, along].argsort()], _PARTS)
            floor = 1e-9 * np.eye(points.shape[1])
            return sum(np.linalg.slogdet(np.cov(part.T) + floor)[1] for part in slices)

        order = points[:, min(range(points.shape[1]), key=volume)].argsort()
        self._parts = [Jumps(points[p], log_density[p]) for p in np.array_split(order, _PARTS)]
        if arm:
            self._parts += [Jumps(made, np.full(len(made), np.nan)) for made in _arm(points)]

    def __call__(self, points: np.ndarray, random: Random) -> tuple[np.ndarray, np.ndarray]:
        count = len(points)
        each = np.array([part.drawn(count, random) for part in self._parts])
        new = each[random.choice(len(each), count), np.arange(count)]
        logs = [part.log_density(np.vstack([points, new])) for part in self._parts]
        old_and_new = np.logaddexp.reduce(logs, axis=0)
        return new, old_and_new[:count] - old_and_new[count:]


def _arm(points: np.ndarray) -> list[np.ndarray]:
    """Return points for the base and the tip of the longest tail, where walkers get stuck.

    Few of those differ, so each dimension in which they are usual is filled in from all points.
    """
    low, centre, high = np.quantile(points, [0.16, 0.5, 0.84], axis=0)
    scores = (points - centre) / ((high - low) / 2 + 1e-9)
    along = np.unravel_index(np.abs(scores).argmax(), scores.shape)
    order, made = (scores[:, along[1]] * -np.sign(scores[along])).argsort(), []
    for share in _TAILS:
        tail = np.resize(order[: max(int(share * len(order)), 2)], len(points))
        unusual = np.abs(scores[tail].mean(axis=0)) > 1
        blurred = points[tail] + 0.3 * (points - centre)
        made.append(np.where(unusual, blurred, points))
    return made


def _bowl(scores: np.ndarray) -> np.ndarray:
    """Return a parabola that straightens in the tails, where there are few points to trust."""
    return np.asarray(np.sqrt(4 + scores**2))


def _bend(scores: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Return the dimension along which the others curve most, and their curves, if any do."""
    count, size = scores.shape
    joint = np.cov(np.hstack([scores, _bowl(scores)]).T) + 1e-9 * np.eye(2 * size)
    linear, across = joint[:size, :size], joint[:size, size:]
    bowls, own = np.diag(joint)[size:], np.diag(across) / np.diag(linear)
    beside_own = bowls - own * np.diag(across)
    beside_all = bowls - (across * np.linalg.solve(linear, across)).sum(axis=0)
    gains = np.log(beside_own / np.maximum(beside_all, 1e-12)) / 2
    along = int(gains.argmax())
    curve = (across[:, along] - own[along] * linear[along]) / beside_own[along]
    return [(along, curve * (np.arange(size) != along))] * bool(
        gains[along] > _LEAST_BEND + size / count
    )


def _moments(points: np.ndarray, log_density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size, centre = points.shape[1], points.mean(axis=0)
    covariance = np.atleast_2d(np.cov(points.T)) + 1e-6 * np.eye(size)
    root, pairs = np.linalg.cholesky(covariance), np.triu_indices(size)
    _, distinct = np.unique(log_density, return_index=True)
    distinct = distinct[np.isfinite(log_density[distinct])]
    if len(distinct) < 2 * (len(pairs[0]) + size):
        return centre, covariance
    white = (points[distinct] - centre) @ np.linalg.inv(root).T
    features = np.column_stack(
        [np.ones(len(white)), white, white[:, pairs[0]] * white[:, pairs[1]]]
    )
    left = log_density[distinct] + (white**2).sum(axis=1) / 2
    squares = features.T @ features + np.eye(features.shape[1])
    fitted = np.linalg.solve(squares, features.T @ (left - left.mean()))
    curvature = np.zeros((size, size))
    curvature[pairs] = fitted[1 + size :]
    precisions, axes = np.linalg.eigh(np.eye(size) - curvature - curvature.T)
    fitted_covariance = axes / np.clip(precisions, 0.3, 3) @ axes.T
    moved = root @ fitted_covariance @ fitted[1 : 1 + size]
    return centre + _TRUST * moved, covariance + _TRUST * (
        root @ fitted_covariance @ root.T - covariance
    )
