"""Size is x = ln(planar area in m²). Colonies are taken as discs."""

from dataclasses import dataclass

import numpy as np

from coralfit.core.namespace import Array


@dataclass(frozen=True)
class SizeRange:
    """The sizes over which a rate's coefficients are trusted."""

    lower: float
    upper: float
    fitted: bool = False


PUBLISHED_RANGE = SizeRange(-11.0, -1.0)
PUBLISHED_FIRST_SIZES = (-4.93, 0.9)
"""Mean and SD of size in the first population of Bairos-Novak (2023)."""


PIVOT_SIZE = -4.0
"""A colony 15 cm across. Slopes turn about it, where one of 1 m² would be far from all data."""

AREA = "area_m2"
MEASURES = {AREA: "planar area in m²", "height_m": "height in m", "other_size": "size as measured"}
"""The columns of a tidy table that can hold the size. Only area gives cover and eggs."""


def measure_of(table: Array) -> str:
    """Return which of MEASURES a tidy table's sizes are in."""
    return next((name for name in MEASURES if name != AREA and name in table), AREA)


def ellipse_area(length: Array, width: Array) -> Array:
    return np.pi / 4 * length * width


def diameter_cm(x: Array) -> Array:
    return 200 * np.sqrt(np.exp(x) / np.pi)


def size_of_diameter(diameter: Array) -> Array:
    """Return the size of a colony `diameter` cm across."""
    return np.log(ellipse_area(diameter / 100, diameter / 100))


def held(x: Array, trusted: SizeRange) -> Array:
    """Return the size at which a regression line is read: published ones keep their end values."""
    return x if trusted.fitted else np.clip(x, trusted.lower, trusted.upper)
