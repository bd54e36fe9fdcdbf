"""The summaries of grids, as tables."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from coralfit.analyses.experiments.job import REGION, Job
from coralfit.core.notes import Note
from coralfit.core.spreadsheet import rounded
from coralfit.drivers.heat import ALL_REEFS

_MOST_ROWS = 1_000_000  # what a spreadsheet opens
_LABELS = (
    "reef",
    "plan",
    "scenario",
    "group",
    "varied",
    "variable",
    "year",
    "size_year",
    "size_class",
)


def tables_of(
    name: str, stored: xr.Dataset, job: Job, notes: list[Note]
) -> dict[str, pd.DataFrame]:
    over_years = _variables(
        stored, job, ("year",), f"{REGION}_summary" if job.reefs > 1 else "summary"
    )
    wanted = {name: over_years + outcomes(stored, job, "summary")}
    if name == "grid":
        wanted = {
            "grid": outcomes(stored, job, "summary"),
            "grid_by_year": over_years,
            "grid_by_size": _variables(stored, job, ("size_year", "size_class"), "summary"),
            "grid_differences": outcomes(stored, job, "difference"),
        }
    tables = as_tables(wanted, name, stored, job, notes)
    if "grid_differences" in tables:
        table, against = tables["grid_differences"], stored.attrs["against"]
        tables["grid_differences"] = table[table.scenario != against].assign(against=against)
    return tables


def outcomes(stored: xr.Dataset, job: Job, kind: str) -> list[tuple[str, str]]:
    """Return each outcome of a whole run, with its stored name: for the region, and by reef."""
    return _variables(stored, job, (), f"{REGION}_{kind}") + _variables(stored, job, (), kind)


def _variables(
    stored: xr.Dataset, job: Job, dimensions: tuple[str, ...], kind: str
) -> list[tuple[str, str]]:
    names = [name for name, own in job.recording.dimensions.items() if own == dimensions]
    return [(name, f"{name}_{kind}") for name in names if f"{name}_{kind}" in stored]


def as_tables(
    wanted: Mapping[str, list[tuple[str, str]]],
    name: str,
    stored: xr.Dataset,
    job: Job,
    notes: list[Note],
) -> dict[str, pd.DataFrame]:
    tables, order = {}, [*(axis.name for axis in job.axes), *_LABELS, *job.design.statistics]
    for stem, variables in wanted.items():
        rows = sum(stored[key].size for _, key in variables) // len(job.design.statistics)
        if rows > _MOST_ROWS:
            text = f"would have {rows:,} rows, so its numbers are only in grids/{name}.nc"
            notes.append(Note(f"{stem}.csv", text))
        elif rows:
            table = pd.concat([_rows(stored, *one) for one in variables], ignore_index=True)
            tables[stem] = table[[column for column in order if column in table]]
    return tables


def _rows(found: xr.Dataset, variable: str, key: str) -> pd.DataFrame:
    values = found[key].transpose(..., "statistic")
    index = pd.MultiIndex.from_product(
        [values[d].values.tolist() for d in values.dims[:-1]], names=values.dims[:-1]
    )
    numbers = rounded(
        values.values.reshape(len(index), -1).astype(float), 6
    )  # float32 holds no more
    table = (
        pd.DataFrame(numbers, index, values.statistic.values)
        .reset_index()
        .assign(variable=variable)
    )
    return table.assign(reef=ALL_REEFS) if "reef" in found.dims and "reef" not in table else table
