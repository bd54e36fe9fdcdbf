"""The keys `keep` and `drop`."""

import numpy as np
import pandas as pd

from coralfit.core.errors import suggest
from coralfit.io.dates import decimal_years, parse_days
from coralfit.io.numbers import is_blank
from coralfit.io.options import Condition, Range
from coralfit.io.table import Table, folded
from coralfit.io.times import holds_dates, read_dates


def apply_filters(table: Table) -> None:
    reasons = {}
    for key, conditions in (("keep", table.options.keep), ("drop", table.options.drop)):
        for name, condition in conditions.items():
            role = f"{key}.{name}"
            table.columns[role] = [table.place_of(name, key)]
            meets = _meets(table, role, condition)
            reasons[role] = ~meets if key == "keep" else meets
    table.problems.stop_if_any()
    for role, unwanted in reasons.items():
        table.leave_out(unwanted.loc[table.rows], f"by {role}")
    table.filtered = {role: rows.index[rows].to_numpy() for role, rows in reasons.items()}


def _meets(table: Table, role: str, condition: Condition) -> pd.Series:
    if isinstance(condition, Range):
        return _within(table, role, condition)
    cells = table.cells(role)
    spelt = folded(cells)
    meets = pd.Series(False, index=cells.index)
    for value in condition if isinstance(condition, list) else [condition]:
        if isinstance(value, bool):
            equal = spelt.isin(["true", "t"] if value else ["false", "f"])
        elif isinstance(value, str):
            equal = spelt == " ".join(value.lower().split()) if value else is_blank(cells)
        else:
            equal = table.numbers_among(role, cells) == value
        if not equal.any():
            shown = f"{value:g}" if isinstance(value, float) else str(value)
            table.note(f"{role}: no row has '{shown}'. {suggest(shown, cells.unique())}", True)
        meets |= equal
    return meets


def _within(table: Table, role: str, wanted: Range) -> pd.Series:
    """On a column of dates, a bound is a date or a whole calendar year."""
    cells = table.cells(role)
    numeric = table.numbers_among(role, cells).count() > (~is_blank(cells)).sum() / 2
    serial = "date" in role.lower() or any(isinstance(b, str) for b in (wanted.min, wanted.max))
    dated = holds_dates(table, role) and (serial or not numeric)
    dates = read_dates(table, role)[0] if dated else None
    values = table.numbers(role) if dates is None else np.floor(decimal_years(dates))
    inside = values.notna()
    for bound, sign in ((wanted.min, 1), (wanted.max, -1)):
        if isinstance(bound, str):
            day = parse_days([bound], "ymd").dates.get(bound)
            if day is None or dates is None:
                raise table.mistake(
                    f"{role} cannot be bounded by '{bound}'. Give a number, or for a column of "
                    "dates a date such as 2016-03-31."
                )
            inside &= sign * (dates - pd.Timestamp(day)).dt.days >= 0
        elif bound is not None:
            inside &= sign * (values - bound) >= 0
    return inside
