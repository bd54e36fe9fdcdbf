"""Dates and years as people write them. The order of day and month is settled for a whole table."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from coralfit.io.headers import Role, optional
from coralfit.io.numbers import is_blank
from coralfit.io.table import Table

DAYS_A_YEAR = 365.25
_ORDER_WORDS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = {
    name[:letters]: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for letters in (3, 4, len(name))
}
_CLOCK = r"(?:,?\s+|T)\d{1,2}[:h]\d\d.*$"
_PADDING = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b")
_SERIALS = range(10_000, 80_000)  # 1927 to 2119
_MID_MONTH = 15
# In the shape of a text, Y is four digits, n is one or two, and M is the name of a month.
_SHAPES = {
    "%Y %m %d": ("Ynn", "YMn"),
    "%d %m %Y": ("nnY", "nMY"),
    "%m %d %Y": ("nnY", "MnY"),
    "%d %m %y": ("nnn", "nMn"),
    "%m %d %y": ("nnn", "Mnn"),
    "%y %m %d": ("nnn",),
    "%Y %m": ("Yn", "YM"),
    "%m %Y": ("nY", "MY"),
    "%y %m": ("nM",),
    "%m %y": ("Mn",),
}
_AMBIGUOUS = ("nnY", "nnn")
CALENDAR_ROLES = {
    "month": Role(("month", "mon"), False, test=lambda h: h.text.lower() == "mm", several=True),
    "day": optional("day", "dd"),
    "day_of_year": optional("day_of_year", "doy", "yday", "julian_day", "jday"),
}
_A_YEAR = r"[-+]?\d{0,4}([.,]\d+)?"
_RANGE = r"[0-9]{4} ?[-–/_] ?([0-9]{2}|[0-9]{4})"
_CELLS_SAMPLED = 5000
_HINTS = {"dmy": r"dd?\W*mm?\W*yy", "mdy": r"mm?\W*dd?\W*yy", "ymd": r"yy\W*mm?\W*dd?"}


@dataclass
class Days:
    """The dates of some texts. A text that is no date has no entry."""

    dates: dict[str, datetime.date] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    doubt: tuple[str, list[str]] | None = None
    """A text that reads as different dates, and the orders that fit every text."""


def _without_clock(cells: pd.Series) -> pd.Series:
    codes, texts = pd.factorize(cells)
    days = pd.Series(texts).str.replace(_CLOCK, "", regex=True)
    codes_of_days, days = pd.factorize(days)
    whole = pd.Series(days).str.replace(r"^(\d{5})[.,]\d+$", r"\1", regex=True)
    return whole.take(codes_of_days[codes]).set_axis(cells.index)


def _full_year(year: int) -> int:
    """Return the latest year, not in the future, that ends in these two digits."""
    now = datetime.date.today().year
    return now - (now - year) % 100


def decimal_years(dates: pd.Series) -> pd.Series:
    return dates.dt.year + (dates.dt.day_of_year - 1) / np.where(dates.dt.is_leap_year, 366, 365)


def new_years_days(years: pd.Series) -> pd.Series:
    return pd.to_datetime(years.astype("Int64").astype("str"), format="%Y", errors="coerce")


def as_decimal_year(date: datetime.date) -> float:
    return float(decimal_years(pd.Series(pd.to_datetime([date])))[0])


def parse_days(texts: Iterable[str], order: str | None = None) -> Days:
    days, remarks = Days(), set[str]()
    readings = _readings(texts, remarks)
    ambiguous = {text: by_order for text, by_order in readings.items() if "" not in by_order}
    fits = {o: sum(o in by_order for by_order in ambiguous.values()) for o in _ORDER_WORDS}
    orders = [order] if order else [o for o in fits if fits[o] == max(fits.values())]
    if max(fits.values()) < len(ambiguous):
        orders = orders[:1]  # no order fits all, so the rest are refused
    # Year first with two digits is rare, and then written with hyphens.
    if len(orders) > 1 and not any("-" in text for text in ambiguous):
        orders = [o for o in orders if o != "ymd"]
    for text, by_order in readings.items():
        dates = {by_order[o] for o in ("", *orders) if o in by_order}
        if len(dates) > 1 and days.doubt is None:
            days.doubt = text, orders
        if dates:
            days.dates[text] = min(dates)
    if ambiguous and days.doubt is None:
        remarks.add(f"dates are read as {_ORDER_WORDS[orders[0]]}")
    if "short" in remarks and days.dates:
        years = [date.year for date in days.dates.values()]
        remarks.add(f"two-digit years are read as {min(years)} to {max(years)}")
    days.remarks = sorted(remarks - {"short"})
    return days


def clear_date(text: str, order: str | None) -> datetime.date | None:
    """Return the date of one text, or None if it is no date or could be several."""
    days = parse_days([text], order)
    return None if days.doubt else days.dates.get(text)


def _readings(texts: Iterable[str], remarks: set[str]) -> dict[str, dict[str, datetime.date]]:
    """Return each text's date under each order that gives one. "" stands for its only order."""
    spelt = {text: _shape_and_numbers(text) for text in texts}
    readings: dict[str, dict[str, datetime.date]] = {text: {} for text in spelt}
    for text in spelt:
        if re.fullmatch("[0-9]{5}", text) and int(text) in _SERIALS:
            remarks.add("numbers are read as Excel's dates, counted from 1900")
            readings[text][""] = datetime.date(1899, 12, 30) + datetime.timedelta(int(text))
    for form, shapes in _SHAPES.items():
        if not (fitting := [text for text, (shape, _) in spelt.items() if shape in shapes]):
            continue
        dates = pd.to_datetime([spelt[text][1] for text in fitting], format=form, errors="coerce")
        for text, date in zip(fitting, dates.date, strict=True):
            if date is pd.NaT or not 1700 < date.year < 2260:
                continue
            if "%y" in form:  # pandas would put 00 to 68 in this century, even in its future
                date = date.replace(year=_full_year(date.year % 100))
                remarks.add("short")
            if "%d" not in form:
                date = date.replace(day=_MID_MONTH)
                remarks.add(f"a month with no day is read as its {_MID_MONTH}th")
            readings[text][form[1::3].lower() if spelt[text][0] in _AMBIGUOUS else ""] = date
    return {text: by_order for text, by_order in readings.items() if by_order}


def _shape_and_numbers(text: str) -> tuple[str, str]:
    """Return ("nMY", "31 3 2016") for `Thursday 31st of March, 2016`."""
    parts = re.findall(r"[^\W\d_]+|[0-9]+", _PADDING.sub("", text[:60].lower()))
    if len(parts) == 1 and re.fullmatch(r"(19|20)\d{6}", parts[0]):
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    shape = "".join("M" if p in MONTHS else "Y" if len(p) == 4 else "n" for p in parts)
    if shape in ("Yn", "nY") and not re.search("[-/ _]", text):  # 2016.5 is a decimal year
        return "", ""
    return shape, " ".join(str(MONTHS.get(part, part)) for part in parts)


def holds_dates(table: Table, role: str) -> bool:
    """Return whether most of a column is something other than years or census numbers."""
    cells = table.cells(role)
    filled = cells[~is_blank(cells)]
    filled = filled.iloc[:: len(filled) // _CELLS_SAMPLED + 1]
    other = bool(len(filled)) and filled.str.fullmatch(_A_YEAR).mean() < 0.5
    return other and not year_ranges(table, role)


def year_ranges(table: Table, role: str) -> tuple[pd.Series, pd.Series] | None:
    """Return both years of a column of seasons, such as 2015-16, or None for any other column."""
    cells = table.cells(role)
    filled = cells[~is_blank(cells)]
    starts_as_range = len(filled) and re.fullmatch(_RANGE, filled.iloc[0])
    if not (starts_as_range and filled.str.fullmatch(_RANGE).all()):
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
    columns = {role: _without_clock(table.cells(role)) for role in roles}
    return _parsed(table, columns, table.options.date_order)


def calendar_dates(table: Table, year: str) -> pd.Series:
    """Return the dates of a year column with `month` and perhaps `day`, or with `day_of_year`."""
    years = read_years(table, year)
    table.problems.stop_if_any()
    if not table.has("month"):
        days = table.counts("day_of_year")
        table.refuse((days < 1) | (days > 366), "day_of_year", "is not a day from 1 to 366")
        table.problems.stop_if_any()
        return new_years_days(years) + pd.to_timedelta(days - 1, unit="D")
    table.columns["month"] = table.columns["month"][:1]  # a second `mm` is minutes
    text = years.astype("Int64").astype("str")
    for part in filter(table.has, ("month", "day")):
        text += "-" + table.cells(part).str.removesuffix(".0")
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
            values = values.map({year: _full_year(int(year)) for year in known})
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
            fault = f"could be {' or '.join(_ORDER_WORDS[o].replace(', ', '/') for o in orders)}"
            answers = {f"If it is {_ORDER_WORDS[o]}": {"date_order": o} for o in orders}
            table.refuse(columns[role] == text, role, fault, "Which is it?", answers)
        parsed.append(dates)
    table.problems.stop_if_any()
    return parsed
