"""Refusing to average rows that measure different things."""

from collections.abc import Collection

import pandas as pd

from coralfit.core.notes import listed
from coralfit.io.headers import parse_header
from coralfit.io.table import Table


def refuse_mixed(table: Table, moments: list[pd.Series], words: Collection[str]) -> None:
    """Refuse if an unread column, with one of `words` in its header, varies within a moment."""
    for at, name in table.unread().items():
        if not set(words) & set(parse_header(name).words):
            continue
        cells = table.column_at(at)
        # A measured depth differs at every reading, and labels no series.
        labels = cells.nunique() <= max(20, len(cells) / 100)
        by_moment = cells[cells != ""].groupby([moment.loc[table.rows] for moment in moments])
        if labels and (by_moment.nunique() > 1).mean() > 0.2:
            raise table.mistake(
                f"its rows are of different series, by '{name}' "
                f'({listed(cells.unique(), 6)}). Choose one with the key keep."{name}", or list '
                "there all that should be averaged."
            )
