"""The tidy tables of observed and projected heat."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import listed, spans
from coralfit.io.dates import calendar_years, holds_dates, read_dates
from coralfit.io.files.opening import array_format
from coralfit.io.headers import Role, optional
from coralfit.io.options import ProjectionOptions, ReefOptions, Site
from coralfit.io.request import Part, Request
from coralfit.io.table import Table
from coralfit.surveys.heat import daily, many_reefs, reefmod
from coralfit.surveys.heat.many_reefs import RUN
from coralfit.surveys.matching import ReefsInFiles
from coralfit.surveys.reefs import REEF_ROLES, positions, refuse_distant_namesakes
from coralfit.surveys.series import BY_YEAR, by_year_role, read_series

SST_ROLES = daily.ROLES | {"sst": replace(daily.ROLES["sst"], required=True)}
DHW_ROLES = daily.ROLES | {
    "other_survival": optional("other_survival"),
    BY_YEAR: by_year_role({"dhw"}),
}
PROJECTION_ROLES = {
    "scenario": Role(("scenario", "ssp")),
    "model": optional("model", "climate_model", "gcm"),
    "run": optional("run", "member"),
    "year": Role(("year", "date", "time"), required="time"),
    "dhw": daily.ROLES["dhw"],
    BY_YEAR: by_year_role({"dhw"}),
    **REEF_ROLES,
}
_LARGEST_DHW, _RECORD_DHW = 500, 50


def read_sst(request: Request) -> pd.DataFrame:
    """Return date, sst_c, hotspot_c and dhw, after `reef` if there are several."""
    reefs = ReefsInFiles(request)
    read = partial(daily.read_days, reefs)
    return daily.joined(
        request, reefs, request.each(SST_ROLES, read, _tables(request), daily.series_keys)
    )


def read_dhw(request: Request) -> pd.DataFrame:
    """Return year, dhw and other_survival, after `reef` if there are several. Unknown DHW is NaN.

    A daily record is returned as `read_sst` does, to be turned into seasons.
    """
    site, notes, reefs = request.site, request.notes, ReefsInFiles(request)
    records = [reefmod.observed(path, options, site, notes) for path, options in _arrays(request)]
    records += request.each(DHW_ROLES, partial(_heat, reefs), _tables(request), daily.series_keys)
    yearly = ["year" in record for record in records]
    if not any(yearly):
        return daily.joined(request, reefs, records)
    if not all(yearly):
        raise request.mistake(
            "mix daily and yearly heat. Turn the daily files into years with `coralfit read dhw`, "
            "and list the result in their place."
        )
    years = pd.concat(records, ignore_index=True)
    years = years.reindex(columns=["reef", "year", "dhw", "other_survival"])
    if years.reef[years.reef != ""].nunique() < 2:
        years["reef"] = ""
    _refuse_repeats(years, ["reef"], request.label)
    years = reefs.of_the_study(years)
    every = years.groupby("reef", sort=False).year.agg(lambda y: list(range(y.min(), y.max() + 1)))
    years = every.explode().astype(int).reset_index().merge(years, how="left")
    if (unknown := years.dhw.isna()).any():
        request.warn(f"has no DHW for {spans(years.year[unknown])}, which stays unknown")
    if len(extreme := years.year[years.dhw > _RECORD_DHW]):
        request.warn(f"the DHW of {spans(extreme)} is above {_RECORD_DHW}. Is it a fill value?")
    years = years.fillna({"other_survival": 1.0})
    return years if years.reef.nunique() > 1 else years.drop(columns="reef")


def read_projection(request: Request[ProjectionOptions]) -> pd.DataFrame:
    """Return scenario, model, run, year and dhw, with no year missing inside a run.

    For several reefs, return scenario, model, run, reef, latitude, longitude and a column a year.
    """
    tables = [part for part in request.parts if array_format(part.source) != "MATLAB"]
    site, notes = request.site, request.notes
    if request.options.all_reefs or site.places:
        frames = [reefmod.climate_run_of_all(path, notes) for path, _ in _arrays(request)]
        if rows := request.each(PROJECTION_ROLES, partial(_runs, of_all_reefs=True), tables):
            frames.append(many_reefs.widened(pd.concat(rows), request.label))
        return many_reefs.joined(frames, request.label)
    frames = [reefmod.climate_run(path, options, site, notes) for path, options in _arrays(request)]
    frames += request.each(PROJECTION_ROLES, _runs, tables)
    runs = pd.concat(frames, ignore_index=True)
    _refuse_repeats(runs, RUN, request.label)
    for (scenario, model, run), years in runs.groupby(RUN).year:
        if missing := set(range(years.min(), years.max() + 1)) - set(years):
            raise InputError(
                f"{request.label}, scenario {scenario}, model {model}, run {run}: has no row for "
                f"{spans(missing)}. Add those years: a gap is not taken as a cool year."
            )
    return runs


def _arrays(request: Request[ReefOptions]) -> list[tuple[Path, ReefOptions]]:
    parts = [part for part in request.parts if array_format(part.source) == "MATLAB"]
    if any(part.options.keep or part.options.drop or part.options.columns for part in parts):
        raise InputError(
            f"{request.kind}: the keys keep, drop and columns do not apply to MATLAB files. Remove "
            "them, and list the files that you want under `file`."
        )
    return [(cast(Path, part.source), part.options) for part in parts]


def _tables(request: Request) -> list[Part]:
    kinds = [array_format(part.source) for part in request.parts]
    grids = [part for part, kind in zip(request.parts, kinds, strict=True) if kind == "NetCDF"]
    frames = iter(_cells(request, grids))
    return [
        Part(frame, part.options.model_copy(update={"columns": {}})) if kind == "NetCDF" else part
        for part, kind in zip(request.parts, kinds, strict=True)
        if kind != "MATLAB" or request.kind == "sst"
        if kind != "NetCDF" or len(frame := next(frames))
    ]


def _cells(request: Request, grids: list[Part]) -> list[pd.DataFrame]:
    if not grids:
        return []
    from coralfit.surveys.heat.netcdf import read_cells  # xarray is slow to import

    files = [(cast(Path, part.source), part.options) for part in grids]
    return read_cells(files, request.site, request.notes)


def _is_daily(table: Table) -> bool:
    """Return whether a table with dates has more than a row a year."""
    if not (daily.has_calendar(table) or (table.has("date") and holds_dates(table, "date"))):
        return False
    years = table.cells("year") if table.has("year") else read_dates(table, "date")[0].dt.year
    places = [table.cells(role) for role in ("reef", "latitude", "longitude")]
    return bool(pd.concat([years, *places], axis=1).duplicated().any())


def _doubt_temperatures(table: Table) -> None:
    """Heat stress is nearly 0 in some years, and a sea's temperature never is."""
    values, header = table.numbers_among("dhw", table.cells("dhw")).dropna(), table.header("dhw")
    alike = values.nunique() > 2 and values.between(18, 36).all()
    if alike and "dhw" not in table.options.columns:
        raise table.ask(
            f"'{header}' runs from {values.min():g} to {values.max():g}, as sea temperatures do. "
            "Is it DHW? If not, give daily temperatures under [sst].",
            {"If it is in °C-weeks": {"columns": {"dhw": header}}},
        )


def _heat(reefs: ReefsInFiles, table: Table) -> pd.DataFrame:
    _doubt_temperatures(table)
    if _is_daily(table):
        if not any(map(table.has, ("sst", "hotspot", "dhw"))):
            raise table.mistake(
                "has dates, but no column known as DHW or SST. Name it with the key columns.dhw or "
                "columns.sst."
            )
        return daily.read_days(reefs, table)
    refuse_distant_namesakes(table)
    years = partial(calendar_years, table, "year" if table.has("year") else "date")
    frame = read_series(table, "dhw", _dhw, years)
    reefs.add(table)
    survival = table.numbers("other_survival")
    table.refuse((survival < 0) | (survival > 1), "other_survival", "is not from 0 to 1")
    if table.has("other_survival") and survival.isna().any():
        table.note("a blank other_survival is taken as 1: no other deaths in that year")
    table.problems.stop_if_any()
    return frame.astype({"year": int}).assign(other_survival=survival.loc[frame.index].to_numpy())


def _dhw(table: Table, roles: Sequence[str], needed: bool = False) -> dict[str, pd.Series]:
    columns = {role: table.numbers(role) for role in roles}
    for role, values in columns.items():
        wrong = (values < 0) | (values > _LARGEST_DHW)
        remedy = "Correct it, or leave it blank if it stands for no data."
        table.refuse(wrong, role, f"is not a DHW of 0 or more, up to {_LARGEST_DHW}", remedy)
        remedy = "Every year needs one: a blank is not taken as a cool year."
        table.refuse(values.isna() & needed, role, "is not a DHW", remedy)
    return columns


def _runs(table: Table, of_all_reefs: bool = False) -> pd.DataFrame:
    """Return the rows of the study's reef, or those of every reef and where it is."""
    if of_all_reefs:
        table.site = Site()
    years = partial(calendar_years, table, "year")
    frame = read_series(table, "dhw", partial(_dhw, needed=True), years)
    for role in filter(table.has, RUN):
        if role == "scenario" or (table.text(role) != "").any():
            table.refuse(table.text(role) == "", role, f"names no {role}")
    table.problems.stop_if_any()
    if not of_all_reefs and frame.reef.nunique() > 1:
        raise table.mistake(
            f"holds several reefs ({listed(frame.reef.unique(), 5)}). Name one with the key "
            "`reef`, or set all_reefs = true."
        )
    labels = pd.DataFrame({role: table.names(role).replace("", "1") for role in RUN})
    letters = labels.scenario.str.lower().str.replace(r"[\W_]", "", regex=True)
    if letters.nunique() < labels.scenario.nunique():
        table.note(f"{listed(labels.scenario.unique())}: those spelt nearly alike are one scenario")
        labels["scenario"] = labels.scenario.groupby(letters).transform("first")
    rows = labels.loc[frame.index].assign(year=frame.year.to_numpy(int), dhw=frame.dhw.to_numpy())
    if not of_all_reefs:
        return rows
    places = positions(table).loc[frame.index].to_dict("list")
    return rows.assign(reef=frame.reef.to_numpy(), **places)


def _refuse_repeats(frame: pd.DataFrame, by: list[str], label: str) -> None:
    repeated = frame[frame.duplicated([*by, "year"])]
    if len(repeated):
        first = repeated[by].iloc[0]
        place = "".join(f", {name} {value}" for name, value in first.items() if value)
        years = repeated.year[(repeated[by] == first).all(axis=1)]
        raise InputError(
            f"{label}{place}: has several rows for {spans(years)}. Give one maximum for each year, "
            "or choose one reef with the key `reef` or `keep`."
        )
