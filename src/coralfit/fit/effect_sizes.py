"""Heritability estimates on the scale of the meta-analysis: y = ln(h² + 0.2)."""

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from coralfit.support.errors import InputError

OFFSET = 0.2
Z = 1.984
"""Half of a 95% interval, in SEs. This value gives the results of Bairos-Novak et al. (2021)."""
IMPUTED_QUANTILE = 0.95


def to_effect(h2: pd.Series) -> pd.Series:
    return np.log((h2 + OFFSET).where(h2 > -OFFSET))


def to_h2(effect: np.ndarray) -> np.ndarray:
    return np.exp(effect) - OFFSET


def quantile_line(x: np.ndarray, y: np.ndarray, quantile: float) -> tuple[float, float]:
    """Return the intercept and slope of a quantile regression, solved as a linear programme."""
    n = len(x)
    cost = np.concatenate([[0, 0], np.full(n, quantile), np.full(n, 1 - quantile)])
    constraints = np.column_stack([np.ones(n), x, np.eye(n), -np.eye(n)])
    solution = linprog(
        cost, A_eq=constraints, b_eq=y, bounds=[(None, None)] * 2 + [(0, None)] * 2 * n
    )
    return float(solution.x[0]), float(solution.x[1])


def effect_sizes(
    estimates: pd.DataFrame, z: float = Z
) -> tuple[pd.DataFrame, tuple[float, float] | None]:
    """Return the estimates with y, se_y and imputed, and the imputation line if one is used."""
    lower = estimates.lower.fillna(estimates.h2 - z * estimates.se)
    upper = estimates.upper.fillna(estimates.h2 + z * estimates.se)
    y, se = to_effect(estimates.h2), (to_effect(upper) - to_effect(lower)) / (2 * z)
    imputed, line = se.isna(), None
    if imputed.any():
        if y[~imputed].nunique() < 3:
            raise InputError(
                "heritability: fewer than three estimates have a usable SE or interval, too few to "
                "impute the others. Add them, or name their columns with columns.se, columns.lower "
                "and columns.upper."
            )
        line = quantile_line(y[~imputed].to_numpy(), se[~imputed].to_numpy(), IMPUTED_QUANTILE)
        # A line can cross zero; no imputed estimate is surer than the surest reported one.
        se = se.fillna((line[0] + line[1] * y).clip(lower=se.min()))
    return estimates.assign(y=y, se_y=se, imputed=imputed), line
