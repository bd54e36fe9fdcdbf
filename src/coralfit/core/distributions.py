"""The distributions that a study can give a parameter, and averages over an exponential."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from coralfit.core.bounds import Bounds
from coralfit.core.errors import InputError, suggest

# SciPy imports `stats` at its first use. That is slow, and reading a table has no need of it.
FAMILIES: dict[str, tuple[tuple[str, ...], Callable[..., Any]]] = {
    "normal": (("mean", "sd"), lambda mean, sd: scipy.stats.norm(mean, sd)),
    "studentt": (("df", "mean", "scale"), lambda df, mean, scale: scipy.stats.t(df, mean, scale)),
    "halfnormal": (("sd",), lambda sd: scipy.stats.halfnorm(scale=sd)),
    "lognormal": (("median", "log_sd"), lambda median, sd: scipy.stats.lognorm(sd, scale=median)),
    "uniform": (("lower", "upper"), lambda low, high: scipy.stats.uniform(low, high - low)),
    "loguniform": (("lower", "upper"), lambda low, high: scipy.stats.loguniform(low, high)),
    "beta": (("alpha", "beta"), lambda alpha, beta: scipy.stats.beta(alpha, beta)),
}
"""The names of each family's numbers, and what makes its SciPy distribution from them."""


@dataclass(frozen=True)
class Distribution:
    """A SciPy distribution, cut to the values that its parameter may take."""

    words: str
    uncut: Any
    bounds: Bounds

    @property
    def share_cut(self) -> float:
        return float(self.uncut.cdf(self.bounds.lower) + self.uncut.sf(self.bounds.upper))

    def cdf(self, values: np.ndarray) -> np.ndarray:
        within = self.uncut.cdf(np.clip(values, self.bounds.lower, self.bounds.upper))
        return np.asarray((within - self.uncut.cdf(self.bounds.lower)) / (1 - self.share_cut))

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        below = self.uncut.cdf(self.bounds.lower)
        values = self.uncut.ppf(below + levels * (1 - self.share_cut))
        return np.clip(values, self.bounds.lower, self.bounds.upper)


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e100


def family_of(entry: Mapping[str, Any]) -> str:
    return str(entry.get("distribution", "")).lower().replace("-", "").replace("_", "")


def parse_distribution(entry: Mapping[str, Any], bounds: Bounds, place: str) -> Distribution:
    family = family_of(entry)
    if family not in FAMILIES:
        raise InputError(
            f"{place}: '{family}' is not a known distribution. {suggest(family, FAMILIES)}"
        )
    names, make = FAMILIES[family]
    if set(entry) != {"distribution", *names} or not all(is_number(entry[n]) for n in names):
        numbers = ", ".join(f"{name} = ..." for name in names)
        how_many = ("one number", "two numbers", "three numbers")[len(names) - 1]
        raise InputError(
            f"{place}: a {family} distribution takes {how_many}. "
            f'Write {{ distribution = "{family}", {numbers} }}.'
        )
    label = family.replace("studentt", "Student-t")
    words = f"{label} ({', '.join(f'{name} {entry[name]:g}' for name in names)})"
    distribution = Distribution(words, make(*(float(entry[name]) for name in names)), bounds)
    if any(map(math.isnan, distribution.uncut.support())):
        raise InputError(
            f"{place}: {words} is impossible. Spreads and shapes must be above 0, as must values "
            "on a log scale, and lower must be below upper."
        )
    if distribution.share_cut > 0.9:
        raise InputError(
            f"{place}: must be {bounds.words}, but {words} rarely is. Give a distribution that "
            "lies mostly in that range."
        )
    return distribution


def exponential_nodes(lower: float, upper: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the trapezoid rule in the variable's log, from ln x = `lower` to `upper`."""
    nodes = np.exp(np.linspace(lower, upper, count))
    return nodes, nodes * np.exp(-nodes) / (nodes @ np.exp(-nodes))
