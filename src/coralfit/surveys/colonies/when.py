"""When each census took place, in decimal years."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from coralfit.core.notes import listed
from coralfit.io.dates import (
    DAYS_A_YEAR,
    as_decimal_year,
    calendar_dates,
    clear_date,
    decimal_years,
    holds_dates,
    parse_days,
    read_dates,
    read_years,
    year_ranges,
)
from coralfit.io.fields import TIMES, census_label, season_end, year_named
from coralfit.io.headers import words_of
from coralfit.io.numbers import is_blank
from coralfit.io.options import SurveyOptions
from coralfit.io.questions import one_of
from coralfit.io.table import Table
from coralfit.surveys.colonies.columns import Census

FIRST_CALENDAR_YEAR = 1000
_LONGEST_CENSUS_YEARS = 0.5
_PER_YEAR = {"months": 12.0, "weeks": DAYS_A_YEAR / 7, "days": DAYS_A_YEAR}


class Clock:
    def __init__(self, table: Table[SurveyOptions], gives_lengths: bool = False) -> None:
        """`gives_lengths` says that a column gives each interval, so that none is assumed."""
        self.table, self.options, self.gives_lengths = table, table.options, gives_lengths

    def of_labels(self, labels: Sequence[str]) -> list[float]:
        """Return the time of each census that a header, a sheet or a cell names."""
        stated = self.options.censuses
        if isinstance(stated, list):
            if len(stated) != len(labels):
                raise self.table.mistake(
                    f"has {len(labels)} censuses, but the key `censuses` lists {len(stated)}. Give "
                    "a year or a date for each, in order."
                )
            return [self._stated(when) for when in stated]
        names = [_name(label) for label in labels]
        times = {_name(label): self._stated(when) for label, when in (stated or {}).items()}
        times = times or self._read(names)
        if unknown := [label for label in labels if _name(label) not in times]:
            dates = {label: f"{year}-01-31" for year, label in enumerate(labels[:50], 1901)}
            raise self.table.ask(
                f"it is not clear when the censuses {listed(unknown)} were. Give each a year or a "
                'date with the key `censuses`. If the column names none, set columns.census = "".',
                {"With the real dates in place of these": {"censuses": dates}},
            )
        return [times[name] for name in names]

    def of_columns(self, censuses: Sequence[Census]) -> list[pd.Series | None]:
        """Return each census's time by row, where a column gives it."""
        roles = [self.role(census) for census in censuses]
        dated = [role for role in roles if role and self._is_dated(role)]
        dates = dict(zip(dated, read_dates(self.table, *dated), strict=True)) if dated else {}
        times: list[pd.Series | None] = []
        for census, role in zip(censuses, roles, strict=True):
            if role in dates:
                times.append(self._filled_in(decimal_years(dates[role]), census, role))
            else:
                times.append(self._undated(role, census) if role else None)
        return times

    def of_names(self) -> float | None:
        """Return the time in the name of the sheet or the file, if there is one."""
        origin, stated = self.table.origin, self.options.censuses
        if isinstance(stated, list) and len(stated) == 1:
            return self._stated(stated[0])
        for name in filter(None, (origin.sheet, origin.file.partition(".")[0])):
            known = isinstance(stated, dict) and _name(name) in map(_name, stated)
            is_a_label = known or census_label(words_of(name))
            if is_a_label or year_named(name):
                (time,) = self.of_labels([name if is_a_label else year_named(name)])
                self.table.note(f"the name '{name}' puts its census at {time:g}")
                return time
        return None

    def intervals(self) -> pd.Series | None:
        """Return the length in years of each row's interval, where a column gives it."""
        for role, per_year in {"years": 1.0, **_PER_YEAR}.items():
            if self.table.has(role):
                values = self.table.numbers(role)
                self.table.refuse(values <= 0, role, "is not an interval above 0")
                remedy = "If it is in days or months, or is a year, name it so under `columns`."
                self.table.refuse(values / per_year > 100, role, "is too long an interval", remedy)
                return values / per_year
        return None

    def role(self, census: Census) -> str | None:
        """Return the role that best gives the census's time, if any column does."""
        order = TIMES[::-1] if isinstance(self.options.censuses, dict) else TIMES
        roles = [census.times[quantity] for quantity in order if quantity in census.times]
        return next((role for role in roles if not is_blank(self.table.cells(role)).all()), None)

    def _is_dated(self, role: str) -> bool:
        if isinstance(self.options.censuses, dict) and not role.startswith(("date", "next_date")):
            return False
        if role == "census" and not year_ranges(self.table, role):
            texts = self.table.cells(role).unique()[:100].tolist()
            return len(parse_days(texts).dates) > len(texts) / 2
        return holds_dates(self.table, role)

    def _undated(self, role: str, census: Census) -> pd.Series:
        if not self.options.censuses:
            words = self.table.parsed(role).words
            unit = next((u for u in _PER_YEAR if {u, u[:-1]} & set(words)), None)
            if unit and len(self.table.columns[role]) == 1:
                self.table.note(f"'{self.table.header(role)}' counts {unit} from a start")
                return self.table.numbers(role) / _PER_YEAR[unit]
            if year_ranges(self.table, role):
                return read_years(self.table, role)
        if role == "census" or self.options.censuses:
            cells = self.table.text(role)
            labels = list(filter(None, cells.unique().tolist()))
            if isinstance(self.options.censuses, list):
                labels = self._in_order(labels)
            return cells.map(dict(zip(labels, self.of_labels(labels), strict=True))).astype(float)
        if role == "year" and self.table.has("month"):
            return decimal_years(calendar_dates(self.table, role))
        years = read_years(self.table, role, whole=False)
        counted = years.max() < FIRST_CALENDAR_YEAR and role == "year"
        return years * (self.options.years or 1.0) if counted and not census.sizes else years

    def _in_order(self, labels: list[str]) -> list[str]:
        if not all(_name(label).isdigit() for label in labels):
            raise self.table.mistake(
                f"the order of the censuses {listed(labels)} is not known. "
                f'Give the key `censuses` by name, as censuses."{labels[0][:30]}" = 2016.'
            )
        return sorted(labels, key=lambda label: int(_name(label)))

    def _filled_in(self, times: pd.Series, census: Census, role: str) -> pd.Series:
        """Give a row with no date, as a dead colony's often is, the date of its census."""
        other = next((r for r in census.times.values() if r != role), None)
        if other is None or times.notna().all():
            return times
        header = self.table.header(other)
        self.table.note(f"a blank date is taken as the median date of rows with its '{header}'")
        return times.fillna(times.groupby(self.table.cells(other)).transform("median"))

    def _stated(self, when: float | str) -> float:
        if not isinstance(when, str) or re.fullmatch(r"\d{4}", when):
            return float(when)
        if not (date := clear_date(when, self.options.date_order)):
            raise self.table.mistake(
                f"the key `censuses` holds '{when}', which is not clearly a date. Give a year, or "
                "a date such as 2016-03-31."
            )
        return as_decimal_year(date)

    def _read(self, names: list[str]) -> dict[str, float]:
        if all(re.fullmatch(r"\d{1,4}(\.\d+)?", name) for name in names):
            numbers = np.array([float(name) for name in names])
            if numbers.min() >= FIRST_CALENDAR_YEAR:
                return dict(zip(names, numbers, strict=True))
            if numbers.max() < 100 and np.diff(np.sort(numbers), prepend=numbers.min()).max() > 50:
                numbers += np.where(numbers < 50, 2000, 1900)
            if self.options.years is None and not self.gives_lengths:
                self.table.warn(
                    "the censuses are numbered, not dated, so each step is assumed to be 1 year. "
                    "Set the key `years`, or date them with the key `censuses`."
                )
            return dict(zip(names, numbers * (self.options.years or 1.0), strict=True))
        if len(names) > 1 and all(map(season_end, names)):
            return {name: float(season_end(name) or 0) for name in names}
        days = parse_days(names, self.options.date_order)
        if days.doubt:
            text = f"the day and month of the census '{days.doubt[0]}' could be swapped."
            raise self.table.ask(text, one_of("date_order", *days.doubt[1]))
        for remark in days.remarks:
            self.table.note(remark)
        return {name: as_decimal_year(date) for name, date in days.dates.items()}


def census_numbers(times: pd.Series, intervals: pd.Series | np.ndarray) -> np.ndarray:
    """Number the censuses. One may last weeks, but not half of a short interval."""
    usual = intervals[intervals > 0]
    longest = min(_LONGEST_CENSUS_YEARS, np.quantile(usual, 0.1) / 2) if len(usual) else 0.1
    distinct, which = np.unique(np.nan_to_num(times, nan=-1.0), return_inverse=True)
    openings, opening = [], 0
    while opening < len(distinct):
        openings.append(opening)
        opening = int(np.searchsorted(distinct, distinct[opening] + longest, side="right"))
    return np.searchsorted(openings, which, side="right") - 1


def _name(label: str) -> str:
    if re.fullmatch(r"\d+\.\d+", label):
        return label
    words = words_of(label)
    return census_label(words) or "-".join(words) or label
