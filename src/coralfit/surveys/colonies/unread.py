"""Columns that were not read, and look as if they should have been."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from coralfit.core.notes import listed
from coralfit.io.fields import SIZES, parse_field
from coralfit.io.headers import parse_header
from coralfit.io.numbers import among
from coralfit.io.table import Table
from coralfit.surveys.colonies.columns import INTERVAL_ROLES, INTERVAL_WORDS, SurveyColumns

_MOST_SEARCHED = 100


def check_unread(
    table: Table, columns: SurveyColumns, died: pd.Index, lacks_interval: bool
) -> None:
    """`died` holds the rows that were read as having a death."""
    unread = dict(list(table.unread().items())[:_MOST_SEARCHED])
    stems = {parse_header(table.header(r)).words[:1] for c in columns.censuses for r in c.sizes}
    odd = []
    for at, name in unread.items():
        header = parse_header(name)
        field = parse_field(header)
        dated = any(word.isdigit() and len(word) == 4 for word in header.words)
        if header.words[:1] in stems and dated and not (field and field.quantity in ("", *SIZES)):
            odd.append(name)
        if lacks_interval and INTERVAL_WORDS & set(header.words):
            _ask(table, INTERVAL_ROLES, name, "may be the interval, but names no unit")
        cells = table.column_at(at)
        if "parent" in header.words and among(cells[cells != ""], table.cells("colony")).any():
            _ask(table, ["parent"], name, "holds colonies' IDs, so it may record fission")
        says_dead = cells.index[cells.str.lower().isin(["dead", "died"])]
        if len(rows := np.setdiff1d(says_dead, died)):
            table.note(
                f"the column '{name}' was not read, but it says dead in {table.in_rows(rows)}, "
                "where no other column records a death. If it holds fates, name it with the key "
                "columns.status.",
                warning=True,
            )
    if odd and len(columns.censuses) > 1:
        remedy = "If they are censuses, list all the size columns with the key columns.size."
        table.note(f"{listed(odd)} were not read as sizes. {remedy}", warning=True)


def _ask(table: Table, roles: Collection[str], name: str, doubt: str) -> None:
    keys = [f"columns.{role}" for role in roles]
    if not any(role in table.options.columns for role in roles):
        raise table.mistake(
            f"the column '{name}' {doubt}. Name it with the key "
            f'{" or ".join(keys)}, or pass it over with {keys[0]} = "".'
        )
