"""Future heat, as a function of two draw numbers: one for the climate and one for the weather."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from coralfit.core.seeds import generator

_GOLDEN_STEP = (math.sqrt(5) - 1) / 2


def climate_places(seed: int, climate: np.ndarray) -> np.ndarray:
    """Return a number in [0, 1) for each draw. Golden-ratio steps spread any count evenly."""
    return np.asarray((generator(seed, "climate run").random() + _GOLDEN_STEP * climate) % 1)


@dataclass(frozen=True)
class FutureHeat(ABC):
    scenarios: list[str]
    years: np.ndarray
    seed: int

    groups: ClassVar[dict[str, tuple[str, ...]]] = {
        "climate model": ("climate",),
        "weather": ("weather",),
    }
    """Its independent sources of uncertainty, and the draw numbers that each one sets."""
    is_record: ClassVar[bool] = False

    @abstractmethod
    def dhw(self, reef: int, climate: np.ndarray, weather: np.ndarray) -> np.ndarray:
        """Return DHW by (scenario, draw, year)."""

    def dhw_of_each(self, reefs: range, climate: np.ndarray, weather: np.ndarray) -> np.ndarray:
        """Return DHW by (scenario, draw, reef, year)."""
        return np.stack([self.dhw(reef, climate, weather) for reef in reefs], axis=2)

    @abstractmethod
    def names(self, climate: np.ndarray) -> np.ndarray:
        """Return what each draw follows, by (scenario, draw)."""

    def of_reefs(self, reefs: slice) -> Self:
        """Return the heat of these reefs alone, which is all that their worker needs."""
        return self


@dataclass(frozen=True)
class DrawnHeat(FutureHeat):
    """Heat that is already known: the record's, none at all, or that of a saved run's draws."""

    drawn: np.ndarray
    """By (reef, scenario, draw, year). With one draw, every run meets it."""

    groups: ClassVar[dict[str, tuple[str, ...]]] = {}

    def dhw(self, reef: int, climate: np.ndarray, weather: np.ndarray) -> np.ndarray:
        return np.asarray(self.drawn[reef][:, climate % self.drawn.shape[2]], float)

    def names(self, climate: np.ndarray) -> np.ndarray:
        return np.full((len(self.scenarios), len(climate)), "none")

    def of_reefs(self, reefs: slice) -> Self:
        return replace(self, drawn=self.drawn[reefs])
