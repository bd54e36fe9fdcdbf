"""Heritability estimates on the scale of the meta-analysis: y = h², or y = ln(h² + offset)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from coralfit.core.namespace import Array

_EDGE = 1e-3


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
        return rng.beta(mean * size, (1 - mean) * size)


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
