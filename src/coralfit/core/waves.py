"""The force of waves on a colony, after Madin et al. (2012). Readers and the simulator share it."""

import numpy as np

from coralfit.core.namespace import Array

_SEAWATER_KG_PER_M3, _N_PER_MN = 1025.0, 1e6
_SQUARE, _LINEAR, _CONSTANT = -0.0036, 0.2139, -0.0016
PEAK_WIND = -_LINEAR / (2 * _SQUARE)


def outline_shape_factor(x: np.ndarray, y: np.ndarray, along: float, across: float) -> float:
    """Return the CSF of a polygon, whose ∫y·w(y)dy is its first moment about the substrate."""
    next_x, next_y = np.roll(x, -1), np.roll(y, -1)
    moment = abs(((y + next_y) * (x * next_y - next_x * y)).sum()) / 6
    return float(16 * moment / (np.pi * along**2 * across))


def threshold_of(strength: Array, velocity: Array) -> Array:
    """Return the DMT, for a strength in MN/m² and a water velocity in m/s."""
    return strength * _N_PER_MN / (_SEAWATER_KG_PER_M3 * velocity**2)


def velocity_of(wind: Array) -> Array:
    """Return water velocity on the crest at Lizard Island, held at its peak in higher winds."""
    held = np.minimum(wind, PEAK_WIND)
    return _SQUARE * held**2 + _LINEAR * held + _CONSTANT


def wind_of(velocity: Array) -> Array:
    """Undo `velocity_of`. A velocity past the peak gives the peak's wind."""
    return PEAK_WIND - np.sqrt(np.maximum(velocity_of(PEAK_WIND) - velocity, 0) / -_SQUARE)
