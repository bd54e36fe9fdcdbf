"""Numbers as a reader wants them."""

import math
from collections.abc import Callable
from typing import Any


def number(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "–"
    text = f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
    return text.replace("-", "−")


def rate(value: float) -> str:
    """Return a growth rate, whose distance from 1 is what matters."""
    return _with_decimals(value, 3) if 0.1 <= value < 1.1 else number(value)


def h2(value: float) -> str:
    return _with_decimals(value, 2)


def r_hat(value: float | None) -> str:
    return _with_decimals(value, 3)


def error(value: float) -> str:
    return _with_decimals(value, 4)


def score(value: float | None) -> str:
    return _with_decimals(value, 1)


def points(share: float) -> str:
    """Return a difference between shares in percentage points, with its sign."""
    decimals = 2 if 0.00005 <= abs(share) < 0.00095 else 1
    return "+" * bool(round(100 * share, decimals) > 0) + _with_decimals(100 * share, decimals)


def index(share: float) -> str:
    return _with_decimals(100 * share, 0)


def recovery(years: Any) -> str:
    """Say how long runs take to recover. A run that never fell short has 0."""

    def words(waited: float) -> str:
        return "never" if math.isinf(waited) else f"{waited:.0f}" if waited else "no fall"

    median, lower, upper = (words(years[key]) for key in ("median", "lower", "upper"))
    return median if lower == upper else f"{median}; from {lower} to {upper}"


def _with_decimals(value: float | None, decimals: int) -> str:
    return "–" if value is None or math.isnan(value) else f"{value:z.{decimals}f}".replace("-", "−")


def percent(share: float) -> str:
    """Return a share in per cent, never rounding something to nothing or to everything."""
    if math.isnan(share):
        return "–"
    if 0 < share < 0.0005:
        return "<0.1%"
    if 0.995 <= share < 1:
        return ">99%"
    return f"{share:.1%}" if 0 < share < 0.0995 else f"{share:.0%}"


def with_interval(row: Any, style: Callable[[float], str] = number) -> str:
    """Return a row's median, and its interval unless that is too narrow to show."""
    median, lower, upper = (style(row[key]) for key in ("median", "lower", "upper"))
    return median if lower == upper else f"{median} ({lower} to {upper})"
