"""Correcting each climate model's mean heat against the observed record."""

from dataclasses import replace

import numpy as np

from coralfit.forcing.runs import ClimateRuns

_LARGEST_SHIFT, _HALVINGS = 23.0, 30  # the root of the largest DHW that a table may hold


def shifted(dhw: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Return DHW with its square root moved. A year without heat stays one.

    Like a bias in temperature, that takes more from hot years than from mild ones, but a smaller
    share of them. A factor would scale the late century by a ratio found in mild years.
    """
    return np.asarray(np.maximum(np.sqrt(dhw) + shift, 0) ** 2 * (dhw > 0))


def corrected(
    runs: ClimateRuns, years: np.ndarray, observed: np.ndarray
) -> tuple[ClimateRuns, np.ndarray]:
    """Return runs in which every model has the mean of `observed` (reef, year) over `years`.

    Also return the shifts by (reef, model). They are NaN where a model has no heat to move.
    """
    dhw, target = runs.dhw.copy(), observed.mean(axis=1)
    shifts = np.empty((len(dhw), len(runs.ensemble.models)))
    for at, model in enumerate(runs.ensemble.models):
        series = np.flatnonzero(runs.ensemble.labels.model == model)
        past = dhw[:, :, years - runs.years[0]][:, series].reshape(len(dhw), -1)
        low, high = np.full((2, len(dhw)), [[-_LARGEST_SHIFT], [_LARGEST_SHIFT]])
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            too_hot = shifted(past, middle[:, None]).mean(axis=1) > target
            low, high = np.where(too_hot, low, middle), np.where(too_hot, middle, high)
        shifts[:, at] = np.where(past.any(axis=1), low, np.nan)
        dhw[:, series] = shifted(dhw[:, series], np.nan_to_num(shifts[:, at, None, None]))
    return replace(runs, dhw=dhw), shifts
