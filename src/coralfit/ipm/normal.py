"""The standard normal's upper tail, compiled."""

import math

import numpy as np
from scipy import interpolate, special

from coralfit.support.jit import compiled

# The table ends before the tail would bring denormal numbers, which are slow on some processors.
_FIRST, _LAST, _PER_UNIT = -7, 12, 128
_KNOTS = np.arange(_FIRST * _PER_UNIT, _LAST * _PER_UNIT + 1) / _PER_UNIT
_CUBICS = interpolate.CubicHermiteSpline(
    np.arange(len(_KNOTS)),
    special.ndtr(-_KNOTS),
    -np.exp(-(_KNOTS**2) / 2) / math.sqrt(2 * math.pi) / _PER_UNIT,
).c.T.copy()


@compiled
def tabled_tail(alpha: float) -> float:
    """Return the mass above `alpha` to within 1e-11, several times faster than erfc would."""
    place = (alpha - _FIRST) * _PER_UNIT
    if not 0 < place < len(_CUBICS):
        return 1.0 if place <= 0 else 0.0
    piece = np.uint64(place)
    t, c = place - piece, _CUBICS[piece]
    return ((c[0] * t + c[1]) * t + c[2]) * t + c[3]


@compiled
def upper_tail(alpha: float) -> tuple[float, float]:
    """Return the standard normal's mass above `alpha`, and its mean there."""
    share = 0.5 * math.erfc(alpha * math.sqrt(0.5))
    if alpha < 20:
        return share, math.exp(-0.5 * alpha * alpha) / (math.sqrt(2 * math.pi) * share)
    # Both terms above underflow further out. This is the continued fraction of √(2/π)/erfcx(α/√2).
    mean = alpha
    for depth in range(10, 0, -1):
        mean = alpha + depth / mean
    return share, mean
