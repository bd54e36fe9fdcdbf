"""The daily model year by year, through a record of SST and on through warmed copies of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from coralfit.core.threads import in_threads
from coralfit.drivers.daily import model as daily
from coralfit.drivers.daily.adaptation import days_of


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

    def warmed(
        self,
        rows: np.ndarray,
        starts: np.ndarray,
        years: np.ndarray,
        warming: np.ndarray,
        threads: int | None,
    ) -> np.ndarray:
        """Return `by_year` of a future. Each (run, year) is a recorded year, and its °C warmer."""

        def of_run(at: int) -> np.ndarray:
            pieces = [np.arange(*self.spans[year]) for year in years[at]]
            places, lengths = np.concatenate(pieces), list(map(len, pieces))
            sst = self.days.sst[places] + np.repeat(warming[at], lengths)
            days = daily.Days(sst, self.days.light[places], np.ones(len(sst)))
            return daily.run(days, rows[[at]], np.cumsum(lengths), starts[at])[0]

        return np.array(list(in_threads(of_run, range(len(rows)), threads)))
