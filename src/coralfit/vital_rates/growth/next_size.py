"""The density of a colony's measured next size, with its partial mortality integrated out.

It is compiled by hand, with its gradient: PyTensor takes several times as long to compile the same
sum, and cannot fuse its loops.
"""

import math

import numpy as np

from coralfit.core.jit import fast_compiled
from coralfit.vital_rates.growth import formula as growth

# Trapezoid nodes for the integral over logit L, stretched by sinh: close together at the
# integrand's peak, and reaching far to the left, where a small loss hides in the noise.
_STEPS, _SPACING = np.linspace(-4.2, 2.8, 32, retstep=True)
_NODES = np.sinh(_STEPS)
_LOG_WEIGHTS = np.log(_SPACING * np.cosh(_STEPS))

_loss_logit = fast_compiled(growth.loss_logit)


@fast_compiled
def _place_nodes(
    shortfall: float, loss_mean: float, loss_sd: float, noise: float
) -> tuple[float, float]:
    """Return the centre and width of a normal approximation to the integrand.

    It is a narrow spike for a colony that lost much and a wide shelf for one that lost little, so
    no fixed nodes suit both.
    """
    likely = (shortfall + math.sqrt(shortfall**2 + 4 * noise**2)) / 2
    seen = (math.expm1(-likely) / noise) ** 2 * (1 + (noise / likely) ** 2)
    precision = seen + loss_sd**-2
    centre = (_loss_logit(math.exp(likely), np) * seen + loss_mean * loss_sd**-2) / precision
    return centre, precision**-0.5


@fast_compiled
def log_density_and_slopes(rows: np.ndarray) -> np.ndarray:
    """Return each row's log density, followed by its derivative in each of the row's columns.

    The columns are the shortfall (ln a_max less the measured size), the mean and SD of logit L, and
    the SD of measurement.
    """
    out = np.empty((len(rows), 5))
    loss_z, noise_z, terms = np.empty(len(_NODES)), np.empty(len(_NODES)), np.empty(len(_NODES))
    for row in range(len(rows)):
        shortfall, mean, sd, noise = rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3]
        centre, width = _place_nodes(shortfall, mean, sd, noise)
        top = -math.inf
        for node in range(len(_NODES)):
            logit = centre + width * _NODES[node]
            lost = max(logit, 0.0) + math.log(1 + math.exp(-abs(logit)))  # −ln(1 − L)
            loss_z[node], noise_z[node] = (logit - mean) / sd, (shortfall - lost) / noise
            terms[node] = _LOG_WEIGHTS[node] - (loss_z[node] ** 2 + noise_z[node] ** 2) / 2
            top = max(top, terms[node])
        total = by_shortfall = by_mean = by_sd = by_noise = 0.0
        for node in range(len(_NODES)):
            if terms[node] - top < -40:
                continue
            weight = math.exp(terms[node] - top)
            total += weight
            by_shortfall -= weight * noise_z[node]
            by_mean += weight * loss_z[node]
            by_sd += weight * (loss_z[node] ** 2 - 1)
            by_noise += weight * (noise_z[node] ** 2 - 1)
        out[row, 0] = top + np.log(total * width / (2 * math.pi * sd * noise))
        out[row, 1], out[row, 2] = by_shortfall / (total * noise), by_mean / (total * sd)
        out[row, 3], out[row, 4] = by_sd / (total * sd), by_noise / (total * noise)
    return out
