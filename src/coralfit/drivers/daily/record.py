"""The daily model year by year, through a record of SST and on through warmed copies of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from coralfit.core.threads import in_threads
from coralfit.drivers.daily import model as daily
from coralfit.drivers.daily.adaptation import days_of
from coralfit.drivers.warming import WarmedSeasons


@dataclass(frozen=True)
class Record:
    sst: pd.Series
    """With every day from its first to its last."""
    latitude: float
    spans: dict[int, tuple[int, int]]
    """Of each whole year: the places of its first day, and of the day after its last."""

    @cached_property
    def days(self) -> daily.Days:
        return days_of(self.sst, self.latitude)

    @property
    def years(self) -> np.ndarray:
        return np.array(list(self.spans))

    @property
    def year_of_day(self) -> np.ndarray:
        """Days outside the whole years belong to the year before, or after."""
        starts = [first for first, _ in self.spans.values()] + [self.spans[self.years[-1]][1]]
        return self.years[0] - 1 + np.searchsorted(starts, np.arange(len(self.sst)), "right")

    def by_year(self, rows: np.ndarray) -> np.ndarray:
        """Return the outputs by (run, year, output), at γ = 1. All is healthy on the first day."""
        ends = [self.spans[self.years[0]][0], *(end for _, end in self.spans.values())]
        return daily.run(self.days, rows, np.array(ends))[:, 1:]


@dataclass(frozen=True)
class WarmedYears:
    """The daily model's future. Each year is a recorded one, made warmer as its scenario says."""

    record: Record
    rows: np.ndarray
    starts: np.ndarray
    """Each draw's constants, and its health as the future begins."""
    summers: np.ndarray
    seasons: WarmedSeasons

    def outputs(
        self,
        scenario: int,
        draws: np.ndarray,
        climate: np.ndarray,
        weather: np.ndarray,
        threads: int | None,
    ) -> np.ndarray:
        """Return `Record.by_year` of runs with these draws of the parameters and of heat."""
        (chosen, warming), record = self.seasons.drawn(climate, weather), self.record

        def of_run(run: int) -> np.ndarray:
            pieces = [np.arange(*record.spans[year]) for year in self.summers[chosen[run]]]
            places, lengths = np.concatenate(pieces), list(map(len, pieces))
            sst = record.days.sst[places] + np.repeat(warming[scenario, run], lengths)
            days, draw = daily.Days(sst, record.days.light[places], np.ones(len(sst))), draws[run]
            return daily.run(days, self.rows[[draw]], np.cumsum(lengths), self.starts[draw])[0]

        runs = range(len(draws))
        return np.array(
            list(map(of_run, runs) if threads == 1 else in_threads(of_run, runs, threads))
        )
