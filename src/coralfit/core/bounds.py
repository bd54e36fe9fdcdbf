"""The values that a parameter may take."""

import math
from dataclasses import dataclass

import numpy as np

from coralfit.core.namespace import Array


@dataclass(frozen=True)
class Bounds:
    words: str
    lower: float = -math.inf
    upper: float = math.inf
    open_below: bool = False

    def allow(self, value: Array) -> Array:
        above = value > self.lower if self.open_below else value >= self.lower
        return np.isfinite(value) & above & (value <= self.upper)


REAL = Bounds("a finite number")
POSITIVE = Bounds("above 0", 0, open_below=True)
NON_NEGATIVE = Bounds("0 or more", 0)
FRACTION = Bounds("a fraction from 0 to 1", 0, 1)
