"""Summaries of runs. The runs are the last axis of the values, and the statistics come first."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from coralfit.core.intervals import band_levels

BAND = ("median", "lower", "upper", "mean", "mc_error", "runs")
SPREAD = ("median", "lower", "upper", "sd", "iqr")
SOBOL = tuple(
    f"{order}{end}" for order in ("first_order", "total") for end in ("", "_lower", "_upper")
)
SOBOL += ("variance", "effective_samples")
FEWEST_EFFECTIVE = 50
"""Where fewer samples than this carry the variance, as when few runs survive, intervals fail."""


def quantiles(values: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Return NumPy's nanquantile, many times as fast, and with infinity as a value like others."""
    ordered = np.sort(values, axis=-1)
    last = np.maximum((~np.isnan(values)).sum(axis=-1, keepdims=True) - 1, 0)
    place = last * np.array(levels)
    low, high = (
        np.take_along_axis(ordered, to(place).astype(int), -1) for to in (np.floor, np.ceil)
    )
    gap = np.subtract(high, low, out=np.zeros(low.shape), where=high != low)
    return np.moveaxis(low + gap * (place % 1), -1, 0)


def _departures(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mean, the number of values, and each run's departure from the mean, or 0."""
    known = np.isfinite(values)
    count, filled = known.sum(axis=-1), np.where(known, values, 0).astype(float)
    mean = filled.sum(axis=-1) / np.maximum(count, 1)
    mean[(count == 0) | np.isinf(values).any(axis=-1)] = np.nan
    return mean, count, (filled - mean[..., None]) * known


def monte_carlo_error(departures: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return the standard error of a mean over posterior draws crossed with heat draws.

    Runs that share either draw are not independent. So this is the two-way analysis of variance,
    with each component held to 0 or more.
    """
    rows, columns = shape
    squares = np.einsum("...r,...r->...", departures, departures)
    if 1 in shape:
        return np.asarray(np.sqrt(squares / max(rows * columns - 1, 1) / (rows * columns)))
    table = departures.reshape(*departures.shape[:-1], *shape)
    by_row = columns * (table.mean(axis=-1) ** 2).sum(axis=-1)
    by_column = rows * (table.mean(axis=-2) ** 2).sum(axis=-1)
    left = np.maximum(squares - by_row - by_column, 0) / ((rows - 1) * (columns - 1))
    both = np.maximum(by_row / (rows - 1), left) + np.maximum(by_column / (columns - 1), left)
    return np.asarray(np.sqrt((both - left) / (rows * columns)))


def band(values: np.ndarray, shape: tuple[int, int], interval: float) -> np.ndarray:
    """Return BAND. A mean over runs of which some are infinite is NaN."""
    mean, count, departures = _departures(values)
    error = monte_carlo_error(departures, shape) * values.shape[-1] / np.maximum(count, 1)
    runs = (~np.isnan(values)).sum(axis=-1)
    return np.array([*quantiles(values, band_levels(interval)), mean, error, runs])


def spread(values: np.ndarray, interval: float) -> np.ndarray:
    _, count, departures = _departures(values)
    *ends, low, high = quantiles(values, [*band_levels(interval), 0.25, 0.75])
    sd = np.sqrt((departures**2).sum(axis=-1) / np.maximum(count - 1, 1))
    return np.array([*ends, sd, high - low])


def sobol(a: np.ndarray, b: np.ndarray, mixed: np.ndarray, interval: float) -> np.ndarray:
    """Return SOBOL, from two independent samples and `a` with one group's draws taken from `b`.

    The estimators are those of Saltelli et al. (2010) and Jansen (1999). Each is a ratio of two
    means over independent rows, so the delta method gives its interval. Where nothing varies, or
    some run has no value, they are NaN.
    """
    a, b, mixed = (np.asarray(values, float) for values in (a, b, mixed))
    mean = (a.mean(axis=-1, keepdims=True) + b.mean(axis=-1, keepdims=True)) / 2
    squares = ((a - mean) ** 2 + (b - mean) ** 2) / 2
    variance = squares.mean(axis=-1, keepdims=True)
    variance = np.where(variance > (1e-6 * mean) ** 2, variance, np.nan)  # above float32's rounding
    indices: list[np.ndarray] = []
    for terms in ((b - mean) * (mixed - a), (mixed - a) ** 2 / 2):
        index = terms.mean(axis=-1, keepdims=True) / variance
        error = ((terms - index * squares) / variance).std(axis=-1, ddof=1) / np.sqrt(a.shape[-1])
        half = ndtri((1 + interval) / 2) * error
        indices += [index[..., 0], index[..., 0] - half, index[..., 0] + half]
    effective = 1 / ((squares / variance) ** 2).mean(axis=-1) * a.shape[-1]
    shared = (np.broadcast_to(values, indices[0].shape) for values in (variance[..., 0], effective))
    return np.array([*indices, *shared])
