"""Yearly covariates of mortality beside heat, such as hours of cyclone waves."""

from typing import cast

import pandas as pd

from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import count
from coralfit.io.headers import Role, optional, parse_header, position
from coralfit.io.options import DisturbanceOptions, Site
from coralfit.io.request import Request
from coralfit.io.table import Table
from coralfit.io.times import calendar_years, holds_dates, read_dates
from coralfit.surveys.reefs import (
    FURTHEST_KM,
    REEF_ROLES,
    is_located,
    nearest,
    positions,
    reef_names,
    same_name,
)
from coralfit.surveys.series import BY_YEAR, year_in

ROLES = {
    **REEF_ROLES,
    "year": Role(("year", "season", "yr"), required="time"),
    "covariate": optional("covariate"),
    "value": optional("value", has_unit=True),
    BY_YEAR: Role(required="time", test=lambda h: year_in(h) is not None, several=True),
}


def read_disturbance(request: Request) -> pd.DataFrame:
    """Return reef, year, covariate and value. A year that is blank or absent is unknown."""
    table = pd.concat(request.each(ROLES, lambda one: _read(one, request.site)), ignore_index=True)
    if len(repeated := table[table.duplicated(["reef", "year", "covariate"])]):
        first = repeated.iloc[0]
        raise InputError(
            f"{request.label}: has several values of {first.covariate} for {first.year} at "
            f"'{first.reef}'. Choose rows with the key `keep`, or a place with the study's "
            "`latitude` and `longitude`."
        )
    return table


def _read(table: Table, site: Site) -> pd.DataFrame:
    options = cast(DisturbanceOptions, table.options)
    rows_of = _rows_of_places(table, site, options.max_km or FURTHEST_KM)
    if table.has("year"):
        years, parts = _years(table, site), []
        for role, name in _long_columns(table, options).items():
            parts.append(
                pd.DataFrame({"year": years, "covariate": name, "value": _values(table, role)})
            )
    else:
        parts = []
        for at in table.columns[BY_YEAR]:
            table.columns[role := f"value {table.headers[at]}"] = [at]
            labels = {
                "year": year_in(parse_header(table.headers[at])),
                "covariate": options.name or "disturbance",
            }
            parts.append(pd.DataFrame({**labels, "value": _values(table, role)}))
    table.problems.stop_if_any()
    found = pd.concat(parts).dropna(subset="year").astype({"year": int})
    return rows_of.join(found, on="row", how="inner").drop(columns="row")


def _years(table: Table, site: Site) -> pd.Series:
    """Return each row's year, which for a dated event is that of the heat season it fell in."""
    if holds_dates(table, "year") and (season := site.season() or site.each[0].season()):
        (dates,) = read_dates(table, "year")
        # The first or last day of a year only stands for that year.
        if dates.notna().all() and not (dates.dt.is_year_start | dates.dt.is_year_end).all():
            table.note("each date counts in the heat season that it falls in")
            return season.of_events(dates)
    return calendar_years(table, "year")


def _long_columns(table: Table, options: DisturbanceOptions) -> dict[str, pd.Series | str]:
    """Return the name of each column's covariate, by the column's role."""
    if table.has("value"):
        return {"value": table.text("covariate", options.name or "disturbance")}
    for name in (names := [*options.covariates, *filter(None, [options.name])]):
        if not table.has(name):
            table.columns[name] = position(table.headers, name) or [table.place_of(name, "name")]
    if not names:
        raise InputError(
            f"{table.label}: does not say which columns are covariates. List them with the key "
            f"`covariates`. {suggest('', filter(None, table.headers))}"
        )
    return {name: name for name in names}


def _values(table: Table, role: str) -> pd.Series:
    values = table.numbers(role)
    table.refuse(values < 0, role, "is under 0", "Leave it blank if it stands for no data.")
    return values


def _rows_of_places(table: Table, site: Site, limit_km: float) -> pd.DataFrame:
    """Return each wanted reef with its rows: those of the nearest position, or else of its name."""
    names, places = reef_names(table), site.each
    located = is_located(table)
    if not site.places and names.nunique() == 1 and site.name and names.any() and not located:
        if not same_name(site.name, names.unique()):
            text = f"is of '{names.iloc[0]}', and is taken to hold at '{site.name}'"
            table.note(text, warning=True)
        return pd.DataFrame({"reef": "", "row": table.rows})
    if not (located or names.any()) or not (site.places or site.name or site.longitude):
        return pd.DataFrame({"reef": names if names.nunique() > 1 else "", "row": table.rows})
    where = positions(table).dropna() if located else pd.DataFrame()
    found, furthest = [], 0.0
    for place in places:
        if len(where) and place.latitude is not None and place.longitude is not None:
            label = f"{table.label}, for '{place.name}'" if place.name else table.label
            at, km = nearest(label, where.latitude.values, where.longitude.values, place, limit_km)
            rows, furthest = where.index[(where == where.iloc[at]).all(axis=1)], max(furthest, km)
        else:
            rows = names.index[names.isin(same_name(place.name or "", names.unique()))]
        if not len(rows):
            table.note(
                f"has no rows for '{place.name}', whose values are then unknown", warning=True
            )
        found.append(pd.DataFrame({"reef": place.name if site.places else "", "row": rows}))
    table.note(f"took the rows of {count(len(places), 'reef')}, at most {furthest:.1f} km away")
    return pd.concat(found, ignore_index=True)
