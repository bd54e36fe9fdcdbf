"""What is read from a finished grid: its tables, and what the user should know of it."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from coralfit.analyses.experiments.job import REGION, Job
from coralfit.analyses.experiments.jobs import posterior_draws
from coralfit.core.notes import Note, count
from coralfit.core.spreadsheet import rounded
from coralfit.drivers.heat import ALL_REEFS

_MOST_ROWS = 1_000_000  # what a spreadsheet opens
_OF_A_CELL = ("reef", "plan", "scenario", "group", "varied")
_LABELS = (*_OF_A_CELL, "variable", "year", "size_year", "size_class")
_DRAWS_PER_SAMPLE, _FLOAT32_DIGITS = 2, 6


def tables_of(
    name: str, stored: xr.Dataset, job: Job, notes: list[Note]
) -> dict[str, pd.DataFrame]:
    kind = f"{REGION}_summary" if job.reefs > 1 else "summary"
    over_years = _variables(stored, job, ("year",), kind)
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
    alike = (dimensions, ("taxon", *dimensions))
    names = [name for name, own in job.recording.dimensions.items() if own in alike]
    return [(name, f"{name}_{kind}") for name in names if f"{name}_{kind}" in stored]


def as_tables(
    wanted: Mapping[str, list[tuple[str, str]]],
    name: str,
    stored: xr.Dataset,
    job: Job,
    notes: list[Note],
) -> dict[str, pd.DataFrame]:
    tables, order = (
        {},
        [*(axis.name for axis in job.axes), *_LABELS, *job.design.statistics, "taxon"],
    )
    for stem, variables in wanted.items():
        rows = sum(stored[key].size for _, key in variables) // len(job.design.statistics)
        if rows > _MOST_ROWS:
            text = f"would have {rows:,} rows, so its numbers are only in grids/{name}.nc"
            notes.append(Note(f"{stem}.csv", text))
        elif rows:
            table = pd.concat([_rows(stored, *one) for one in variables], ignore_index=True)
            tables[stem] = table[[column for column in order if column in table]]
    return tables


def _rows(stored: xr.Dataset, variable: str, key: str) -> pd.DataFrame:
    values = stored[key].transpose(..., "statistic")
    axes = values.dims[:-1]
    index = pd.MultiIndex.from_product([values[axis].values.tolist() for axis in axes], names=axes)
    numbers = rounded(values.values.reshape(len(index), -1).astype(float), _FLOAT32_DIGITS)
    table = pd.DataFrame(numbers, index, values.statistic.values).reset_index()
    table["variable"] = variable
    return table.assign(reef=ALL_REEFS) if "reef" in stored.dims and "reef" not in table else table


def notes_on(name: str, stored: xr.Dataset, job: Job) -> list[Note]:
    if name == "grid":
        return [*_idle_axes(stored, job), *_unplaced(stored)]
    samples, draws = job.design.shape[0], posterior_draws(job.experiment)
    if name == "sobol" and job.experiment.group_of and draws < _DRAWS_PER_SAMPLE * samples:
        text = (
            f"their {samples:,} samples come from only {count(draws, 'draw')} of the parameters, "
            "so their intervals are too narrow. Raise `draws`."
        )
        return [Note("Sobol indices", text, warning=True)]
    return []


def _idle_axes(stored: xr.Dataset, job: Job) -> list[Note]:
    cover = stored.mean_cover_summary.sel(statistic="mean").load()
    text = "leaves cover exactly as it is. Check that the model's other options let it act."
    return [
        Note(f"grid axis '{axis.name}'", text, warning=True)
        for axis in job.axes
        if len(axis.levels) > 1 and (cover == cover.isel({axis.name: 0}, drop=True)).all()
    ]


def _unplaced(stored: xr.Dataset) -> list[Note]:
    lost = int((stored.latitude + stored.longitude).isnull().sum()) if "reef" in stored.dims else 0
    text = f"leave out {count(lost, 'reef')} with no latitude or longitude"
    return [Note("maps", text, warning=True)] if lost else []
