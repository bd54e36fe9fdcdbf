"""Measuring an OpenDocument workbook, whose few bytes can stand for any number of cells."""

from typing import IO
from xml.parsers import expat

from coralfit.io.files import limits

_CELLS = ("table:table-cell", "table:covered-table-cell")
_CONTENTS = ("value", "value-type", "formula")


def check_size(name: str, content: IO[bytes]) -> None:
    """Refuse a content.xml that is over the limits once its repeats are written out."""
    extent, parser = _Extent(name), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = extent.start, extent.end
    parser.CharacterDataHandler = lambda text: extent.add_text(len(text))
    parser.ParseFile(content)


class _Extent:
    """Sheets are summed, since the reader loads them all at once."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.earlier_cells = self.letters = self.copies = 0
        self.row = self.rows = self.column = self.height = self.width = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.earlier_cells += self.height * self.width
            self.row = self.height = self.width = 0
        elif tag == "table:table-row":
            self.rows = _repeats(attributes, "table:number-rows-repeated")
            self.row, self.column = self.row + self.rows, 0
        elif tag in _CELLS:
            columns = _repeats(attributes, "table:number-columns-repeated")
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
