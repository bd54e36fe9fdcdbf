"""Yearly maximum degree heating weeks (DHW), observed and projected."""

from pathlib import Path
from typing import cast

import pandas as pd

from coralfit.read import reefmod
from coralfit.read.headers import Role
from coralfit.read.options import Site, TableOptions
from coralfit.read.table import Source, Table
from coralfit.support.errors import InputError
from coralfit.support.notes import Note, spans

_SERIES = {"year": Role(("year",)), "dhw": Role(("dhw", "max_dhw", "dhw_max"))}
DHW_ROLES = _SERIES | {"other_survival": Role(("other_survival",), required=False)}
PROJECTION_ROLES = {
    "scenario": Role(("scenario", "ssp")),
    "model": Role(("model", "climate_model", "gcm"), required=False),
    "run": Role(("run", "member"), required=False),
} | _SERIES
RUN = ["scenario", "model", "run"]


def read_dhw(
    sources: list[Source], options: TableOptions, site: Site, notes: list[Note]
) -> pd.DataFrame:
    """Return year, dhw and other_survival (1 unless given), with no year missing."""
    frames = []
    for source in sources:
        if reefmod.is_reefmod(source):
            frames.append(
                reefmod.observed(cast(Path, source), site, notes).assign(other_survival=1.0)
            )
            continue
        table = Table(source, DHW_ROLES, options, notes)
        survival = table.numbers("other_survival")
        table.refuse((survival < 0) | (survival > 1), "other_survival", "is not from 0 to 1")
        if table.has("other_survival") and survival.isna().any():
            table.note("a blank other_survival is taken as 1: no other deaths in that year")
        frames.append(_series(table).assign(other_survival=survival.fillna(1.0)))
    record = pd.concat(frames).sort_values("year", kind="stable", ignore_index=True)
    _check_years(record.year, _label(sources))
    return record


def read_projection(
    sources: list[Source], options: TableOptions, site: Site, notes: list[Note]
) -> pd.DataFrame:
    """Return scenario, model, run, year and dhw, with no year missing inside a run."""
    frames = []
    for source in sources:
        if reefmod.is_reefmod(source):
            frames.append(reefmod.climate_run(cast(Path, source), site, notes))
            continue
        table = Table(source, PROJECTION_ROLES, options, notes)
        table.refuse(table.text("scenario") == "", "scenario", "names no scenario")
        labels = pd.DataFrame({role: table.text(role, "1") for role in RUN})
        frames.append(labels.join(_series(table)))
    runs = pd.concat(frames, ignore_index=True)
    for (scenario, model, run), years in runs.groupby(RUN).year:
        _check_years(years, f"{_label(sources)}, scenario {scenario}, model {model}, run {run}")
    return runs


def _series(table: Table) -> pd.DataFrame:
    years, dhw = table.years("year"), table.numbers("dhw")
    table.refuse(years.isna(), "year", "is not a year")
    remedy = "Every year needs one: a blank is not taken as a cool year."
    table.refuse(dhw.isna() | (dhw < 0), "dhw", "is not a DHW of 0 or more", remedy)
    return pd.DataFrame({"year": years.astype(int), "dhw": dhw})


def _label(sources: list[Source]) -> str:
    first = sources[0].name if isinstance(sources[0], Path) else "the DataFrame"
    return first if len(sources) == 1 else f"{first} and the other files"


def _check_years(years: pd.Series, label: str) -> None:
    if years.duplicated().any():
        raise InputError(
            f"{label}: has several rows for {spans(years[years.duplicated()])}. Give one maximum "
            "for each year, or choose one reef with the key `keep`."
        )
    if missing := set(range(years.min(), years.max() + 1)) - set(years):
        raise InputError(
            f"{label}: has no row for {spans(missing)}. Add those years: a gap is not taken as a "
            "cool year."
        )
