"""A table's rows as arrays by reef and year, however it spells the reefs' names."""

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import Note, listed, spans
from coralfit.surveys.names import plain_name


def by_reef(table: pd.DataFrame, column: str, reefs: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Return NaN where the table has no row. One that names no reef serves them all."""
    if table.empty:
        return np.full((len(reefs), len(years)), np.nan)
    if "reef" not in table or not table.reef.any() or len(reefs) == table.reef.nunique() == 1:
        return np.tile(
            table.set_index("year")[column].reindex(years).to_numpy(float), (len(reefs), 1)
        )
    wide = table.pivot(index="reef", columns="year", values=column)
    spelt = {plain_name(name): name for name in wide.index[::-1]}
    rows = [reef if reef in wide.index else spelt.get(plain_name(reef), reef) for reef in reefs]
    return np.array(wide.reindex(index=rows, columns=years), float)


def heat_by_reef(
    record: pd.DataFrame, reefs: np.ndarray, section: str, notes: list[Note]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the years, DHW and other survival. `section` is the one that names the reefs."""
    years = np.arange(record.year.min(), record.year.max() + 1)
    dhw = by_reef(record, "dhw", reefs, years)
    if "reef" in record and (unknown := np.isnan(dhw)).any():
        first, *others = np.flatnonzero(unknown.any(axis=1))
        more = f", nor all of it for {listed(reefs[others])}" if others else ""
        naming = "" if section == "dhw" else f", under the name that [{section}] gives it"
        raise InputError(
            f"dhw: has no heat for '{reefs[first]}' in {spans(years[unknown[first]])}{more}. Give "
            f"every reef every year{naming}, or leave those reefs out with {section}.drop."
        )
    if "reef" not in record and len(reefs) > 1:
        notes.append(Note("dhw", "has one record, which every reef is assumed to have met", True))
    return years, dhw, by_reef(record, "other_survival", reefs, years)
