"""Telling the rows of data from titles, units, comments and totals."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import count, spans
from coralfit.core.spreadsheet import matching
from coralfit.io.files.grid import WHITESPACE, Grid
from coralfit.io.headers import parse_header
from coralfit.io.layout import Layout
from coralfit.io.numbers import is_blank

Tell = Callable[[str, bool], None]

_SUMMARIES = ("total", "totals", "grand total", "subtotal", "sum", "mean", "average", "median")
_STATISTICS = ("sd", "stdev", "st dev", "std", "se", "sem", "n", "count", "min", "max", "cv")
_UNIT_CELL = re.compile(r"(?i)utc|degrees?_\w+|(degree|°)\W*c\W*weeks?")


def find_body(layout: Layout, tell: Tell) -> tuple[Layout, np.ndarray]:
    """Return the layout with its cells lined up and its units in its header, and the data rows."""
    grid = layout.grid
    rows = np.flatnonzero(grid.filled())
    if len(above := rows[rows < layout.header_rows[0]]):
        tell(f"passed over {grid.in_rows(above)}, above the header", False)
    rows = rows[rows > layout.header_rows[-1]]
    rows = _without_prose(layout, rows, tell)
    if len(rows) and (units := _units_row(layout, rows[0])):
        tell(f"took units from row {grid.numbers[rows[0]]}", False)
        layout, rows = replace(layout, header=units), rows[1:]
    if not len(rows):
        raise InputError(f"{grid.origin.label}: has a header but no rows. Add the data below it.")
    if grid.origin.separator:
        layout = _lined_up(layout, rows, tell)
    return layout, rows


def _without_prose(layout: Layout, rows: np.ndarray, tell: Tell) -> np.ndarray:
    grid = layout.grid
    left = next(at for at, cell in enumerate(layout.header) if cell)
    first = grid.column(left, rows)
    lone = (grid.filled()[rows] == 1) & (sum(map(bool, layout.header)) > 1)
    hashed = first.str.startswith("#").to_numpy()
    spaced = matching(first, r"#(\s|#|$)", hashed) | (grid.origin.separator == WHITESPACE)
    # A # also starts IDs, such as #12.
    comments = hashed & (lone | spaced) & ~matching(first, r"#\s?\d+$", hashed)
    headings = matching(first, r"\D.*[\s:]", lone & ~comments)
    label = first.mask(first == "", grid.column(left + 1, rows)).str.lower().str.rstrip(":. ")
    totals = label.isin(_SUMMARIES).to_numpy()
    # These could be IDs, so they count only in a block with a total or a mean.
    like_totals = totals | label.isin(_STATISTICS).to_numpy()
    block = np.cumsum(~like_totals)
    totals = like_totals & np.isin(block, block[totals])
    repeats = np.array((first == grid.row(layout.header_rows[-1])[left]) & (first != ""))
    for at in np.flatnonzero(repeats):
        repeats[at] = grid.row(rows[at]) == grid.row(layout.header_rows[-1])

    data = ~(comments | headings | totals | repeats)
    among_data = np.arange(len(rows)) < (np.flatnonzero(data).max() if data.any() else 0)
    for marked, what, warning in (
        (comments, "of comment", False),
        (headings & ~among_data, "of text below the data", False),
        (headings & among_data, "of text among the data, which cannot name a group", True),
        (totals, "of totals or means", False),
        (repeats, "repeating the header", False),
    ):
        if marked.any():
            numbers = spans(grid.numbers[rows[marked]])
            tell(f"left out {count(int(marked.sum()), 'row')} {what}: {numbers}", warning)
    if 0 < (hashed & data).sum() < data.sum() / 2:
        where = grid.in_rows(rows[hashed & data])
        tell(f"read {where} as data and not as comment, since no space follows the #", True)
    return rows[data]


def _units_row(layout: Layout, index: int) -> list[str] | None:
    """Return the header with the units of the row below it, as ERDDAP and many people write."""
    row = layout.grid.row(index)
    parsed = [parse_header(f"({cell})") for cell in row]
    is_unit = [bool(p.unit and not p.words) for p in parsed]
    measured = [at for places in layout.columns.values() for at in places if at < len(row)]
    known = any(is_unit[at] or _UNIT_CELL.fullmatch(row[at]) for at in measured)
    known |= is_blank(pd.Series(row, dtype="str")).all()
    if not known or any(re.match(r"[-+.]?\d", cell) and cell != "1" for cell in row):
        return None
    return [
        f"{name} ({row[at].strip('()[]')})" if at < len(row) and is_unit[at] else name
        for at, name in enumerate(layout.header)
    ]


def _lined_up(layout: Layout, rows: np.ndarray, tell: Tell) -> Layout:
    """Return the layout with each cell under its header, or refuse where that is in doubt."""
    grid, separator = layout.grid, layout.grid.origin.separator
    if separator == "\t":
        layout = _without_doubled_tabs(layout, rows, tell)
        grid = layout.grid
    width, lengths = len(layout.header), grid.lengths[rows]
    if separator == WHITESPACE and layout.header[0] == "#" and (lengths == width - 1).all():
        return _moved(layout, layout.header[1:], -1)
    if separator != "," and (lengths == width + 1).all() and _has_row_names(grid, rows, width):
        tell("the first column has no header, and is taken as R's row names", False)
        return _moved(layout, ["", *layout.header], 1)

    too_long = grid.filled(width)[rows] > 0
    wrong = too_long | (lengths < width) if separator == WHITESPACE else too_long
    if wrong.any():
        at = int(wrong.argmax())
        cause = (
            "Where spaces separate the cells, write NA for a blank and quote text that has spaces."
            if separator == WHITESPACE
            else "Look for a stray separator, such as a decimal comma in a comma-separated file."
        )
        raise InputError(
            f"{grid.origin.label}, row {grid.numbers[rows[at]]}: has "
            f"{'more' if too_long[at] else 'fewer'} cells than the header. {cause}"
        )
    named_width = max(at for at, cell in enumerate(layout.header) if cell) + 1
    odd = (lengths > width) | (lengths < named_width)
    if 0 < odd.sum() <= len(rows) / 2:
        tell(
            f"there are more or fewer separators in {grid.in_rows(rows[odd])} than in the others. "
            "Check that no cell is missing or split there.",
            True,
        )
    return layout


def _without_doubled_tabs(layout: Layout, rows: np.ndarray, tell: Tell) -> Layout:
    grid, names = layout.grid, list(filter(None, layout.header))
    full = grid.filled() == len(names)
    is_data = np.isin(np.arange(len(full)), rows)
    if "" in layout.header[: len(names)]:
        if not full[rows].all():
            return layout
        closing = is_data
    else:
        closing = is_data & full & (grid.filled(len(names)) > 0)
    if not closing.any():
        return layout
    tell(f"doubled tabs were read as one in {grid.in_rows(np.flatnonzero(closing))}", False)
    shift = np.cumsum([not cell for cell in [*layout.header, "x", "x"]])
    columns = {r: [at - int(shift[at]) for at in places] for r, places in layout.columns.items()}
    return replace(layout, grid=grid.closed_up(closing), header=names, columns=columns)


def _has_row_names(grid: Grid, rows: np.ndarray, width: int) -> bool:
    return bool((grid.filled(width)[rows] > 0).any() and grid.column(0, rows).is_unique)


def _moved(layout: Layout, header: list[str], by: int) -> Layout:
    columns = {role: [at + by for at in places] for role, places in layout.columns.items()}
    return replace(layout, header=header, columns=columns)
