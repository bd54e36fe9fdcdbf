"""A reef's own losses in ln cover since its last survey, as three normals with a mean of 0.

They stand for little loss, some, and much, which one normal could not describe.
"""

import math

import numpy as np

from coralfit.core.jit import inner_loop

COMPONENTS = 3
WEIGHT, MEAN, VARIANCE = range(3)
_TYPICAL_LOSS = (0.0, 0.4, 1.5)
USUAL_SHOCK = 0.6
"""Shocks are merged as if of this size. By their own, the likelihood would have a false peak."""
_LEAST_CALM, _MOST_SEVERE = 0.35, 0.2


@inner_loop
def clear(own: np.ndarray) -> None:
    own[:] = 0
    own[0, WEIGHT] = 1


@inner_loop
def variance_of(own: np.ndarray) -> float:
    total = 0.0
    for at in range(COMPONENTS):
        total += own[at, WEIGHT] * (own[at, VARIANCE] + own[at, MEAN] ** 2)
    return total


@inner_loop
def scale(own: np.ndarray, factor: float) -> None:
    for at in range(COMPONENTS):
        own[at, MEAN] *= factor
        own[at, VARIANCE] *= factor * factor


@inner_loop
def _gather(sums: np.ndarray, at: int, weight: float, mean: float, variance: float) -> None:
    sums[at, WEIGHT] += weight
    sums[at, MEAN] += weight * mean
    sums[at, VARIANCE] += weight * (variance + mean * mean)


@inner_loop
def _moments(sums: np.ndarray, at: int) -> tuple[float, float, float]:
    share = 1 / max(sums[at, WEIGHT], 1e-300)
    mean = sums[at, MEAN] * share
    return sums[at, WEIGHT], mean, max(sums[at, VARIANCE] * share - mean * mean, 0.0)


@inner_loop
def _move(sums: np.ndarray, source: int, target: int, weight: float) -> None:
    """Move a component's higher part to another. The mixture keeps its mean and variance."""
    if weight <= 0:
        return
    whole, mean, variance = _moments(sums, source)
    share, apart = weight / whole, math.sqrt(variance)
    variance *= 1 - share * (1 - share)
    sums[source] = 0
    _gather(sums, source, whole - weight, mean - share * apart, variance)
    _gather(sums, target, weight, mean + (1 - share) * apart, variance)


@inner_loop
def lose(own: np.ndarray, sums: np.ndarray, classes: np.ndarray, size: float, as_if: float) -> None:
    """Take off a loss, less its mean. `classes` has chance, mean and variance.

    The nine outcomes are merged by what they would lose at the size `as_if`, along ramps that keep
    the likelihood continuous. The components' own means would feed back, and make it chaotic.
    """
    usual = 0.0
    for kind in range(len(classes)):
        usual += classes[kind, WEIGHT] * classes[kind, MEAN] * size
    sums[:] = 0
    for at in range(COMPONENTS):
        for kind in range(len(classes) if own[at, WEIGHT] > 0 else 0):
            weight = own[at, WEIGHT] * classes[kind, WEIGHT]
            mean = own[at, MEAN] + usual - classes[kind, MEAN] * size
            variance = own[at, VARIANCE] + classes[kind, VARIANCE] * size * size
            lost = _TYPICAL_LOSS[at] + (classes[kind, MEAN] - classes[0, MEAN]) * as_if
            place = min(max((lost - 0.15) / 0.1, 0.0), 1.0) + min(max((lost - 0.8) / 0.3, 0.0), 1.0)
            below = int(place)
            _gather(sums, below, weight * (1 - place + below), mean, variance)
            if place > below:
                _gather(sums, below + 1, weight * (place - below), mean, variance)
    # Old losses heal. Without this, a long gap would leave all the weight in one component.
    _move(sums, 2, 1, sums[2, WEIGHT] - _MOST_SEVERE)
    _move(sums, 1, 0, _LEAST_CALM - sums[0, WEIGHT])
    for at in range(COMPONENTS):
        own[at, WEIGHT], own[at, MEAN], own[at, VARIANCE] = _moments(sums, at)


@inner_loop
def held_below(mean: float, variance: float, most: float) -> tuple[float, float, float]:
    """Return the mean and variance of the lesser of a normal and `most`, and its slope on it."""
    spread = math.sqrt(max(variance, 1e-20))
    room = (most - mean) / spread
    if room > 5:
        return mean, variance, 1.0
    if room < -5:
        return most, 0.0, 0.0
    above = math.erfc(room / math.sqrt(2)) / 2
    density = math.exp(-room * room / 2) / math.sqrt(2 * math.pi)
    moved = room * above - density
    square = 1 - above - room * density + room * room * above
    return mean + spread * moved, variance * max(square - moved * moved, 0.0), 1 - above


@inner_loop
def cap(own: np.ndarray, log_cover: float, variance: float) -> tuple[float, float]:
    """Hold cover to 1. Its ln is `log_cover`, plus a normal with `variance`, plus `own`.

    Return its new mean, and what multiplies that normal.
    """
    capped, factor = 0.0, 1.0
    for at in range(COMPONENTS):
        if own[at, WEIGHT] > 0:
            mean, whole, slope = held_below(
                log_cover + own[at, MEAN], variance + own[at, VARIANCE], 0.0
            )
            if at == 0:  # the calmest meets the cap most
                factor = slope
            own[at, MEAN], own[at, VARIANCE] = mean, max(whole - factor * factor * variance, 0.0)
            capped += own[at, WEIGHT] * mean
    for at in range(COMPONENTS):
        own[at, MEAN] -= capped
    return capped, factor


@inner_loop
def drawn(own: np.ndarray, luck: float, score: float) -> float:
    """Return a draw, from two standard normal ones."""
    level, at = math.erfc(luck / math.sqrt(2)) / 2, 0
    while at < COMPONENTS - 1 and level > own[at, WEIGHT]:
        level, at = level - own[at, WEIGHT], at + 1
    return float(own[at, MEAN] + score * math.sqrt(own[at, VARIANCE]))
