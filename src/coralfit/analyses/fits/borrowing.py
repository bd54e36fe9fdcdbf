"""Wide priors about values that were measured on another reef. The widths are assumed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

from coralfit.core.bounds import FRACTION, REAL
from coralfit.core.distributions import Distribution
from coralfit.core.namespace import Array
from coralfit.vital_rates.parameters import PARAMETERS


@dataclass(frozen=True)
class _LogitNormal:
    median: float
    sd: float

    def cdf(self, x: Array) -> Array:
        return special.ndtr((special.logit(x) - special.logit(self.median)) / self.sd)

    def sf(self, x: Array) -> Array:
        return 1 - self.cdf(x)

    def ppf(self, levels: np.ndarray) -> np.ndarray:
        return special.expit(special.logit(self.median) + self.sd * special.ndtri(levels))


def wide_prior(name: str, published: Mapping[str, float]) -> Distribution | None:
    """Return a prior whose median is the published value, or None where that value is held."""
    value, bounds, sd = published[name], PARAMETERS[name].bounds, PARAMETERS[name].width
    if name == "tolerance_mean":  # in founders' SDs, so that it suits any tolerance scale
        sd = 0.5 * math.sqrt(published["tolerance_variance"])
    if sd is None:
        return None
    if bounds == REAL:
        return Distribution(f"normal, SD {sd:.2g}", scipy.stats.norm(value, sd), bounds)
    if bounds == FRACTION:
        return Distribution(f"logit-normal, SD {sd:g}", _LogitNormal(value, sd), bounds)
    return Distribution(f"lognormal, log SD {sd:g}", scipy.stats.lognorm(sd, scale=value), bounds)
