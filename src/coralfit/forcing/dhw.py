"""Degree heating weeks (DHW) from daily sea temperature, as NOAA Coral Reef Watch defines them.

Every Series here has one entry for each calendar day, and NaN where nothing is known.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

NOAA_WEEKS = 12
_LEAST_HOTSPOT = 1.0
_DAYS_FOR_A_MONTHLY_MEAN = 20


@dataclass(frozen=True)
class Season:
    """The months of a heat season. A southern summer takes the name of the year that it ends in."""

    first_month: int
    last_month: int
    southern: bool

    @classmethod
    def at(cls, latitude: float) -> "Season":
        """Return twelve months from the start of spring, when last summer's heat has gone."""
        return cls(9, 8, True) if latitude < 0 else cls(3, 2, False)

    @property
    def months(self) -> int:
        return (self.last_month - self.first_month) % 12 + 1

    @property
    def misses_summer(self) -> bool:
        peak = 2 if self.southern else 9
        return (peak - self.first_month) % 12 >= self.months

    def days(self, year: int) -> pd.DatetimeIndex:
        begins_the_year_before = self.first_month + self.months // 2 > (9 if self.southern else 12)
        first = pd.Timestamp(year - begins_the_year_before, self.first_month, 1)
        return pd.date_range(first, first + pd.DateOffset(months=self.months), inclusive="left")


def hotspots(sst: pd.Series, mmm: float) -> pd.Series:
    return (sst - mmm).round(6)  # or 29.7 − 28.7 would fall just short of 1


def is_stress(hotspot: pd.Series) -> pd.Series:
    return hotspot >= _LEAST_HOTSPOT


def accumulate(hotspot: pd.Series, weeks: int = NOAA_WEEKS, whole: bool = True) -> pd.Series:
    """Return each day's DHW. With `whole`, it is NaN unless every day of its window is known."""
    stress, days = hotspot * is_stress(hotspot), 7 * weeks
    return (stress.rolling(days, min_periods=days if whole else 1).sum() / 7).round(9).abs()


def maximum_monthly_mean(sst: pd.Series) -> float:
    """Return the mean of the warmest calendar month, or NaN if some month is never recorded."""
    months = sst.resample("MS").agg(["mean", "count"])
    means = months["mean"][months["count"] >= _DAYS_FOR_A_MONTHLY_MEAN]
    climatology = means.groupby(means.index.month).mean()
    return float(climatology.max()) if len(climatology) == 12 else np.nan


def gaps(values: pd.Series) -> pd.DataFrame:
    """Return the first day, last day and length of each run of unknown days."""
    edges = np.flatnonzero(np.diff(values.isna().to_numpy(int), prepend=0, append=0))
    starts, ends = edges[::2], edges[1::2]
    return pd.DataFrame(
        {"first": values.index[starts], "last": values.index[ends - 1], "days": ends - starts}
    )


def fill_short_gaps(values: pd.Series, longest: int) -> pd.Series:
    unknown = values.isna()
    run_length = unknown.groupby((~unknown).cumsum()).transform("sum")
    return values.interpolate(limit_area="inside").mask(unknown & (run_length > longest))


def season_maxima(dhw: pd.Series, known: pd.Series, season: Season) -> pd.Series:
    """Return the greatest DHW of each season inside the record: NaN if a day is unknown."""
    maxima = {}
    for year in range(dhw.index[0].year - 1, dhw.index[-1].year + 2):
        days = season.days(year)
        if days[0] >= dhw.index[0] and days[-1] <= dhw.index[-1]:
            maxima[year] = dhw[days].max() if known[days].all() else np.nan
    return pd.Series(maxima, dtype=float)
