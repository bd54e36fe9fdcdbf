"""Delimited text, in any usual encoding and with any usual separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from coralfit.core.errors import InputError
from coralfit.core.notes import Note, spans
from coralfit.io.files import limits
from coralfit.io.files.grid import WHITESPACE, Grid, Origin, from_rows

Judge = Callable[[Grid], tuple[bool, int]]
"""Whether a grid has the columns that are needed, and how many of its headers are known."""

_SEPARATORS = "\t;,|"
_LINES_SAMPLED = 300
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def read_text(name: str, raw: bytes, judge: Judge, notes: list[Note]) -> Grid:
    encoding = _encoding(name, raw, notes)
    limits.check(name, max(raw.count(b"\n"), raw.count(b"\r")), "rows")

    def lines() -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(raw), encoding, errors="replace", newline=None)

    sample = list(islice(lines(), _LINES_SAMPLED))
    if "".join(sample[:3]).lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "<table")):
        raise InputError(f"{name}: is a web page or XML, not a table. Save it as .csv or .xlsx.")
    origin = Origin(name, separator=_separator(name, sample, judge))
    return _split(origin, lines(), notes)


def _encoding(name: str, raw: bytes, notes: list[Note]) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for encoding, halves in (("utf-16-le", raw[1:40:2]), ("utf-16-be", raw[:40:2])):
        if halves.count(0) > 15 and raw[:40].count(0) <= 20:
            return encoding
    if b"\0" in raw or raw.startswith(b"%PDF"):
        raise InputError(f"{name}: is not a table. Save it as .csv (UTF-8) or .xlsx.")
    try:
        if not raw.isascii():
            raw.decode("utf-8")
    except UnicodeDecodeError:
        notes.append(Note(name, "is not UTF-8, so it was read as Windows-1252"))
        return "cp1252"
    return "utf-8-sig"


def _separator(name: str, sample: list[str], judge: Judge) -> str:
    """Return the mark that reveals the headers, or else that splits most lines alike."""
    scores = {}
    for mark in _SEPARATORS + WHITESPACE:
        if not any(mark in line for line in sample):
            continue
        try:
            grid = from_rows(Origin(name, separator=mark), _rows(sample, mark))
        except csv.Error:
            scores[mark] = (False, True, 0, 0)
            continue
        agreeing = max(Counter(grid.lengths[grid.lengths > 1]).values(), default=0)
        complete, known = judge(grid)
        # Spaces also stand inside cells, so any mark that splits most lines goes before them.
        marked = mark != WHITESPACE and agreeing > len(sample) / 4
        if mark == WHITESPACE and any(score[1] for score in scores.values()):
            complete = complete and agreeing > 0.9 * len(sample)
        scores[mark] = (complete, marked, known, agreeing)
    return max(scores, key=scores.__getitem__, default=",")


def _rows(lines: Iterator[str] | list[str], mark: str) -> Iterator[list[str]]:
    if mark == WHITESPACE:
        return map(_words, lines)
    return csv.reader(lines, delimiter=mark, skipinitialspace=True)


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _split(origin: Origin, lines: Iterator[str], notes: list[Note]) -> Grid:
    if origin.separator == WHITESPACE:
        return from_rows(origin, map(_words, lines))
    reader = csv.reader(
        _then_an_empty_line(lines), delimiter=origin.separator or ",", skipinitialspace=True
    )
    last_lines = [0]

    def rows() -> Iterator[list[str]]:
        row: list[str] = []
        for row in reader:
            last_lines.append(reader.line_num)
            yield row
        if row:  # the added line was swallowed by a cell
            last_lines.pop()
            raise csv.Error("it runs to the end of the file")

    try:
        grid = from_rows(origin, rows())
    except csv.Error as error:
        raise InputError(
            f"{origin.label}, row {last_lines[-1] + 1}: a cell has no end ({error}). Look for a "
            "quotation mark that is never closed."
        ) from error
    ends = np.array(last_lines)
    numbers, spread = ends[:-1] + 1, np.diff(ends) > 1
    if spread.any():
        # Two stray quotation marks would hide every row between them.
        text = f"a quoted cell runs over several lines from each of these: {spans(numbers[spread])}"
        hides_rows = any(
            "\n" in cell and cell.count(origin.separator or ",") >= grid.lengths[row] - 1
            for row in np.flatnonzero(spread)[:1000]
            for cell in grid.row(row)
        )
        notes.append(Note(origin.label, text, warning=hides_rows))
    return replace(grid, numbers=numbers)


def _then_an_empty_line(lines: Iterator[str]) -> Iterator[str]:
    for line in lines:
        # A comment is free text, in which a quotation mark need not be closed.
        yield line.replace('"', "") if line[0] == "#" and line.count('"') % 2 else line
    yield "\n"
