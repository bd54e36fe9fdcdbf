"""Delimited text, in any usual encoding and with any usual separator."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from charset_normalizer import CharsetMatch, from_bytes

from coralfit.core.errors import InputError
from coralfit.core.notes import Note, spans
from coralfit.io.files import limits
from coralfit.io.files.grid import WHITESPACE, Grid, Origin, from_rows

Judge = Callable[[Grid], tuple[bool, int]]
"""Whether a grid has the columns that are needed, and how many of its headers are known."""

# The lowest rank that fits is taken. One ° or é is too little for the library's own ranking, which
# takes some UTF-8 for Windows-1252, and that for Mac Roman. It does tell the byte order of UTF-16.
_UNMARKED = {"utf_16_le": 3, "utf_16_be": 3}
_ENCODINGS = {"utf_8": 0, "utf_16": 0, "utf_32": 0, "cp1252": 1, "mac_roman": 2} | _UNMARKED
_GUESSES = {"cp1252": "Windows-1252", "mac_roman": "Mac Roman"}
_SEPARATORS = "\t;,|"
_LINES_SAMPLED = 300
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def read_text(name: str, raw: bytes, judge: Judge, notes: list[Note]) -> Grid:
    encoding = encoding_of(name, raw, notes)
    limits.check(name, max(raw.count(b"\n"), raw.count(b"\r")), "rows")

    def lines() -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(raw), encoding, newline=None)

    sample = list(islice(lines(), _LINES_SAMPLED))
    if "".join(sample[:3]).lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "<table")):
        raise InputError(f"{name}: is a web page or XML, not a table. Save it as .csv or .xlsx.")
    mark = _separator(name, sample, judge)
    if mark == WHITESPACE:
        return from_rows(Origin(name, separator=mark), _rows(lines(), mark))
    return _delimited(name, lines(), mark, notes)


def encoding_of(name: str, raw: bytes, notes: list[Note]) -> str:
    # Tables are not prose, so no reading is ruled out for looking odd.
    matches = from_bytes(raw, cp_isolation=list(_ENCODINGS), threshold=math.inf)
    readable = filter(_is_text, matches)
    match = min(readable, key=lambda match: _ENCODINGS[match.encoding], default=None)
    if match is None or raw.startswith(b"%PDF"):
        raise InputError(f"{name}: is not a table. Save it as .csv (UTF-8) or .xlsx.")
    if (guess := _GUESSES.get(match.encoding)) and (odd := re.search(r"[^\0-\x7f]", str(match))):
        row = 1 + max(raw.count(ending, 0, odd.start()) for ending in b"\n\r")
        text = (
            f"is not UTF-8, so it was read as {guess}. If '{odd[0]}' in row {row} should be "
            "another character, save the file as CSV UTF-8."
        )
        notes.append(Note(name, text))
    return "utf_8_sig" if match.encoding == "utf_8" else match.encoding


def _is_text(match: CharsetMatch) -> bool:
    text = str(match)
    # Almost any bytes pass for UTF-16 that has no mark, but then they give no line breaks.
    has_lines = "\n" in text or "\r" in text
    return "\0" not in text and (has_lines or match.encoding not in _UNMARKED)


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


def _delimited(name: str, lines: Iterator[str], mark: str, notes: list[Note]) -> Grid:
    reader = csv.reader(_then_an_empty_line(lines), delimiter=mark, skipinitialspace=True)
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
        grid = from_rows(Origin(name, separator=mark), rows())
    except csv.Error as error:
        raise InputError(
            f"{name}, row {last_lines[-1] + 1}: a cell has no end ({error}). Look for a "
            "quotation mark that is never closed."
        ) from error
    ends = np.array(last_lines)
    numbers, spread = ends[:-1] + 1, np.diff(ends) > 1
    if spread.any():
        # Two stray quotation marks would hide every row between them.
        text = f"a quoted cell runs over several lines in these rows: {spans(numbers[spread])}"
        hides_rows = any(
            "\n" in cell and cell.count(mark) >= grid.lengths[row] - 1
            for row in np.flatnonzero(spread)[:1000]
            for cell in grid.row(row)
        )
        notes.append(Note(name, text, warning=hides_rows))
    return replace(grid, numbers=numbers)


def _then_an_empty_line(lines: Iterator[str]) -> Iterator[str]:
    for line in lines:
        # A comment is free text, in which a quotation mark need not be closed.
        yield line.replace('"', "") if line[0] == "#" and line.count('"') % 2 else line
    yield "\n"
