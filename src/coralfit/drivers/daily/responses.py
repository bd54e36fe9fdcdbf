"""How energy and calcification respond to light, temperature and Ω."""

import math
from typing import Any, Literal

import numpy as np

from coralfit.core.namespace import Array

Method = Literal["mmm", "optimised", "percentiles", "climatology"]
"""The ways to find the range of temperatures that a coral is adapted to."""
OmegaResponse = Literal["linear", "plateau"]
MOST_LATITUDE = 66.0
USUAL_OMEGA = 3.5
"""Where the linear response is 1."""
_CURVATURE, _CROSSOVER = {"linear": 0.0, "plateau": 2.0}, 2.6
_GAS_CONSTANT_KJ, _ZERO_CELSIUS = 8.314e-3, 273.15
_SIMPLIFIED_KJ = 50.0


def light(latitude: float, day_of_year: np.ndarray) -> np.ndarray:
    """Return Q, the day's mean sunlight. The first of January is day 1."""
    place = math.radians(latitude)
    sun = np.radians(-23.44) * np.cos(2 * np.pi * (np.arange(367) + 10) / 365.25)
    sunset = np.arccos(np.clip(-math.tan(place) * np.tan(sun), -1, 1))
    by_day = sunset * math.sin(place) * np.sin(sun) + math.cos(place) * np.cos(sun) * np.sin(sunset)
    return np.asarray(by_day[day_of_year])


def optimum(t_low: Array, t_high: Array) -> Array:
    return t_low + (t_high - t_low) / math.sqrt(3)


def specialisation(width: Array) -> Array:
    """Return the factor of α that rewards a narrow adapted range."""
    return 4e-4 * np.exp(-0.33 * (width - 10))


def response_shape(above_low: Any, width: Any) -> Any:
    """Return α without `specialisation`, for one day. The daily model compiles this too."""
    u = max(above_low, -width / 3**0.5)  # the cubic's minimum, which holds in any colder water
    return u * (width**2 - u**2)


def thermal_envelope(temperature: Array, activation_energy: Array) -> Array:
    """Return β at a temperature in °C, for an energy in kJ/mol."""
    gap = 1 / 300 - 1 / (temperature + _ZERO_CELSIUS)
    return np.exp(activation_energy / _GAS_CONSTANT_KJ * gap)


def aragonite_response(omega: Array, response: str) -> Array:
    """Return γ."""
    curvature = _CURVATURE[response]

    def saturating(level: Array) -> Array:
        excess = np.maximum(level - 1 + 0.1 * curvature, 0)
        return excess / (1 + curvature * excess)

    return saturating(omega) / saturating(_CROSSOVER) * (_CROSSOVER - 1) / (USUAL_OMEGA - 1)


def simplified_shape(sst: np.ndarray, exponent: float = 0.0) -> float:
    """Return the simplified model's calcification, for a constant of 1."""
    spread = np.ptp(np.percentile(sst, [1, 99]))
    return float(thermal_envelope(sst.mean(), _SIMPLIFIED_KJ) / spread ** (1 - exponent))


def simplified_constant(
    shapes: np.ndarray, rates: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw the constant, if rates are normal about it times `shapes`. Flat priors make it a t."""
    best, spare = shapes @ rates / (shapes @ shapes), len(rates) - 1
    error = math.sqrt(((rates - best * shapes) ** 2).sum() / spare / (shapes @ shapes))
    return np.asarray(best + error * rng.standard_t(spare, count))
