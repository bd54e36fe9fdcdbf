"""How well draws predict what was observed."""

import numpy as np

from coralfit.core.intervals import band


def crps(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return each column's continuous ranked probability score: E|X − y| − E|X − X'|/2."""
    n = len(draws)
    half_spread = (2 * np.arange(n) - n + 1) @ np.sort(draws, axis=0) / n**2
    return np.abs(draws - observed).mean(axis=0) - half_spread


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
