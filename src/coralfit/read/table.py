"""One table being read: its cells turned into checked values, with every loss told."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from coralfit.read.cells import read_grids
from coralfit.read.headers import Layout, Role, find_layout, position, unit_in
from coralfit.read.options import Condition, Range, TableOptions
from coralfit.support.errors import InputError, suggest
from coralfit.support.notes import Note, count, spans
from coralfit.support.spreadsheet import from_text

Source: TypeAlias = Path | pd.DataFrame

_BLANKS = ["", "na", "n/a", "nan", "#n/a", "null"]
_M2_PER_UNIT = {"mm2": 1e-6, "cm2": 1e-4, "m2": 1.0}
_PLAUSIBLE_M2 = (1e-6, 10.0)


class Table:
    """The rows still kept, indexed by their row numbers in the file."""

    def __init__(
        self, source: Source, roles: Mapping[str, Role], options: TableOptions, notes: list[Note]
    ) -> None:
        layout = find_layout(read_grids(source, options.sheet, notes), roles, options.columns)
        self.label, self.options, self.notes = layout.grid.label, options, notes
        self._decimal_point = layout.grid.decimal_point
        self._header, self._columns = layout.header, layout.columns
        taken = ", ".join(f"{role} = '{self.header(role)}'" for role in roles if self.has(role))
        self.note(f"columns taken: {taken}")
        self._cells = self._body(layout)
        for key, conditions in (("keep", options.keep), ("drop", options.drop)):
            for name, condition in conditions.items():
                meets = self._meets(key, name, condition)
                self.leave_out(~meets if key == "keep" else meets, f"by {key}.{name}")

    def has(self, role: str) -> bool:
        return role in self._columns

    def header(self, role: str) -> str:
        return self._header[self._columns[role]]

    def note(self, text: str, warning: bool = False) -> None:
        self.notes.append(Note(self.label, text, warning))

    def text(self, role: str, default: str = "") -> pd.Series:
        """Return a column as text, with `default` for blanks or if the column is absent."""
        if not self.has(role):
            return pd.Series(default, index=self._cells.index, dtype=object)
        cells = self._cells[self._columns[role]]
        return cells.map(from_text).mask(cells.str.lower().isin(_BLANKS), default)

    def numbers(self, role: str) -> pd.Series:
        """Return a column as numbers, with NaN for blanks or if the column is absent."""
        if not self.has(role):
            return pd.Series(np.nan, index=self._cells.index)
        return self._numbers(self._columns[role])

    def counts(self, role: str) -> pd.Series:
        values = self.numbers(role)
        self.refuse((values < 0) | (values % 1 > 0), role, "is not a whole number of 0 or more")
        return values

    def years(self, role: str) -> pd.Series:
        values = self.numbers(role)
        self.refuse((values % 1 > 0) | (values < 0) | (values > 9999), role, "is not a year")
        return values

    def unit(self, role: str, fallback: str | None = None) -> str | None:
        """Return the unit in the column's header or the study, which may not disagree."""
        in_header, in_study = unit_in(self.header(role)), getattr(self.options, "unit", None)
        if in_header and in_study and in_header != in_study:
            raise InputError(
                f"{self.label}: the header '{self.header(role)}' says {in_header}, but the key "
                f"`unit` says {in_study}. Correct one of them."
            )
        return in_header or in_study or fallback

    def areas_m2(self, role: str, fallback_unit: str | None = None) -> pd.Series:
        values = self.numbers(role)
        if not self.has(role):
            return values
        unit = self.unit(role, fallback_unit)
        if unit not in _M2_PER_UNIT:
            raise InputError(
                f"{self.label}: the column '{self.header(role)}' names no unit of area. Set the "
                f"key `unit` to mm2, cm2 or m2, or put the unit in the header."
            )
        self.refuse(values <= 0, role, "is not an area above 0", "Leave it blank if there is none.")
        self.note(f"'{self.header(role)}' is an area in {unit}")
        areas = values * _M2_PER_UNIT[unit]
        if areas.notna().any() and not _PLAUSIBLE_M2[0] <= areas.median() <= _PLAUSIBLE_M2[1]:
            self.note(
                f"the median of '{self.header(role)}' is {areas.median():.3g} m², which is "
                f"implausible. Is it really in {unit}?",
                warning=True,
            )
        return areas

    def refuse(
        self, wrong: pd.Series, role: str, fault: str, remedy: str = "Correct it in the file."
    ) -> None:
        """Stop at the first of the `wrong` rows, if there are any."""
        if wrong.any():
            self._refuse(wrong, self._columns[role], fault, remedy)

    def leave_out(self, unwanted: pd.Series, why: str) -> None:
        rows = unwanted.index[unwanted]
        if len(rows):
            self.note(f"left out {count(len(rows), 'row')} {why}: {spans(rows)}")
            self._cells = self._cells.drop(rows)
        if self._cells.empty:
            raise InputError(
                f"{self.label}: no rows are left after leaving out those {why}. Check the file, "
                "and the keys `keep` and `drop`."
            )

    def complete(self, frame: pd.DataFrame, needed: Mapping[str, str]) -> pd.DataFrame:
        """Return `frame` without the rows that lack a `needed` column, given as column: role."""
        for column, role in needed.items():
            blank = frame[column].isna()
            self.leave_out(blank, f"with no {self.header(role)}")
            frame = frame[~blank]
        return frame

    def _body(self, layout: Layout) -> pd.DataFrame:
        above, rows = (
            layout.grid.rows[: layout.header_index],
            layout.grid.rows[layout.header_index + 1 :],
        )
        if above:
            self.note(f"passed over the rows above the header: {spans(n for n, _ in above)}")
        if not rows:
            raise InputError(f"{self.label}: has a header but no rows. Add the data below it.")
        width = max(at for at, cell in enumerate(self._header) if cell) + 1
        if "" in self._header[1:width] and self._is_aligned_with_extra_tabs(rows):
            self._columns = {
                r: sum(map(bool, self._header[:at])) for r, at in self._columns.items()
            }
            self._header = list(filter(None, self._header))
            rows, width = [(n, list(filter(None, row))) for n, row in rows], len(self._header)
        for number, row in rows:
            if any(row[len(self._header) :]):
                raise InputError(
                    f"{self.label}, row {number}: has more cells than the header. Look for a stray "
                    "separator, such as a decimal comma in a comma-separated file."
                )
        padded = [row[:width] + [""] * (width - len(row)) for _, row in rows]
        return pd.DataFrame(padded, index=[number for number, _ in rows], dtype=object)

    def _is_aligned_with_extra_tabs(self, rows: list[tuple[int, list[str]]]) -> bool:
        names = sum(map(bool, self._header))
        return all(sum(map(bool, row)) == names for _, row in rows)

    def _numbers(self, at: int) -> pd.Series:
        cells = self._cells[at].str.replace("−", "-")
        blank = cells.str.lower().isin(_BLANKS)
        if self._has_decimal_commas(cells, at):
            self._refuse(cells.str.contains(".", regex=False), at, "has a '.' among decimal commas")
            cells = cells.str.replace(",", ".")
        values = pd.to_numeric(cells.mask(blank), errors="coerce").astype(float)
        remedy = "Correct it, leave the cell blank, or leave the row out with the key `drop`."
        self._refuse(~blank & ~np.isfinite(values), at, "is not a number", remedy)
        return cells.mask(blank).astype(float)  # to_numeric can be off in the last digit

    def _has_decimal_commas(self, cells: pd.Series, at: int) -> bool:
        if self.options.decimal:
            return self.options.decimal == ","
        commas = cells.str.fullmatch(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
        if not commas.any():
            return False
        if self._decimal_point or cells[commas].str.fullmatch(r"-?[1-9]\d{0,2},\d{3}").all():
            remedy = 'Set the key decimal = "," if the comma is a decimal mark, or else remove it.'
            self._refuse(commas, at, "has a comma that may mark decimals or thousands", remedy)
        self.note(f"'{self._header[at]}' has decimal commas")
        return True

    def _refuse(
        self, wrong: pd.Series, at: int, fault: str, remedy: str = "Correct it in the file."
    ) -> None:
        rows = wrong.index[wrong]
        if len(rows):
            others = f" The same goes for {spans(rows[1:], 6)}." if len(rows) > 1 else ""
            raise InputError(
                f"{self.label}, row {rows[0]}, column '{self._header[at]}': "
                f"'{self._cells.at[rows[0], at][:60]}' {fault}.{others} {remedy}"
            )

    def _meets(self, key: str, name: str, condition: Condition) -> pd.Series:
        places = position(self._header, name)
        if len(places) != 1:
            hint = suggest(name, filter(None, self._header))
            raise InputError(f"{self.label}: {key}.{name} does not name one column. {hint}")
        if isinstance(condition, Range):
            lowest = -np.inf if condition.min is None else condition.min
            highest = np.inf if condition.max is None else condition.max
            return self._numbers(places[0]).between(lowest, highest)

        cells = self._cells[places[0]]
        meets = pd.Series(False, index=cells.index)
        for value in condition if isinstance(condition, list) else [condition]:
            if isinstance(value, str):
                equal = cells.str.casefold() == value.strip().casefold()
            else:
                equal = pd.to_numeric(cells, errors="coerce") == value
            if not equal.any():
                shown = value if isinstance(value, str) else f"{value:g}"
                hint = suggest(shown, cells.unique())
                self.note(f"{key}.{name}: no row has '{shown}'. {hint}", warning=True)
            meets |= equal
        return meets
