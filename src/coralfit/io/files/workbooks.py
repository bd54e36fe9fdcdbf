"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from typing import IO
from xml.parsers import expat

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from coralfit.core.errors import InputError
from coralfit.core.notes import Note, listed
from coralfit.io.files import limits
from coralfit.io.files.grid import EVERY, Grid, Origin, Wanted, cell_text, choose_sheets, from_rows

_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)
_FAR_CELL = re.compile(rb' r="([A-Z]{2,3})\d+"[^>]*(?<!/)>')
_FILLED_ROW = re.compile(rb'\br="[A-Z]+(\d+)"[^>]*(?<!/)>')
_CELLS = ("table:table-cell", "table:covered-table-cell")
_CONTENTS = ("value", "value-type", "formula")


def read_workbook(name: str, raw: bytes, wanted: Wanted, notes: list[Note]) -> list[Grid]:
    try:
        ods = _OdsExtent(name)
        if raw.startswith(b"PK"):
            _check_size(name, zipfile.ZipFile(io.BytesIO(raw)), ods)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        hidden = [s.name for s in book.sheets_metadata if s.visible != SheetVisibleEnum.Visible]
        chosen = choose_sheets(name, book.sheet_names, wanted)
        if hidden and wanted in (None, EVERY):
            notes.append(Note(name, f"passed over the hidden sheets {listed(hidden)}"))
            chosen = [sheet for sheet in chosen if sheet not in hidden]
        return [_grid(name, book.get_sheet_by_name(sheet), ods.merged[sheet]) for sheet in chosen]
    except (CalamineError, expat.ExpatError, *_ZIP_ERRORS) as error:
        raise InputError(
            f"{name}: is not a readable workbook ({error}). Save it again as .xlsx or .csv, with "
            "no password. Unpack a zip archive first."
        ) from error


def _check_size(name: str, archive: zipfile.ZipFile, ods: "_OdsExtent") -> None:
    """Refuse before loading: one stray cell in a far corner would take all the memory."""
    limits.check(name, sum(i.file_size for i in archive.infolist()) / limits.BYTES_PER_MB, "MB")
    for member in archive.namelist():
        if member == "content.xml":
            with archive.open(member) as content:
                ods.check(content)
        elif re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            xml = archive.read(member)
            letters = max(_FAR_CELL.findall(xml), key=lambda s: (len(s), s), default=b"Z")
            width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
            last_value = max(xml.rfind(b"v>"), xml.rfind(b"is>"), 0)
            rows = _FILLED_ROW.findall(xml, max(0, last_value - 100_000), last_value)
            limits.check(name, width * int(rows[-1] if rows else 0), "cells between its corners")


def _grid(file: str, sheet: CalamineSheet, merged: list) -> Grid:
    origin = Origin(file, sheet.name)
    if sheet.end is None:
        return from_rows(origin, [])
    limits.check(origin.label, (sheet.end[0] + 1) * (sheet.end[1] + 1), "cells between its corners")
    return from_rows(origin, _rows(sheet, sheet.merged_cell_ranges or merged))


def _rows(sheet: CalamineSheet, merged: list) -> Iterator[list[str]]:
    """Yield the rows from the sheet's first. A cell merged downwards stands in each of its rows."""
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in merged:
        if top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    for row in rows:
        yield list(map(cell_text, row))


class _OdsExtent:
    """The size of an OpenDocument workbook, whose few bytes can stand for any number of cells.

    Sheets are summed, since the reader loads them all at once.
    """

    def __init__(self, name: str) -> None:
        self.name, self.sheet, self.merged = name, "", defaultdict[str, list](list)
        """The library tells the merged cells of other formats only."""
        self.earlier_cells = self.letters = self.copies = 0
        self.row = self.rows = self.column = self.height = self.width = 0

    def check(self, content: IO[bytes]) -> None:
        """Refuse a content.xml that is over the limits once its repeats are written out."""
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.CharacterDataHandler = lambda text: self.add_text(len(text))
        parser.ParseFile(content)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.earlier_cells += self.height * self.width
            self.row = self.height = self.width = 0
            self.sheet = attributes.get("table:name", "")
        elif tag == "table:table-row":
            self.rows = _repeats(attributes, "table:number-rows-repeated")
            self.row, self.column = self.row + self.rows, 0
        elif tag in _CELLS:
            columns = _repeats(attributes, "table:number-columns-repeated")
            if (span := _repeats(attributes, "table:number-rows-spanned")) > 1:
                top = self.row - self.rows
                self.merged[self.sheet].append(((top, self.column), (top + span - 1, self.column)))
            self.column += columns
            if any(key.endswith(_CONTENTS) for key in attributes):
                self.height, self.width = self.row, max(self.width, self.column)
                cells = self.earlier_cells + self.height * self.width
                limits.check(self.name, cells, "cells between its corners")
                self.copies = self.rows * columns
                for key in ("office:string-value", "table:formula"):
                    self.add_text(len(attributes.get(key, "")))
        elif tag == "text:s":
            self.add_text(_repeats(attributes, "text:c"))

    def end(self, tag: str) -> None:
        if tag in _CELLS:
            self.copies = 0

    def add_text(self, letters: int) -> None:
        self.letters += letters * self.copies
        limits.check(self.name, self.letters / limits.BYTES_PER_MB, "MB")


def _repeats(attributes: dict[str, str], key: str) -> int:
    text = attributes.get(key, "1")
    if not (text.isascii() and text.isdigit() and len(text) < 20):
        raise expat.ExpatError(f"{key} is not a count")
    return int(text)
