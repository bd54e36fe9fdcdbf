"""Medians and equal-tailed intervals of draws."""

import numpy as np

from coralfit.core.errors import InputError

DEFAULT_INTERVAL = 0.9


def checked_interval(interval: float) -> float:
    if not (isinstance(interval, float) and 0 < interval < 1):
        raise InputError(f"interval = {interval!r} is not between 0 and 1. For 95%, give 0.95.")
    return interval


def band_levels(interval: float) -> list[float]:
    """Return the levels of the median, and of the interval's lower and upper end."""
    return [0.5, (1 - interval) / 2, (1 + interval) / 2]


def band_words(interval: float) -> str:
    return f"Values are medians, with {100 * interval:g}% intervals."


def band_of_one(draws: np.ndarray, interval: float) -> dict[str, float]:
    """Return the band of a single quantity as plain numbers."""
    return {end: float(value) for end, value in band(draws, interval).items()}


def band(draws: np.ndarray, interval: float = DEFAULT_INTERVAL) -> dict[str, np.ndarray]:
    """Return median, lower and upper over the first axis, of the draws that have a value."""
    draws = np.asarray(draws, float)
    missing, levels = np.isnan(draws), band_levels(interval)
    if len(draws) and not missing.any():  # far quicker, as nanquantile takes a column at a time
        quantiles = np.quantile(draws, levels, axis=0)
    else:
        empty = missing.all(axis=0)
        filled = np.where(empty, 0, draws)
        quantiles = np.where(empty, np.nan, np.nanquantile(filled, levels, axis=0))
    return dict(zip(("median", "lower", "upper"), quantiles, strict=True))
