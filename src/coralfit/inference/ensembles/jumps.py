"""A move that jumps anywhere in an approximation of the posterior.

The approximation has the chain's own skewed margins, and a t distribution for their dependence.
"""

import numpy as np
from scipy.special import ndtr

_KNOTS = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])
_FAR, _TAIL = 1e4, 10  # where the end pieces stop; degrees of freedom


class Jumps:
    def __init__(self, points: np.ndarray) -> None:
        size = points.shape[1]
        inner = np.quantile(points, ndtr(_KNOTS), axis=0)
        # Walkers that have not moved would tie.
        gaps = np.maximum(np.diff(inner, axis=0), 0.2 * points.std(axis=0) + 1e-9)
        gaps = np.vstack([gaps[0] * _FAR, gaps, gaps[-1] * _FAR])
        values = np.vstack([np.zeros(size), gaps.cumsum(axis=0)])
        self._scores = np.concatenate([[_KNOTS[0] - _FAR], _KNOTS, [_KNOTS[-1] + _FAR]])
        self._values = (values - values[3] + inner[2]).T
        self._log_slopes = np.log(gaps / np.diff(self._scores)[:, None])
        scores = self._to_scores(points)
        self._centre = scores.mean(axis=0)
        self._root = np.linalg.cholesky(np.atleast_2d(np.cov(scores.T)) + 1e-6 * np.eye(size))
        self._inverse = np.linalg.inv(self._root)

    def _to_scores(self, points: np.ndarray) -> np.ndarray:
        columns = zip(points.T, self._values, strict=True)
        return np.column_stack([np.interp(x, knots, self._scores) for x, knots in columns])

    def _log_density(self, scores: np.ndarray) -> np.ndarray:
        distance = (((scores - self._centre) @ self._inverse.T) ** 2).sum(axis=1)
        stretch = np.take_along_axis(self._log_slopes, np.searchsorted(_KNOTS, scores), axis=0)
        return -(_TAIL + scores.shape[1]) / 2 * np.log1p(distance / _TAIL) - stretch.sum(axis=1)

    def __call__(
        self, points: np.ndarray, random: np.random.RandomState
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return proposals, and the log ratios that emcee's MHMove takes."""
        spread = np.sqrt(_TAIL / random.chisquare(_TAIL, (len(points), 1)))
        scores = self._centre + spread * random.standard_normal(points.shape) @ self._root.T
        columns = zip(scores.T, self._values, strict=True)
        new = np.column_stack([np.interp(z, self._scores, knots) for z, knots in columns])
        return new, self._log_density(self._to_scores(points)) - self._log_density(scores)
