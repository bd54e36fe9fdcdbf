"""The files of one section of a study, opened as tables and filtered by `keep` and `drop`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from coralfit.core.errors import InputError, Problems, suggest
from coralfit.core.notes import Note
from coralfit.core.validation import validated
from coralfit.io.dates import clear_date, decimal_years, holds_dates, read_dates
from coralfit.io.files.grid import EVERY, Grid
from coralfit.io.files.opening import Source, label_of, read_grids
from coralfit.io.headers import Role
from coralfit.io.label_parts import part_names, parts_of
from coralfit.io.layout import Layout, best_layout, find_layouts
from coralfit.io.numbers import is_blank
from coralfit.io.options import Condition, Range, Site
from coralfit.io.questions import Keys, merged
from coralfit.io.table import Options, Table, folded

Reading = TypeVar("Reading")
_ROWS_OF_TITLES = 10


@dataclass(frozen=True)
class Part(Generic[Options]):
    """One file, with the section's keys and its own."""

    source: Source
    options: Options
    images: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Further columns, by the name of each row's image."""

    def with_keys(self, keys: Keys) -> "Part[Options]":
        stated = self.options.model_dump(exclude_unset=True)
        return replace(self, options=validated(type(self.options), merged(stated, keys), "answer"))

    @property
    def added(self) -> list[str]:
        """The headers of the columns that the file itself does not have."""
        return [*part_names(self.options.split), *self.images]


@dataclass
class Request(Generic[Options]):
    kind: str
    parts: list[Part[Options]]
    options: Options
    site: Site
    notes: list[Note] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    """Those that have been read."""
    censuses: list[dict[str, Any]] = field(default_factory=list)
    """For the ledger of a survey."""
    outcome: str = ""
    """What the section gives, in a few words."""

    @property
    def label(self) -> str:
        first = label_of(self.parts[0].source)
        return first if len(self.parts) == 1 else f"{first} and the other files"

    @property
    def several(self) -> bool:
        """Whether the section asks for more than one file or sheet."""
        sheet = self.parts[0].options.sheet
        return len(self.parts) > 1 or sheet == EVERY or (isinstance(sheet, list) and len(sheet) > 1)

    def mistake(self, text: str) -> InputError:
        return InputError(f"{self.label}: {text}")

    def note(self, text: str, warning: bool = False) -> None:
        self.notes.append(Note(self.kind, text, warning))

    def warn(self, text: str) -> None:
        self.note(text, warning=True)

    def each(
        self,
        roles: Mapping[str, Role],
        read: Callable[[Table], Reading],
        parts: list[Part] | None = None,
        implied: Callable[[list[str], bool], Keys] = lambda header, several: {},
    ) -> list[Reading]:
        """Return `read` of every file and sheet, or raise with the mistakes of them all.

        `implied` gives the keys that go without saying for a program's export, from its header.
        """
        readings, problems = [], Problems()
        for part in self.parts if parts is None else parts:
            with problems.collecting():
                part, layouts = self._layouts(part, roles, implied)
                while layouts:
                    with problems.collecting():
                        readings.append(self._read(layouts.pop(0), part, roles, read))
            pa.default_memory_pool().release_unused()  # Arrow would keep what the cells took
        problems.stop_if_any()
        return readings

    def _layouts(
        self, part: Part, roles: Mapping[str, Role], implied: Callable[..., Keys]
    ) -> tuple[Part, list[Layout]]:
        named, sheet, labels = part.options.columns, part.options.sheet, part.options.labels
        met = {*labels, *(roles[role].required for role in labels if role in roles)} - {True}
        roles = {
            role: replace(spec, required=False) if {role, spec.required} & met else spec
            for role, spec in roles.items()
        }
        roles = dict.fromkeys(part.options.covariates, Role(required=False)) | dict(roles)
        for role in named:
            if role not in roles:
                hint = suggest(role, roles)
                raise InputError(f"{label_of(part.source)}: columns.{role} is unknown. {hint}")

        def judge(grid: Grid) -> tuple[bool, int]:
            layout = best_layout(grid, roles, named, part.added)
            return layout.score if layout else (False, 0)

        grids = read_grids(part.source, sheet, judge, self.notes)
        top = np.flatnonzero(grids[0].filled() if grids else [])[:_ROWS_OF_TITLES].tolist()
        each = (implied(grids[0].row(row), self.several) for row in top)
        if keys := next(filter(None, each), None):
            part = part.with_keys(merged(keys, part.options.model_dump(exclude_unset=True)))
        return part, find_layouts(grids, roles, part.options, part.added, self.notes)

    def _read(
        self,
        layout: Layout,
        part: Part,
        roles: Mapping[str, Role],
        read: Callable[[Table], Reading],
    ) -> Reading:
        first_note = len(self.notes)
        table = Table(layout, part.options, self.site, self.several, self.notes)
        _split_labels(table)
        _join_images(table, part.images)
        for role in (role for role in part.options.labels if role in roles):
            table.add_label(role, bool(roles[role].headers))
        with table.problems.collecting():
            _apply_filters(table)
            reading = read(table)
        table.problems.stop_if_any()
        self.notes.insert(first_note, Note(table.label, table.describe_columns()))
        table.close()
        self.tables.append(table)
        return reading


def _split_labels(table: Table) -> None:
    for name, pattern in table.options.split.items():
        table.columns[role := f"split.{name}"] = [table.place_of(name, "split")]
        labels = table.text(role)
        parts = parts_of(labels, pattern)
        misfits = parts.isna().any(axis=1) & (labels != "")
        table.refuse(misfits, role, f"does not fit '{pattern}'", "Correct it, or the key `split`.")
        for part, cells in parts.fillna("").items():
            if part in table.headers:
                raise table.mistake(f"already has a column '{part}'. Rename that part of {role}.")
            table.add_column(str(part), cells)
    table.problems.stop_if_any()


def _join_images(table: Table, images: pd.DataFrame) -> None:
    if not len(images):
        return
    table.need("the key `metadata` needs the name of each row's image", "image")
    names = table.text("image")
    remedy = "Export the metadata of all images."
    table.refuse(~names.isin(images.index), "image", "is not in the metadata", remedy)
    table.problems.stop_if_any()
    for header, cells in images.loc[names].set_axis(table.rows).items():
        table.add_column(str(header), cells)


def _apply_filters(table: Table) -> None:
    reasons = {}
    for key, conditions in (("keep", table.options.keep), ("drop", table.options.drop)):
        for name, condition in conditions.items():
            role = f"{key}.{name}"
            table.columns[role] = [table.place_of(name, key)]
            if key == "keep":
                table.doubt_written_once(role)
            meets = _meets(table, role, condition)
            reasons[role] = ~meets if key == "keep" else meets
    table.problems.stop_if_any()
    for role, unwanted in reasons.items():
        table.leave_out(unwanted.loc[table.rows], f"by {role}")
    table.filtered = {role: rows.index[rows].to_numpy() for role, rows in reasons.items()}


def _meets(table: Table, role: str, condition: Condition) -> pd.Series:
    if isinstance(condition, Range):
        return _within(table, role, condition)
    cells = table.cells(role)
    spelt = folded(cells)
    meets = pd.Series(False, index=cells.index)
    for value in condition if isinstance(condition, list) else [condition]:
        if isinstance(value, bool):
            equal = spelt.isin(["true", "t"] if value else ["false", "f"])
        elif isinstance(value, str):
            equal = spelt == " ".join(value.lower().split()) if value else is_blank(cells)
        else:
            equal = table.numbers_among(role, cells) == value
        if not equal.any():
            shown = f"{value:g}" if isinstance(value, float) else str(value)
            table.warn(f"{role}: no row has '{shown}'. {suggest(shown, cells.unique())}")
        meets |= equal
    return meets


def _within(table: Table, role: str, wanted: Range) -> pd.Series:
    """On a column of dates, a bound is a date or a whole calendar year."""
    cells = table.cells(role)
    numeric = table.numbers_among(role, cells).count() > (~is_blank(cells)).sum() / 2
    serial = "date" in role.lower() or any(isinstance(b, str) for b in (wanted.min, wanted.max))
    dated = holds_dates(table, role) and (serial or not numeric)
    dates = read_dates(table, role)[0] if dated else None
    values = table.numbers(role) if dates is None else np.floor(decimal_years(dates))
    inside = values.notna()
    for bound, sign in ((wanted.min, 1), (wanted.max, -1)):
        if isinstance(bound, str):
            day = clear_date(bound, "ymd")
            if day is None or dates is None:
                raise table.mistake(
                    f"{role} cannot be bounded by '{bound}'. Give a number, or for a column of "
                    "dates a date such as 2016-03-31."
                )
            inside &= sign * (dates - pd.Timestamp(day)).dt.days >= 0
        elif bound is not None:
            inside &= sign * (values - bound) >= 0
    return inside
