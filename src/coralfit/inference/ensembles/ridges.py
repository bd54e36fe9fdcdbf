"""What sampling needs for many dimensions and thin ridges, as in a community's posterior."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from coralfit.core.threads import in_threads

_FIRST_STEP, _ROUNDS, _PIECES = 0.05, 3, 8
_SHARES_OF_A_STEP = np.array([0, 0.125, 0.25, 0.5, 1])
_LENGTHS, _MOST_CLIMBS, _NUDGE, _LEVEL = 2.0 ** np.arange(-3, 3), 40, 1e-3, 0.2
_LEAST_SHARE, _MEMORY = 0.05, 0.8


def normal_about(
    density: Callable[[np.ndarray], np.ndarray], peak: np.ndarray, edge: float, threads: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return a higher peak, and a root of the covariance there, no wider than the prior.

    Small differences would mix a ridge's steep sides into its length. So each round measures the
    curvature across one SD of the last round's normal, and takes a step of Newton's method.
    """
    size, unit = len(peak), np.eye(len(peak))
    rows, columns = np.triu_indices(size, 1)
    root, pattern = _FIRST_STEP * unit, np.vstack([unit, unit[rows] + unit[columns]])
    for _ in range(_ROUNDS):
        moves = pattern @ root.T
        points = np.clip(peak + np.vstack([0 * peak, moves, -moves]), -edge, edge)
        heights = np.hstack(list(in_threads(density, np.array_split(points, _PIECES), threads)))
        ahead, behind = np.split(np.maximum(heights[1:] - heights[0], -1e4), 2)
        bends, inverse = -(ahead + behind), np.linalg.inv(root)
        curvature = np.diag(bends[:size])
        across = (bends[size:] - bends[rows] - bends[columns]) / 2
        curvature[rows, columns] = curvature[columns, rows] = across
        precisions, axes = np.linalg.eigh(inverse.T @ curvature @ inverse)
        root = axes / np.sqrt(np.maximum(np.abs(precisions), 1))
        step = root @ root.T @ inverse.T @ (ahead - behind)[:size] / 2
        tried = np.clip(peak + _SHARES_OF_A_STEP[:, None] * step, -edge, edge)
        peak = tried[density(tried).argmax()]
    return peak, root


def climbed(
    by_observation: Callable[[np.ndarray], np.ndarray], start: np.ndarray, edge: float
) -> np.ndarray:
    """Return the peak of a posterior whose prior is standard normal, above the precision there.

    The scatter of the observations' slopes stands for the curvature (Berndt et al. 1974). It comes
    with each gradient, so the climb follows a thin ridge from its first step.
    """
    point, unit = np.clip(start, -edge, edge), np.eye(len(start))

    def finite(points: np.ndarray) -> np.ndarray:
        return np.fmax(by_observation(points), -1e4)

    for _ in range(_MOST_CLIMBS):
        here, *near = finite(point + _NUDGE * np.vstack([0 * point, unit]))
        slopes = (np.array(near) - here) / _NUDGE
        gradient, scatter = slopes.sum(axis=1) - point, slopes - slopes.mean(axis=1, keepdims=True)
        precision, step = scatter @ scatter.T + unit, 0 * point
        free = (np.abs(point) < edge) | (point * gradient < 0)
        step[free] = np.linalg.solve(precision[np.ix_(free, free)], gradient[free])
        tried = np.clip(point + _LENGTHS[:, None] * step, -edge, edge)
        gains = (finite(tried) - here).sum(axis=1) - ((tried**2).sum(axis=1) - point @ point) / 2
        point = tried[gains.argmax()] if gains.max() > 0 else point
        if gains.max() < _LEVEL:
            break
    return np.vstack([point, precision])


@dataclass
class Tally:
    """How often each kind of move was tried of late, and how far it carried an ensemble."""

    tried: dict[str, float] = field(default_factory=dict)
    carried: dict[str, float] = field(default_factory=dict)

    def gain(self, kind: str) -> float:
        return (self.carried.get(kind, 0) + 0.1) / (self.tried.get(kind, 0) + 1)

    def turns(self, kinds: list[str], steps: int, rng: np.random.Generator) -> list[str]:
        """Give most of the steps to the moves that carry furthest."""
        gains = np.array([self.gain(kind) for kind in kinds]) ** 2
        shares = _LEAST_SHARE + (1 - _LEAST_SHARE * len(kinds)) * gains / gains.sum()
        return [kinds[at] for at in rng.choice(len(kinds), steps, p=shares)]

    def add(self, turns: list[str], path: np.ndarray) -> None:
        """`path` is by (step, walker, dimension), in SDs, from before the first turn."""
        squares = (np.diff(path, axis=0) ** 2).mean(axis=(1, 2))
        for kind in dict.fromkeys(turns):
            own = squares[np.array(turns) == kind]
            self.tried[kind] = _MEMORY * self.tried.get(kind, 0) + len(own)
            self.carried[kind] = _MEMORY * self.carried.get(kind, 0) + own.sum()
