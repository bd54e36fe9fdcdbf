"""Growth with partial mortality, or as a normal step.

A colony extends its radius by `radial_growth` to the area a_max and then loses a share L of that,
with logit L normal about a line in size.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from coralfit.core.bounds import NON_NEGATIVE, REAL
from coralfit.core.namespace import NUMPY, Array, Namespace, Values
from coralfit.core.size import PIVOT_SIZE, SizeRange
from coralfit.inference.declarations import Parameter, of_process

UNFITTED = of_process(
    "growth",
    growth_factor=Parameter(NON_NEGATIVE, "multiplies the area added each year", optional=True),
    own_growth=Parameter(REAL, "a year's change in size", optional=True, internal=True),
)
OWN_GROWTH = "own_growth"
_NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


def _by_size(value: Array, slope: Array, x: Array, xp: Namespace) -> Array:
    return value if slope is None else value * xp.exp(slope * (x - PIVOT_SIZE))


def at_pivot(value: Array, slope: Array, x: Array, xp: Namespace = NUMPY) -> Array:
    """Return the value at PIVOT_SIZE of a positive rate that has `value` at size `x`."""
    return _by_size(value, -slope, x, xp)


def at_pace(p: Mapping[str, float], factor: float) -> dict[str, float]:
    """Return the parameters with radial growth scaled, or in normal growth the area added."""
    name = "radial_growth" if math.isfinite(p.get("radial_growth", math.nan)) else "growth_factor"
    return {**p, name: p.get(name, 1.0) * factor}


def radial_extension(x: Array, p: Values, xp: Namespace = NUMPY) -> Array:
    return _by_size(p["radial_growth"], p.get("radial_slope"), x, xp)


def max_size(x: Array, radial_growth: Array, xp: Namespace = NUMPY) -> Array:
    """Return ln a_max, the size reached in a year with no partial mortality."""
    return 2 * xp.log(xp.exp(x / 2) + math.sqrt(math.pi) * radial_growth)


def with_less_added(x: Array, later: Array, factor: float) -> Array:
    """Return the size `later`, when only `factor` of any gain in area since `x` is made."""
    return np.where(later > x, x + np.log1p(factor * np.maximum(np.expm1(later - x), 0)), later)


def mean_loss_logit(x: Array, p: Values) -> Array:
    return p["loss_intercept"] + p["loss_slope"] * x


def loss_logit(area_ratio: Array, xp: Any) -> Array:
    """Return logit L, where a_max is `area_ratio` times a'."""
    return xp.log(area_ratio - 1)


def next_size(largest: Array, logit: Array, years: Array = 1.0) -> Array:
    """Return x' for a colony that could reach size `largest` and loses expit(logit) of it."""
    return largest - years**0.5 * NUMPY.softplus(logit)


def normal_nodes(mean: Array, sd: Array) -> Array:
    """Return, along a new last axis, the values that WEIGHTS average over a normal."""
    return mean[..., None] + (sd + 0 * mean)[..., None] * _NODES


def loss_moment(mean: Array, sd: Array, power: int = 1, xp: Namespace = NUMPY) -> Array:
    """Return the mean of a power of D = −ln(1 − L), where logit L has this mean and SD."""
    return (xp.softplus(normal_nodes(mean, sd)) ** power * WEIGHTS).sum(axis=-1)


def reach(
    x: Array, extension: Array, mean: Array, sd: Array, years: Array = None, xp: Namespace = NUMPY
) -> Array:
    """Return the `largest` of `next_size`, over one year or over `years`.

    Over t years the radius extends t times as far, and the loss D has t times its yearly mean and
    variance: it is √t·D, plus the rest of that mean, which is taken off here.
    """
    if years is None:
        return max_size(x, extension, xp)
    return max_size(x, extension * years, xp) - (years - years**0.5) * loss_moment(mean, sd, 1, xp)


def step_sd(x: Array, p: Values, xp: Namespace = NUMPY) -> Array:
    return _by_size(p["growth_sd"], p.get("growth_sd_slope"), x, xp)


def at_trusted_sizes(x: Array, p: Values, trusted: SizeRange) -> dict[str, Array]:
    """Return the parameters with extension and spread at each size, or at the nearest trusted."""
    within, held = np.clip(x, trusted.lower, trusted.upper), dict(p)
    for name, slope in (("radial_growth", "radial_slope"), ("growth_sd", "growth_sd_slope")):
        if slope in p:
            held[name] = _by_size(p[name], held.pop(slope), within, NUMPY)
    return held


def normal_moments(
    x: Array, p: Values, years: Array = None, xp: Namespace = NUMPY
) -> tuple[Array, Array]:
    """Return the mean and SD of size after one yearly normal step, or after `years` of them.

    The step's SD is that of the first size.
    """
    sd = step_sd(x, p, xp)
    if years is None:
        return p["growth_b0"] + p["growth_b1"] * x, sd
    log_slope = xp.log(p["growth_b1"])
    steps, squared_steps = (
        xp.expm1(power * years * log_slope) / xp.expm1(power * log_slope) for power in (1, 2)
    )
    mean = p["growth_b0"] * steps + xp.exp(years * log_slope) * x
    return mean, sd * squared_steps**0.5
