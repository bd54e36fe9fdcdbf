"""Finding the header row, and which column holds what."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from coralfit.read.cells import Grid
from coralfit.support.errors import InputError, suggest

UNIT_WORDS = {
    "mm2": "mm2",
    "cm2": "cm2",
    "m2": "m2",
    "percent": "percent",
    "pct": "percent",
    "fraction": "fraction",
    "proportion": "fraction",
}
_ROWS_SEARCHED = 30


@dataclass(frozen=True)
class Role:
    """Something that a reader needs, and the headers that it goes by, the surest first."""

    headers: tuple[str, ...]
    required: bool = True


@dataclass(frozen=True)
class Layout:
    grid: Grid
    header_index: int
    columns: dict[str, int]

    @property
    def header(self) -> list[str]:
        return self.grid.rows[self.header_index][1]


def _words(header: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", header).lower().replace("^", "").replace("%", " percent ")
    return re.findall(r"[^\W_]+", plain)


def unit_in(header: str) -> str | None:
    return next((UNIT_WORDS[word] for word in _words(header) if word in UNIT_WORDS), None)


def position(header: list[str], name: str) -> list[int]:
    """Return where the column with this name stands, ignoring case and punctuation if need be."""
    exact = [at for at, cell in enumerate(header) if cell == name]
    return exact or [at for at, cell in enumerate(header) if cell and _words(cell) == _words(name)]


def _matches(header: list[str], roles: Mapping[str, Role], named: Mapping[str, str]) -> dict:
    found = {role: position(header, name) for role, name in named.items()}
    taken = {at for places in found.values() for at in places}
    bare = ["".join(w for w in _words(cell) if w not in UNIT_WORDS) for cell in header]
    for role, spec in roles.items():
        for usual in () if role in named else spec.headers:
            wanted = usual.replace("_", "")
            if places := [at for at, cell in enumerate(bare) if cell == wanted and at not in taken]:
                found[role] = places
                break
    return {role: places for role, places in found.items() if places}


def find_layout(grids: list[Grid], roles: Mapping[str, Role], named: Mapping[str, str]) -> Layout:
    """Return the one sheet, and the row in it, that has the columns which the roles need."""
    for role in named:
        if role not in roles:
            raise InputError(f"{grids[0].label}: columns.{role} is unknown. {suggest(role, roles)}")
    needed = [role for role, spec in roles.items() if spec.required or role in named]
    candidates = []
    for grid in grids:
        rows = [row for _, row in grid.rows[:_ROWS_SEARCHED]]
        tries = [(index, _matches(row, roles, named)) for index, row in enumerate(rows)]
        if tries:
            best = max(tries, key=lambda t: (sum(r in t[1] for r in needed), len(t[1])))
            candidates.append((grid, *best))
    if not candidates:
        raise InputError(f"{grids[0].label}: is empty. It needs a header row and rows of data.")

    complete = [c for c in candidates if all(role in c[2] for role in needed)]
    if len(complete) > 1:
        labels = "; ".join(grid.label for grid, _, _ in complete)
        raise InputError(
            f"Several sheets could be meant ({labels}). Name one with the key `sheet`."
        )
    grid, index, found = complete[0] if complete else max(candidates, key=lambda c: len(c[2]))
    number, header = grid.rows[index]
    for role in needed:
        if role not in found:
            wanted = named.get(role) or "' or '".join(roles[role].headers)
            raise InputError(
                f"{grid.label}, row {number}: no column is headed '{wanted}'. The headers are: "
                f"{', '.join(filter(None, header[:40]))}. Name the right one with the key "
                f"columns.{role}."
            )
    for role, places in found.items():
        if len(places) > 1:
            raise InputError(
                f"{grid.label}, row {number}: {' and '.join(repr(header[at]) for at in places)} "
                f"could each hold the {role}. Give them different names, and choose one with the "
                f"key columns.{role}."
            )
    return Layout(grid, index, {role: places[0] for role, places in found.items()})
