"""Sampling with independent ensembles of emcee's walkers, in blocks that a killed run resumes."""

import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import optimize, special

from coralfit.core.diagnostics import MAX_R_HAT, r_hat
from coralfit.core.files import replacing
from coralfit.core.seeds import generator
from coralfit.core.threads import in_threads
from coralfit.inference.ensembles.keys import EnsembleOptions

Density = Callable[[np.ndarray], np.ndarray]
"""From points of shape (point, dimension) to their log densities."""
BLOCK, WARM_UP = 50, 150
LENGTH_IN_TAUS = 50
_FURTHEST = 5.5  # inside the ends of the priors' tables
_KNOTS = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])
_FAR, _TAIL = 1e4, 10  # where the end pieces of a jump's margins stop; its degrees of freedom


@dataclass(frozen=True)
class Job:
    """What a calibration runs on. `checkpoint` is named after all that decides its numbers."""

    options: EnsembleOptions
    seed: int
    purpose: str
    threads: int | None = None
    checkpoint: Path | None = None
    progress: Callable[[float], None] = lambda share: None


@dataclass(frozen=True)
class Chains:
    points: np.ndarray
    """After warm-up, by (ensemble, step, walker, dimension)."""
    tau: np.ndarray
    r_hat: np.ndarray

    @property
    def converged(self) -> bool:
        long = self.points.shape[1] >= LENGTH_IN_TAUS * self.tau.max()
        return bool(long and self.r_hat.max() <= MAX_R_HAT)


def with_prior(log_likelihood: Density) -> Density:
    def density(points: np.ndarray) -> np.ndarray:
        values = log_likelihood(points) - (points**2).sum(axis=1) / 2
        usable = np.isfinite(values) & (np.abs(points).max(axis=1) < _FURTHEST)
        return np.where(usable, values, -np.inf)

    return density


def find_peak(density: Density, starts: np.ndarray) -> np.ndarray:
    """Return the highest of the peaks that are reached from the best three of `starts`."""
    size = starts.shape[1]

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        near = np.maximum(density(point + np.vstack([np.zeros(size), 1e-4 * np.eye(size)])), -1e9)
        return -near[0], (near[0] - near[1:]) / 1e-4

    options = {"maxiter": 60, "ftol": 1e-6}
    peaks = (
        optimize.minimize(cost, start, jac=True, bounds=[(-5, 5)] * size, options=options)
        for start in starts[np.argsort(-density(starts))[:3]]
    )
    return np.asarray(min(peaks, key=lambda peak: peak.fun).x)


def _spread_at(density: Density, peak: np.ndarray) -> np.ndarray:
    """Return a root of the covariance that the peak's curvature gives, no wider than the prior."""
    size, step = len(peak), 0.02
    moves = np.vstack([np.zeros(size), step * np.eye(size)])
    pairs = (peak + moves[:, None] + moves).reshape(-1, size)
    near = np.maximum(density(pairs), -1e9).reshape(size + 1, -1)
    curvature = -(near[1:, 1:] - near[:1, 1:] - near[1:, :1] + near[0, 0]) / step**2
    values, vectors = np.linalg.eigh(curvature)
    return np.asarray(vectors / np.sqrt(np.clip(values, 1, 1e6)))


def _advance(density: Density, past: np.ndarray, seed: np.random.Generator) -> np.ndarray:
    """Return an ensemble's next block, by (step, walker, dimension).

    Differential evolution follows the walkers' own correlations. The jumps are fitted again at each
    block to the later part of the ensemble's past, which changes them less and less.
    """
    import emcee

    _, walkers, size = past.shape
    jumps = Jumps(past[min(len(past) // 2, WARM_UP // 2) :].reshape(-1, size))
    moves = [(emcee.moves.DEMove(), 0.2), (emcee.moves.MHMove(jumps), 0.8)]
    sampler = emcee.EnsembleSampler(walkers, size, density, moves=moves, vectorize=True)
    # Left alone, emcee would copy NumPy's global state.
    stream = np.random.RandomState(int(seed.integers(2**32))).get_state()
    with np.errstate(invalid="ignore"):  # a walker and its proposal may both be impossible
        sampler.run_mcmc(
            emcee.State(past[-1], random_state=stream), BLOCK, skip_initial_state_check=True
        )
    return np.asarray(sampler.get_chain())


def _autocorrelation_times(points: np.ndarray) -> np.ndarray:
    from emcee.autocorr import integrated_time

    with np.errstate(invalid="ignore"):  # a walker that never moved has no autocorrelation
        each = [integrated_time(ensemble, tol=0) for ensemble in points]
    return np.nan_to_num(np.max(each, axis=0), nan=points.shape[1])


def _judged(points: np.ndarray) -> Chains:
    ensembles, _, _, size = points.shape
    pooled = points.reshape(ensembles, -1, size)
    draws = xr.Dataset({"point": (("chain", "draw", "dimension"), pooled)})
    return Chains(points, _autocorrelation_times(points), r_hat(draws)["point"].values)


def _resumed(path: Path | None) -> np.ndarray | None:
    try:
        with np.load(path or "", allow_pickle=False) as stored:
            return np.asarray(stored["points"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None  # the same numbers are then drawn again


def remove_checkpoints(folder: Path, pattern: str) -> None:
    """Remove those whose names match, and the folder if that empties it."""
    if folder.is_dir():
        for path in folder.glob(f"{pattern}.*.npz"):
            path.unlink()
        if not any(folder.iterdir()):
            folder.rmdir()


def sample(density: Density, peak: np.ndarray, job: Job) -> Chains:
    """Run until the chains are 50 autocorrelation times long and the ensembles agree."""
    options, size = job.options, len(peak)
    points = _resumed(job.checkpoint)
    if points is None:
        walkers = max(options.walkers, 2 * size + 2)
        scatter = generator(job.seed, job.purpose).standard_normal(
            (options.ensembles, 1, walkers, size)
        )
        points = np.clip(peak + 1.3 * scatter @ _spread_at(density, peak).T, -5, 5)
    done = 0.0
    while True:
        steps = points.shape[1] - 1 - WARM_UP
        if steps > 0:
            needed = LENGTH_IN_TAUS * _autocorrelation_times(points[:, -steps:]).max()
            if steps >= min(needed, options.max_steps):
                chains = _judged(points[:, -steps:])
                if chains.converged or steps >= options.max_steps:
                    job.progress(1 - done)
                    return chains
            share = max(done, 0.95 * min(1, (steps + WARM_UP) / (max(needed, 500) + WARM_UP)))
            job.progress(share - done)
            done = share
        pieces = [
            (past, generator(job.seed, job.purpose, points.shape[1], ensemble))
            for ensemble, past in enumerate(points)
        ]
        blocks = in_threads(lambda piece: _advance(density, *piece), pieces, job.threads)
        points = np.concatenate([points, list(blocks)], axis=1)
        if job.checkpoint:
            with replacing(job.checkpoint) as scratch, scratch.open("wb") as stream:
                np.savez(stream, points=points)


class Jumps:
    """A move that jumps anywhere in an approximation of the posterior.

    The approximation has the chain's own skewed margins, and a t distribution for their dependence.
    """

    def __init__(self, points: np.ndarray) -> None:
        size = points.shape[1]
        inner = np.quantile(points, special.ndtr(_KNOTS), axis=0)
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
