"""The heat tolerance scale: z = DHW^(1/root), or ln DHW."""

import numpy as np
from scipy.special import ndtri

from coralfit.core.bounds import FRACTION, NON_NEGATIVE, POSITIVE, REAL
from coralfit.core.distributions import exponential_nodes
from coralfit.core.namespace import Array
from coralfit.inference.declarations import Parameter, of_process

OF_HEAT = of_process(
    "heat",
    larval_tolerance_mean=Parameter(REAL, "mean tolerance of larvae from elsewhere", optional=True),
    heritability=Parameter(FRACTION, "narrow-sense heritability of heat tolerance", width=0.75),
    tolerance_mean=Parameter(REAL, "mean heat tolerance at the start"),
    tolerance_variance=Parameter(POSITIVE, "variance of heat tolerance at the start", width=0.3),
    tolerance_root=Parameter(NON_NEGATIVE, "tolerance is this root of DHW (0: ln DHW)"),
    tolerance_limit=Parameter(
        NON_NEGATIVE, "the most °C-weeks that larvae can gain over the founders", optional=True
    ),
    tolerance_width=Parameter(
        POSITIVE, "width of selection for the founders' tolerance, through eggs", optional=True
    ),
)
"""Two models can each give the heritability, and two others the moments of tolerance."""
UNMEASURED = ("tolerance_limit", "tolerance_width")
"""Nobody has measured these, so any value of theirs is assumed."""
LOG_SCALE = 0.0
"""The `tolerance_root` that stands for the log scale."""

# Survival of corymbose Acropora is min(1, exp(intercept − slope·DHW)) (Hughes et al. 2018).
_INTERCEPT, _SLOPE = 0.2917, 0.3165
# Mean and variance as printed by Bairos-Novak (2023), by root.
_PRINTED = {1.0: (4.08, 10.0), 2.0: (1.90, 0.48), LOG_SCALE: (1.16, 0.48)}
# Nodes even in the log suit a log scale of tolerance too.
_EXPONENTIAL, _WEIGHTS = exponential_nodes(-24, 4.5, 115)


def heat_line(dhw: Array, intercept: Array, slope: Array) -> Array:
    return intercept - slope * dhw


def log_heat_survival(dhw: Array, intercept: Array, slope: Array) -> Array:
    """Return the lesser of 0 and `heat_line`."""
    line = heat_line(dhw, intercept, slope)
    return (line - abs(line)) / 2


def heat_threshold(dhw: Array, root: float) -> Array:
    """Return the tolerance at or below which colonies die. At DHW 0 that is −∞."""
    hot = dhw > 0
    positive = np.where(hot, dhw, 1.0)
    return np.where(hot, np.log(positive) if root == LOG_SCALE else positive ** (1 / root), -np.inf)


def threshold_killing(share: Array, mean: Array, variance: Array) -> Array:
    """Return the tolerance at or below which this share of a normal lies. For none that is −∞."""
    return mean + np.sqrt(variance) * ndtri(np.clip(share, 0, 1 - 1e-16))


def critical_dhw(tolerance: Array, root: float) -> Array:
    """Return the DHW that kills a colony of this tolerance."""
    return np.exp(tolerance) if root == LOG_SCALE else np.maximum(tolerance, 0) ** root


def highest_tolerance(founders: Array, limit: Array, root: float) -> Array:
    """Return the tolerance that withstands `limit` more °C-weeks than that of the founders."""
    return np.maximum(heat_threshold(critical_dhw(founders, root) + limit, root), founders)


def tolerance_moments(intercept: Array, slope: Array, root: float) -> tuple[Array, Array]:
    """Return the mean and variance of tolerance that a curve of survival against DHW implies."""
    lethal = (np.asarray(intercept)[..., None] + _EXPONENTIAL) / np.asarray(slope)[..., None]
    tolerance = heat_threshold(lethal, root)
    mean = tolerance @ _WEIGHTS
    return mean, (tolerance - mean[..., None]) ** 2 @ _WEIGHTS


def published_moments(root: float) -> tuple[float, float]:
    """Return the printed moments where there are any, and else those of the published curve."""
    mean, variance = _PRINTED.get(root) or tolerance_moments(_INTERCEPT, _SLOPE, root)
    return float(mean), float(variance)
