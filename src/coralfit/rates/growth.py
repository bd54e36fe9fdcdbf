"""Growth with partial mortality.

A colony extends its radius by `radial_growth` to the area a_max and then loses a share L of that,
with logit L normal about a line in size. `shortfall` below is ln a_max − ln a' = −ln(1 − L).
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from coralfit.rates.namespace import NUMPY, Array, Namespace

# Trapezoid nodes for the integral over logit L, stretched by sinh: close together at the
# integrand's peak, and reaching far to the left, where a small loss hides in the noise.
_STEPS, _SPACING = np.linspace(-4.2, 2.8, 32, retstep=True)
_NODES = np.sinh(_STEPS)
_LOG_WEIGHTS = np.log(_SPACING * np.cosh(_STEPS))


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


def log_density(
    measured: Array,
    largest: Array,
    loss_mean: Array,
    loss_sd: Array,
    noise: Array,
    xp: Namespace = NUMPY,
) -> Array:
    """Return the log density of a measured next size, with the loss integrated out.

    The integrand is a narrow spike for a colony that lost much and a wide shelf for one that lost
    little, so no fixed nodes suit both. Each row's nodes are centred and scaled by a normal
    approximation to its own integrand.
    """
    shortfall = largest - measured
    likely = (shortfall + xp.sqrt(shortfall**2 + 4 * noise**2)) / 2
    seen_precision = (xp.expm1(-likely) / noise) ** 2 * (1 + (noise / likely) ** 2)
    precision = seen_precision + loss_sd**-2
    centre = (loss_logit(xp.exp(likely), xp) * seen_precision + loss_mean * loss_sd**-2) / precision
    width = precision**-0.5

    logit = centre[..., None] + width[..., None] * _NODES
    loss_z = (logit - loss_mean[..., None]) / loss_sd[..., None]
    noise_z = (shortfall[..., None] - xp.softplus(logit)) / noise[..., None]
    total = xp.logsumexp(_LOG_WEIGHTS - (loss_z**2 + noise_z**2) / 2, axis=-1)
    return total + xp.log(width / (2 * math.pi * loss_sd * noise))
