"""Numbers as people write them. The decimal mark is settled for a whole column."""

from collections.abc import Callable
from contextlib import suppress
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_BLANKS = ["", "na", "n/a", "nan", "#n/a", "null", "<na>", "n.a.", "-", "--", "–", "—", "."]
_BLANKS = ["".join(mix) for b in _BLANKS for mix in product(*({c, c.upper()} for c in b))]
NUMERIC = r"[-+]?[\d.,]*\d[.,]?([eE][-+]?\d+)?"
"""What looks like a number, and so tells a cell of data from a header."""
_SPACERS = "[ '’\u00a0\u202f\u2009]"


def _pattern(decimal: str, thousands: str) -> str:
    whole = rf"([0-9]+|[1-9][0-9]{{0,2}}(({thousands}|{_SPACERS})[0-9]{{3}})+)"
    return rf"[-+]?({whole}({decimal}[0-9]*)?|{decimal}[0-9]+)([eE][-+]?[0-9]+)?"


_WITH_POINT, _WITH_COMMA = _pattern(r"\.", ","), _pattern(",", r"\.")


def is_blank(cells: pd.Series) -> pd.Series:
    return cells.isin(_BLANKS)


def has_decimals(cells: pd.Series) -> bool:
    """Return whether any cell is a number with decimals, as a measurement is and a label is not."""
    return bool(cells.str.fullmatch(r"-?\d*[.,]\d+").any())


def among(cells: pd.Series, others: pd.Series) -> pd.Series:
    """Return `cells.isin(others)`, which pandas is slow to find when `others` are many."""
    return pd.Series(np.asarray(pc.is_in(pa.array(cells), pa.array(others))), cells.index)


def readable(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return which cells can be read with a decimal point, and which with a decimal comma."""
    return cells.str.fullmatch(_WITH_POINT), cells.str.fullmatch(_WITH_COMMA)


def sure_marks(by_point: pd.Series, by_comma: pd.Series) -> set[str]:
    """Return the decimal marks that some cell can be read with no other way."""
    only = {".": by_point & ~by_comma, ",": by_comma & ~by_point}
    return {mark for mark, cells in only.items() if cells.any()}


def parse_numbers(
    cells: pd.Series, stated: str | None, separator: str | None, in_table: Callable[[], set[str]]
) -> tuple[pd.Series, str, pd.Series | None]:
    """Return the numbers (NaN for other cells), their decimal mark, and any cells in doubt.

    `stated` is the study's decimal mark, and `in_table` gives the whole table's `sure_marks`.
    """
    # In a workbook, or between commas, a point alone can only be a decimal mark.
    points_are_decimal = separator in (None, ",")
    if points_are_decimal or stated == "." or (stated is None and in_table() == {"."}):
        with suppress(pa.ArrowInvalid):  # most columns have only plain numbers, and words
            return _floats(cells.mask(cells.str.isalpha() | is_blank(cells))), ".", None
    cells = cells.str.replace("−", "-")
    by_point, by_comma = readable(cells)
    commas, points = cells.str.contains(",", regex=False), cells.str.contains(".", regex=False)
    unsure = by_point & by_comma & (commas if points_are_decimal else commas | points)
    sure, doubtful = sure_marks(by_point, by_comma), None
    if stated or len(sure) == 1:
        mark = stated or sure.pop()
    elif sure:
        mark, doubtful = ".", by_comma & ~by_point
    elif not unsure.any():
        mark = "."
    elif in_table() == {","}:
        mark = ","
    else:
        mark = "."
        settled = in_table() == {"."} and (separator == "," or not commas[unsure].any())
        habitual = separator != ";" and "," not in in_table() and not commas[unsure].any()
        doubtful = None if settled or habitual else unsure

    as_comma = by_comma & (mark == ",") & (commas | (not points_are_decimal))
    as_point = by_point & ~as_comma & ((mark == ".") or points_are_decimal)
    plain = cells.where(as_point).str.replace(",", "")
    if as_comma.any():
        plain = plain.mask(as_comma, cells.str.replace(".", "").str.replace(",", "."))
    return _floats(plain.str.replace(_SPACERS, "", regex=True)), mark, doubtful


def _floats(cells: pd.Series) -> pd.Series:
    values = np.asarray(pa.array(cells).cast(pa.float64()))
    return pd.Series(np.where(np.isfinite(values), values, np.nan), index=cells.index)
