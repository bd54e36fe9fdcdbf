"""CSV that is safe to open in a spreadsheet."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_FORMULA = r"'*\s*[=+\-@\t\r]"
_FORMULA_STARTS = list("' =+-@\t\r\n")
# Semicolons and tabs split cells in some spreadsheets, which could start a formula.
_QUOTED = '",;\t\r\n'
_DIGITS = 12
_ROWS_AT_A_TIME = 100_000


def matching(cells: pd.Series, pattern: str, likely: pd.Series | np.ndarray) -> np.ndarray:
    """Return which cells start with `pattern`. For speed, only the `likely` are tried."""
    matches = np.array(likely, bool)
    matches[matches] = cells[matches].str.match(pattern).to_numpy(bool)
    return matches


def as_text(cells: pd.Series) -> pd.Series:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = matching(cells, _FORMULA, cells.str[:1].isin(_FORMULA_STARTS))
    return cells.mask(risky, "'" + cells) if risky.any() else cells


def from_text(cells: pd.Series) -> pd.Series:
    """Undo `as_text`."""
    guarded = matching(cells, "'" + _FORMULA, cells.str.startswith("'"))
    return cells.mask(guarded, cells.str[1:]) if guarded.any() else cells


def rounded(values: np.ndarray, digits: int = _DIGITS) -> np.ndarray:
    """Return values to the digits that a CSV keeps, which hides the noise of changing units."""
    with np.errstate(all="ignore"):
        decimals = digits - 1 - np.floor(np.log10(np.abs(values)))
    exact = (decimals >= 0) & (decimals <= 22)  # the powers of ten that a float holds exactly
    scale = 10 ** np.where(exact, decimals, 0)
    return np.where(exact, np.round(values * scale) / scale, values)


def to_csv(table: pd.DataFrame) -> str:
    return "".join(csv_blocks(table))


def csv_blocks(table: pd.DataFrame) -> Iterator[str]:
    """Yield the text in parts. Arrow is three times as fast as pandas, which leaves ; unquoted."""
    yield ",".join(_cells(pd.Series(table.columns, dtype="str")).to_pylist()) + "\n"
    for first in range(0, len(table), _ROWS_AT_A_TIME):
        rows = table.iloc[first : first + _ROWS_AT_A_TIME]
        columns = [_cells(column) for _, column in rows.items()]
        yield "\n".join(pc.binary_join_element_wise(*columns, ",").to_pylist()) + "\n"


def _cells(column: pd.Series) -> pa.Array:
    if column.dtype.kind == "f":
        cells = pa.array(rounded(column.to_numpy(float)), from_pandas=True)
    elif column.dtype.kind in "iu":
        cells = pa.array(column)
    else:
        text = as_text(column.astype("str"))
        if (marked := text.str.contains(f"[{_QUOTED}]")).any():
            text = text.mask(marked, '"' + text.str.replace('"', '""') + '"')
        cells = pa.array(text)
    return cells.cast(pa.string()).fill_null("")
