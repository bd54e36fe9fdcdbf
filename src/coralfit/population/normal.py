"""The standard normal's upper tail, compiled."""

import math

import numpy as np
from scipy import interpolate, special

from coralfit.core.jit import inner_loop

# The table ends before the tail would bring denormal numbers, which are slow on some processors.
_FIRST, _LAST, _PER_UNIT = -7, 12, 128
_KNOTS = np.arange(_FIRST * _PER_UNIT, _LAST * _PER_UNIT + 1) / _PER_UNIT
_SHARES, _DENSITIES = special.ndtr(-_KNOTS), np.exp(-(_KNOTS**2) / 2) / math.sqrt(2 * math.pi)
_MEANS = _DENSITIES / _SHARES


def _cubics(values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    spline = interpolate.CubicHermiteSpline(np.arange(len(_KNOTS)), values, slopes / _PER_UNIT)
    return np.ascontiguousarray(spline.c.T)


_SHARE_CUBICS = _cubics(_SHARES, -_DENSITIES)
_MEAN_CUBICS = _cubics(_MEANS, _MEANS * (_MEANS - _KNOTS))
_LAST_FOR_RATIOS = 5  # further out, the table's relative error would pass 1e-8


@inner_loop
def _look_up(cubics: np.ndarray, alpha: float) -> float:
    place = (alpha - _FIRST) * _PER_UNIT
    piece = np.uint64(place)
    t, c = place - piece, cubics[piece]
    return ((c[0] * t + c[1]) * t + c[2]) * t + c[3]


@inner_loop
def tabled_tail(alpha: float) -> float:
    """Return the mass above `alpha` to within 1e-11, several times faster than erfc would."""
    if not _FIRST < alpha < _LAST - 1 / _PER_UNIT:
        return 1.0 if alpha <= _FIRST else 0.0
    return _look_up(_SHARE_CUBICS, alpha)


@inner_loop
def quick_upper_tail(alpha: float) -> tuple[float, float]:
    """Return `upper_tail`, from tables where they hold the mass to eight figures."""
    if _FIRST < alpha < _LAST_FOR_RATIOS:
        return _look_up(_SHARE_CUBICS, alpha), _look_up(_MEAN_CUBICS, alpha)
    return upper_tail(alpha)


@inner_loop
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
