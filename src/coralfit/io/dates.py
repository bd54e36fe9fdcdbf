"""Dates as people write them. The order of day and month is settled for a whole table."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

ORDER_WORDS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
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
    fits = {o: sum(o in by_order for by_order in ambiguous.values()) for o in ORDER_WORDS}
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
        remarks.add(f"dates are read as {ORDER_WORDS[orders[0]]}")
    if "short" in remarks and days.dates:
        years = [date.year for date in days.dates.values()]
        remarks.add(f"two-digit years are read as {min(years)} to {max(years)}")
    days.remarks = sorted(remarks - {"short"})
    return days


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
                date = date.replace(year=full_year(date.year % 100))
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
    shape = "".join("M" if p in _MONTHS else "Y" if len(p) == 4 else "n" for p in parts)
    if shape in ("Yn", "nY") and not re.search("[-/ _]", text):  # 2016.5 is a decimal year
        return "", ""
    return shape, " ".join(str(_MONTHS.get(part, part)) for part in parts)
