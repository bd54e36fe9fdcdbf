"""Medians and equal-tailed intervals of draws."""

import numpy as np

DEFAULT_INTERVAL = 0.9


def band(draws: np.ndarray, interval: float = DEFAULT_INTERVAL) -> dict[str, np.ndarray]:
    """Return median, lower and upper over the first axis, of the draws that have a value."""
    draws = np.asarray(draws, float)
    empty = np.isnan(draws).all(axis=0)
    levels = [0.5, (1 - interval) / 2, (1 + interval) / 2]
    quantiles = np.where(empty, np.nan, np.nanquantile(np.where(empty, 0, draws), levels, axis=0))
    return dict(zip(("median", "lower", "upper"), quantiles, strict=True))
