"""Dates as people write them. The order of day and month is settled for a whole table."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

ORDER_WORDS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
MID_MONTH = 15

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:letters]: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for letters in (3, 4, len(name))
}
_CLOCK = r"(?:,?\s+|T)\d{1,2}[:h]\d\d.*$"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_EXCEL_DAY_ZERO = datetime.date(1899, 12, 30)
_SERIALS = range(10_000, 80_000)  # 1927 to 2119


@dataclass
class Days:
    """The dates of some texts. A text that is no date has no entry."""

    dates: dict[str, datetime.date] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    doubt: tuple[str, list[str]] | None = None
    """A text that reads as different dates, and the orders that fit every text."""


def month_number(word: str) -> int | None:
    return _MONTHS.get(word.lower())


def without_clock(cells: pd.Series) -> pd.Series:
    codes, texts = pd.factorize(cells)
    days = pd.Series(texts).str.replace(_CLOCK, "", regex=True)
    codes_of_days, days = pd.factorize(days)
    whole = pd.Series(days).str.replace(r"^(\d{5})[.,]\d+$", r"\1", regex=True)
    return whole.take(codes_of_days[codes]).set_axis(cells.index)


def full_year(year: int) -> int:
    """Return the latest year, not in the future, that ends in these two digits."""
    now = datetime.date.today().year
    return now - (now - year) % 100


def parse_days(texts: Iterable[str], order: str | None = None) -> Days:
    days, readings, forms = Days(), {}, set[str]()
    for text in texts:
        if by_order := _readings(text, forms):
            readings[text] = by_order
    open_ones = {text: r for text, r in readings.items() if "" not in r}
    fits = {o: sum(o in r for r in open_ones.values()) for o in ORDER_WORDS}
    orders = [order] if order else [o for o in fits if fits[o] == max(fits.values())]
    if max(fits.values()) < len(open_ones):
        orders = orders[:1]  # no order fits all, so the rest are refused
    # Year first with two digits is rare, and then written with hyphens.
    if len(orders) > 1 and not any("-" in text for text in open_ones):
        orders = [o for o in orders if o != "ymd"]
    for text, by_order in readings.items():
        dates = {by_order[o] for o in ("", *orders) if o in by_order}
        if len(dates) > 1 and days.doubt is None:
            days.doubt = text, orders
        if dates:
            days.dates[text] = min(dates)
    if open_ones and days.doubt is None:
        forms.add(f"dates are read as {ORDER_WORDS[orders[0]]}")
    if "short" in forms and days.dates:
        forms.remove("short")
        years = [date.year for date in days.dates.values()]
        forms.add(f"two-digit years are read as {min(years)} to {max(years)}")
    days.remarks = sorted(forms - {"short"})
    return days


def decimal_years(dates: pd.Series) -> pd.Series:
    return dates.dt.year + (dates.dt.day_of_year - 1) / np.where(dates.dt.is_leap_year, 366, 365)


def new_years_days(years: pd.Series) -> pd.Series:
    return pd.to_datetime(years.astype("Int64").astype("str"), format="%Y", errors="coerce")


def as_decimal_year(date: datetime.date) -> float:
    return float(decimal_years(pd.Series(pd.to_datetime([date])))[0])


def _readings(text: str, forms: set[str]) -> dict[str, datetime.date]:
    """Return the date under each order that gives one. The order "" means that it has only one."""
    if text.isascii() and text.isdigit() and len(text) == 5 and int(text) in _SERIALS:
        forms.add("numbers are read as Excel's dates, counted from 1900")
        return {"": _EXCEL_DAY_ZERO + datetime.timedelta(int(text))}
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", _WEEKDAY.sub("", text[:60].lower()))
    parts = re.findall(r"[^\W\d_]+|[0-9]+", plain)
    if len(parts) == 1 and re.fullmatch(r"(19|20)\d{6}", parts[0]):
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    words = [part for part in parts if not part.isdigit()]
    if len(parts) not in (2, 3) or len(words) > 1 or (words and words[0] not in _MONTHS):
        return {}
    long_first = parts[0].isdigit() and len(parts[0]) == 4
    if len(parts) == 2:
        if not words and (not re.search("[-/ _]", text) or 4 not in map(len, parts)):
            return {}
        year, month = parts if long_first or words == parts[1:] else parts[::-1]
        forms.add(f"a month with no day is read as its {MID_MONTH}th")
        candidates = {"": (year, month, str(MID_MONTH))}
    else:
        a, b, c = parts
        candidates = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
        if long_first or words:
            candidates = {"": candidates["ymd" if long_first else "mdy" if a in words else "dmy"]}
    dated = {order: _date(*fields, forms) for order, fields in candidates.items()}
    return {order: date for order, date in dated.items() if date}


def _date(year: str, month: str, day: str, forms: set[str]) -> datetime.date | None:
    if len(year) not in (2, 4) or len(day) > 2 or not (year + day).isdigit() or len(month) > 9:
        return None
    try:
        number = full_year(int(year)) if len(year) == 2 else int(year)
        date = datetime.date(number, _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None
    if len(year) == 2:
        forms.add("short")
    return date if 1700 < date.year < 2260 else None
