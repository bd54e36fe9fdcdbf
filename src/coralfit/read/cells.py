"""A file's cells as text, each row with its number in the file."""

import codecs
import csv
import gzip
import io
import zlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from coralfit.support.errors import InputError, suggest
from coralfit.support.notes import Note

_WORKBOOKS = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_DELIMITERS = "\t;,|"


@dataclass(frozen=True)
class Grid:
    """The rows of one text file or sheet that hold anything."""

    label: str
    rows: list[tuple[int, list[str]]]
    decimal_point: bool
    """Whether '.' is surely the decimal mark, as in a comma-separated file."""


def read_grids(source: Path | pd.DataFrame, sheet: str | None, notes: list[Note]) -> list[Grid]:
    """Return a grid for a text file or DataFrame, or one for each candidate sheet of a workbook."""
    if isinstance(source, pd.DataFrame):
        rows = [list(source.columns), *source.itertuples(index=False)]
        return [_grid("the DataFrame", list(enumerate(rows, start=-1)), True)]
    try:
        if source.suffix.lower() in _WORKBOOKS:
            return _sheets(source, sheet)
        return [_delimited(source.name, _decode(source, notes))]
    except OSError as error:
        raise InputError(
            f"{source}: cannot be read ({error.strerror}). Check the path and its permissions."
        ) from error


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    if pd.isna(value):
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _grid(label: str, rows: list[tuple[int, list]], decimal_point: bool) -> Grid:
    as_text = ((number, [_cell(value) for value in row]) for number, row in rows)
    return Grid(label, [(number, row) for number, row in as_text if any(row)], decimal_point)


def _sheets(path: Path, sheet: str | None) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(
                f"{path.name}: has no sheet '{sheet}'. {suggest(sheet, book.sheet_names)}"
            )
        grids = []
        for name in book.sheet_names if sheet is None else [sheet]:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            grids.append(_grid(f"{path.name}, sheet {name}", list(enumerate(rows, start=1)), True))
    except CalamineError as error:
        raise InputError(
            f"{path.name}: is not a readable workbook ({error}). Save it again as .xlsx or .csv."
        ) from error
    return grids


def _decode(path: Path, notes: list[Note]) -> str:
    raw = path.read_bytes()
    try:
        if raw.startswith(b"\x1f\x8b"):
            raw = gzip.decompress(raw)
        if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return raw.decode("utf-16")
    except (EOFError, gzip.BadGzipFile, zlib.error, UnicodeDecodeError) as error:
        raise InputError(f"{path.name}: is damaged ({error}). Save or copy it again.") from error
    if b"\0" in raw:
        raise InputError(f"{path.name}: is not a text table. Save it as .csv (UTF-8) or .xlsx.")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        notes.append(Note(path.name, "is not UTF-8, so it was read as Windows-1252"))
        return raw.decode("cp1252", errors="replace")


def _delimiter(lines: list[str]) -> str | None:
    """Return the mark that splits the most lines into the same number of cells."""

    def agreement(mark: str) -> int:
        widths = Counter(len(row) for row in csv.reader(lines, delimiter=mark) if len(row) > 1)
        return max(widths.values(), default=0)

    best = max(_DELIMITERS, key=agreement)
    return best if agreement(best) else None


def _delimited(label: str, text: str) -> Grid:
    lines = io.StringIO(text, newline=None).readlines()
    try:
        mark = _delimiter([line for line in lines[:200] if not line.startswith("#")])
        if mark is None:
            return _grid(label, [(n, line.split()) for n, line in enumerate(lines, 1)], False)
        reader = csv.reader(lines, delimiter=mark, skipinitialspace=True)
        rows, first_line = [], 1
        for row in reader:
            rows.append((first_line, row))
            if reader.line_num > first_line and reader.line_num == len(lines):
                list(csv.reader(lines[first_line - 1 :], delimiter=mark, strict=True))
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{label}: cannot be split into cells ({error}). Look for a quotation mark that is "
            "never closed."
        ) from error
    return _grid(label, rows, mark == ",")
