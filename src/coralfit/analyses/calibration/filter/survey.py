"""What one survey says of a reef's ln true cover."""

import math
from typing import TypeAlias

import numpy as np

from coralfit.analyses.calibration.filter.mixture import COMPONENTS, MEAN, VARIANCE, WEIGHT
from coralfit.core.jit import inner_loop

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2 - math.log(2 * math.pi) / 2
_UNLIKELY = 1e-7
Lesson: TypeAlias = tuple[float, float, float, float, float]
"""Let h be a vector's covariance with the normal part of what was surveyed. The first two numbers
multiply h, which is added to the vector's mean, and h hᵀ, which is added to its covariance. The
others are the mean of the reef's own losses, their covariance with the vector as a multiple of h,
and their variance."""


@inner_loop
def seen(
    mean: float, variance: float, sqrt_cover: float, error: float
) -> tuple[float, float, float]:
    """Return the log density of a survey's root, and then the mean and variance of ln true cover.

    The nodes stand about the peak, since a survey is often far sharper than the prediction.
    """
    guess = max(sqrt_cover, error)
    sharpness = (guess / (2 * error)) ** 2
    precision = 1 / variance + sharpness
    peak = (mean / variance + 2 * math.log(guess) * sharpness) / precision
    for _ in range(2):
        height = math.exp(peak / 2) / error
        precision = 1 / variance + height * height / 4
        move = ((mean - peak) / variance + (sqrt_cover / error - height) * height / 2) / precision
        peak += min(max(move, -3.0), 1.0)
    spread = 1 / math.sqrt(precision)
    root = math.exp(peak / 2)
    offset = ((peak - mean) ** 2 / variance + (root - sqrt_cover) ** 2 / error**2) / 2
    total = first = second = 0.0
    for node in range(len(_NODES)):
        away = spread * _NODES[node]
        miss = ((root * math.exp(away / 2) if away else root) - sqrt_cover) / error
        power = _LOG_WEIGHTS[node] + offset - (peak + away - mean) ** 2 / (2 * variance)
        if sqrt_cover > 0:
            power -= miss * miss / 2
        else:  # every reading under 0 is recorded as 0
            power += math.log(math.erfc(miss / math.sqrt(2)) / 2 + 1e-300)
        mass = math.exp(min(power, 300.0)) + 1e-300
        total, first, second = total + mass, first + mass * away, second + mass * away * away
    scale = (
        spread / math.sqrt(variance) / (error * math.sqrt(2 * math.pi) if sqrt_cover > 0 else 1.0)
    )
    moved = first / total
    left = max(second / total - moved * moved, 0.25 / precision)
    return math.log(total * scale) - offset, peak + moved, left


@inner_loop
def observe(
    own: np.ndarray, mean: float, variance: float, sqrt_cover: float, error: float
) -> tuple[float, Lesson]:
    """Return a survey's log density and its lesson. Ln true cover is this normal plus `own`."""
    best = -math.inf
    total = pull = widening = moved = with_own = square = 0.0
    for at in range(COMPONENTS):
        if own[at, WEIGHT] < _UNLIKELY:
            continue
        expected, spread = mean + own[at, MEAN], own[at, VARIANCE]
        whole = max(variance + spread, 1e-10)
        log_density, new_mean, new_variance = seen(expected, whole, sqrt_cover, error)
        fading = math.exp(min(best - log_density, 0.0))
        best = max(best, log_density)
        weight = own[at, WEIGHT] * math.exp(log_density - best)
        gain, growth = (new_mean - expected) / whole, (new_variance - whole) / whole**2
        loss = own[at, MEAN] + spread * gain
        total = fading * total + weight
        pull = fading * pull + weight * gain
        widening = fading * widening + weight * (growth + gain * gain)
        moved = fading * moved + weight * loss
        with_own = fading * with_own + weight * (spread * growth + gain * loss)
        square = fading * square + weight * (spread + spread * spread * growth + loss * loss)
    pull, moved = pull / total, moved / total
    widening, with_own = widening / total - pull * pull, with_own / total - pull * moved
    return best + math.log(total), (pull, widening, moved, with_own, square / total - moved * moved)
