"""The density of a colony's measured next size, with its partial mortality integrated out."""

import numpy as np

from coralfit.core.namespace import NUMPY, Array, Namespace
from coralfit.vital_rates.growth import formula as growth

# Trapezoid nodes for the integral over logit L, stretched by sinh: close together at the
# integrand's peak, and reaching far to the left, where a small loss hides in the noise.
_STEPS, _SPACING = np.linspace(-4.2, 2.8, 32, retstep=True)
_NODES = np.sinh(_STEPS)
_LOG_WEIGHTS = np.log(_SPACING * np.cosh(_STEPS))


def _place_nodes(
    shortfall: Array, loss_mean: Array, loss_sd: Array, noise: Array, xp: Namespace
) -> tuple[Array, Array]:
    """Return the centre and width of a normal approximation to the integrand.

    It is a narrow spike for a colony that lost much and a wide shelf for one that lost little, so
    no fixed nodes suit both.
    """
    likely = (shortfall + (shortfall**2 + 4 * noise**2) ** 0.5) / 2
    seen = (xp.expm1(-likely) / noise) ** 2 * (1 + (noise / likely) ** 2)
    precision = seen + loss_sd**-2
    centre = (growth.loss_logit(xp.exp(likely), xp) * seen + loss_mean * loss_sd**-2) / precision
    return centre, precision**-0.5


def log_density(
    shortfall: Array, loss_mean: Array, loss_sd: Array, noise: Array, xp: Namespace = NUMPY
) -> Array:
    """`shortfall` is ln a_max less the measured size, and `noise` is the SD of measurement.

    The others are the mean and SD of logit L.
    """
    # The integral does not depend on where its nodes lie, so its slope need not follow them.
    centre, width = xp.held(_place_nodes(shortfall, loss_mean, loss_sd, noise, xp))
    logit = centre[..., None] + width[..., None] * _NODES
    size = abs(logit)
    lost = (logit + size) / 2 + xp.log(1 + xp.exp(-size))  # −ln(1 − L), faster than by softplus
    loss_z = (logit - loss_mean[..., None]) * (1 / loss_sd)[..., None]
    noise_z = (shortfall[..., None] - lost) * (1 / noise)[..., None]
    total = xp.log_sum_exp(_LOG_WEIGHTS - (loss_z**2 + noise_z**2) / 2)
    return total + xp.log(width / (2 * np.pi * loss_sd * noise))
