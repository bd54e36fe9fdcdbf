"""The largest input that is read."""

from coralfit.core.errors import InputError

LIMITS = {
    "MB": 500,
    "rows": 5_000_000,
    "columns": 20_000,
    "cells": 100_000_000,
    # A workbook's sheet is held as a full rectangle, empty cells and all.
    "cells between its corners": 30_000_000,
    # Of a NetCDF file: those that it lists, and those that are searched for data.
    "positions": 30_000_000,
}
BYTES_PER_MB = 10**6


def check(label: str, amount: float, what: str) -> None:
    if amount > LIMITS[what]:
        raise InputError(
            f"{label}: has more than the limit of {LIMITS[what]:,} {what}. Save only the rows and "
            "columns that are needed, or split them over several files."
        )
