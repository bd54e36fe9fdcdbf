"""Finding the sheets that are meant, and in each the header and the rows of data."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import Note, listed
from coralfit.core.spreadsheet import matching
from coralfit.io.files.grid import EVERY, WHITESPACE, Grid
from coralfit.io.headers import Names, Role, match_roles, parse_header
from coralfit.io.numbers import NUMERIC, has_decimals, is_blank
from coralfit.io.options import TableOptions
from coralfit.io.questions import Question

Tell = Callable[[str, bool], None]
"""Makes a note of a text, and whether it is a warning."""
Omit = Callable[[np.ndarray, str, bool], None]
"""The same for rows that are left out, and why."""
SHEET_AND_FILE = ("sheet", "file")
"""A study may name these as if they were columns."""
_ROWS_SEARCHED, _MOST_OFFERED = 100, 8
_NUMBER = re.compile(NUMERIC)
_YEAR_OR_DATE = re.compile(r"(19|20|21)\d\d|\d+[-./]\w+[-./]\d+.*")
_YEAR = re.compile(r"(19|20|21)\d\d")
_TOTALS = ("total", "totals", "grand total", "subtotal", "sum", "all images")
_SUMMARIES = (*_TOTALS, "mean", "average", "median")
_STATISTICS = ("sd", "stdev", "st dev", "std", "se", "sem", "n", "count", "min", "max", "cv")
_UNIT_CELL = re.compile(r"(?i)utc|degrees?_\w+|(degree|°)\W*c\W*weeks?")


@dataclass(frozen=True)
class Layout:
    grid: Grid
    header_rows: tuple[int, ...]
    header: list[str]
    columns: dict[str, list[int]]
    """A place past the end of `header` is one of SHEET_AND_FILE, or then of `parts`."""
    missing: list[str]
    parts: Sequence[str] = ()
    """The columns that the study takes out of longer labels, or from a table of images."""

    @property
    def places(self) -> list[int]:
        return [place for places in self.columns.values() for place in places]

    @property
    def score(self) -> tuple[bool, int]:
        names = [*self.header, *SHEET_AND_FILE, *self.parts]
        taken = Counter(names[place] for place in set(self.places))
        return not self.missing, sum(times == 1 for times in taken.values())

    @property
    def has_numbers(self) -> bool:
        below = np.arange(self.header_rows[-1] + 1, len(self.grid.lengths))[: 10 * _ROWS_SEARCHED]
        columns = (self.grid.column(place, below) for place in self.places)
        return any(cells.str.match(r"[-+.]?\d").any() for cells in columns)


def best_layout(
    grid: Grid, roles: Mapping[str, Role], named: Names, parts: Sequence[str] = ()
) -> Layout | None:
    """Return the row that best names the roles, or None if the grid is empty."""
    best, best_rank = None, (False, False, -1, 0)
    for rows, header in _candidates(grid):
        numbers = _count_numbers(header)
        filled = sum(map(bool, header))
        has_header = best is not None and not best.missing and best.score[1] > 1
        if best and has_header and numbers and 2 * filled >= sum(map(bool, best.header)):
            break  # the data have begun
        columns = match_roles([*header, *_pseudo_headers(header, named), *parts], roles, named)
        layout = Layout(grid, rows, header, columns, _missing(columns, roles, named), parts)
        complete, known = layout.score
        rank = (complete and not numbers, complete, known, 0 if numbers else len({*header} - {""}))
        if rank > best_rank:
            best, best_rank = layout, rank
    return best


def find_layouts(
    grids: list[Grid],
    roles: Mapping[str, Role],
    options: TableOptions,
    parts: Sequence[str],
    notes: list[Note],
) -> list[Layout]:
    named, wanted = options.columns, options.sheet
    layouts = [layout for grid in grids if (layout := best_layout(grid, roles, named, parts))]
    if not layouts:
        label = grids[0].origin.label if grids else "The workbook"
        raise InputError(f"{label}: is empty. It needs a header row and rows of data.")
    file = layouts[0].grid.origin.file
    chosen = layouts
    if wanted is None or wanted == EVERY:
        chosen = [layout for layout in layouts if not layout.missing]
        # A sheet that explains the columns names them too, but has no numbers under them.
        chosen = [layout for layout in chosen if layout.has_numbers] or chosen
        if len(chosen) > 1 and wanted is None:
            raise InputError(
                f"{file}: the sheets {listed(c.grid.origin.sheet for c in chosen)} could each "
                'be meant. Name one or several with the key `sheet`, or all with sheet = "*".'
            )
        chosen = chosen or [max(layouts, key=lambda layout: layout.score)]
    for layout in chosen:
        _check(layout, roles, named)
    if others := [layout.grid for layout in layouts if not any(layout is c for c in chosen)]:
        names = listed(grid.origin.sheet for grid in others)
        like_data = any(_count_numbers(grid.cells[:2000].to_pylist()) for grid in others)
        text = f"passed over the sheets {names}, which lack the columns needed"
        notes.append(Note(file, text, warning=wanted == EVERY and like_data))
    return chosen


def _candidates(grid: Grid) -> Iterator[tuple[tuple[int, ...], list[str]]]:
    """Yield each early row, and each with the one above it: a year over its length and width."""
    above: list[str] = []
    last, widest = -2, 0
    for index in map(int, np.flatnonzero(grid.filled()[: 100 * _ROWS_SEARCHED])[:_ROWS_SEARCHED]):
        row = grid.row(index)
        filled = sum(map(bool, row))
        # Numbers and dates can be headers, but under a row as full as theirs they are data.
        if filled > widest or not (any(map(_YEAR_OR_DATE.fullmatch, row)) or _count_numbers(row)):
            yield (index,), row
        widest = widest if row[0].startswith("#") else max(widest, filled + (not row[0]))
        if not _count_numbers(row) and index == last + 1 and sum(map(bool, above)) > 1:
            yield (last, index), _stacked(above, row)
        above, last = row, index


def _count_numbers(row: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) and not _YEAR.fullmatch(cell) for cell in row)


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    over, joined = "", []
    for top, bottom in zip_longest(upper, lower, fillvalue=""):
        over = top or (over if bottom else "")
        joined.append(bottom if over == bottom else f"{bottom} {over}".strip())
    return joined


def _pseudo_headers(header: list[str], named: Names) -> list[str]:
    said = {name for names in named.values() for name in np.atleast_1d(names) if name}
    said |= {part.strip() for name in said for part in name.split(",")}
    real = {cell.casefold() for cell in header}
    return [name if name in said and name not in real else "" for name in SHEET_AND_FILE]


def _missing(columns: Mapping[str, object], roles: Mapping[str, Role], named: Names) -> list[str]:
    met = {roles[role].required for role in columns if isinstance(roles[role].required, str)}
    absent = [role for role in roles if role not in columns]
    return [role for role in absent if named.get(role)] + [
        role for role in absent if roles[role].required and roles[role].required not in met
    ]


def _check(layout: Layout, roles: Mapping[str, Role], named: Names) -> None:
    header = layout.header
    place = f"{layout.grid.origin.label}, row {layout.grid.numbers[layout.header_rows[-1]]}"
    if layout.missing:
        role = layout.missing[0]
        usual = np.atleast_1d(named.get(role) or list(roles[role].headers[:4]))
        sought = f"is headed {listed(usual)}" if len(usual) else f"is known to hold the {role}"
        text = f"{place}: no column {sought}. The headers are {listed(filter(None, header), 40)}."
        if named.get(role) or not (offered := _unused(layout)[:_MOST_OFFERED]):
            raise InputError(f"{text} Name the right one with the key columns.{role}.")
        raise _which(layout, f"{text} Which is it?", role, offered)
    for role, places in layout.columns.items():
        if len(places) > 1 and not (roles[role].several and (role in named or roles[role].test)):
            names = [header[at] for at in places if at < len(header)]
            text = f"{place}: {listed(names)} could each hold the {role}."
            if len(set(names)) < len(places):
                raise InputError(f"{text} Give them different headers in the file.")
            raise _which(layout, f"{text} Which does?", role, names)


def _which(layout: Layout, text: str, role: str, names: list[str]) -> InputError:
    answers = {f"If it is '{name}'": {"columns": {role: name}} for name in names}
    return InputError(Question(text, answers, layout.grid.origin.file))


def _unused(layout: Layout) -> list[str]:
    """Return the headers that have no role, with those of measurements first."""
    below = np.arange(layout.header_rows[-1] + 1, len(layout.grid.lengths))[:_ROWS_SEARCHED]
    unused = {at: name for at, name in enumerate(layout.header) if name and at not in layout.places}

    def measured(place: int) -> bool:
        return has_decimals(layout.grid.column(place, below))

    return [unused[at] for at in sorted(list(unused)[:_ROWS_SEARCHED], key=measured, reverse=True)]


def find_body(layout: Layout, tell: Tell, omit: Omit) -> tuple[Layout, np.ndarray]:
    """Return the layout with its cells lined up and its units in its header, and the data rows."""
    grid = layout.grid
    rows = np.flatnonzero(grid.filled())
    omit(rows[rows < layout.header_rows[0]], "above the header", False)
    rows = _without_prose(layout, rows[rows > layout.header_rows[-1]], tell, omit)
    if len(rows) and (units := _units_row(layout, rows[0])):
        omit(rows[:1], "of units, which were added to the headers", False)
        layout, rows = replace(layout, header=units), rows[1:]
    if not len(rows):
        raise InputError(f"{grid.origin.label}: has a header but no rows. Add the data below it.")
    if grid.origin.separator:
        layout = _lined_up(layout, rows, tell)
    return layout, rows


def _without_prose(layout: Layout, rows: np.ndarray, tell: Tell, omit: Omit) -> np.ndarray:
    grid = layout.grid
    left = next(place for place, cell in enumerate(layout.header) if cell)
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
    header = grid.row(layout.header_rows[-1])
    repeats = np.array((first == header[left]) & (first != ""))
    repeats[repeats] = [grid.row(row) == header for row in rows[repeats]]

    data = ~(comments | headings | totals | repeats)
    among_data = np.arange(len(rows)) < (np.flatnonzero(data).max() if data.any() else 0)
    for marked, what, warning in (
        (comments, "of comment", False),
        (headings & ~among_data, "of text below the data", False),
        (headings & among_data, "of text among the data, which cannot name a group", True),
        (totals, "of totals or means", False),
        (repeats, "repeating the header", False),
    ):
        omit(rows[marked], what, warning)
    if 0 < (hashed & data).sum() < data.sum() / 2:
        where = grid.in_rows(rows[hashed & data])
        tell(f"read {where} as data and not as comment, since no space follows the #", True)
    return rows[data]


def _units_row(layout: Layout, index: int) -> list[str] | None:
    """Return the header with the units of the row below it, as ERDDAP and many people write."""
    row = layout.grid.row(index)
    parsed = [parse_header(f"({cell})") for cell in row]
    is_unit = [bool(p.unit and not p.words) for p in parsed]
    measured = [place for place in layout.places if place < len(row)]
    known = any(is_unit[place] or _UNIT_CELL.fullmatch(row[place]) for place in measured)
    known |= is_blank(pd.Series(row, dtype="str")).all()
    if not known or any(re.match(r"[-+.]?\d", cell) and cell != "1" for cell in row):
        return None
    return [
        f"{name} ({row[place].strip('()[]')})" if place < len(row) and is_unit[place] else name
        for place, name in enumerate(layout.header)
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
    too_long = grid.filled(width)[rows] > 0
    one_more = separator != "," and (lengths == width + 1).all() and too_long.any()
    if one_more and grid.column(0, rows).is_unique:
        tell("the first column has no header, and is taken as R's row names", False)
        return _moved(layout, ["", *layout.header], 1)

    wrong = too_long | (lengths < width) if separator == WHITESPACE else too_long
    if wrong.any():
        first = int(wrong.argmax())
        cause = (
            "Where spaces separate the cells, write NA for a blank and quote text that has spaces."
            if separator == WHITESPACE
            else "Look for a stray separator, such as a decimal comma in a comma-separated file."
        )
        raise InputError(
            f"{grid.origin.label}, row {grid.numbers[rows[first]]}: has "
            f"{'more' if too_long[first] else 'fewer'} cells than the header. {cause}"
        )
    named_width = max(place for place, cell in enumerate(layout.header) if cell) + 1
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
    shift = np.cumsum([not cell for cell in [*layout.header, *SHEET_AND_FILE, *layout.parts]])
    columns = {r: [at - int(shift[at]) for at in places] for r, places in layout.columns.items()}
    return replace(layout, grid=grid.closed_up(closing), header=names, columns=columns)


def _moved(layout: Layout, header: list[str], by: int) -> Layout:
    columns = {role: [place + by for place in places] for role, places in layout.columns.items()}
    return replace(layout, header=header, columns=columns)
