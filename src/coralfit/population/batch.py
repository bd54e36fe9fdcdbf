"""A batch of runs under one cell's changes, and where its populations start from."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from coralfit.core.namespace import Array
from coralfit.population.engine import Forcing, advance, found
from coralfit.population.population import Draws, Options
from coralfit.population.profiles import Profiles
from coralfit.population.state import State
from coralfit.population.year import VARIABLES
from coralfit.vital_rates.recruitment import as_settlers
from coralfit.vital_rates.tolerance import heat_threshold

ADULT_COVER = VARIABLES.index("adult_cover")


@dataclass(frozen=True)
class Batch:
    p: Draws
    noise: np.ndarray
    """The draw number of each run's chance events, other than its weather."""
    options: Options
    burn_in: int
    rules: np.ndarray
    profiles: Profiles
    which: np.ndarray
    recruit_factors: np.ndarray | None

    @property
    def root(self) -> float:
        return float(self.p["tolerance_root"][0])

    def repeated(self, rows: np.ndarray) -> "Batch":
        factors = None if self.recruit_factors is None else self.recruit_factors[rows]
        own = {name: getattr(self, name)[rows] for name in ("noise", "rules", "which")}
        p = {name: values[rows] for name, values in self.p.items()}
        return replace(self, p=p, recruit_factors=factors, **own)

    def under_each(self, each: list[tuple[Profiles, np.ndarray]]) -> "Batch":
        """Return the runs once for each of these profiles, which come with their `which`."""
        which = np.concatenate([own + at * len(one.table) for at, (one, own) in enumerate(each)])
        again = self.repeated(np.tile(np.arange(len(self.which)), len(each)))
        return replace(again, profiles=Profiles.stack([one for one, _ in each]), which=which)

    def advance(self, state: State, dhw: np.ndarray, other_survival: Array) -> np.ndarray:
        """Return the engine's variables by (variable, run, year). `dhw` is by year, or run too."""
        shape, year = (len(self.which), dhw.shape[-1]), state.reefs["year"][0]
        factors = self.recruit_factors
        forcing = Forcing(
            np.broadcast_to(heat_threshold(dhw, self.root), shape),
            other_survival,
            as_settlers(self.p)["larval_supply"][:, None],
            self.options.egg_factor(dhw),
            1.0 if factors is None else factors[:, year : year + shape[1]],
        )
        return advance(state, self.rules, self.profiles, self.which, forcing)

    def by_cohort(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """Return each cohort's number and its row of the profiles, by (run, slot)."""
        live = np.arange(state.cohorts.shape[1]) < state.reefs["cohorts"][:, None]
        table, rows = (
            self.profiles.table,
            (state.cohorts["track"] + state.reefs["year"][:, None]) * live,
        )
        rows += table.shape[1] * self.which[:, None]
        return state.cohorts["number"] * live, table.reshape(-1, table.shape[2]).take(rows, axis=0)


@dataclass(frozen=True)
class Outset:
    """The runs as they stand in the year before the projection."""

    state: State
    adult_cover: np.ndarray
    other_survival: np.ndarray
    """By run and projected year."""
    ceiling: np.ndarray
    """The cover of the whole reef at an adult cover of 1."""

    def repeated(self, rows: np.ndarray) -> "Outset":
        state = State(self.state.reefs[rows], self.state.cohorts[rows])
        return Outset(state, self.adult_cover[rows], self.other_survival[rows], self.ceiling[rows])


class Origin(ABC):
    """How runs reach the year before the projection."""

    @abstractmethod
    def span(self, years: int) -> int:
        """Return how long after the burn-in the profiles must last, to project so many years."""

    @abstractmethod
    def outset(self, batch: Batch, reef: int, years: int) -> Outset:
        """Return the runs at the start of a projection of so many years."""

    def of_reefs(self, reefs: slice) -> Self:
        return self


@dataclass(frozen=True)
class FreeOrigin(Origin):
    """From the first population, through the burn-in and any observed heat."""

    dhw: np.ndarray
    other_survival: np.ndarray
    """Both by (reef, season)."""

    def span(self, years: int) -> int:
        return int(self.dhw.shape[1]) + years

    def outset(self, batch: Batch, reef: int, years: int) -> Outset:
        state = found(batch.p, batch.rules, batch.profiles, batch.which)
        cover, ones = batch.p["initial_cover"], np.ones(len(batch.which))
        dhw = np.concatenate([np.zeros(batch.burn_in), self.dhw[reef]])
        if len(dhw):
            survival = np.concatenate([np.ones(batch.burn_in), self.other_survival[reef]])
            cover = batch.advance(state, dhw, survival)[ADULT_COVER, :, -1]
        return Outset(state, cover, np.ones((len(ones), years)), ones)

    def of_reefs(self, reefs: slice) -> Self:
        return replace(self, dhw=self.dhw[reefs], other_survival=self.other_survival[reefs])


@dataclass(frozen=True)
class HeldOrigin(Origin):
    """Reaches each reef's outset once, for batches that differ only in what comes after it."""

    origin: Origin
    held: dict[int, Outset] = field(default_factory=dict, repr=False)

    def span(self, years: int) -> int:
        return self.origin.span(years)

    def outset(self, batch: Batch, reef: int, years: int) -> Outset:
        if reef not in self.held:
            self.held[reef] = self.origin.outset(batch, reef, years)
        return self.held[reef]
