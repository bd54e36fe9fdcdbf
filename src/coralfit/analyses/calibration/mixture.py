"""What the filter believes of a reef: three normals over ln cover and ln ceiling. All is compiled.

Cover is a departure from the reference run. The components hold the years since the last survey
that had little unexplained loss, some, and much, which one normal could not describe.
"""

import math

import numpy as np

from coralfit.core.jit import compiled

COMPONENTS = 3
WEIGHT, COVER, CEILING, COVER_VAR, COVARIANCE, CEILING_VAR = range(6)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2 - math.log(2 * math.pi) / 2
_TYPICAL_LOSS = (0.0, 0.4, 1.5)
_LEAST_CALM, _MOST_SEVERE = 0.35, 0.2
_UNLIKELY = 1e-7


@compiled
def _gather(sums: np.ndarray, at: int, weight: float, one: np.ndarray, x: float, v: float) -> None:
    """Add a component's raw moments to a row of `sums`, with its cover moved by x and widened."""
    cover, ceiling = one[COVER] + x, one[CEILING]
    sums[at, WEIGHT] += weight
    sums[at, COVER] += weight * cover
    sums[at, CEILING] += weight * ceiling
    sums[at, COVER_VAR] += weight * (one[COVER_VAR] + v + cover * cover)
    sums[at, COVARIANCE] += weight * (one[COVARIANCE] + cover * ceiling)
    sums[at, CEILING_VAR] += weight * (one[CEILING_VAR] + ceiling * ceiling)


@compiled
def _settle(sums: np.ndarray, at: int, one: np.ndarray) -> None:
    one[WEIGHT] = sums[at, WEIGHT]
    share = 1 / max(sums[at, WEIGHT], 1e-300)
    cover, ceiling = sums[at, COVER] * share, sums[at, CEILING] * share
    one[COVER], one[CEILING] = cover, ceiling
    one[COVER_VAR] = max(sums[at, COVER_VAR] * share - cover * cover, 1e-12)
    one[COVARIANCE] = sums[at, COVARIANCE] * share - cover * ceiling
    one[CEILING_VAR] = max(sums[at, CEILING_VAR] * share - ceiling * ceiling, 0.0)


@compiled
def _move(sums: np.ndarray, source: int, target: int, weight: float) -> None:
    """Move a component's higher part to another. The mixture keeps its mean and covariance."""
    if weight <= 0:
        return
    one = np.empty(6)
    _settle(sums, source, one)
    share, spread = weight / one[WEIGHT], math.sqrt(one[COVER_VAR])
    # The two parts lie one SD apart, along the ceiling's regression on cover.
    on_ceiling, narrowing = one[COVARIANCE] / spread, share * (1 - share)
    one[COVER_VAR] *= 1 - narrowing
    one[COVARIANCE] *= 1 - narrowing
    one[CEILING_VAR] -= narrowing * on_ceiling * on_ceiling
    sums[source] = 0
    one[CEILING] -= share * on_ceiling
    _gather(sums, source, one[WEIGHT] - weight, one, -share * spread, 0.0)
    one[CEILING] += on_ceiling
    _gather(sums, target, weight, one, (1 - share) * spread, 0.0)


@compiled
def overall(belief: np.ndarray, sums: np.ndarray, merged: np.ndarray) -> None:
    """Put the moments of the whole mixture in `merged`."""
    sums[0] = 0
    for at in range(COMPONENTS):
        _gather(sums, 0, belief[at, WEIGHT], belief[at], 0.0, 0.0)
    _settle(sums, 0, merged)


@compiled
def lose(belief: np.ndarray, sums: np.ndarray, classes: np.ndarray, size: float) -> None:
    """Take off a loss, less its mean. `classes` has chance, mean and variance.

    The nine outcomes are merged by their size, along ramps that keep the likelihood continuous. The
    components' own means are not used for that: they would feed back, and make it chaotic.
    """
    mean = 0.0
    for kind in range(len(classes)):
        mean += classes[kind, 0] * classes[kind, 1] * size
    sums[:] = 0
    for at in range(COMPONENTS):
        one = belief[at]
        if one[WEIGHT] == 0:
            continue
        for kind in range(len(classes)):
            weight = one[WEIGHT] * classes[kind, 0]
            x, variance = mean - classes[kind, 1] * size, classes[kind, 2] * size * size
            lost = _TYPICAL_LOSS[at] + (classes[kind, 1] - classes[0, 1]) * size
            place = min(max((lost - 0.15) / 0.1, 0.0), 1.0) + min(max((lost - 0.8) / 0.3, 0.0), 1.0)
            below = int(place)
            _gather(sums, below, weight * (1 - place + below), one, x, variance)
            if place > below:
                _gather(sums, below + 1, weight * (place - below), one, x, variance)
    # Old losses heal. Without this, a long gap would leave all the weight in one component.
    _move(sums, 2, 1, sums[2, WEIGHT] - _MOST_SEVERE)
    _move(sums, 1, 0, _LEAST_CALM - sums[0, WEIGHT])
    for at in range(COMPONENTS):
        _settle(sums, at, belief[at])


@compiled
def cap(belief: np.ndarray, log_cover: float, excess: float) -> float:
    """Hold cover to 1, and return the move of the mean, to which the components are then relative.

    The reference was itself held there, from a ln cover of `excess`.
    """
    move, touched = 0.0, False
    for at in range(COMPONENTS):
        one = belief[at]
        one[COVER] += excess
        spread = math.sqrt(one[COVER_VAR])
        room = -(log_cover + one[COVER]) / spread
        if room < 5 and one[WEIGHT] > 0:
            touched = True
            above = math.erfc(room / math.sqrt(2)) / 2
            density = math.exp(-room * room / 2) / math.sqrt(2 * math.pi)
            mean = room * above - density
            square = 1 - above - room * density + room * room * above
            one[COVER] += spread * mean
            one[COVER_VAR] *= max(square - mean * mean, 1e-6)
            one[COVARIANCE] *= 1 - above
        move += one[WEIGHT] * one[COVER]
    if not touched:
        return 0.0
    for at in range(COMPONENTS):
        belief[at, COVER] -= move
    return move


@compiled
def _seen(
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
    offset = ((peak - mean) ** 2 / variance + (math.exp(peak / 2) - sqrt_cover) ** 2 / error**2) / 2
    total = first = second = 0.0
    for node in range(len(_NODES)):
        away = spread * _NODES[node]
        miss = (math.exp((peak + away) / 2) - sqrt_cover) / error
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


@compiled
def surveyed_mean_and_variance(one: np.ndarray, log_cover: float) -> tuple[float, float]:
    """Return those of ln(ceiling × cover) in a component, where the reference has `log_cover`."""
    variance = one[COVER_VAR] + 2 * one[COVARIANCE] + one[CEILING_VAR]
    return log_cover + one[COVER] + one[CEILING], max(variance, 1e-10)


@compiled
def observe(
    belief: np.ndarray, sums: np.ndarray, log_cover: float, sqrt_cover: float, error: float
) -> float:
    """Update on a survey, merge the components into the first, and return its log density."""
    best = -math.inf
    for at in range(COMPONENTS):
        one = belief[at]
        if one[WEIGHT] < _UNLIKELY:
            one[WEIGHT] = -math.inf
            continue
        mean, variance = surveyed_mean_and_variance(one, log_cover)
        log_density, new_mean, new_variance = _seen(mean, variance, sqrt_cover, error)
        on_cover = (one[COVER_VAR] + one[COVARIANCE]) / variance
        on_ceiling, learnt = 1 - on_cover, variance - new_variance
        one[WEIGHT] = math.log(one[WEIGHT]) + log_density
        one[COVER] += on_cover * (new_mean - mean)
        one[CEILING] += on_ceiling * (new_mean - mean)
        one[COVER_VAR] -= on_cover * on_cover * learnt
        one[COVARIANCE] -= on_cover * on_ceiling * learnt
        one[CEILING_VAR] -= on_ceiling * on_ceiling * learnt
        best = max(best, one[WEIGHT])
    sums[0] = 0
    for at in range(COMPONENTS):
        _gather(sums, 0, math.exp(belief[at, WEIGHT] - best), belief[at], 0.0, 0.0)
    _settle(sums, 0, belief[0])
    belief[:, WEIGHT] = 0
    belief[0, WEIGHT] = 1
    return best + math.log(sums[0, WEIGHT])
