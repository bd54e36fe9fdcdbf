"""Picking the study's reef from many, by name or by nearest position."""

from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError, suggest
from coralfit.io.headers import optional
from coralfit.io.options import ReefOptions, Site
from coralfit.io.table import Table
from coralfit.surveys.names import plain_name, same_name

_REEFS = "reef_id reef reef_name site site_name site_id station location name"
REEF_ROLES = {
    "reef": optional(*_REEFS.split(), several=True),
    "reefs": optional(several=True),
    "reef_name": optional("reef_name", "reef", "site_name", "name"),
    "latitude": optional("latitude", "lat", "lat_dd", "decimal_latitude"),
    "longitude": optional("longitude", "lon", "long", "lng", "lon_dd", "decimal_longitude"),
}
FURTHEST_KM = 25.0
EARTH_RADIUS_KM = 6371
KM_A_DEGREE = 111  # a little under the truth, so that a window misses no cell


def has_position(site: Site) -> bool:
    return site.latitude is not None and site.longitude is not None


def is_located(table: Table) -> bool:
    return table.has("latitude") and table.has("longitude")


def position_of(site: Site, label: str) -> tuple[float, float]:
    """Return the latitude and longitude by which to choose among the places in the file `label`."""
    if site.latitude is None or site.longitude is None:
        raise InputError(
            f"{label}: holds many places. Set the study's keys `latitude` and `longitude`."
        )
    return site.latitude, site.longitude


def nearest(
    label: str, latitudes: np.ndarray, longitudes: np.ndarray, site: Site, limit_km: float
) -> tuple[int, float]:
    """Return which position is nearest to the study's, and how many km away."""
    km = distances_km(latitudes, longitudes, *position_of(site, label))
    closest = int(np.nanargmin(km))
    if km[closest] > limit_km:
        raise InputError(
            f"{label}: its nearest place with data is {km[closest]:,.0f} km from the study's, and "
            f"the limit is {limit_km:g} km. Check `latitude` (negative in the south) and "
            "`longitude` (negative in the west), or raise the key `max_km`."
        )
    return closest, float(km[closest])


def km_between(first: Site, second: Site) -> float:
    """Return NaN unless both have a position."""
    one, other = (np.array([site.latitude, site.longitude], float) for site in (first, second))
    return float(distances_km(one[0], one[1], other[0], other[1]))


def km_from_first_row(places: pd.DataFrame, reefs: pd.Series) -> np.ndarray:
    """Return how far each row lies from the first position that its reef is given."""
    first = places[["latitude", "longitude"]].groupby(reefs).transform("first")
    return distances_km(places.latitude, places.longitude, first.latitude, first.longitude)


def ask_about_unnamed(table: Table, unnamed: pd.Series) -> None:
    dropped = {"If those rows are of no reef": {"drop": {table.header("reef"): ""}}}
    table.ask_if_blank("reef", unnamed, dropped)


def refuse_distant_namesakes(table: Table[ReefOptions]) -> None:
    """Refuse rows that have the name of one of the study's reefs, and lie somewhere else."""
    if not (table.site.places and is_located(table)):
        return
    by_name = {plain_name(place.name or ""): place for place in table.site.places}
    for row in places_of(positions(table).assign(reef=table.names("reef"))):
        km = km_between(row, by_name.get(plain_name(row.name or ""), Site()))
        if km > (table.options.max_km or FURTHEST_KM):
            raise table.mistake(
                f"its reef '{row.name}' lies {km:,.0f} km from the study's reef of that name. "
                "Correct the name or the position, or raise the key `max_km`."
            )


def keep_the_reef(table: Table[ReefOptions], usable: pd.Series) -> None:
    """Leave out other reefs' rows, if the study says which is its own. `usable` rows have data."""
    if table.has("reef") and not (blank := table.text("reef") == "").all():
        ask_about_unnamed(table, blank & usable)
    if len(table.site.places) > 1 and reef_names(table).nunique() > 1:
        return
    named, site = _keep_by_name(table), table.site
    places, limit = positions(table), table.options.max_km or FURTHEST_KM
    if abs(site.latitude or 0) > 1 and (places.latitude * site.latitude).max() < 0:
        raise table.mistake(
            f"'{table.header('latitude')}' puts it in the other hemisphere from the study's "
            f"`latitude` of {site.latitude:g}. Correct one: the south is negative."
        )
    if not is_located(table):
        return
    candidates = places[usable.loc[table.rows]].dropna().drop_duplicates()
    if candidates.empty or not (named or has_position(site)):
        return
    north, east = candidates.to_numpy().T
    if not has_position(site) and distances_km(north, east, north[0], east[0]).max() <= limit:
        return
    closest, km = nearest(table.label, north, east, site, limit)
    name = table.names("reef")[candidates.index[closest]]
    apart = distances_km(places.latitude, places.longitude, north[closest], east[closest])
    called = f"'{name}' at " if name else ""
    table.note(f"took {called}{north[closest]:g}, {east[closest]:g}, which is {km:.1f} km away")
    # Two reefs may share a name, and one reef's position may wander a little.
    other = (table.names("reef") != name) | (apart > limit) if name else ~(apart == 0)
    table.leave_out(other, "of other places")


def _keep_by_name(table: Table[ReefOptions]) -> bool:
    wanted = table.options.reef or table.site.name or ""
    columns = [table.names(role, wanted) for role in ("reef", "reef_name") if table.has(role)]
    for names in columns:
        if wanted and (matches := same_name(wanted, names.unique())):
            table.leave_out(~names.isin(matches), f"of reefs other than '{matches[0]}'")
            return True
    if table.options.reef and columns:
        hint = suggest(wanted, pd.concat(columns).unique())
        raise table.mistake(f"has no reef '{wanted}'. {hint}")
    return False


def distances_km(latitudes: Any, longitudes: Any, latitude: Any, longitude: Any) -> np.ndarray:
    north, east = np.radians(latitudes - latitude), np.radians(longitudes - longitude)
    narrowing = np.cos(np.radians(latitude)) * np.cos(np.radians(latitudes))
    haversine = np.sin(north / 2) ** 2 + narrowing * np.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def _degrees(table: Table, role: str) -> pd.Series:
    """A header such as `Latitude (°S)` makes its numbers negative."""
    values, words = table.numbers(role), set(table.parsed(role).words)
    return -values.abs() if words & {"s", "south", "w", "west"} else values


def positions(table: Table) -> pd.DataFrame:
    places = pd.DataFrame({role: _degrees(table, role) for role in ("latitude", "longitude")})
    table.refuse(places.latitude.abs() > 90, "latitude", "is not a latitude in degrees")
    table.refuse(places.longitude.abs() > 360, "longitude", "is not a longitude in degrees")
    table.problems.stop_if_any()
    return places


def reef_names(table: Table) -> pd.Series:
    """Return each row's reef: its name, or its position where the table has several and no name."""
    if table.has("reef") or not is_located(table):
        return table.names("reef")
    places = table.cells("latitude") + " " + table.cells("longitude")
    return places if places.nunique() > 1 else table.names("reef")


def within_regions(table: Table, reefs: pd.Series) -> pd.Series:
    """Return these rows' reefs, joined to their regions if any name recurs in several."""
    regions = table.names("region")
    if not regions[regions != ""].groupby(table.names("reef")).nunique().max() > 1:
        return reefs
    table.note("names recur in different regions, so each is joined to its region")
    return (regions.loc[reefs.index].array + "/" + reefs).str.strip("/")


def places_of(table: pd.DataFrame) -> tuple[Site, ...]:
    """Return each reef of a tidy table, in the order of their names. A position may be blank."""
    places = table.reindex(columns=["reef", "latitude", "longitude"]).groupby("reef").mean()
    return tuple(
        Site(name=name) if np.isnan(north + east) else Site(north, east, name)
        for name, north, east in places.itertuples()
    )
