"""Helpers for the tables behind pictures of fits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from coralfit.core.intervals import band
from coralfit.core.size import AREA, measure_of


@dataclass(frozen=True)
class SizeAxis:
    name: str
    unit: str
    per_tidy_unit: float

    @property
    def label(self) -> str:
        return f"Colony {self.name}{self.unit}"

    def of(self, x: np.ndarray) -> np.ndarray:
        return np.exp(x) * self.per_tidy_unit


_AXES = {
    AREA: SizeAxis("area", " (cm²)", 1e4),
    "height_m": SizeAxis("height", " (cm)", 100),
    "other_size": SizeAxis("size", "", 1),
}
AREA_LABEL, cm2 = _AXES[AREA].label, _AXES[AREA].of


def size_grid(rows: pd.DataFrame) -> np.ndarray:
    x = np.log(rows[measure_of(rows)])
    return np.linspace(x.min() - 0.05, x.max() + 0.05, 60)


def size_axis(rows: pd.DataFrame) -> SizeAxis:
    return _AXES[measure_of(rows)]


def span(years: float) -> str:
    return "a year" if round(years, 1) == 1 else f"{years:.2g} years"


def curve(x: object, draws: np.ndarray, interval: float) -> pd.DataFrame:
    return pd.DataFrame({"x": x, **band(draws, interval)})


def by_size(rows: pd.DataFrame, y: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"x": rows[measure_of(rows)] * size_axis(rows).per_tidy_unit, "y": y})


def binned(points: pd.DataFrame, weights: pd.Series | float = 1.0, bins: int = 8) -> pd.DataFrame:
    """Return the weighted mean of y in groups with equal numbers of rows, and not too few."""
    bins = min(bins, 1 + len(points) // 8)
    group = (points.x.rank(method="first") - 1) * bins // len(points)
    sums = points.assign(weight=weights, y=points.y * weights).groupby(group)
    return pd.DataFrame({"x": sums.x.median(), "y": sums.y.sum() / sums.weight.sum()})
