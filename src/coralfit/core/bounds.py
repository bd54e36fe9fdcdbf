"""The values that a parameter may take, and the links that map them to the whole line."""

import math
from dataclasses import dataclass

import numpy as np

from coralfit.core.namespace import NUMPY, Array, Namespace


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


@dataclass(frozen=True)
class Link:
    """Maps a range to the whole line: by a log if it has one end, and by a logit if two."""

    lower: float = -math.inf
    upper: float = math.inf
    knee: float | None = None
    """With this, a range with one end is on the log scale below here and on its own above."""

    def forward(self, value: Array, xp: Namespace = NUMPY) -> Array:
        if self.lower == -math.inf:
            return value
        above = value - self.lower
        if self.upper < math.inf:
            return xp.log(above) - xp.log(self.upper - value)
        if self.knee:
            return above / self.knee + xp.log(-xp.expm1(-above / self.knee))
        return xp.log(above)

    def backward(self, free: Array, xp: Namespace = NUMPY) -> Array:
        if self.lower == -math.inf:
            return free
        if self.upper < math.inf:
            return self.lower + (self.upper - self.lower) * xp.expit(free)
        return self.lower + (self.knee * xp.softplus(free) if self.knee else xp.exp(free))

    def log_slope(self, free: Array, xp: Namespace = NUMPY) -> Array:
        """Return the log of the derivative of `backward`."""
        if self.lower == -math.inf:
            return 0 * free
        if self.upper < math.inf:
            return math.log(self.upper - self.lower) - xp.softplus(free) - xp.softplus(-free)
        return math.log(self.knee) - xp.softplus(-free) if self.knee else free

    def shift(self, value: Array, by: Array, xp: Namespace = NUMPY) -> Array:
        if self == LOG:
            return value * xp.exp(by)
        if self == LOGIT:  # this form keeps 0 and 1
            odds = value * xp.exp(by)
            return odds / (odds + (1 - value))
        return self.backward(self.forward(value, xp) + by, xp)


IDENTITY, LOG, LOGIT = Link(), Link(0.0), Link(0.0, 1.0)
