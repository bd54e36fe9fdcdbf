"""Numbers as a reader wants them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

_MOST_DECIMALS = 8


class Shown(NamedTuple):
    """A value as text, with the ends of its interval unless that is too narrow to show."""

    value: str
    interval: str = ""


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


def points(share: float, like: float | None = None) -> str:
    """Return a difference between shares in percentage points, with its sign."""
    decimals = 2 if 0.00005 <= abs(share if like is None else like) < 0.00095 else 1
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


def percent(share: float, like: float | None = None) -> str:
    """Return a share in per cent, never rounding something to nothing or to everything.

    It has the decimals that suit the share `like`, or else itself.
    """
    if math.isnan(share):
        return "–"
    decimals = int(0 < (share if like is None else like) < 0.0995)
    if 0 < share < 0.005 / 10**decimals:
        return "<0.1%" if decimals else "<1%"
    if 1 - 0.005 / 10**decimals <= share < 1:
        return ">99.9%" if decimals else ">99%"
    return f"{share:.{decimals}%}"


def small_percent(share: float) -> str:
    """Return a share that may be tiny, such as that of the eggs which settle."""
    return _alike([100 * share], 2)[0] + "%"


def _alike(values: list[float], digits: int) -> list[str]:
    """Give all the decimals that the first needs for so many digits, and the least for one."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    if not sizes:
        return list(map(number, values))
    least = min(sizes) if min(values) > 0 or max(values) < 0 else max(sizes)
    each = ((max(sizes[0], least / 10), digits), (least, 1))
    decimals = max(0, *(n - 1 - math.floor(math.log10(float(f"{v:.{n}g}"))) for v, n in each))
    form = (
        f".{digits - 1}e" if decimals > _MOST_DECIMALS or max(sizes) >= 1e9 else f"z,.{decimals}f"
    )
    return ["–" if math.isnan(v) else format(v, form).replace("-", "−") for v in values]


def _with_one_precision(values: list[float], style: Callable[[float], str]) -> list[str]:
    median = values[0]
    if style is percent:
        return [percent(value, median or max(values)) for value in values]
    if style is points:
        return [points(value, max(map(abs, values))) for value in values]
    if style is small_percent:
        return [f"{text}%" for text in _alike([100 * value for value in values], 2)]
    if style is rate and 0.1 <= median < 1.1:
        return [_with_decimals(value, 3) for value in values]
    return _alike(values, 3) if style in (number, rate) else list(map(style, values))


def shown(row: Any, style: Callable[[float], str] = number) -> Shown:
    """Return a row's median and its interval, all with one precision."""
    values = [math.nan if row[key] is None else row[key] for key in ("median", "lower", "upper")]
    if style(values[1]) == style(values[2]):
        return Shown(style(values[0]))
    median, lower, upper = _with_one_precision(values, style)
    return Shown(median, f"{lower} to {upper}" * (lower != upper))


def with_interval(row: Any, style: Callable[[float], str] = number) -> str:
    value, interval = shown(row, style)
    return f"{value} ({interval})" if interval else value
