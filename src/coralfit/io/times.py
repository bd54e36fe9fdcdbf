"""Columns that say when: years, dates, or a year, month and day in columns of their own."""

import re

import numpy as np
import pandas as pd

from coralfit.io.dates import ORDER_WORDS, full_year, new_years_days, parse_days, without_clock
from coralfit.io.headers import Role, optional
from coralfit.io.numbers import is_blank
from coralfit.io.table import Table

CALENDAR_ROLES = {
    "month": Role(("month", "mon"), False, test=lambda h: h.text.lower() == "mm", several=True),
    "day": optional("day", "dd"),
    "day_of_year": optional("day_of_year", "doy", "yday", "julian_day", "jday"),
}
_A_YEAR = r"[-+]?\d{0,4}([.,]\d+)?"
_RANGE = r"[0-9]{4} ?[-–/_] ?([0-9]{2}|[0-9]{4})"
_CELLS_SAMPLED = 5000
_HINTS = {"dmy": r"dd?\W*mm?\W*yy", "mdy": r"mm?\W*dd?\W*yy", "ymd": r"yy\W*mm?\W*dd?"}


def holds_dates(table: Table, role: str) -> bool:
    """Return whether most of a column is something other than years or census numbers."""
    cells = table.cells(role)
    filled = cells[~is_blank(cells)]
    filled = filled.iloc[:: len(filled) // _CELLS_SAMPLED + 1]
    other = bool(len(filled)) and filled.str.fullmatch(_A_YEAR).mean() < 0.5
    return other and not year_ranges(table, role)


def year_ranges(table: Table, role: str) -> tuple[pd.Series, pd.Series] | None:
    """Return both years of a column of seasons, such as 2015-16, or None if it is no such."""
    cells = table.cells(role)
    filled = cells[~is_blank(cells)]
    if filled.empty or not re.fullmatch(_RANGE, filled.iloc[0]):
        return None
    if not filled.str.fullmatch(_RANGE).all():
        return None
    first = filled.str[:4].astype(float)
    last = filled.str.replace(r"^\d{4}\D+", "", regex=True).astype(float)
    # 2011-12 is also December 2011, so two digits count only if they always give the next year.
    short = last < 100
    if (short & (last != (first + 1) % 100)).any() or (short.all() and "date" in role):
        return None
    return first.reindex(cells.index), last.mask(short, first + 1).reindex(cells.index)


def read_dates(table: Table, *roles: str) -> list[pd.Series]:
    """Return each column as dates. They share one order of day and month."""
    cells = [without_clock(table.cells(role)) for role in roles]
    return _parsed(table, dict(zip(roles, cells, strict=True)), table.options.date_order)


def calendar_dates(table: Table, year: str) -> pd.Series:
    """Return the dates of a year column with `month` and perhaps `day`, or with `day_of_year`."""
    years = read_years(table, year)
    if not table.has("month"):
        days = table.counts("day_of_year")
        table.refuse((days < 1) | (days > 366), "day_of_year", "is not a day from 1 to 366")
        table.problems.stop_if_any()
        return new_years_days(years) + pd.to_timedelta(days - 1, unit="D")
    table.columns["month"] = table.columns["month"][:1]  # a second `mm` is minutes
    text = years.astype("Int64").astype("str") + "-" + table.cells("month")
    if table.has("day"):
        text += "-" + table.cells("day")
    return _parsed(table, {"month": text.where(years.notna(), "")}, None)[0]


def calendar_years(table: Table, role: str) -> pd.Series:
    """Return a year for every row, from a column of years or of dates."""
    if holds_dates(table, role):
        table.note(f"each date in '{table.header(role)}' stands for its calendar year")
        years = read_dates(table, role)[0].dt.year.astype(float)
    else:
        years = read_years(table, role)
    table.refuse(years.isna(), role, "is not a year")
    return years


def read_years(table: Table, role: str, whole: bool = True) -> pd.Series:
    if ranges := year_ranges(table, role):
        table.note(f"in '{table.header(role)}', a season such as 2015-16 counts as its second year")
        return ranges[1]
    values = table.numbers(role)
    wrong = (values < 0) | (values > 9999) | (whole & (values % 1 > 0))
    table.refuse(wrong, role, "is not a year")
    known = np.unique(values[~wrong].dropna())
    if table.has(role) and len(known) and known[-1] < 100 and not (known % 1).any():
        # Small years may also count from a start, so only 05, or 99 beside 1, shows two digits.
        padded = table.cells(role).str.fullmatch(r"0\d").any()
        if padded or np.diff(known, prepend=known[0]).max() > 50:
            values = values.map({year: full_year(int(year)) for year in known})
            table.note(f"two-digit years are read as {values.min():g} to {values.max():g}")
    return values


def _parsed(table: Table, columns: dict[str, pd.Series], order: str | None) -> list[pd.Series]:
    headers = " ".join(table.header(role) for role in columns).lower()
    order = order or next((o for o, hint in _HINTS.items() if re.search(hint, headers)), None)
    coded = {role: pd.factorize(cells) for role, cells in columns.items()}
    days = parse_days((text for _, texts in coded.values() for text in texts.tolist()), order)
    for remark in days.remarks:
        table.note(remark)
    parsed = []
    for role, (codes, texts) in coded.items():
        known = np.array([days.dates.get(text) for text in texts.tolist()], "datetime64[D]")
        dates = pd.Series(known.astype("datetime64[s]")[codes], index=columns[role].index)
        remedy = "Write every date in one form, such as 2016-03-31."
        table.refuse(dates.isna() & ~is_blank(columns[role]), role, "is not a date", remedy)
        if days.doubt:
            text, orders = days.doubt
            fault = f"could be {' or '.join(ORDER_WORDS[o].replace(', ', '/') for o in orders)}"
            remedy = f"Set the key `date_order` to {' or '.join(orders)}."
            table.refuse(columns[role] == text, role, fault, remedy)
        parsed.append(dates)
    table.problems.stop_if_any()
    return parsed
