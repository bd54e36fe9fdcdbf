"""What the world does to each population in each year, whatever its cause."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from coralfit.core.namespace import Array
from coralfit.core.taxa import LONE, of_taxon

Draws = Mapping[str, np.ndarray]
"""Each parameter's values. Position i of every array is one joint draw."""
Picks = Mapping[str, np.ndarray]
"""Each run's draw number for every group of parameters, and for each of CHANCE."""
CHANCE = ("climate", "weather", "noise")
_OF_THE_YEAR = ("threshold", "other_survival", "eggs", "recruits", "larvae")
_RECORD = np.dtype([(name, "f8") for name in _OF_THE_YEAR])
_OF_KERNELS = ("pace", "growth_factor", "strength_factor", "wind_factor", "dislodgement")
_JOINED_BY = {"threshold": np.maximum, "larvae": np.add, "dislodgement": np.fmin, "deaths": np.fmax}


@dataclass(frozen=True)
class Drivers:
    """Each is an array by (run, reef, taxon, year), in which an axis of length 1 serves all.

    A default does nothing. `a & b` is the effect of both.
    """

    threshold: Array = -np.inf
    """Colonies whose heat tolerance is at or below this die."""
    other_survival: Array = 1.0
    eggs: Array = 1.0
    recruits: Array = 1.0
    """Those three multiply the colonies, their eggs, and the settlers that survive."""
    larvae: Array = 0.0
    """Settlers per m² from released larvae."""
    pace: Array = 1.0
    """Multiplies radial growth."""
    growth_factor: Array = 1.0
    strength_factor: Array = 1.0
    wind_factor: Array = 1.0
    """Those three multiply the parameters of the same names."""
    dislodgement: Array = np.nan
    """The year's lowest DMT. Without it, any storms take their mean toll."""
    deaths: Array = np.nan
    """The share of the founders that heat would kill, where that replaces DHW in `threshold`."""

    @property
    def acting(self) -> dict[str, np.ndarray]:
        return {name: values for name, values in vars(self).items() if np.ndim(values)}

    @property
    def of_kernels(self) -> dict[str, np.ndarray]:
        """Those that depend on a colony's size, and so act through the profiles."""
        return {name: values for name, values in self.acting.items() if name in _OF_KERNELS}

    def __and__(self, other: "Drivers") -> "Drivers":
        acting, joined = self.acting, other.acting
        for name in acting.keys() & joined.keys():
            joined[name] = _JOINED_BY.get(name, np.multiply)(acting[name], joined[name])
        return replace(self, **joined)

    def select(
        self,
        runs: Any = slice(None),
        reefs: slice = slice(None),
        years: slice = slice(None),
        taxa: slice = slice(None),
    ) -> "Drivers":
        def part(values: np.ndarray) -> np.ndarray:
            wanted = zip((runs, reefs, taxa, years), values.shape, strict=True)
            return values[tuple(index if size > 1 else slice(None) for index, size in wanted)]

        return Drivers(**{name: part(values) for name, values in self.acting.items()})

    @classmethod
    def of_taxa(cls, taxa: Sequence["Drivers"]) -> "Drivers":
        """Return each taxon's own drivers as one."""
        if len(taxa) == 1:
            return taxa[0]
        names = dict.fromkeys(name for own in taxa for name in own.acting)
        each = {name: np.broadcast_arrays(*(getattr(own, name) for own in taxa)) for name in names}
        return cls(**{name: np.concatenate(parts, axis=2) for name, parts in each.items()})

    def records(self, reefs: int, taxa: int, years: int) -> np.ndarray:
        """Return what the compiled year reads. If all runs are alike, they share one row."""
        each = {name: getattr(self, name) for name in _OF_THE_YEAR}
        runs = max(len(values) if np.ndim(values) else 1 for values in each.values())
        records = np.empty((runs, reefs, taxa, years), _RECORD)
        for name, values in each.items():
            records[name] = values
        return records


def by_run(values: np.ndarray) -> np.ndarray:
    """Return values by run, or by run and year, with the axes of a driver."""
    return values.reshape(len(values), 1, 1, -1)


def after_burn_in(values: np.ndarray, burn_in: int, earlier: float) -> np.ndarray:
    """Return values by year, on the last axis, with the years of the burn-in before them."""
    return np.concatenate([np.full((*values.shape[:-1], burn_in), earlier), values], axis=-1)


@dataclass(frozen=True)
class Batch:
    """Runs that are simulated together."""

    p: Draws
    picks: Picks
    seed: int
    burn_in: int
    years: np.ndarray
    """Those after the burn-in."""
    ahead: int
    """How many of them, at the end, follow a scenario and not the record."""
    taxa: Sequence[str] = LONE

    def of_taxon(self, taxon: str) -> "Batch":
        return replace(self, p=of_taxon(self.p, taxon), taxa=LONE)

    @property
    def steps(self) -> int:
        return self.burn_in + len(self.years)


class Influence:
    """A source of drivers beside DHW, such as storms. Any analysis can add one to a study."""

    @property
    def by_scenario(self) -> bool:
        """Whether its drivers differ among the scenarios of future heat."""
        return False

    def drivers(self, batch: Batch, scenario: int) -> Drivers:
        """Return its drivers in every step, the burn-in included."""
        raise NotImplementedError

    def draws(self, count: int) -> dict[str, np.ndarray]:
        """Return any uncertain parameters of its own, which each run then has in `batch.p`."""
        return {}

    def beside_shocks(self, surveyed: range, last_season: int) -> Self:
        """Return it without the chance that a calibration's shocks hold.

        They were fitted to the `surveyed` seasons, and stand for all chance through `last_season`.
        """
        return self


@dataclass(frozen=True)
class OnOneTaxon(Influence):
    """An influence that reads one taxon's parameters, and leaves the others alone."""

    influence: Influence
    taxon: str

    @property
    def by_scenario(self) -> bool:
        return self.influence.by_scenario

    def drivers(self, batch: Batch, scenario: int) -> Drivers:
        own = self.influence.drivers(batch.of_taxon(self.taxon), scenario)
        return Drivers.of_taxa([own if name == self.taxon else Drivers() for name in batch.taxa])

    def beside_shocks(self, surveyed: range, last_season: int) -> Self:
        return replace(self, influence=self.influence.beside_shocks(surveyed, last_season))


@dataclass(frozen=True)
class DrawnDrivers(Influence):
    """The drivers that the draws of a saved run met: in every scenario alike, or in each."""

    drawn: tuple[Drivers, ...]

    @property
    def by_scenario(self) -> bool:
        return len(self.drawn) > 1

    def drivers(self, batch: Batch, scenario: int) -> Drivers:
        return self.drawn[scenario * self.by_scenario].select(batch.picks["noise"])
