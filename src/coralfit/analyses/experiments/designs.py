"""Which draws each run takes, and how the runs of a cell are summarised.

Every cell of a grid has the same design, so all cells meet the same random numbers.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from coralfit.analyses.experiments import statistics
from coralfit.core.seeds import PAGE, by_draw
from coralfit.drivers.drivers import CHANCE, Picks

Groups = Mapping[str, tuple[str, ...]]
"""By source of uncertainty: the draw numbers that it sets."""
EVERYTHING = "everything"
NOTHING = "do nothing"
_CLIMATES = 1_000_000


@dataclass(frozen=True)
class Design(ABC):
    shape: tuple[int, int]
    """Posterior draws × heat draws, for each variant and scenario."""
    groups: Groups
    interval: float

    variant_dimension: ClassVar[str]
    statistics: ClassVar[tuple[str, ...]]

    @property
    @abstractmethod
    def variants(self) -> list[str]:
        """The sets of runs that a cell has in each scenario."""

    @property
    def reported(self) -> list[str]:
        """What the summaries have in place of the variants."""
        return self.variants

    @property
    def _numbered(self) -> list[str]:
        return list(dict.fromkeys([*(n for own in self.groups.values() for n in own), *CHANCE]))

    def plan(self, variant: str) -> str:
        return NOTHING

    @abstractmethod
    def picks(self, variant: str, runs: np.ndarray) -> Picks: ...

    @abstractmethod
    def summarise(self, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
        """Take values by (..., variant, scenario, run), and return each kind of summary."""


@dataclass(frozen=True)
class Crossed(Design):
    """Each posterior draw with its own heat draw, or with all of them, under each plan."""

    paired: bool
    plans: list[str]
    against: int | None
    """The scenario that the others are compared with."""
    compared: Collection[str]
    has_error: bool
    """False if something uncertain has one draw only, whose Monte Carlo error nothing shows."""

    variant_dimension = "plan"
    statistics = statistics.BAND

    @property
    def variants(self) -> list[str]:
        return self.plans

    def plan(self, variant: str) -> str:
        return variant

    def picks(self, variant: str, runs: np.ndarray) -> Picks:
        draw, heat = (runs, runs) if self.paired else np.divmod(runs, self.shape[1])
        return dict.fromkeys(self._numbered, draw) | {"climate": heat, "weather": heat}

    def summarise(self, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
        kinds = {"summary": values}
        if name in self.compared and self.against is not None:
            kinds["difference"] = values - values[..., [self.against], :]
        if name in self.compared and len(self.plans) > 1:
            kinds["benefit"] = values - values[..., :1, :, :]
        bands = {kind: statistics.band(v, self.shape, self.interval) for kind, v in kinds.items()}
        for summary in () if self.has_error else bands.values():
            summary[self.statistics.index("mc_error")] = np.nan
        return bands


@dataclass(frozen=True)
class OneAtATime(Design):
    """One group takes its draws while the others are held."""

    draws: int
    """The number of posterior draws, which is also the draw number of their centre."""
    held_heat: int

    variant_dimension = "varied"
    statistics = statistics.SPREAD

    @property
    def variants(self) -> list[str]:
        return [EVERYTHING, *self.groups]

    def picks(self, variant: str, runs: np.ndarray) -> Picks:
        free = self._numbered if variant == EVERYTHING else self.groups[variant]
        held = {"climate": self.held_heat, "weather": self.held_heat, "noise": 0}
        return {
            name: (runs if name in CHANCE else runs % self.draws)
            if name in free
            else np.full(len(runs), held.get(name, self.draws))
            for name in self._numbered
        }

    def summarise(self, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
        return {"summary": statistics.spread(values, self.interval)}


@dataclass(frozen=True)
class Sobol(Design):
    """Two independent samples, and for each group the first with that group from the second."""

    draws: int
    seed: int

    variant_dimension = "group"
    statistics = statistics.SOBOL

    @property
    def variants(self) -> list[str]:
        return ["first sample", "second sample", *self.groups]

    @property
    def reported(self) -> list[str]:
        return list(self.groups)

    def picks(self, variant: str, runs: np.ndarray) -> Picks:
        second = self._numbered if variant == self.variants[1] else self.groups.get(variant, ())
        return {name: self._drawn(name, 2 * runs + (name in second)) for name in self._numbered}

    def _drawn(self, name: str, rows: np.ndarray) -> np.ndarray:
        if name in ("weather", "noise"):
            return rows  # seeds, whose streams are independent already
        count = _CLIMATES if name == "climate" else self.draws
        return by_draw(self.seed, f"sobol {name}", rows, lambda rng: rng.integers(count, size=PAGE))

    def summarise(self, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
        first, second, mixed = np.split(values, [1, 2], axis=-3)
        return {"summary": statistics.sobol(first, second, mixed, self.interval)}
