"""Climate runs for many reefs, as a table with a column for each year."""

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import spans

RUN = ["scenario", "model", "run"]
PLACE = ["reef", "latitude", "longitude"]


def widened(rows: pd.DataFrame, label: str) -> pd.DataFrame:
    """Return rows of RUN, PLACE, year and dhw with a column for each year."""
    if (repeated := rows.duplicated([*RUN, "reef", "year"])).any():
        first = rows[repeated].iloc[0]
        raise InputError(
            f"{label}, {_named(first)}: has several rows for {first.year}. Give one maximum for "
            "each year, and each reef a name of its own."
        )
    wide = rows.pivot(index=[*RUN, "reef"], columns="year", values="dhw").rename(columns=str)
    places = rows[PLACE].groupby("reef").mean()
    return wide.rename_axis(columns=None).reset_index().join(places, on="reef")


def joined(tables: list[pd.DataFrame], label: str) -> pd.DataFrame:
    """Return the tables as one, sorted by run, in which every reef has every run's years."""
    table = pd.concat(tables, ignore_index=True)
    known = [int(name) for name in table.columns.difference([*RUN, *PLACE])]
    years = np.arange(min(known), max(known) + 1)
    table = table.reindex(columns=[*RUN, *PLACE, *map(str, years)])
    table = table.sort_values([*RUN, "reef"], ignore_index=True)
    if (repeated := table.duplicated([*RUN, "reef"])).any():
        raise InputError(f"{label}, {_named(table[repeated].iloc[0])}: is given twice. Keep one.")
    reefs = set(table.reef)
    for _, rows in table.groupby(RUN):
        if len(rows) < len(reefs):
            first = rows.iloc[0].copy()
            first["reef"] = min(reefs - set(rows.reef))
            raise InputError(
                f"{label}, {_named(first)}: has no rows. Every reef needs every run: add them, or "
                "leave out the reef or the run with the key `drop`."
            )
        has = rows.iloc[:, len(RUN) + len(PLACE) :].notna().to_numpy()
        start, end = np.flatnonzero(has.any(axis=0))[[0, -1]]
        if (gaps := ~has[:, start : end + 1]).any():
            gappy = int(gaps.any(axis=1).argmax())
            raise InputError(
                f"{label}, {_named(rows.iloc[gappy])}: has no DHW for "
                f"{spans(years[start : end + 1][gaps[gappy]])}. Add those years: a gap is not "
                "taken as a cool year."
            )
    return table


def _named(row: pd.Series) -> str:
    return ", ".join(f"{name} {row[name]}" for name in (*RUN, "reef"))
