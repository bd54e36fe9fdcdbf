"""Tables as CSV, Markdown or LaTeX. Users' text stays text in each."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.files import write_text
from coralfit.core.notes import printable
from coralfit.core.spreadsheet import to_csv

_SUFFIXES = {".csv": "csv", ".md": "markdown", ".tex": "latex"}
_MARKDOWN_MARKS = re.compile(r"[\\`*\[\]<>|~$&#!]|(?<![^\W_])_|_(?![^\W_])")
_SYMBOLS = "alpha beta gamma delta epsilon lambda mu pi sigma tau chi Delta Omega leq geq approx"
_IN_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # at a row's start, they would be read with the \\
    | {mark: f"${mark}$" for mark in "<>|"}
    | {"−": "$-$", "₂": "$_2$"}
    | {mark: rf"$\{name}$" for mark, name in zip("αβγδελμπστχΔΩ≤≥≈", _SYMBOLS.split(), strict=True)}
)


def export_table(
    table: pd.DataFrame,
    path: str | os.PathLike[str] | None = None,
    *,
    format: str | None = None,
    digits: int = 3,
    index: bool | None = None,
) -> str:
    """Return a table as text for a paper, and write it to any path.

    Args:
        table: Any DataFrame.
        path: A file that ends in .csv, .md or .tex. LaTeX needs the package booktabs.
        format: "csv", "markdown" or "latex". The default is that of the path, or else Markdown.
        digits: The significant digits of Markdown and LaTeX. CSV keeps 12.
        index: Whether to keep the index. By default it is kept unless it is just 0, 1, 2 and so on.

    Example:
        >>> text = coralfit.export_table(fit.summary(), "survival.tex")
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError("export_table: needs a DataFrame, such as result.tables['parameters'].")
    target = None if path is None else Path(path).expanduser()
    format = format or (_SUFFIXES.get(target.suffix.lower()) if target else "markdown")
    if format not in _SUFFIXES.values():
        raise InputError(
            f"{target or 'export_table'}: a table is exported as csv, markdown or latex. Give one "
            "as `format`, or a path that ends in .csv, .md or .tex."
        )
    if not (isinstance(digits, int) and digits > 0):
        raise InputError(f"export_table: `digits` must be a whole number above 0, not {digits!r}.")
    if index is None:
        index = any(table.index.names) or not table.index.equals(pd.RangeIndex(len(table)))
    table = table.reset_index(drop=not index, allow_duplicates=True)
    table = table.set_axis([_heading(name) for name in table.columns], axis=1)
    sides = ["right" if dtype.kind in "fiu" else "left" for dtype in table.dtypes]
    if format == "csv":
        text = to_csv(table)
    elif format == "markdown":
        shown = _as_shown(table, digits, markdown_text)
        text = shown.to_markdown(index=False, colalign=sides, disable_numparse=True) + "\n"
    else:
        shown = _as_shown(table, digits, _latex_text)
        # Some versions of pandas cut a long table short.
        with pd.option_context("styler.render.max_elements", table.size + 1):
            text = shown.to_latex(index=False, column_format="".join(side[0] for side in sides))
    if target:
        write_text(target, text)
    return text


def markdown_text(text: str) -> str:
    return _MARKDOWN_MARKS.sub(r"\\\g<0>", printable(text))


def _latex_text(text: str) -> str:
    return re.sub(r"^-(?=\d)", "−", printable(text)).translate(_IN_LATEX)


def _as_shown(table: pd.DataFrame, digits: int, escape: Callable[[str], str]) -> pd.DataFrame:
    columns = [list(map(escape, _cells(column, digits))) for _, column in table.items()]
    return pd.DataFrame(zip(*columns, strict=True), columns=list(map(escape, table.columns)))


def _heading(name: object) -> str:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _cells(column: pd.Series, digits: int) -> list[str]:
    column = column.astype("str") if column.dtype.kind == "M" else column  # with no 00:00:00
    known = column.dropna()
    whole = column.dtype.kind == "f" and (np.floor(known) == known).all()  # years, with gaps

    def cell(value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        if (whole or abs(value) >= 10 ** (digits - 1)) and abs(value) < 1e9:
            return f"{value:z.0f}"
        return f"{value:z#.{digits}g}".replace(".e", "e").rstrip(".") if value else "0"

    return [
        "" if blank else cell(value) for value, blank in zip(column, column.isna(), strict=True)
    ]
