"""One table being read: its cells turned into checked values, with every loss told."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from coralfit.core.errors import InputError, Problems, suggest
from coralfit.core.notes import Note, count, listed, spans
from coralfit.core.spreadsheet import from_text
from coralfit.io.headers import Header, parse_header, position
from coralfit.io.layout import SHEET_AND_FILE, Layout, find_body
from coralfit.io.numbers import has_decimals, is_blank, parse_numbers, readable, sure_marks
from coralfit.io.options import Site, TableOptions
from coralfit.io.questions import Answers, Question, one_of

Options = TypeVar("Options", bound=TableOptions, covariant=True)
_CELLS_SAMPLED = 20_000
_LARGEST_COUNT = 2**31 - 1
_ACCENTS, _BETWEEN_LETTERS = "[\u0300-\u036f]", r"([a-z])[-_ .'’‘ʻ`]+([a-z])"


def folded(texts: pd.Series) -> pd.Series:
    """Return texts in lower case, with one plain space between words."""
    return texts.str.lower().str.replace(r"\s+", " ", regex=True)


def bare(names: pd.Series) -> pd.Series:
    """Return names with no accents, and nothing between their words."""
    plain = folded(names).str.normalize("NFD").str.replace(_ACCENTS, "", regex=True)
    return plain.str.replace(_BETWEEN_LETTERS, r"\1\2", regex=True)


class Table(Generic[Options]):
    """Columns by role. Every Series is indexed by `rows`: the places of the rows still kept.

    `refuse` keeps a mistake and lets reading go on, so that `run --check` can list them all.
    """

    def __init__(
        self, layout: Layout, options: Options, site: Site, one_of_several: bool, notes: list[Note]
    ) -> None:
        self.origin, self.label = layout.grid.origin, layout.grid.origin.label
        self.options, self.site, self.one_of_several = options, site, one_of_several
        self.notes, self.problems = notes, Problems()
        self._grid, self._header_row = layout.grid, layout.header_rows[0]
        self.omitted: list[tuple[np.ndarray, str]] = []
        """For the ledger: rows and why they were left out. A row's first reason counts."""
        self.remarks: list[str] = []
        self.unread_labels: list[str] = []
        """Once it is closed: the unread columns that could be part of a name."""
        layout, self.rows = find_body(layout, self.note, self.omit)
        self._grid, self._body, self.columns = layout.grid, self.rows, dict(layout.columns)
        self.counted = self.rows[:0]
        """Rows that were used, whatever was said of them."""
        width, stem = len(layout.header), self.origin.file.partition(".")[0]
        self.made: dict[int, pd.Series | str] = {width: self.origin.sheet or stem, width + 1: stem}
        """The columns that are not as the file has them."""
        self.headers = [*layout.header]
        self.headers += (n * (at in layout.places) for at, n in enumerate(SHEET_AND_FILE, width))
        self.filtered: dict[str, np.ndarray] = {}
        """The rows that fail each condition, by its role, such as `keep.species`."""
        self._used: dict[str, None] = {}
        self._refused: dict[str, pd.Index] = {}
        for name in options.fill_down:
            cells = self.column_at(place := self.place_of(name, "fill_down"))
            self.made[place] = cells.mask(cells == "").ffill().fillna("")

    def add_label(self, role: str, is_found: bool) -> None:
        """Give the table a column with the study's label, unless it has that column."""
        if not (self.has(role) or position(self.headers, role)):
            self.columns |= {role: [len(self.headers)]} if is_found else {}
            self.add_column(role, str(self.options.labels[role]))

    def add_column(self, header: str, cells: pd.Series | str) -> None:
        self.made[len(self.headers)] = cells
        self.headers.append(header)

    def failing_only(self, places: Collection[int]) -> np.ndarray:
        """Return the rows left out by conditions on these columns, and by no other."""
        by_these, by_others = [self.rows[:0]], [self.rows[:0]]
        for role, rows in self.filtered.items():
            (by_these if self.columns[role][0] in places else by_others).append(rows)
        return np.setdiff1d(np.concatenate(by_these), np.concatenate(by_others))

    def place_of(self, name: str, key: str) -> int:
        places = position(self.headers, name)
        if len(places) != 1:
            hint = suggest(name, filter(None, self.headers))
            raise self.mistake(
                f"'{name}' under `{key}` is not the header of exactly one column. {hint}"
            )
        return places[0]

    def has(self, role: str) -> bool:
        return role in self.columns

    def header(self, role: str) -> str:
        return " + ".join(self.headers[place] for place in self.columns.get(role, []))

    def parsed(self, role: str) -> Header:
        return parse_header(self.header(role))

    def preamble(self) -> list[str]:
        """Return the lines above the header."""
        rows = np.flatnonzero(self._grid.filled()[: self._header_row])
        return [" ".join(self._grid.row(int(row))).strip() for row in rows]

    def numbered(self, rows: pd.Index | np.ndarray) -> np.ndarray:
        """Return the numbers that these rows have in the file."""
        return self._grid.numbers[np.asarray(rows, int)]

    def in_rows(self, rows: pd.Index | np.ndarray) -> str:
        return self._grid.in_rows(rows)

    def mistake(self, text: str) -> InputError:
        return InputError(f"{self.label}: {text}")

    def ask(self, text: str, answers: Answers) -> InputError:
        return InputError(Question(f"{self.label}: {text}", answers, self.origin.file))

    def need(self, why: str, *roles: str) -> None:
        """Refuse a table that lacks one of these columns."""
        if role := next((role for role in roles if not self.has(role)), None):
            raise self.mistake(f"{why}. Name the missing column with the key columns.{role}.")

    def note(self, text: str, warning: bool = False) -> None:
        self.notes.append(Note(self.label, text, warning))

    def warn(self, text: str) -> None:
        self.note(text, warning=True)

    def cells(self, role: str) -> pd.Series:
        """Return a column as it stands, or blanks if it is absent. Several are joined by '/'."""
        if not self.has(role):
            return self._constant("")
        self._used[role] = None
        joined, *others = map(self.column_at, self.columns[role])
        for cells in others:
            joined = (joined + "/" + cells).mask(is_blank(joined) | is_blank(cells), "")
        return joined

    def column_at(self, place: int) -> pd.Series:
        if (made := self.made.get(place)) is None:
            return self._grid.column(place, self.rows)
        return self._constant(made) if isinstance(made, str) else made.loc[self.rows]

    def text(self, role: str, default: str = "") -> pd.Series:
        """Return a column as text, with `default` for blanks or if the column is absent."""
        if not self.has(role):
            return self._constant(default)
        cells = self.cells(role)
        return from_text(cells).mask(is_blank(cells), default)

    def names(self, role: str, wanted: str = "") -> pd.Series:
        """Return text in which names that differ only by case or spaces have one spelling.

        Given the name that is `wanted`, only the other spellings of that one are asked about.
        """
        if not self.has(role):
            return self._constant("")
        codes, spellings = pd.factorize(self.text(role))
        names = self.first_spellings(pd.Series(spellings).replace(self.options.rename))
        doubted = names[bare(names).isin(bare(pd.Series([wanted])))] if wanted else names
        self._doubt_spellings(role, doubted)
        return names.take(codes).set_axis(self.rows)

    def _doubt_spellings(self, role: str, names: pd.Series) -> None:
        unsettled = names[~names.isin(self.options.rename.values())]
        first = names.groupby(bare(names)).transform("first")
        if len(others := unsettled[unsettled != first[unsettled.index]].drop_duplicates()):
            alike = listed(names[first.isin(first[others.index])].unique())
            answers: Answers = {
                "If they are the same": {"rename": {n: first[at] for at, n in others.items()}},
                "If they are different": {"rename": {name: name for name in others}},
            }
            text = f"in '{self.header(role)}', {alike} differ only by accents or punctuation."
            raise self.ask(f"{text} Are they the same?", answers)

    def doubt_written_once(self, role: str, settled: pd.Series | bool = False) -> None:
        """Ask about a label that stands only where it changes, but in the `settled` rows."""
        blank, header = is_blank(cells := self.cells(role)), self.header(role)
        once = not (blank.iloc[0] or (cells[~blank] == cells[~blank].shift()).any())
        if once and len(cells) > 3 and blank.mean() >= 0.5 and header not in self.options.ignore:
            unknown: Answers = {"If it stands for nothing": {"ignore": {header: True}}}
            self.ask_if_blank(role, blank & np.logical_not(settled), unknown)

    def ask_if_blank(self, role: str, blank: pd.Series, otherwise: Answers) -> None:
        """Ask about the rows that name no `role`, though others do."""
        if blank.any():
            names = [self.headers[place] for place in self.columns[role]]
            filled = {"fill_down": [*self.options.fill_down, *names]}
            raise self.ask(
                f"'{self.header(role)}' is blank in {self.in_rows(blank.index[blank])}. Does a "
                f"blank mean the cell above it? If not, fill it in.",
                {"If it does": filled} | otherwise,
            )

    def first_spellings(self, names: pd.Series) -> pd.Series:
        """Return each of these distinct names as the first that is spelt nearly alike."""
        first = names.groupby(folded(names)).transform("first")
        if (differ := first != names).any():
            self.note(f"read {listed(names[differ])} as {listed(first[differ])}")
        return first

    def numbers(self, role: str) -> pd.Series:
        """Return a column as numbers, with NaN for blanks or if the column is absent."""
        cells = self.cells(role)
        values = self.numbers_among(role, cells)
        remedy = "Correct it, leave the cell blank, or leave the row out with the key `drop`."
        self.refuse(values.isna() & ~is_blank(cells), role, "is not a number", remedy)
        return values

    def numbers_among(self, role: str, cells: pd.Series) -> pd.Series:
        """Return a column's numbers, with NaN for any other cell."""
        stated, separator = self.options.decimal, self.origin.separator
        values, mark, doubtful = parse_numbers(cells, stated, separator, lambda: self._marks)
        if doubtful is not None:
            answers = {f"If '{one}' marks decimals": {"decimal": one} for one in ".,"}
            self.refuse(doubtful, role, "may mark decimals or thousands", "Which?", answers)
        elif mark == ",":
            self.note(f"'{self.header(role)}' has decimal commas")
        return values

    def counts(self, role: str) -> pd.Series:
        if self.has(role) and self.parsed(role).unit:
            raise self.mistake(
                f"the column '{self.header(role)}' is a share or a density, and the model needs a "
                f"count of {role}. Name such a column with the key columns.{role}."
            )
        values = self.numbers(role)
        self.refuse((values < 0) | (values % 1 > 0), role, "is not a whole number of 0 or more")
        self.refuse(values > _LARGEST_COUNT, role, "is too large a count")
        return values

    def unit(self, role: str, fallback: str | None = None) -> str | None:
        """Return the unit in the column's header or the study, which may not disagree."""
        return self.agreed(role, "unit", self.parsed(role).unit) or fallback

    def agreed(self, role: str, key: str, in_header: str | None) -> str | None:
        """Return what the column's header or the study's `key` says, refusing if they differ."""
        stated = getattr(self.options, key, None)
        if in_header and stated and in_header != stated:
            raise self.mistake(
                f"the header '{self.header(role)}' says {in_header}, but the key `{key}` says "
                f"{stated}. Correct one of them."
            )
        return in_header or stated

    def conversion(self, role: str, units: Mapping[str, tuple[float, str]], read_as: str) -> float:
        """Return the factor of a compound unit. `units` holds each one's factor and pattern."""
        header = self.header(role)
        named = next((u for u in units if re.search(units[u][1], header.lower())), None)
        if not (unit := self.agreed(role, "unit", named)):
            text = f"the column '{header}' names no unit that is known. What is its `unit`?"
            raise self.ask(text, one_of("unit", *units))
        self.note(f"'{header}': read as {read_as}, in {unit}")
        return units[unit][0]

    def refuse(
        self,
        wrong: pd.Series,
        role: str,
        fault: str,
        remedy: str = "Correct it in the file.",
        answers: Answers | None = None,
    ) -> None:
        """Keep a mistake for the `wrong` rows. A cell is blamed only once."""
        rows = wrong.index[np.asarray(wrong, bool)]
        if len(rows) and role in self._refused:
            rows = rows.difference(self._refused[role])
        if not len(rows):
            return
        self._refused[role] = rows.union(self._refused.get(role, rows))
        first, *rest = self.numbered(rows[:100_000])
        others = f" The same goes for {spans(rest, 6)}." if rest else ""
        cells = dict(enumerate(self._grid.row(rows[0])))
        for at, made in self.made.items():
            cells.setdefault(at, made if isinstance(made, str) else made.get(rows[0], ""))
        cell = "/".join(cells.get(place, "") for place in self.columns[role])
        place = f"{self.label}, row {first}, column '{self.header(role)}'"
        text = f"{place}: '{cell[:60]}' {fault}.{others} {remedy}"
        self.problems.add(Question(text, answers, self.origin.file) if answers else text)

    def omit(self, rows: pd.Index | np.ndarray, why: str, warning: bool = False) -> None:
        """Enter rows in the ledger as left out."""
        self.omitted.append((np.asarray(rows, int), why))
        if warning and len(rows):
            self.warn(f"left out {count(len(rows), 'row')} {why}: {spans(self.numbered(rows), 6)}")

    def account(self) -> list[str]:
        """Return the ledger's lines. Each row that holds anything is in one of the counts."""
        told, lines = np.zeros(len(self._grid.numbers), bool), []
        told[self.counted], used = True, len(self._body)
        for rows, why in self.omitted:
            if len(rows := np.flatnonzero(np.bincount(rows[~told[rows]]))):
                told[rows], used = True, used - int(np.isin(rows, self._body, kind="table").sum())
                lines += [f"left out {count(len(rows), 'row')} {why}: {spans(self.numbered(rows))}"]
        return [f"used {count(used, 'row')}", *lines, *self.remarks]

    def leave_out(self, unwanted: pd.Series, why: str) -> None:
        rows = unwanted.index[np.asarray(unwanted, bool)]
        self.omit(rows, why)
        self.rows = self.rows[~np.isin(self.rows, rows)]
        if not len(self.rows):
            raise self.mistake(
                f"no rows are left after leaving out those {why}. Check the file, and the keys "
                "`keep` and `drop`."
            )

    def complete(self, frame: pd.DataFrame, needed: Mapping[str, str]) -> pd.DataFrame:
        """Return `frame` without the rows that lack a `needed` column, given as column: role."""
        self.problems.stop_if_any()
        for column, role in needed.items():
            if (blank := frame[column].isna()).any():
                self.leave_out(blank, f"with no {self.header(role)}")
                frame = frame[~blank]
        return frame

    def unread(self) -> dict[int, str]:
        """Return the headers, by place, of the columns that nothing has read so far."""
        used = {at for role in self._used for at in self.columns[role]}
        used |= {
            at
            for name, on in self.options.ignore.items()
            if on
            for at in position(self.headers, name)
        }
        return {at: name for at, name in enumerate(self.headers) if name and at not in used}

    def describe_columns(self) -> str:
        taken = [f"{role} = '{self.header(role)}'" for role in self._used]
        shown = ", ".join(taken[:40]) + (", ..." if len(taken) > 40 else "")
        others = self.unread().values()
        return f"columns taken: {shown}" + (f"; not used: {listed(others)}" if others else "")

    def close(self) -> None:
        """Free the cells. Headers, row numbers and notes go on working."""
        for place, name in list(self.unread().items())[:20]:
            cells = self._grid.column(place, self.rows[:_CELLS_SAMPLED])
            measured = cells.is_unique or has_decimals(cells)
            self.unread_labels += [] if measured or is_blank(cells).any() else [name]
        self._grid = replace(self._grid, cells=pa.array([], pa.string()))

    def _constant(self, text: str) -> pd.Series:
        return pd.Series(pa.repeat(text, len(self.rows)), index=self.rows, dtype="str")

    @cached_property
    def _marks(self) -> set[str]:
        sample = self._grid.cells.slice(self._grid.starts[self._header_row], _CELLS_SAMPLED)
        return sure_marks(*readable(pd.Series(sample, dtype="str")))
