"""What one survey says of a reef's ln true cover, and of how that is shared."""

import math
from typing import TypeAlias

import numpy as np

from coralfit.analyses.calibration.filter.mixture import COMPONENTS, MEAN, VARIANCE, WEIGHT
from coralfit.core.jit import inner_loop


def _quadrature(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, np.log(weights) + nodes**2 / 2 - math.log(2 * math.pi) / 2


_NODES, _LOG_WEIGHTS = _quadrature(5)
_RATIO_NODES, _RATIO_LOG_WEIGHTS = _quadrature(7)  # a ratio's posterior is more skewed
_UNLIKELY = 1e-7
Lesson: TypeAlias = tuple[float, float, float, float, float]
"""Let h be a vector's covariance with the normal part of what was surveyed. The first two numbers
multiply h, which is added to the vector's mean, and h hᵀ, which is added to its covariance. The
others are the mean of the reef's own losses, their covariance with the vector as a multiple of h,
and their variance."""


@inner_loop
def _log_reading(reading: float, truth: float) -> float:
    """Return the log density of a root of cover. Both are in units of the survey's error."""
    if reading > 0:
        return -((truth - reading) ** 2 + math.log(2 * math.pi)) / 2
    return math.log(math.erfc(truth / math.sqrt(2)) / 2 + 1e-300)  # all under 0 are recorded as 0


@inner_loop
def _parts(log_ratio: float, whole: float) -> tuple[float, float]:
    """Return the roots of two covers that have this ratio, and whose sum has the root `whole`."""
    ratio = math.exp(min(log_ratio, 200.0))
    second = whole / math.sqrt(1 + ratio)
    return second * math.sqrt(ratio), second


@inner_loop
def seen_apart(
    mean: float, variance: float, first: float, second: float, whole: float
) -> tuple[float, float, float]:
    """Return the log density of two roots given their total's, and their ln ratio's moments.

    `first` and `second` were surveyed, and `whole` is the true root of their sum, all in units of
    the survey's error. Where that is small, the survey says nothing of the ratio.
    """
    length = math.hypot(first, second)
    guess = 2 * math.log(max(first, 1.0) / max(second, 1.0))
    sine, cosine = _parts(guess, 1.0)
    sharpness = whole * max(length, 1.0) * (sine * cosine / 2) ** 2
    precision = 1 / variance + sharpness
    peak = (mean / variance + guess * sharpness) / precision
    for _ in range(2):
        sine, cosine = _parts(peak, 1.0)
        turn = sine * cosine / 2
        pull, sharpness = whole * turn * (first * cosine - second * sine), whole * length * turn**2
        precision = 1 / variance + sharpness
        precision = max(precision - pull * (cosine**2 - sine**2) / 2, precision / 2)
        peak += min(max((pull + (mean - peak) / variance) / precision, -2.0), 2.0)
    spread, best, total, moved, square = 1 / math.sqrt(precision), -math.inf, 0.0, 0.0, 0.0
    for node in range(len(_RATIO_NODES)):
        away = spread * _RATIO_NODES[node]
        one, other = _parts(peak + away, whole)
        power = _RATIO_LOG_WEIGHTS[node] - (peak + away - mean) ** 2 / (2 * variance)
        power += _log_reading(first, one) + _log_reading(second, other)
        fading, best = math.exp(min(best - power, 0.0)), max(best, power)
        mass = math.exp(power - best)
        total, moved = fading * total + mass, fading * moved + mass * away
        square = fading * square + mass * away * away
    moved /= total
    log_density = best + math.log(total * spread / math.sqrt(variance))
    left = max(square / total - moved * moved, 0.25 / precision)
    return log_density - _log_reading(length, whole), peak + moved, left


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
        truth = root * math.exp(away / 2) if away else root
        power = _LOG_WEIGHTS[node] + offset - (peak + away - mean) ** 2 / (2 * variance)
        power += _log_reading(sqrt_cover / error, truth / error)
        mass = math.exp(min(power, 300.0)) + 1e-300
        total, first, second = total + mass, first + mass * away, second + mass * away * away
    scale = spread / math.sqrt(variance) / (error if sqrt_cover > 0 else 1.0)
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
