"""Rows that `keep` and `drop` leave out, but that still bear on a colony or a plot."""

import numpy as np
import pandas as pd

from coralfit.read.numbers import is_blank
from coralfit.read.surveys.columns import SurveyColumns
from coralfit.read.surveys.when import Clock
from coralfit.read.table import Table
from coralfit.support.notes import spans


def with_other_species(table: Table) -> np.ndarray:
    """Put back other species, whose rows show what was searched. Return the rows kept before."""
    wanted = table.rows
    if table.has("species"):
        table.rows = np.union1d(wanted, table.filtered.get(table.columns["species"][0], wanted[:0]))
    return wanted


def restore_unlabelled(table: Table, columns: SurveyColumns, wanted: np.ndarray) -> np.ndarray:
    """Put back rows that `keep` lost by a blank cell: a death often has no species beside it."""
    kept_rows, restored = table.rows, wanted[:0]
    times = {table.columns[role][0] for role in columns.loose.times.values()}
    filters = {r: at for r, (at, *_) in table.columns.items() if r.startswith(("keep.", "drop."))}
    filters = {role: at for role, at in filters.items() if at not in times}
    if not filters:
        return restored
    table.rows = wanted
    kept = _colonies(table).unique()
    for role, at in filters.items():
        table.rows = table.filtered[at]
        own = _colonies(table).isin(kept).to_numpy()
        blank = is_blank(table.column_at(at)).to_numpy() & role.startswith("keep.")
        restored = np.union1d(restored, table.rows[own & blank])
        if (own & ~blank).any():
            table.note(
                f"{role} left out some rows of colonies that are otherwise kept, which biases "
                "survival if deaths are among them: "
                f"{spans(table.numbered(table.rows[own & ~blank]))}",
                warning=True,
            )
    table.rows = np.union1d(kept_rows, restored)
    if len(restored):
        rows = spans(table.numbered(restored))
        table.note(f"put back rows of colonies that are kept, left out only by a blank: {rows}")
    return restored


def dropped_times(table: Table, columns: SurveyColumns, clock: Clock) -> np.ndarray:
    places = [table.columns[role][0] for role in columns.loose.times.values()]
    dropped = np.concatenate([table.rows[:0], *(table.filtered.get(at, []) for at in places)])
    dropped = np.setdiff1d(dropped.astype(int), table.rows)
    if not len(dropped):
        return np.zeros(0)
    kept, table.rows = table.rows, np.union1d(table.rows, dropped)
    (times,) = clock.of_columns([columns.loose])
    table.rows = kept
    table.note("no interval spans a census that was left out")
    return np.zeros(0) if times is None else np.unique(times.loc[dropped].dropna())


def _colonies(table: Table) -> pd.Series:
    site, transect, plot, colony = map(table.cells, ("site", "transect", "plot", "colony"))
    return (site + "/" + transect + "/" + plot + "/" + colony).str.lower()
