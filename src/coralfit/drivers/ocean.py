"""The paths that the ocean follows under each scenario."""

from typing import Protocol

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import Note, listed
from coralfit.drivers.scenarios import scenario_among

_LACKING = "ocean.file needs rows for every scenario that is projected"
EVERY = ""
"""The scenario of the rows that all scenarios share."""


class Scenarios(Protocol):
    @property
    def scenarios(self) -> list[str]: ...
    @property
    def years(self) -> np.ndarray: ...


def paths_of(
    rows: pd.DataFrame, values: np.ndarray, future: Scenarios | None, notes: list[Note]
) -> dict[str, pd.Series]:
    """Return the values of an ocean table's rows by year, for each scenario that is projected."""
    named = [name for name in rows.scenario.unique() if name]
    if len(named) > 1 and not future:
        raise InputError(
            f"ocean: has the scenarios {listed(named)}, and nothing is projected. Choose one with "
            "the key ocean.keep.scenario."
        )
    by_year, scenarios = pd.Series(values, rows.year), rows.scenario.to_numpy()
    whole = {}
    for name in named or [EVERY]:
        path = pd.concat([by_year[scenarios == part] for part in (name, EVERY)])
        whole[name] = path[~path.index.duplicated()].sort_index()
    if named and future:
        chosen = {name: scenario_among(named, name, _LACKING) for name in future.scenarios}
    else:
        chosen = {EVERY: next(iter(whole))}
    last = min(whole[name].index.max() for name in chosen.values())
    if future and last < future.years[-1]:
        notes.append(Note("ocean", f"its table ends in {last}, and is held after that", True))
    if future and len(named) > 1:
        whole = _with_one_past(whole, int(future.years[0]), notes)
    return {scenario: whole[name] for scenario, name in chosen.items()}


def _with_one_past(
    paths: dict[str, pd.Series], start: int, notes: list[Note]
) -> dict[str, pd.Series]:
    """Give the years before `start` the mean of all paths, whichever of them are projected."""
    years = np.unique([start - 1, start, *(year for path in paths.values() for year in path.index)])
    table = pd.DataFrame({name: along_path(paths, name, years) for name in paths}, years)
    past = table[years < start]
    if np.allclose(past.min(axis=1), past.max(axis=1)):
        return paths
    notes.append(Note("ocean", f"before {start}, it follows the mean of its table's scenarios"))
    return {name: pd.concat([past.mean(axis=1), table.loc[start:, name]]) for name in paths}


def along_path(paths: dict[str, pd.Series], scenario: str | None, years: np.ndarray) -> np.ndarray:
    """Return a scenario's values in these years. Where it has no path, the first one serves."""
    path = paths.get(scenario or EVERY, next(iter(paths.values())))
    return np.asarray(np.interp(years, path.index, path))
