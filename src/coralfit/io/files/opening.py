"""Telling a file's format from its first bytes, since its name often misleads."""

import io
import zipfile
import zlib
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TypeAlias

import pandas as pd
from xopen import xopen

from coralfit.core.errors import InputError
from coralfit.core.notes import Note
from coralfit.io.files import limits
from coralfit.io.files.grid import Grid, Origin, Wanted, from_frame
from coralfit.io.files.text import Judge, encoding_of, read_text

Source: TypeAlias = Path | pd.DataFrame

_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_R = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0", b"A\n2\n", b"A\n3\n")
_ARRAYS = {b"CDF\x01": "NetCDF", b"CDF\x02": "NetCDF", b"\x89HDF": "NetCDF", b"MATLAB ": "MATLAB"}


def label_of(source: Source) -> str:
    return source.name if isinstance(source, Path) else "the DataFrame"


def array_format(source: Source) -> str | None:
    """Return NetCDF or MATLAB for a file of arrays, and None for a table."""
    if isinstance(source, pd.DataFrame):
        return None
    with source.open("rb") as stream:
        start = stream.read(8)
    return next((name for magic, name in _ARRAYS.items() if start.startswith(magic)), None)


def read_grids(source: Source, sheet: Wanted, judge: Judge, notes: list[Note]) -> list[Grid]:
    """Return one grid, or one for each candidate sheet. A DataFrame's rows count from 0."""
    name = label_of(source)
    if isinstance(source, pd.DataFrame):
        return [from_frame(Origin(source.attrs.get("file", name)), source, 0)]
    if arrays := array_format(source):
        raise InputError(
            f"{name}: is a {arrays} file, and this kind of table cannot be read from one. Save the "
            "table as .csv."
        )
    raw = _unpacked(name, source)
    if member := _member(name, raw, sheet):
        name, raw, sheet = f"{name}, {sheet}", member, None
    if raw.startswith(_WORKBOOK):
        from coralfit.io.files.workbooks import read_workbook

        return read_workbook(name, raw, sheet, notes)
    if raw.startswith(_R):
        from coralfit.io.files.r import read_r  # slow to import

        return read_r(name, raw, sheet, notes)
    return [read_text(name, raw, judge, notes)]


def text_of(path: Path) -> str:
    """Return the text of a file that a program wrote, and that needs no search for its table."""
    raw = _unpacked(path.name, path)
    return (
        io.TextIOWrapper(io.BytesIO(raw), encoding_of(path.name, raw, [])).read().lstrip("\ufeff")
    )


def _member(name: str, raw: bytes, sheet: Wanted) -> bytes | None:
    """Return the file of a zip archive that `sheet` names, if there is one."""
    if not (raw.startswith(_WORKBOOK[0]) and isinstance(sheet, str)):
        return None
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        limits.check(name, archive.getinfo(sheet).file_size / limits.BYTES_PER_MB, "MB")
        return archive.read(sheet)
    except (KeyError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        return None  # it is then read as a workbook, whose reader says what is wrong


def _unpacked(name: str, path: Path) -> bytes:
    packed = io.BytesIO(path.read_bytes())  # given a path, xopen would trust its ending
    try:
        with xopen(packed, "rb", threads=0) as stream:
            # In blocks, since one read would set aside memory for the whole limit.
            blocks = iter(partial(stream.read, limits.BYTES_PER_MB), b"")
            raw = b"".join(islice(blocks, limits.LIMITS["MB"] + 1))
    except Exception as error:  # each decompressor raises its own kinds
        raise InputError(f"{name}: is damaged ({error}). Save or copy it again.") from error
    limits.check(name, len(raw) / limits.BYTES_PER_MB, "MB")
    return raw
