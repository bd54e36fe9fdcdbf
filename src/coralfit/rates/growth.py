"""Growth with partial mortality, or as a normal step.

A colony extends its radius by `radial_growth` to the area a_max and then loses a share L of that,
with logit L normal about a line in size.
"""

import math
from collections.abc import Mapping
from typing import Any

from coralfit.rates.namespace import NUMPY, Array, Namespace


def max_size(x: Array, radial_growth: Array, xp: Namespace = NUMPY) -> Array:
    """Return ln a_max, the size reached in a year with no partial mortality."""
    return 2 * xp.log(xp.exp(x / 2) + math.sqrt(math.pi) * radial_growth)


def mean_loss_logit(x: Array, p: Mapping[str, Array]) -> Array:
    return p["loss_intercept"] + p["loss_slope"] * x


def loss_logit(area_ratio: Array, xp: Any) -> Array:
    """Return logit L, where a_max is `area_ratio` times a'. The engine compiles this too."""
    return xp.log(area_ratio - 1)


def next_size(largest: Array, logit: Array) -> Array:
    """Return x' for a colony that could reach size `largest` and loses expit(logit) of it."""
    return largest - NUMPY.softplus(logit)


def normal_moments(
    x: Array, p: Mapping[str, Array], years: Array = None, xp: Namespace = NUMPY
) -> tuple[Array, Array]:
    """Return the mean and SD of size after one yearly normal step, or after `years` of them."""
    if years is None:
        return p["growth_b0"] + p["growth_b1"] * x, p["growth_sd"]
    log_slope = xp.log(p["growth_b1"])
    steps, squared_steps = (
        xp.expm1(power * years * log_slope) / xp.expm1(power * log_slope) for power in (1, 2)
    )
    mean = p["growth_b0"] * steps + xp.exp(years * log_slope) * x
    return mean, p["growth_sd"] * squared_steps**0.5
