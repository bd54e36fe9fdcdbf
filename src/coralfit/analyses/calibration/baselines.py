"""Predictions that need no model: the last survey seen, and the mean of those seen."""

import numpy as np
import pandas as pd

_LEVELS = (np.arange(200) + 0.5) / 200
_FEWEST_ERRORS = 20


def _so_far(name: str, cover: np.ndarray) -> np.ndarray:
    """Return the prediction that stands after each season's survey."""
    by_season = pd.DataFrame(cover.T)
    standing = by_season.ffill() if name == "persistence" else by_season.expanding().mean()
    return np.asarray(standing.to_numpy().T)


def baseline(
    name: str, cover: np.ndarray, learn: np.ndarray, seen: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the point and the draws for each `wanted` cell, from earlier surveys that were `seen`.

    The draws add the errors that the same rule made in `learn`, as far ahead, on the root of cover.
    """
    known, seasons = np.where(seen, cover, np.nan), np.arange(cover.shape[1])
    reefs, years = np.nonzero(wanted)
    point = _so_far(name, known)[reefs, years - 1]
    last_seen = np.maximum.accumulate(np.where(np.isnan(known), 0, seasons), axis=1)
    ahead = years - last_seen[reefs, years - 1]

    past = np.where(learn, cover, np.nan)
    made = np.sqrt(np.where(np.isnan(past), np.nan, _so_far(name, past)))
    errors = [(np.sqrt(past[:, lead:]) - made[:, :-lead]).ravel() for lead in seasons[1:]]
    errors = [at_lead[~np.isnan(at_lead)] for at_lead in errors]
    draws = np.empty((len(_LEVELS), len(point)))
    for lead in np.unique(ahead):
        pooled = np.empty(0)
        for near in np.argsort(np.abs(seasons[1:] - lead), kind="stable"):
            if len(pooled) < _FEWEST_ERRORS:
                pooled = np.append(pooled, errors[near])
        spread = np.quantile([*pooled, *-pooled] or [0], _LEVELS)
        sqrt_cover = np.sqrt(point[ahead == lead]) + spread[:, None]
        draws[:, ahead == lead] = np.clip(sqrt_cover, 0, 1) ** 2
    return point, draws
