"""Egg production."""

from collections.abc import Mapping

import numpy as np

from coralfit.rates.namespace import NUMPY, Array, Namespace
from coralfit.rates.size import SizeRange, diameter_cm, held


def mature_share(x: Array, p: Mapping[str, Array], xp: Namespace = NUMPY) -> Array:
    return xp.expit(p["maturity_intercept"] + p["maturity_slope"] * x)


def eggs_per_mature_polyp(x: Array, p: Mapping[str, Array], xp: Namespace = NUMPY) -> Array:
    return xp.exp(p["eggs_intercept"] + p["eggs_slope"] * x)


def eggs_per_colony(x: Array, p: Mapping[str, Array], trusted: SizeRange) -> Array:
    return np.where(diameter_cm(x) < p["mature_diameter"], 0.0, eggs_if_adult(x, p, trusted))


def eggs_if_adult(x: Array, p: Mapping[str, Array], trusted: SizeRange) -> Array:
    """Return a colony's eggs, were there no `mature_diameter`."""
    polyps = np.exp(x) * p["polyp_density"] * p["fertile_fraction"]
    at = held(x, trusted)
    return polyps * mature_share(at, p) * eggs_per_mature_polyp(at, p)


def heat_egg_factor(dhw: Array, no_eggs_dhw: float, power: float) -> Array:
    """Return the share of eggs still made in a hot year. The form is assumed."""
    return np.maximum(0.0, 1 - (dhw / no_eggs_dhw) ** power)
