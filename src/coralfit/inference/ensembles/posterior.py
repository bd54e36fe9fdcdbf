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
    sampled, draws = [], []
    for number, space in enumerate(spaces):
        density = ensembles.with_prior(lambda x, given=space: log_likelihood(given.values(x)))  # type: ignore[misc]
        part = replace(
            job,
            purpose=f"{job.purpose} {number}",
            checkpoint=job.checkpoint and job.checkpoint.with_suffix(f".{number}.npz"),
            progress=lambda share: job.progress(share / len(spaces)),
        )
        with threadpool_limits(1, "blas"):
            starts[1] = peak = ensembles.find_peak(density, starts)  # the next starts warm
            if not np.isfinite(density(peak[None])[0]):
                raise InputError(if_impossible)
            sampled.append(ensembles.sample(density, peak, part))
        points = sampled[-1].points.reshape(-1, len(free))
        chosen = generator(job.seed, f"{part.purpose} draws").permutation(len(points))
        draws.append(space.values(points[np.resize(chosen, count)]))
    in_turn = np.arange(count) % len(spaces), np.arange(count)
    pooled = {name: np.array([values[name] for values in draws])[in_turn] for name in draws[0]}
    diagnostics = (
        np.max([chains.r_hat for chains in sampled], axis=0),
        np.max([chains.tau for chains in sampled], axis=0),
        np.min([chains.points[..., 0].size / chains.tau for chains in sampled], axis=0),
        np.mean(list(map(_narrowing, sampled, spaces)), axis=0),
    )
    return xr.Dataset(
        {name: ("draw", values) for name, values in pooled.items()}
        | {name: ("free", values) for name, values in zip(DIAGNOSTICS, diagnostics, strict=True)},
        {"draw": np.arange(count), "free": free},
        {
            "converged": int(all(chains.converged for chains in sampled)),
            "steps": [chains.points.shape[1] for chains in sampled],
        },
    )


def _narrowing(chains: ensembles.Chains, space: Space) -> np.ndarray:
    """Return the share of each prior's SD that the surveys removed, in normal scores."""
    scores = chains.points.reshape(-1, len(space.root)) @ space.root.T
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
