"""Sampling with independent ensembles of emcee's walkers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import optimize

from coralfit.core.diagnostics import MAX_R_HAT, r_hat
from coralfit.core.messenger import Advance, unseen
from coralfit.core.seeds import generator
from coralfit.core.threads import in_threads
from coralfit.inference.ensembles.jumps import Jumps, Leaps
from coralfit.inference.ensembles.keys import EnsembleOptions
from coralfit.inference.ensembles.ridges import Tally, normal_about

Density = Callable[[np.ndarray], np.ndarray]
"""From points of shape (point, dimension) to their log densities."""
BLOCK, WARM_UP = 50, 150
LENGTH_IN_TAUS = 50
_SLOW, _MOST_KNOWN = 700, 12_000  # steps after which to try a mixture too; points to fit moves to
_SLOWER = 2 * _SLOW  # steps after which to seek its arms harder, and to forget the start
_GUESSES = 60  # for each walker, from the normal about the peak
_PLAIN, _APART = "plain jumps", 20  # steps between the points that those are fitted to
FURTHEST = 5.5  # inside the ends of the priors' tables


@dataclass(frozen=True)
class Job:
    """What a calibration runs on. `checkpoint` is named after all that decides its numbers."""

    options: EnsembleOptions
    seed: int
    purpose: str
    threads: int | None = None
    checkpoint: Path | None = None
    progress: Advance = unseen
    wide: bool = False
    """Whether its priors span unlike species. The posterior is then a thin ridge among them, and
    each draw of what is held must seek its own peak."""


@dataclass(frozen=True)
class Chains:
    points: np.ndarray
    """After warm-up, by (ensemble, step, walker, dimension)."""
    log_density: np.ndarray
    tau: np.ndarray
    r_hat: np.ndarray
    plain: bool = False
    """Whether plain jumps suited it best."""

    @property
    def converged(self) -> bool:
        long = self.points.shape[1] >= LENGTH_IN_TAUS * self.tau.max()
        return bool(long and self.r_hat.max() <= MAX_R_HAT)


def with_prior(log_likelihood: np.ndarray, points: np.ndarray) -> np.ndarray:
    values = log_likelihood - (points**2).sum(axis=1) / 2
    return np.where(np.isfinite(values) & (np.abs(points).max(axis=1) < FURTHEST), values, -np.inf)


def find_peak(density: Density, starts: np.ndarray, threads: int | None) -> np.ndarray:
    """Return the higher of the peaks that are reached from the best two of `starts`."""
    size = starts.shape[1]

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        near = np.maximum(density(point + np.vstack([np.zeros(size), 1e-4 * np.eye(size)])), -1e9)
        return -near[0], (near[0] - near[1:]) / 1e-4

    options = {"maxiter": 60, "ftol": 1e-6}
    climb = partial(optimize.minimize, cost, jac=True, bounds=[(-5, 5)] * size, options=options)
    peaks = in_threads(climb, starts[np.argsort(-density(starts))[:2]], threads)
    return np.asarray(min(peaks, key=lambda peak: peak.fun).x)


def _spread_at(density: Density, peak: np.ndarray) -> np.ndarray:
    """Return a root of the covariance that the peak's curvature gives, no wider than the prior."""
    size, step = len(peak), 0.02
    moves, pairs = np.vstack([np.zeros(size), step * np.eye(size)]), np.triu_indices(size + 1)
    near = np.empty((size + 1, size + 1))
    near[pairs] = near.T[pairs] = np.maximum(
        density(peak + moves[pairs[0]] + moves[pairs[1]]), -1e9
    )
    curvature = -(near[1:, 1:] - near[:1, 1:] - near[1:, :1] + near[0, 0]) / step**2
    values, vectors = np.linalg.eigh(curvature)
    return np.asarray(vectors / np.sqrt(np.clip(values, 1, 1e6)))


def _advance(
    density: Density,
    guesses: np.ndarray,
    past: np.ndarray,
    seed: np.random.Generator,
    tally: Tally | None,
) -> np.ndarray:
    """Return an ensemble's next block, by (step, walker), with each point's log density after it.

    The moves are fitted again at each block, to the `guesses` that it began with and the later
    part of its past. That changes them less and less. With a `tally`, they take turns by merit.
    """
    import emcee

    walkers, size = past.shape[1], past.shape[2] - 1
    later = past[min(len(past), _warm_up(len(past))) // 2 :]
    known, steps = np.vstack([guesses, *later]), BLOCK * (1 + len(past) // _SLOW)
    known = known[:: 1 + len(known) // _MOST_KNOWN]
    points, heights = known[:, :size], known[:, size]
    offers: dict[str, tuple[Any, float]] = {"evolution": (partial(_evolved, points), 0.1)}
    offers["jumps"] = (Jumps(points, heights), 0.9)
    if len(past) > _SLOW:
        offers["leaps"] = (Leaps(points, heights, arm=len(past) > 2 * _SLOWER), 1.0)
    offers["one axis"] = (_along_one_axis, 1.0 if len(past) > _SLOWER else 0.25)
    moves = [(emcee.moves.MHMove(offer), weight) for offer, weight in offers.values()]
    if tally:
        apart = np.vstack([guesses, *later[::_APART]])
        offers[_PLAIN] = (Jumps(apart[:, :size], apart[:, size], plain=True), 1.0)
        left = iter(turns := tally.turns(list(offers), steps, seed))
        moves = [(emcee.moves.MHMove(lambda *given: offers[next(left)][0](*given)), 1.0)]
    sampler = emcee.EnsembleSampler(walkers, size, density, moves=moves, vectorize=True)
    # Left alone, emcee would copy NumPy's global state.
    stream = np.random.RandomState(int(seed.integers(2**32))).get_state()
    state = emcee.State(past[-1, :, :size], past[-1, :, size], random_state=stream)
    with np.errstate(invalid="ignore"):  # a walker and its proposal may both be impossible
        sampler.run_mcmc(state, steps, skip_initial_state_check=True)
    if tally:
        tally.add(turns, np.vstack([past[-1:, :, :size], sampler.get_chain()]) / points.std(axis=0))
    return np.dstack([sampler.get_chain(), sampler.get_log_prob()])


def differences(known: np.ndarray, count: int, random: Any) -> np.ndarray:
    """Return steps of differential evolution: the gaps between pairs of `known` points, scaled."""
    pairs = known[random.choice(len(known), (2, count))]
    scale = 1.7 / np.sqrt(known.shape[1]) * np.exp(random.normal(-0.2, 0.5, (count, 1)))
    return np.asarray(scale * (pairs[0] - pairs[1]))


def _evolved(
    known: np.ndarray, points: np.ndarray, random: np.random.RandomState
) -> tuple[np.ndarray, np.ndarray]:
    return points + differences(known, len(points), random), np.zeros(len(points))


def _along_one_axis(
    points: np.ndarray, random: np.random.RandomState
) -> tuple[np.ndarray, np.ndarray]:
    """Where a parameter ceases to matter, the posterior has a thin arm as long as its prior."""
    count, size = points.shape
    steps = np.eye(size)[random.choice(size, count)] * random.standard_normal((count, 1))
    return points + steps, np.zeros(count)


def _warm_up(steps: int) -> int:
    """A slow chain may take long to find all of the posterior."""
    return max(WARM_UP, min(steps - _SLOWER, steps // 2))


def _autocorrelation_times(points: np.ndarray) -> np.ndarray:
    from emcee.autocorr import integrated_time

    with np.errstate(invalid="ignore"):  # a walker that never moved has no autocorrelation
        each = [integrated_time(ensemble, tol=0) for ensemble in points]
    return np.nan_to_num(np.max(each, axis=0), nan=points.shape[1])


def _judged(record: np.ndarray) -> Chains:
    points = record[..., :-1]
    pooled = points.reshape(len(points), -1, points.shape[-1])
    draws = xr.Dataset({"point": (("chain", "draw", "dimension"), pooled)})
    tau = _autocorrelation_times(points)
    return Chains(points, record[..., -1], tau, r_hat(draws)["point"].values)


def sample(density: Density, peak: np.ndarray, job: Job) -> Chains:
    """Run until the chains are 50 autocorrelation times long and the ensembles agree."""
    options, size, done = job.options, len(peak), 0.0
    shape = (options.ensembles, _GUESSES * options.walkers, size)
    scatter = generator(job.seed, job.purpose).standard_normal(shape)
    if job.wide:
        peak, root = normal_about(density, peak, FURTHEST - 0.1, job.threads)
    guesses = np.clip(peak + scatter @ (root if job.wide else _spread_at(density, peak)).T, -5, 5)
    tallies = [Tally() if job.wide else None for _ in guesses]
    first = guesses[:, : options.walkers]
    record = np.dstack([first, density(first.reshape(-1, size)).reshape(first.shape[:2])])[:, None]
    guesses = np.dstack([guesses, np.full(shape[:2], np.nan)])
    while True:
        taken = record.shape[1] - 1
        steps, at_limit = taken - _warm_up(taken), taken - WARM_UP >= options.max_steps
        if steps > 0:
            needed = LENGTH_IN_TAUS * _autocorrelation_times(record[:, -steps:, :, :size]).max()
            if steps >= needed or at_limit:
                chains = _judged(record[:, -steps:])
                if chains.converged or at_limit:
                    job.progress(1 - done)
                    plain = all(one and one.gain(_PLAIN) > one.gain("jumps") for one in tallies)
                    return replace(chains, plain=plain)
            share = max(done, 0.95 * min(1, (steps + WARM_UP) / (max(needed, 500) + WARM_UP)))
            job.progress(share - done)
            done = share
        pieces = [
            (guesses[at], past, generator(job.seed, job.purpose, record.shape[1], at), tallies[at])
            for at, past in enumerate(record)
        ]
        blocks = in_threads(lambda piece: _advance(density, *piece), pieces, job.threads)
        record = np.concatenate([record, list(blocks)], axis=1)
