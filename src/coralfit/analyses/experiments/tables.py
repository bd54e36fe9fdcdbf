"""The summaries of grids, as tables."""

import pandas as pd
import xarray as xr

from coralfit.analyses.experiments.job import REGION, Job
from coralfit.analyses.heat.plan import ALL_REEFS
from coralfit.analyses.restoration.works import NOTHING
from coralfit.core.notes import Note
from coralfit.core.spreadsheet import rounded

TABLES = (
    *("grid", "grid_by_year", "grid_by_size", "grid_differences", "restoration"),
    *("sobol", "one_at_a_time"),
)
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


def tables_of(name: str, found: xr.Dataset, job: Job, notes: list[Note]) -> dict[str, pd.DataFrame]:
    def stored(dimensions: tuple[str, ...], *kinds: str) -> list[tuple[str, str]]:
        names = [n for n, own in job.recording.dimensions.items() if own == dimensions]
        return [(n, f"{n}_{kind}") for kind in kinds for n in names if f"{n}_{kind}" in found]

    def both(kind: str) -> list[tuple[str, str]]:
        return stored((), f"{REGION}_{kind}", kind)

    wanted = {name: stored(("year",), "summary") + both("summary")}
    if name == "grid":
        wanted = {
            "grid": both("summary"),
            "grid_by_year": stored(("year",), f"{REGION}_summary" if job.reefs > 1 else "summary"),
            "grid_by_size": stored(("size_year", "size_class"), "summary"),
            "grid_differences": both("difference"),
            "restoration": both("benefit"),
        }
    tables, order = {}, [*(axis.name for axis in job.axes), *_LABELS, *job.design.statistics]
    for stem, variables in wanted.items():
        rows = sum(found[key].size for _, key in variables) // len(job.design.statistics)
        if rows > _MOST_ROWS:
            text = f"would have {rows:,} rows, so its numbers are only in grids/{name}.nc"
            notes.append(Note(f"{stem}.csv", text))
        elif rows:
            table = pd.concat([_rows(found, *one) for one in variables], ignore_index=True)
            tables[stem] = table[[column for column in order if column in table]]
    if "grid_differences" in tables:
        table, against = tables["grid_differences"], found.attrs["against"]
        tables["grid_differences"] = table[table.scenario != against].assign(against=against)
    if "restoration" in tables:
        tables["restoration"] = tables["restoration"][tables["restoration"].plan != NOTHING]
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
