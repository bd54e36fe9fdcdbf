"""Calibrating on each of a few draws of what is held, and pooling the results equally."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from coralfit.core.errors import InputError
from coralfit.core.intervals import band_of_one
from coralfit.core.seeds import generator
from coralfit.inference.ensembles import sampler as ensembles
from coralfit.inference.ensembles.sampler import Job
from coralfit.inference.ensembles.space import SCORES, Space

DIAGNOSTICS = ("r_hat", "autocorrelation_time", "ess", "narrowing")


def calibrate(
    log_likelihood: Callable[[dict[str, np.ndarray]], np.ndarray],
    spaces: Sequence[Space],
    count: int,
    job: Job,
    if_impossible: str,
) -> xr.Dataset:
    """Return `count` draws of every parameter, and the worst of each diagnostic."""
    free = list(spaces[0].quantiles)
    starts = generator(job.seed, f"{job.purpose} starts").normal(0, 1, (64, len(free))).clip(-3, 3)
    starts[0] = 0
    found, draws = [], []
    for at, space in enumerate(spaces):
        density = ensembles.with_prior(lambda x, own=space: log_likelihood(own.values(x)))  # type: ignore[misc]
        own_job = replace(
            job,
            purpose=f"{job.purpose} {at}",
            checkpoint=job.checkpoint and job.checkpoint.with_suffix(f".{at}.npz"),
            progress=lambda share: job.progress(share / len(spaces)),
        )
        with threadpool_limits(1, "blas"):
            starts[1] = peak = ensembles.find_peak(density, starts)  # the next starts warm
            if not np.isfinite(density(peak[None])[0]):
                raise InputError(if_impossible)
            found.append(ensembles.sample(density, peak, own_job))
        points = found[-1].points.reshape(-1, len(free))
        chosen = generator(job.seed, f"{own_job.purpose} draws").permutation(len(points))
        draws.append(space.values(points[np.resize(chosen, count)]))
    which = np.arange(count) % len(spaces)
    pooled = {
        name: np.array([one[name] for one in draws])[which, np.arange(count)] for name in draws[0]
    }
    diagnostics = (
        np.max([one.r_hat for one in found], axis=0),
        np.max([one.tau for one in found], axis=0),
        np.min([one.points[..., 0].size / one.tau for one in found], axis=0),
        np.mean(
            [_narrowing(one.points, space) for one, space in zip(found, spaces, strict=True)],
            axis=0,
        ),
    )
    return xr.Dataset(
        {name: ("draw", values) for name, values in pooled.items()}
        | {name: ("free", values) for name, values in zip(DIAGNOSTICS, diagnostics, strict=True)},
        {"draw": np.arange(count), "free": free},
        {
            "converged": int(all(one.converged for one in found)),
            "steps": [one.points.shape[1] for one in found],
        },
    )


def _narrowing(points: np.ndarray, space: Space) -> np.ndarray:
    """Return the share of each prior's SD that the surveys removed, in normal scores."""
    scores = points.reshape(-1, points.shape[-1]) @ space.root.T
    return np.asarray(1 - scores.std(axis=0) / np.linalg.norm(space.root, axis=1))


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
        draws, own = calibration[name].values, calibration.sel(free=name)
        prior = np.interp([0, -half, half], SCORES, table)
        moved = abs(np.interp(np.median(draws), table, SCORES))
        verdict = f"the {data} decide" if own.narrowing > 0.5 else f"prior and {data} both matter"
        rows.append(
            {"parameter": name}
            | band_of_one(draws, interval)
            | {"sd": draws.std()}
            | dict(zip(("prior_median", "prior_lower", "prior_upper"), prior, strict=True))
            | {key: float(own[key]) for key in DIAGNOSTICS}
            | {"verdict": "the prior decides" if own.narrowing < 0.15 and moved < 0.5 else verdict}
            | {"prior": words[name]}
        )
    return pd.DataFrame(rows)
