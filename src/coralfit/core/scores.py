"""How well draws predict what was observed."""

import numpy as np

from coralfit.core.intervals import band


def _sum_of_gaps(draws: np.ndarray) -> np.ndarray:
    """Return each column's sum of |x − x'| over its pairs."""
    return np.asarray((2 * np.arange(len(draws)) - len(draws) + 1) @ np.sort(draws, axis=0))


def crps(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return each column's continuous ranked probability score: E|X − y| − E|X − X'|/2."""
    return np.abs(draws - observed).mean(axis=0) - _sum_of_gaps(draws) / len(draws) ** 2


def mean_gap(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return each column's E|X − Y|."""
    between = _sum_of_gaps(np.vstack([first, second])) - _sum_of_gaps(first) - _sum_of_gaps(second)
    return between / (len(first) * len(second))


def share_below(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return each column's probability integral transform. Ties, as at no cover, count half."""
    return np.asarray(((draws < observed).mean(axis=0) + (draws <= observed).mean(axis=0)) / 2)


def score(draws: np.ndarray, observed: np.ndarray, interval: float) -> dict[str, float]:
    """Score draws of shape (draw, survey). RMSE is the median's; one draw has no coverage."""
    predicted = band(draws, interval)
    inside = (predicted["lower"] <= observed) & (observed <= predicted["upper"])
    return {
        "n": len(observed),
        "rmse": float(np.sqrt(np.mean((predicted["median"] - observed) ** 2))),
        "crps": float(crps(draws, observed).mean()),
        "coverage": float(inside.mean()) if len(draws) > 1 else np.nan,
    }
