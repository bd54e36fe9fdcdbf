"""Helpers for the tables behind pictures of fits."""

import numpy as np
import pandas as pd

from coralfit.posterior.fit import Fit
from coralfit.posterior.intervals import band

AREA_LABEL = "Colony area (cm²)"
_CM2_PER_M2 = 1e4


def columns(fit: Fit) -> dict[str, np.ndarray]:
    """Return each scalar parameter's draws as a column, to broadcast against a row of x values."""
    names = [str(name) for name, values in fit.posterior.items() if values.ndim == 2]
    constants = {name: np.array(value) for name, value in fit.details["constants"].items()}
    return {name: fit.draws(name)[:, None] for name in names} | constants


def size_grid(fit: Fit) -> np.ndarray:
    x = np.log(fit.data.area_m2)
    return np.linspace(x.min() - 0.05, x.max() + 0.05, 60)


def cm2(x: np.ndarray) -> np.ndarray:
    return np.exp(x) * _CM2_PER_M2


def curve(x: object, draws: np.ndarray, interval: float) -> pd.DataFrame:
    return pd.DataFrame({"x": x, **band(draws, interval)})


def by_area(rows: pd.DataFrame, y: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"x": rows.area_m2 * _CM2_PER_M2, "y": y})


def binned(points: pd.DataFrame, weights: pd.Series | float = 1.0, bins: int = 8) -> pd.DataFrame:
    """Return the weighted mean of y in groups with equal numbers of rows."""
    group = (points.x.rank(method="first") - 1) * bins // len(points)
    sums = points.assign(weight=weights, y=points.y * weights).groupby(group)
    return pd.DataFrame({"x": sums.x.median(), "y": sums.y.sum() / sums.weight.sum()})
