"""Finding the sheets that are meant, and the header row of each."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from coralfit.core.errors import InputError
from coralfit.core.notes import Note, listed
from coralfit.io.files.grid import Grid
from coralfit.io.files.sheets import EVERY, Wanted
from coralfit.io.headers import Names, Role, match_roles

SHEET_AND_FILE = ("sheet", "file")
"""A study may name these as if they were columns."""
_ROWS_SEARCHED = 100
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+([eE][-+]?\d+)?")
_YEAR_OR_DATE = re.compile(r"(19|20|21)\d\d|\d+[-./]\w+[-./]\d+.*")
_YEAR = re.compile(r"(19|20|21)\d\d")


@dataclass(frozen=True)
class Layout:
    grid: Grid
    header_rows: tuple[int, ...]
    header: list[str]
    columns: dict[str, list[int]]
    """A place past the end of `header` is one of SHEET_AND_FILE."""
    missing: list[str]

    @property
    def score(self) -> tuple[bool, int]:
        names = [*self.header, *SHEET_AND_FILE]
        return not self.missing, len({names[at] for ats in self.columns.values() for at in ats})

    @property
    def has_numbers(self) -> bool:
        below = np.arange(self.header_rows[-1] + 1, len(self.grid.lengths))[: 10 * _ROWS_SEARCHED]
        columns = (self.grid.column(at, below) for ats in self.columns.values() for at in ats)
        return any(cells.str.match(r"[-+.]?\d").any() for cells in columns)


def best_layout(grid: Grid, roles: Mapping[str, Role], named: Names) -> Layout | None:
    """Return the row that best names the roles, or None if the grid is empty."""
    best, best_rank = None, (False, False, -1, 0)
    for rows, header in _candidates(grid):
        numbers = _count_numbers(header)
        filled = sum(map(bool, header))
        has_header = best is not None and not best.missing and best.score[1] > 1
        if best and has_header and numbers and 2 * filled >= sum(map(bool, best.header)):
            break  # the data have begun
        columns = match_roles([*header, *_pseudo_headers(header, named)], roles, named)
        layout = Layout(grid, rows, header, columns, _missing(columns, roles, named))
        complete, known = layout.score
        rank = (complete and not numbers, complete, known, 0 if known or numbers else filled)
        if rank > best_rank:
            best, best_rank = layout, rank
    return best


def find_layouts(
    grids: list[Grid], roles: Mapping[str, Role], named: Names, wanted: Wanted, notes: list[Note]
) -> list[Layout]:
    layouts = [layout for grid in grids if (layout := best_layout(grid, roles, named))]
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
        # Years and dates can be headers, but under a row as full as theirs they are data.
        if filled > widest or not any(map(_YEAR_OR_DATE.fullmatch, row)):
            yield (index,), row
        widest = widest if row[0].startswith("#") else max(widest, filled)
        if not _count_numbers(row) and index == last + 1 and sum(map(bool, above)) > 1:
            yield (last, index), _stacked(above, row)
        above, last = row, index


def _count_numbers(row: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) and not _YEAR.fullmatch(cell) for cell in row)


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    width, over, joined = max(len(upper), len(lower)), "", []
    for top, bottom in zip(
        *(row + [""] * (width - len(row)) for row in (upper, lower)), strict=True
    ):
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
        raise InputError(
            f"{place}: no column {sought}. The headers are {listed(filter(None, header), 40)}. "
            f"Name the right one with the key columns.{role}."
        )
    for role, places in layout.columns.items():
        spec = roles[role]
        if len(places) > 1 and not (spec.several and (role in named or spec.test)):
            raise InputError(
                f"{place}: {listed(header[at] for at in places if at < len(header))} could each "
                f"hold the {role}. Choose one with the key columns.{role}; if they have one name, "
                "change it in the file."
            )
