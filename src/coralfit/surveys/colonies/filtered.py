"""Rows that `keep` and `drop` leave out, but that still bear on a colony or a plot."""

from copy import copy

import numpy as np
import pandas as pd

from coralfit.core.errors import Problems
from coralfit.io.numbers import among, is_blank
from coralfit.io.table import Table
from coralfit.surveys.colonies.columns import SurveyColumns
from coralfit.surveys.colonies.when import Clock


def with_other_species(table: Table) -> np.ndarray:
    """Put back other species, whose rows show what was searched. Return the rows kept before."""
    wanted = table.rows
    if table.has("species"):
        table.rows = np.union1d(wanted, table.failing_only(table.columns["species"]))
    return wanted


def of_every_species(table: Table) -> Table | None:
    """Return a copy with the other species too, if there are any. Nothing said of it is kept."""
    whole = copy(table)
    whole.notes, whole.remarks, whole.problems = [], [], Problems()
    with_other_species(whole)
    return whole if len(whole.rows) > len(table.rows) else None


def restore_unlabelled(table: Table, columns: SurveyColumns, wanted: np.ndarray) -> np.ndarray:
    """Put back rows that `keep` lost by a blank cell: a death often has no species beside it.

    They count only if their colony has other rows, which may be in another table.
    """
    times = _time_places(table, columns)
    filters = {r: rows for r, rows in table.filtered.items() if table.columns[r][0] not in times}
    if not filters:
        return wanted[:0]
    kept_rows, table.rows = table.rows, wanted
    kept, kept_ids = _colonies(table), table.cells("colony")
    table.rows = table.failing_only([table.columns[role][0] for role in filters])
    only_blanks = np.ones(len(table.rows), bool)
    for role, rows in filters.items():
        blank = is_blank(table.column_at(table.columns[role][0])).to_numpy()
        only_blanks &= ~np.isin(table.rows, rows) | (blank & role.startswith("keep."))
    if (cut := ~only_blanks & among(_colonies(table), kept).to_numpy()).any():
        table.warn(
            "`keep` or `drop` left out some rows of colonies that are otherwise kept, which biases "
            f"survival if deaths are among them. See {table.in_rows(table.rows[cut])}."
        )
    ids = table.cells("colony")
    known = among(ids, kept_ids) | (table.one_of_several & (ids != ""))
    restored = table.rows[only_blanks & known.to_numpy()]
    table.rows = np.union1d(kept_rows, restored)
    if len(restored):
        why = "only a blank cell failed `keep`, and the colony's other rows are kept"
        table.note(f"put back {table.in_rows(restored)}, since {why}")
    return restored


def _time_places(table: Table, columns: SurveyColumns) -> list[int]:
    roles = [role for c in (columns.loose, *columns.censuses) for role in c.times.values()]
    return [place for role in roles for place in table.columns[role]]


def dropped_times(table: Table, columns: SurveyColumns, clock: Clock) -> np.ndarray:
    dropped = table.failing_only(_time_places(table, columns))
    dropped = dropped[~np.isin(dropped, table.rows)]
    if not len(dropped):
        return np.zeros(0)
    kept, table.rows = table.rows, np.union1d(table.rows, dropped)
    (times,) = clock.of_columns([columns.loose if columns.loose.times else columns.censuses[0]])
    table.rows = kept
    return np.zeros(0) if times is None else np.unique(times.loc[dropped].dropna())


def _colonies(table: Table) -> pd.Series:
    site, transect, plot, colony = map(table.cells, ("site", "transect", "plot", "colony"))
    return (site + "/" + transect + "/" + plot + "/" + colony).str.lower()
