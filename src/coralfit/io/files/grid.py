"""A file's cells as text, each row with its number in the file, and the choice of sheets."""

import datetime
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import spans
from coralfit.io.files import limits

WHITESPACE = " "
_STRAY = " \t\r\n\u00a0\u200b\u202f\ufeff\x1a"
_ROWS_AT_A_TIME = 500
Wanted: TypeAlias = str | list[str] | None
EVERY = "*"


@dataclass(frozen=True)
class Origin:
    file: str
    sheet: str | None = None
    separator: str | None = None
    """None where cells were not split from text, so that none can have slipped sideways."""

    @property
    def label(self) -> str:
        return self.file if self.sheet is None else f"{self.file}, sheet {self.sheet}"


@dataclass(frozen=True)
class Grid:
    """Ragged rows, held end to end in one Arrow array: Python strings take ten times the memory."""

    origin: Origin
    numbers: np.ndarray
    lengths: np.ndarray
    cells: pa.Array

    @cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def _is_filled(self) -> np.ndarray:
        return np.asarray(pc.not_equal(self.cells, ""))

    @cached_property
    def _filled_before(self) -> np.ndarray:
        running = np.zeros(len(self.cells) + 1, np.int32)
        np.cumsum(self._is_filled, dtype=np.int32, out=running[1:])
        return running

    def filled(self, skipping: int = 0) -> np.ndarray:
        """Return how many cells of each row hold anything, after the first `skipping`."""
        first = self.starts + np.minimum(skipping, self.lengths)
        return self._filled_before[self.starts + self.lengths] - self._filled_before[first]

    def in_rows(self, rows: Iterable[int]) -> str:
        """Return 'row 2' or 'rows 2-5, 9', by the numbers that these rows have in the file."""
        numbers = np.unique(self.numbers[np.asarray(rows)])
        return f"row{'s' * (len(numbers) > 1)} {spans(numbers)}"

    def row(self, index: int) -> list[str]:
        return self.cells.slice(self.starts[index], self.lengths[index]).to_pylist()

    def column(self, place: int, rows: np.ndarray) -> pd.Series:
        """Return cells indexed by `rows`, blank where a row is too short."""
        places = pa.array(self.starts[rows] + place, mask=self.lengths[rows] <= place)
        return pd.Series(self.cells.take(places).fill_null(""), index=rows, dtype="str")

    def closed_up(self, rows: np.ndarray) -> "Grid":
        """Return the grid without the empty cells of the rows marked."""
        kept = self._is_filled | np.repeat(~rows, self.lengths)
        lengths = np.where(rows, self.filled(), self.lengths)
        return replace(self, lengths=lengths, cells=self.cells.filter(kept))


def from_rows(origin: Origin, rows: Iterable[Sequence[str]]) -> Grid:
    lengths, cells, total = [np.zeros(0, np.int64)], [pa.array([], pa.string())], 0
    remaining = iter(rows)
    while batch := list(islice(remaining, _ROWS_AT_A_TIME)):
        lists = pa.array(batch, pa.list_(pa.string()))
        lengths.append(np.asarray(lists.value_lengths()))
        cells.append(lists.flatten())
        total += len(cells[-1])
        limits.check(origin.label, lengths[-1].max(), "columns")
        limits.check(origin.label, total, "cells")
    by_row = np.concatenate(lengths)
    return Grid(origin, 1 + np.arange(len(by_row)), by_row, _tidied(pa.concat_arrays(cells)))


def from_frame(origin: Origin, frame: pd.DataFrame, first_number: int) -> Grid:
    """Return a DataFrame under its header. An index that has a name or holds dates is a column."""
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    if levels := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(levels)
    height, width = len(frame) + 1, frame.shape[1]
    for amount, what in ((len(frame), "rows"), (width, "columns"), (frame.size, "cells")):
        limits.check(origin.label, amount, what)
    parts = [pa.array([], pa.string())]
    for name, column in frame.items():
        words = name if isinstance(name, tuple) else (name,)
        parts += [pa.array([" ".join(map(cell_text, words))]), _column_text(column)]
    by_row = np.arange(height * width).reshape(width, height).T.ravel()
    cells = _tidied(pa.concat_arrays(parts)).take(by_row)
    return Grid(origin, first_number - 1 + np.arange(height), np.full(height, width), cells)


def _tidied(cells: pa.Array) -> pa.Array:
    """Trim the cells, and write each accented letter as one character, as a Mac may not."""
    cells = pc.utf8_trim(cells, _STRAY)
    if not pc.any(accented := pc.invert(pc.string_is_ascii(cells))).as_py():
        return cells
    composed = pd.Series(cells.filter(accented), dtype="str").str.normalize("NFC")
    return pc.replace_with_mask(cells, accented, pa.array(composed.tolist(), pa.string()))


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return "" if math.isnan(value) else str(value).removesuffix(".0")
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)


def _column_text(column: pd.Series) -> pa.Array:
    values = None
    if column.dtype.kind in "fiuM" or isinstance(column.dtype, pd.StringDtype):
        with suppress(pa.ArrowException, TypeError, UnicodeError):
            values = pa.array(column.astype("str") if column.dtype.kind == "M" else column)
    if values is None:
        texts = [cell_text(value).encode(errors="replace") for value in column]
        values = pa.array(texts, pa.string())
    whole = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
    return whole.cast(pa.string()).fill_null("")


def choose_sheets(file: str, sheets: list[str], wanted: Wanted) -> list[str]:
    if wanted is None or wanted == EVERY:
        return sheets
    loosely = {sheet.strip().casefold(): sheet for sheet in sheets}
    chosen = []
    for name in [wanted] if isinstance(wanted, str) else wanted:
        sheet = name if name in sheets else loosely.get(name.strip().casefold())
        if sheet is None:
            raise InputError(f"{file}: has no sheet '{name}'. {suggest(name, sheets)}")
        chosen.append(sheet)
    return list(dict.fromkeys(chosen))
