"""Wide priors about values that were measured on another reef. The widths are assumed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from coralfit.core.bounds import FRACTION, REAL
from coralfit.core.distributions import Distribution
from coralfit.core.namespace import Array
from coralfit.vital_rates.parameters import PARAMETERS

INTERCEPT_OF = {
    "survival_b1": "survival_b0",
    "loss_slope": "loss_intercept",
    "maturity_slope": "maturity_intercept",
    "eggs_slope": "eggs_intercept",
}

# SDs: on the logit scale for fractions, the log scale for other positive values, or else as is.
_WIDTHS = {
    "survival_b0": 0.5,
    "survival_b1": 0.2,
    "radial_growth": 0.4,
    "loss_intercept": 0.5,
    "loss_slope": 0.15,
    "loss_sd": 0.2,
    "maturity_intercept": 0.75,
    "maturity_slope": 0.4,
    "eggs_intercept": 0.3,
    "eggs_slope": 0.05,
    "polyp_density": 0.3,
    "fertile_fraction": 1.0,
    "mature_diameter": 0.2,
    "recruit_diameter_mean": 0.3,
    "recruit_diameter_sd": 0.3,
    "settlement": 1.5,
    "recruit_survival": 1.0,
    "recruit_crowding": 1.0,
    "heritability": 0.75,
    "tolerance_variance": 0.3,
    "initial_cover": 0.75,
}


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
    value, bounds, sd = published[name], PARAMETERS[name].bounds, _WIDTHS.get(name)
    if name == "tolerance_mean":  # in founders' SDs, so that it suits any tolerance scale
        sd = 0.5 * math.sqrt(published["tolerance_variance"])
    if sd is None:
        return None
    if bounds == REAL:
        return Distribution(f"normal, SD {sd:.2g}", stats.norm(value, sd), bounds)
    if bounds == FRACTION:
        return Distribution(f"logit-normal, SD {sd:g}", _LogitNormal(value, sd), bounds)
    return Distribution(f"lognormal, log SD {sd:g}", stats.lognorm(sd, scale=value), bounds)
