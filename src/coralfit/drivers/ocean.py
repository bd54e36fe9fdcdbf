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
    named, paths = [name for name in rows.scenario.unique() if name], {}
    if len(named) > 1 and not future:
        raise InputError(
            f"ocean: has the scenarios {listed(named)}, and nothing is projected. Choose one with "
            "the key ocean.keep.scenario."
        )
    by_year, scenarios = pd.Series(values, rows.year), rows.scenario.to_numpy()
    for scenario in future.scenarios if named and future else [EVERY]:
        own = scenario_among(named, scenario, _LACKING) if scenario else [*named, EVERY][0]
        path = pd.concat([by_year[scenarios == name] for name in (own, EVERY)])
        paths[scenario] = path[~path.index.duplicated()].sort_index()
    last = min(path.index.max() for path in paths.values())
    if future and last < future.years[-1]:
        notes.append(Note("ocean", f"its table ends in {last}, and is held after that", True))
    if len(paths) > 1:
        notes.append(Note("ocean", f"the hindcast follows the path of {next(iter(paths))}"))
    return paths


def along_path(paths: dict[str, pd.Series], scenario: str | None, years: np.ndarray) -> np.ndarray:
    """Return a scenario's values in these years. Where it has no path, the first one serves."""
    path = paths.get(scenario or EVERY, next(iter(paths.values())))
    return np.asarray(np.interp(years, path.index, path))
