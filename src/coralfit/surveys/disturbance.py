"""Yearly covariates of mortality beside heat, such as hours of cyclone waves."""

from pathlib import Path
from typing import cast

import pandas as pd

from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import count, listed
from coralfit.io.dates import calendar_years, holds_dates, read_dates
from coralfit.io.files.opening import array_format
from coralfit.io.headers import Role, optional, parse_header, position
from coralfit.io.options import DisturbanceOptions
from coralfit.io.request import Request
from coralfit.io.table import Table
from coralfit.surveys.heat import reefmod
from coralfit.surveys.names import by_name, near_misses, same_name
from coralfit.surveys.reefs import (
    FURTHEST_KM,
    REEF_ROLES,
    has_position,
    is_located,
    nearest,
    positions,
    reef_names,
)
from coralfit.surveys.series import BY_YEAR, columns_as_roles, year_in
from coralfit.surveys.tracks import TRACK_ROLES, exposure, track_keys

ROLES = {
    **REEF_ROLES,
    "year": Role(("year", "season", "yr"), required="time"),
    **TRACK_ROLES,
    "covariate": optional("covariate"),
    "value": optional("value", has_unit=True),
    BY_YEAR: Role(required="time", test=lambda h: year_in(h) is not None, several=True),
}


def read_disturbance(request: Request) -> pd.DataFrame:
    """Return reef, year, covariate and value. A year that is blank or absent is unknown."""
    arrays = [part for part in request.parts if array_format(part.source) == "MATLAB"]
    tables = [part for part in request.parts if array_format(part.source) != "MATLAB"]
    site, notes = request.site, request.notes
    frames = [reefmod.cyclones(cast(Path, p.source), p.options, site, notes) for p in arrays]
    rows = pd.concat(frames + request.each(ROLES, _read, tables, track_keys), ignore_index=True)
    if len(repeated := rows[rows.duplicated(["reef", "year", "covariate"])]):
        first = repeated.iloc[0]
        raise request.mistake(
            f"has several values of {first.covariate} for {first.year} at '{first.reef}'. Choose "
            "rows with the key `keep`, or a place with the study's `latitude` and `longitude`."
        )
    return rows


def _read(table: Table[DisturbanceOptions]) -> pd.DataFrame:
    if table.has("storm") and table.has("wind"):
        return exposure(table)
    rows_of, name = _rows_of_places(table), table.options.name or "disturbance"
    if table.has("year"):
        years = _years(table)
        columns = {role: (years, names) for role, names in _long_columns(table, name).items()}
    else:
        headers = columns_as_roles(table, "value", table.columns[BY_YEAR])
        columns = {role: (year_in(parse_header(text)), name) for role, text in headers.items()}
    values = pd.concat(
        pd.DataFrame({"year": year, "covariate": covariate, "value": _values(table, role)})
        for role, (year, covariate) in columns.items()
    )
    table.problems.stop_if_any()
    values = values.dropna(subset="year").astype({"year": int})
    return rows_of.join(values, on="row", how="inner").drop(columns="row")


def _years(table: Table) -> pd.Series:
    """Return each row's year, which for a dated event is that of the heat season it fell in."""
    if holds_dates(table, "year") and (
        season := table.site.season() or table.site.each[0].season()
    ):
        (dates,) = read_dates(table, "year")
        # The first or last day of a year only stands for that year.
        if dates.notna().all() and not (dates.dt.is_year_start | dates.dt.is_year_end).all():
            table.note("each date counts in the heat season that it falls in")
            return season.of_events(dates)
    return calendar_years(table, "year")


def _long_columns(table: Table[DisturbanceOptions], default: str) -> dict[str, pd.Series | str]:
    """Return the name of each column's covariate, by the column's role."""
    if table.has("value"):
        return {"value": table.text("covariate", default)}
    for name in (names := [*table.options.covariates, *filter(None, [table.options.name])]):
        if not table.has(name):
            table.columns[name] = position(table.headers, name) or [table.place_of(name, "name")]
    if not names:
        raise table.mistake(
            "does not say which columns are covariates. List them with the key `covariates`. "
            f"{suggest('', filter(None, table.headers))}"
        )
    return {name: name for name in names}


def _values(table: Table, role: str) -> pd.Series:
    values = table.numbers(role)
    table.refuse(values < 0, role, "is under 0", "Leave it blank if it stands for no data.")
    return values


def _rows_of_places(table: Table[DisturbanceOptions]) -> pd.DataFrame:
    """Return each wanted reef with its rows: those of the nearest position, or else of its name."""
    site, limit_km = table.site, table.options.max_km or FURTHEST_KM
    names, places, located = reef_names(table), site.each, is_located(table)
    if not site.places and names.nunique() == 1 and site.name and names.any() and not located:
        if not same_name(site.name, names.unique()):
            table.warn(f"is of '{names.iloc[0]}', and is taken to hold at '{site.name}'")
        return pd.DataFrame({"reef": "", "row": table.rows})
    if not (located or names.any()) or not (site.places or site.name or site.longitude):
        return pd.DataFrame({"reef": names if names.nunique() > 1 else "", "row": table.rows})
    where = positions(table).dropna() if located else pd.DataFrame()
    frames, lacking, distant, furthest = [], [], [], 0.0
    north, east = where.reindex(columns=["latitude", "longitude"]).to_numpy().T
    spelt = by_name((place.name or "" for place in places), names.unique())
    for place in places:
        rows = names.index[:0]
        if len(where) and has_position(place):
            label = f"{table.label}, for '{place.name}'" if place.name else table.label
            try:
                row, km = nearest(label, north, east, place, limit_km)
                rows = where.index[(where == where.iloc[row]).all(axis=1)]
                furthest = max(furthest, km)
            except InputError as error:
                distant.append(error)
        else:
            rows = names.index[names == spelt.get(place.name or "")]
        lacking += [] if len(rows) else [place.name]
        frames.append(pd.DataFrame({"reef": place.name if site.places else "", "row": rows}))
    if distant and len(lacking) == len(places):
        raise distant[0]
    if lacking:
        near = f" within {limit_km:g} km" if distant else ""
        text = f"has no rows for {listed(lacking)}{near}, whose values are then unknown"
        free = [name for name in names.unique() if name not in spelt.values()]
        if misses := near_misses([name or "" for name in lacking], free):
            text += f". If it means them by {listed(misses)}, say so with the key `rename`."
        table.warn(text)
    how = f"at most {furthest:.1f} km away" if len(where) else "by name"
    table.note(f"took the rows of {count(len(places) - len(lacking), 'reef')}, {how}")
    return pd.concat(frames, ignore_index=True)
