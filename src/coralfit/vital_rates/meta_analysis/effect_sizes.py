"""Estimates on the scale y = h² or y = ln(h² + offset), and the SEs that weight them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from coralfit.core.errors import InputError
from coralfit.core.namespace import Array

_EDGE = 1e-3
_SLOPE_SD = 2.0
"""The prior SD of the slope of ln SE on h². Breeding designs give slopes of about -3 to 3."""


@dataclass(frozen=True)
class Scale:
    """The defaults are those of Bairos-Novak et al. (2021)."""

    offset: float = 0.2
    z: float = 1.984
    """Half of a 95% interval, in SEs. It gives the results of Bairos-Novak et al. (2021)."""
    quantile: float = 0.95
    log: bool = True

    @property
    def label(self) -> str:
        return f"ln(h² + {self.offset:g})" if self.log else "h²"

    def to_effect(self, h2: Array) -> Array:
        return np.log(np.where(h2 > -self.offset, h2 + self.offset, np.nan)) if self.log else h2

    def to_h2(self, effect: Array) -> Array:
        return np.exp(effect) - self.offset if self.log else effect

    def new_population(self, mean: Array, variance: Array, rng: np.random.Generator) -> Array:
        """Draw the h² of populations whose y has this mean and variance."""
        if self.log or not np.any(variance):
            return self.to_h2(rng.normal(mean, np.sqrt(variance)))
        # Cutting a normal at 0 would raise its mean. A beta keeps the mean, and keeps the variance
        # too unless that would pile populations up at 0 or 1.
        mean = np.clip(mean, _EDGE, 1 - _EDGE)
        size = np.maximum(mean * (1 - mean) / variance - 1, 1 / np.minimum(mean, 1 - mean))
        # By its quantiles, since at a shape of 1, `rng.beta` takes its method from the last digit.
        return scipy.special.betaincinv(mean * size, (1 - mean) * size, rng.random(size.shape))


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


def at_trait_means(rows: pd.DataFrame) -> pd.Series:
    """Return the SE that each estimate would have had at the mean h² of its trait and type.

    A breeding design computes its SE from its estimate, so among sibs an estimate that is low by
    chance also looks precise, and weighting by reported SEs biases the mean. This removes the trend
    of ln SE on h², and keeps what sample size adds. Clones and sibs have different trends, so each
    type has its own slope.
    """
    values = rows[["h2"]].assign(log_se=np.log(rows.se_y))
    deviations = values - values.groupby([rows.trait, rows.type]).transform("mean")
    errors = rows.se_y.copy()
    for _, of_type in deviations.groupby(rows.type):
        if of_type.h2.any():
            shrinkage = (of_type.log_se**2).mean() / _SLOPE_SD**2
            slope = of_type.h2 @ of_type.log_se / (of_type.h2 @ of_type.h2 + shrinkage)
            errors[of_type.index] *= np.exp(-slope * of_type.h2)
    return errors


def quantile_line(x: np.ndarray, y: np.ndarray, quantile: float) -> tuple[float, float]:
    """Return the intercept and slope of a quantile regression, solved as a linear programme."""
    n = len(x)
    cost = np.concatenate([[0, 0], np.full(n, quantile), np.full(n, 1 - quantile)])
    constraints = scipy.sparse.hstack(
        [np.column_stack([np.ones(n), x]), scipy.sparse.eye(n), -scipy.sparse.eye(n)]
    )
    solution = scipy.optimize.linprog(
        cost, A_eq=constraints, b_eq=y, bounds=[(None, None)] * 2 + [(0, None)] * 2 * n
    )
    return float(solution.x[0]), float(solution.x[1])


def with_imputed(rows: pd.DataFrame, scale: Scale) -> tuple[pd.DataFrame, str]:
    """Return the rows with every se_y filled, and the rule that filled them."""
    known, quantile = rows[~rows.imputed], f"{100 * scale.quantile:g}% quantile"
    if known.y.nunique() < 3:
        raise InputError(
            "heritability: fewer than three estimates have a usable SE or interval, too few to "
            "impute the others. Add them, or name their columns with columns.se, columns.lower "
            "and columns.upper."
        )
    if scale.log:
        line = quantile_line(known.y.to_numpy(), known.se_y.to_numpy(), scale.quantile)
        # A line can cross zero; no imputed estimate is surer than the surest reported one.
        filled = (line[0] + line[1] * rows.y).clip(lower=known.se_y.min())
        rule = f"{line[0]:.3f} {line[1]:+.3f}·y (the {quantile} regression)"
    else:
        filled = known.se_y.quantile(scale.quantile)
        rule = f"{filled:.3f} (the {quantile} of the others)"
    return rows.assign(se_y=rows.se_y.fillna(filled)), rule
