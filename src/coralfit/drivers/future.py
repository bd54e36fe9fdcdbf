"""Future heat, as a function of two draw numbers: one for the climate and one for the weather."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import xarray as xr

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

    @abstractmethod
    def dhw(self, reef: int, climate: np.ndarray, weather: np.ndarray) -> np.ndarray:
        """Return DHW by (scenario, draw, year)."""

    @abstractmethod
    def names(self, climate: np.ndarray) -> np.ndarray:
        """Return what each draw follows, by (scenario, draw)."""

    def of_reefs(self, reefs: slice) -> Self:
        """Return the heat of these reefs alone, which is all that their worker needs."""
        return self

    def places(self, climate: np.ndarray) -> np.ndarray:
        return climate_places(self.seed, climate)

    def by_draw(self, count: int) -> xr.Dataset:
        draws = np.arange(count)
        return xr.Dataset(
            {
                "dhw": (("scenario", "draw", "year"), self.dhw(0, draws, draws)),
                "climate_run": (("scenario", "draw"), self.names(draws)),
            },
            {"scenario": self.scenarios, "draw": draws, "year": self.years},
        )


@dataclass(frozen=True)
class NoHeat(FutureHeat):
    groups: ClassVar[dict[str, tuple[str, ...]]] = {}

    def dhw(self, reef: int, climate: np.ndarray, weather: np.ndarray) -> np.ndarray:
        return np.zeros((1, len(climate), len(self.years)))

    def names(self, climate: np.ndarray) -> np.ndarray:
        return np.full((1, len(climate)), "none")


@dataclass(frozen=True)
class DrawnHeat(FutureHeat):
    """The heat that the draws of a saved projection met."""

    drawn: xr.DataArray
    """By scenario, draw and year, with `climate_run` as a coordinate."""

    def dhw(self, reef: int, climate: np.ndarray, weather: np.ndarray) -> np.ndarray:
        return np.asarray(self.drawn.sel(scenario=self.scenarios).values[:, climate], float)

    def names(self, climate: np.ndarray) -> np.ndarray:
        return np.asarray(self.drawn.climate_run.sel(scenario=self.scenarios).values[:, climate])
