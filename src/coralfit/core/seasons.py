"""Heat seasons: their months, their names, and which of them a date belongs to."""

import calendar
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

_SOUTHERN_SUMMER, _NORTHERN_SUMMER = (1, 3), (7, 9)
_GBR_LATITUDES, _GBR_LONGITUDES = (-25, -9), (142, 154)
_LONGEST_SUMMER = 7
"""A stated season of more months than this has cool ones in it."""


@dataclass(frozen=True)
class Season:
    first_month: int
    last_month: int
    starts_year_before: bool
    """Whether it starts in the year before the one that names it, as a southern summer does."""
    hot: tuple[int, int]
    """The first and last of its usual hot months."""
    doubtful: tuple[int, ...] = ()
    """The months in which a survey could be either before or after the heat."""
    heat_ends: Mapping[int, pd.Timestamp] = field(default_factory=dict)
    """By year, where a daily record gives it: the day from which surveys follow the heat."""

    @classmethod
    def at(
        cls, latitude: float | None, longitude: float | None, stated: Sequence[int] | None = None
    ) -> "Season | None":
        """Return the stated season, or else twelve months from the start of spring, if known."""
        usual = None
        if latitude is not None:
            usual = cls(9, 8, True, _SOUTHERN_SUMMER)
            usual = usual if latitude < 0 else cls(3, 2, False, _NORTHERN_SUMMER)
            usual = replace(usual, doubtful=_doubtful_months(latitude, longitude))
        if not stated:
            return usual
        first, last = stated
        months = months_from(first, last)
        southern = first > last and first > 6 if latitude is None else latitude < 0
        season = cls(first, last, first + len(months) // 2 > (9 if southern else 12), (first, last))
        if usual and not usual.doubtful and season.holds(*usual.hot):
            return replace(season, hot=usual.hot)
        if len(months) <= _LONGEST_SUMMER:
            return season
        middle = months[4:_LONGEST_SUMMER]  # where the hemispheres' own seasons have their summers
        return replace(season, hot=(middle[0], middle[-1]), doubtful=middle)

    @property
    def months(self) -> tuple[int, ...]:
        return months_from(self.first_month, self.last_month)

    @property
    def whole_year(self) -> "Season":
        return replace(self, last_month=(self.first_month - 2) % 12 + 1)

    def holds(self, first: int, last: int) -> bool:
        """Return whether these months lie in one season, unbroken."""
        return (first - self.first_month) % 12 + len(months_from(first, last)) <= len(self.months)

    def start(self, year: int) -> pd.Timestamp:
        return pd.Timestamp(year - self.starts_year_before, self.first_month, 1)

    def days(self, year: int) -> pd.DatetimeIndex:
        first = self.start(year)
        return pd.date_range(
            first, first + pd.DateOffset(months=len(self.months)), inclusive="left"
        )

    def summer(self, year: int) -> tuple[pd.Timestamp, pd.Timestamp]:
        """Return the first day of the usual hot months, and the first day after them."""
        first = self.start(year) + pd.DateOffset(months=(self.hot[0] - self.first_month) % 12)
        return first, first + pd.DateOffset(months=len(months_from(*self.hot)))

    def of_surveys(self, dates: pd.Series) -> pd.Series:
        """Return the year of the last summer to end before each date."""
        known = dates.dropna()
        if known.empty:
            return pd.Series(np.nan, dates.index)
        years = np.unique(known.dt.year.unique()[:, None] + np.arange(-3, 2))
        ends = pd.DatetimeIndex(
            [self.heat_ends.get(y) or self.summer(y)[1] for y in years.tolist()]
        )
        last_summers = years[
            ends.as_unit("s").searchsorted(known.dt.as_unit("s"), side="right") - 1
        ]
        return pd.Series(last_summers, known.index, float).reindex(dates.index)

    def of_events(self, dates: pd.Series) -> pd.Series:
        """Return the year of the season that each date lies in, or follows if it lies in none."""
        return dates.dt.year - (dates.dt.month < self.first_month) + self.starts_year_before


def months_from(first: int, last: int) -> tuple[int, ...]:
    return tuple((first + step - 1) % 12 + 1 for step in range((last - first) % 12 + 1))


def year_around(first: int, last: int) -> list[int]:
    """Return the first and last of twelve months that have these in their middle."""
    start = first + len(months_from(first, last)) // 2 - 6
    return [(start - 1) % 12 + 1, (start - 2) % 12 + 1]


def month_name(month: int) -> str:
    return calendar.month_name[month]


def on_the_gbr(latitude: float | None, longitude: float | None) -> bool:
    """Return whether a place can be on the Great Barrier Reef, with the Torres Strait."""
    (south, north), (west, east) = _GBR_LATITUDES, _GBR_LONGITUDES
    if latitude is None or not south <= latitude <= north:
        return False
    return longitude is None or west <= longitude <= east


def _doubtful_months(latitude: float, longitude: float | None) -> tuple[int, ...]:
    """Return the months that the hemisphere cannot place. The regions' limits are assumed."""
    east = None if longitude is None else longitude % 360
    if abs(latitude) < 5 and east is not None and 160 <= east <= 240:
        return months_from(1, 12)  # El Niño heats the central Pacific at any time of year
    if -10 < latitude <= -5 and not on_the_gbr(latitude, longitude):
        return months_from(4, 5)
    # From Arabia to the Philippines the sea is hottest before the monsoon, in April to June.
    monsoon = latitude < 15 if east is None else latitude < 24 and 43 <= east <= 125
    return months_from(4, 9) if latitude > -5 and (latitude < 10 or monsoon) else ()
