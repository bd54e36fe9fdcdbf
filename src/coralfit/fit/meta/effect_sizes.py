"""Heritability estimates on the scale of the meta-analysis: y = ln(h² + offset)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from coralfit.rates.namespace import Array
from coralfit.support.errors import InputError


@dataclass(frozen=True)
class Scale:
    offset: float = 0.2
    z: float = 1.984
    """Half of a 95% interval, in SEs. It gives the results of Bairos-Novak et al. (2021)."""
    quantile: float = 0.95

    @property
    def label(self) -> str:
        return f"ln(h² + {self.offset:g})"

    def to_effect(self, h2: Array) -> Array:
        return np.log(np.where(h2 > -self.offset, h2 + self.offset, np.nan))

    def to_h2(self, effect: Array) -> Array:
        return np.exp(effect) - self.offset


def quantile_line(x: np.ndarray, y: np.ndarray, quantile: float) -> tuple[float, float]:
    """Return the intercept and slope of a quantile regression, solved as a linear programme."""
    n = len(x)
    cost = np.concatenate([[0, 0], np.full(n, quantile), np.full(n, 1 - quantile)])
    constraints = sparse.hstack([np.column_stack([np.ones(n), x]), sparse.eye(n), -sparse.eye(n)])
    solution = linprog(
        cost, A_eq=constraints, b_eq=y, bounds=[(None, None)] * 2 + [(0, None)] * 2 * n
    )
    return float(solution.x[0]), float(solution.x[1])


def effect_sizes(estimates: pd.DataFrame, scale: Scale) -> pd.DataFrame:
    """Return the estimates with y, se_y, se_h2 and se_source. An SE to be imputed is NaN."""
    lower = estimates.lower.fillna(estimates.h2 - scale.z * estimates.se)
    upper = estimates.upper.fillna(estimates.h2 + scale.z * estimates.se)
    se_y = (scale.to_effect(upper) - scale.to_effect(lower)) / (2 * scale.z)
    sources = {
        "imputed: none was given": lower.isna(),
        "imputed: the interval reaches the offset": np.isnan(se_y),
        "interval": estimates.lower.notna(),
    }
    return estimates.assign(
        y=scale.to_effect(estimates.h2),
        se_y=se_y,
        imputed=np.isnan(se_y),
        se_h2=(upper - lower) / (2 * scale.z),
        se_source=np.select(list(sources.values()), list(sources), "SE"),
    )


def with_imputed(rows: pd.DataFrame, scale: Scale) -> tuple[pd.DataFrame, tuple[float, float]]:
    """Return the rows with every se_y filled, and the line that filled them."""
    known = rows[~rows.imputed]
    if known.y.nunique() < 3:
        raise InputError(
            "heritability: fewer than three estimates have a usable SE or interval, too few to "
            "impute the others. Add them, or name their columns with columns.se, columns.lower "
            "and columns.upper."
        )
    line = quantile_line(known.y.to_numpy(), known.se_y.to_numpy(), scale.quantile)
    # A line can cross zero; no imputed estimate is surer than the surest reported one.
    filled = (line[0] + line[1] * rows.y).clip(lower=known.se_y.min())
    return rows.assign(se_y=rows.se_y.fillna(filled)), line
