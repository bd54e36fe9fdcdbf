"""A cut posterior: each draw of what is held gets free parameters from its own posterior."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Protocol, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from coralfit.core.errors import InputError
from coralfit.core.intervals import band_of_one
from coralfit.core.seeds import generator
from coralfit.core.threads import in_threads
from coralfit.inference.ensembles import sampler as ensembles
from coralfit.inference.ensembles.cut import OfDraws, OwnPoints, Proposal
from coralfit.inference.ensembles.memory import Memory
from coralfit.inference.ensembles.ridges import climbed
from coralfit.inference.ensembles.sampler import Job
from coralfit.inference.ensembles.space import SCORES, Space

Values = Mapping[str, np.ndarray]
DIAGNOSTICS = ("r_hat", "autocorrelation_time", "ess", "narrowing")
OF_DRAWS = ("candidates", "own_chains", "unsettled")
"""The attributes that say how the draws reached their own posteriors."""
MOST_UNSETTLED = 0.05
"""The share of draws that may fail to reach their own posterior."""
_DRAWS_AT_A_TIME, _CANDIDATES, _POINTS_AT_A_TIME = 50, 50, 200
_CLIMBING_AT_A_TIME = 5


class Given(Protocol):
    """A model, given some draws of what is held. Each run's place says which of them it has."""

    def log_likelihood(self, p: Values, places: np.ndarray) -> np.ndarray: ...

    def terms(self, p: Values, places: np.ndarray) -> np.ndarray:
        """Return a few summaries of each run, through which its likelihood depends on its draw."""


class GivenInParts(Given, Protocol):
    """What a job that is `wide` needs."""

    def by_observation(self, p: Values, places: np.ndarray) -> np.ndarray:
        """Return the terms of each run's log-likelihood."""


@dataclass(frozen=True)
class Alike:
    """A model that is the same for every draw."""

    of_values: Callable[[Values], np.ndarray]

    def __call__(self, draws: np.ndarray) -> "Alike":
        return self

    def log_likelihood(self, p: Values, places: np.ndarray) -> np.ndarray:
        return self.of_values(p)

    def terms(self, p: Values, places: np.ndarray) -> np.ndarray:
        return np.zeros((len(places), 1))


@dataclass(frozen=True)
class _Posteriors:
    given: Callable[[np.ndarray], Given]
    space: Space
    memory: Memory

    def of(self, draws: np.ndarray) -> tuple[OfDraws, OfDraws]:
        """Return the log density and the terms, given these draws."""
        model = self.given(draws)

        def density(points: np.ndarray, own: np.ndarray) -> np.ndarray:
            places = draws.searchsorted(own)
            return ensembles.with_prior(
                model.log_likelihood(self.space.values(points, own), places), points
            )

        def in_pieces(points: np.ndarray, places: np.ndarray) -> np.ndarray:
            starts = range(0, len(points), _POINTS_AT_A_TIME)
            pieces = (slice(at, at + _POINTS_AT_A_TIME) for at in starts)
            recalled = partial(self.memory.recalled, density)
            return np.hstack([recalled(points[some], draws[places[some]]) for some in pieces])

        def terms(points: np.ndarray, places: np.ndarray) -> np.ndarray:
            return model.terms(self.space.values(points, draws[places]), places)

        return in_pieces, terms

    def peak(self, draw: int, start: np.ndarray) -> np.ndarray:
        """Return one draw's peak, above the precision there."""

        def climb(start: np.ndarray, draws: np.ndarray) -> np.ndarray:
            model = cast(GivenInParts, self.given(draws))

            def by_observation(points: np.ndarray) -> np.ndarray:
                places = np.zeros(len(points), int)
                return model.by_observation(self.space.values(points, draws[places]), places)

            return climbed(by_observation, start, ensembles.FURTHEST - 0.2).ravel()

        return self.memory.recalled(climb, start, np.array([draw])).reshape(-1, len(start))

    def typical(self) -> int:
        """Return a draw whose terms are near the middle of all draws'."""
        if not self.space.varies:
            return 0
        draws = np.arange(min(len(self.space.centres), _CANDIDATES))
        terms = self.of(draws)[1](np.zeros((len(draws), len(self.space.root))), draws)
        ranks = np.column_stack([terms, self.space.centres[draws]])
        ranks = pd.DataFrame(ranks).rank().to_numpy()
        return int(((ranks - ranks.mean(axis=0)) ** 2).sum(axis=1).argmin())


def calibrate(
    given: Callable[[np.ndarray], Given], space: Space, count: int, job: Job, if_impossible: str
) -> xr.Dataset:
    """Return `count` draws of every parameter, with their diagnostics.

    `given` takes rising numbers of the held draws. Draw i of the result has the held draw i.
    """
    posteriors, free = _Posteriors(given, space, Memory(job.checkpoint)), list(space.quantiles)
    starts = generator(job.seed, f"{job.purpose} starts").normal(0, 1, (64, len(free))).clip(-3, 3)
    starts[0] = 0
    of_chains = 0.5 if space.varies else 1.0
    with threadpool_limits(1, "blas"):
        typical = posteriors.typical()
        of_typical, terms = posteriors.of(np.array([typical]))

        def density(points: np.ndarray) -> np.ndarray:
            return of_typical(points, np.zeros(len(points), int))

        peak = ensembles.find_peak(density, starts, job.threads)
        if not np.isfinite(density(peak[None])[0]):
            raise InputError(if_impossible)
        part = replace(job, progress=lambda share: job.progress(of_chains * share))
        chains = ensembles.sample(density, peak, part)
        points, about = chains.points.reshape(-1, len(free)), {}
        draws = np.full(len(points), typical)
        if space.varies:
            own = _own_points(posteriors, Proposal(chains, terms), typical, count, job)
            points, draws, chosen = own.points, np.arange(count), np.arange(count)
            about = _about(own)
        else:
            order = generator(job.seed, f"{job.purpose} draws").permutation(len(points))
            chosen = np.resize(order, count)
    values = space.values(points[chosen], draws[chosen])
    narrowing = 1 - space.scores(points, draws).std(axis=0)
    diagnostics = (chains.r_hat, chains.tau, chains.points[..., 0].size / chains.tau, narrowing)
    settled = about.get("unsettled", 0) <= max(MOST_UNSETTLED * count, 1)
    return xr.Dataset(
        {name: ("draw", column) for name, column in values.items()}
        | {name: ("free", column) for name, column in zip(DIAGNOSTICS, diagnostics, strict=True)},
        {"draw": np.arange(count), "free": free},
        {"converged": int(chains.converged and settled), "steps": chains.points.shape[1], **about},
    )


def _own_points(
    posteriors: _Posteriors, proposal: Proposal, typical: int, count: int, job: Job
) -> OwnPoints:
    step = _CLIMBING_AT_A_TIME if job.wide else _DRAWS_AT_A_TIME
    of_typical = cache(partial(posteriors.peak, typical, proposal.centre))

    def of_some(first: int) -> OwnPoints:
        draws = np.arange(first, min(first + step, count))
        rng = generator(job.seed, f"{job.purpose} draws", first)

        def climb(start: np.ndarray, place: int | None) -> np.ndarray:
            return of_typical() if place is None else posteriors.peak(draws[place], start)

        given = (*posteriors.of(draws), len(draws), rng)
        return proposal.own_points(*given, climb if job.wide else None)

    parts = []
    for part in in_threads(of_some, range(0, count, step), job.threads):
        parts.append(vars(part).values())
        job.progress(0.5 * len(part.points) / count)
    return OwnPoints(*map(np.concatenate, zip(*parts, strict=True)))


def _about(own: OwnPoints) -> dict[str, float]:
    return {
        "candidates": round(float(np.median(own.candidates)), 1),
        "own_chains": int((~own.weighed).sum()),
        "unsettled": int((~own.settled).sum()),
    }


def draws_of(calibration: xr.Dataset) -> dict[str, np.ndarray]:
    return {str(name): v.values for name, v in calibration.items() if v.dims == ("draw",)}


def beside_priors(
    calibration: xr.Dataset,
    priors: Mapping[str, np.ndarray],
    words: Mapping[str, str],
    interval: float,
    data: str,
) -> pd.DataFrame:
    """Return each free parameter's posterior beside its prior. `data` is what to call them."""
    rows, half = [], ndtri((1 + interval) / 2)
    for name, table in priors.items():
        draws, fit = calibration[name].values, calibration.sel(free=name)
        prior = np.interp([0, -half, half], SCORES, table)
        moved = abs(np.interp(np.median(draws), table, SCORES))
        verdict = f"the {data} decide" if fit.narrowing > 0.5 else f"prior and {data} both matter"
        rows.append(
            {"parameter": name}
            | band_of_one(draws, interval)
            | {"sd": draws.std()}
            | dict(zip(("prior_median", "prior_lower", "prior_upper"), prior, strict=True))
            | {key: float(fit[key]) for key in DIAGNOSTICS}
            | {"verdict": "the prior decides" if fit.narrowing < 0.15 and moved < 0.5 else verdict}
            | {"prior": words[name]}
        )
    return pd.DataFrame(rows)
