"""The files of one section of a study, opened as tables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import pyarrow as pa

from coralfit.core.errors import InputError, Problems, suggest
from coralfit.core.notes import Note
from coralfit.io.files.grid import Grid
from coralfit.io.files.opening import Source, label_of, read_grids
from coralfit.io.files.sheets import EVERY
from coralfit.io.filters import apply_filters
from coralfit.io.headers import Role
from coralfit.io.layout import Layout, best_layout, find_layouts
from coralfit.io.options import Site, TableOptions
from coralfit.io.table import Table

Reading = TypeVar("Reading")


@dataclass(frozen=True)
class Part:
    """One file, with the section's keys and its own."""

    source: Source
    options: TableOptions


@dataclass
class Request:
    kind: str
    parts: list[Part]
    options: TableOptions
    site: Site
    notes: list[Note] = field(default_factory=list)

    @property
    def label(self) -> str:
        first = label_of(self.parts[0].source)
        return first if len(self.parts) == 1 else f"{first} and the other files"

    @property
    def several(self) -> bool:
        """Return whether the section asks for more than one file or sheet."""
        sheet = self.parts[0].options.sheet
        return len(self.parts) > 1 or sheet == EVERY or (isinstance(sheet, list) and len(sheet) > 1)

    def note(self, text: str, warning: bool = False) -> None:
        self.notes.append(Note(self.kind, text, warning))

    def each(
        self,
        roles: Mapping[str, Role],
        read: Callable[[Table], Reading],
        parts: list[Part] | None = None,
    ) -> list[Reading]:
        """Return `read` of every file and sheet, or raise with the mistakes of them all."""
        readings, problems = [], Problems()
        for part in self.parts if parts is None else parts:
            with problems.collecting():
                layouts = self._layouts(part, roles)
                while layouts:
                    with problems.collecting():
                        readings.append(self._read(layouts.pop(0), part, read))
            pa.default_memory_pool().release_unused()  # Arrow would keep what the cells took
        problems.stop_if_any()
        return readings

    def _layouts(self, part: Part, roles: Mapping[str, Role]) -> list[Layout]:
        named, sheet = part.options.columns, part.options.sheet
        roles = dict.fromkeys(part.options.covariates, Role(required=False)) | dict(roles)
        for role in named:
            if role not in roles:
                hint = suggest(role, roles)
                raise InputError(f"{label_of(part.source)}: columns.{role} is unknown. {hint}")

        def judge(grid: Grid) -> tuple[bool, int]:
            layout = best_layout(grid, roles, named)
            return layout.score if layout else (False, 0)

        grids = read_grids(part.source, sheet, judge, self.notes)
        return find_layouts(grids, roles, named, sheet, self.notes)

    def _read(self, layout: Layout, part: Part, read: Callable[[Table], Reading]) -> Reading:
        first_note = len(self.notes)
        table = Table(layout, part.options, self.notes)
        with table.problems.collecting():
            apply_filters(table)
            reading = read(table)
        table.problems.stop_if_any()
        self.notes.insert(first_note, Note(table.label, table.describe_columns()))
        table.close()
        return reading
