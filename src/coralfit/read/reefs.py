"""Picking the study's reef from many, by name or by nearest position."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from coralfit.read.headers import optional
from coralfit.read.options import ReefOptions, Site
from coralfit.read.table import Table
from coralfit.support.errors import InputError, suggest

REEF_ROLES = {
    "reef": optional(
        "reef_id",
        "reef",
        "reef_name",
        "site",
        "site_name",
        "site_id",
        "station",
        "location",
        "name",
    ),
    "reef_name": optional("reef_name", "reef", "site_name", "name"),
    "latitude": optional("latitude", "lat"),
    "longitude": optional("longitude", "lon", "long", "lng"),
}
FURTHEST_KM = 25.0
_EARTH_RADIUS_KM = 6371


def has_position(site: Site) -> bool:
    return site.latitude is not None and site.longitude is not None


def nearest(
    label: str, latitudes: np.ndarray, longitudes: np.ndarray, site: Site, limit_km: float
) -> tuple[int, float]:
    """Return which position is nearest to the study's, and how many km away."""
    if site.latitude is None or site.longitude is None:
        raise InputError(
            f"{label}: holds many places. Set the study's keys `latitude` and `longitude`."
        )
    north, east = np.radians(latitudes), np.radians(longitudes)
    latitude, longitude = np.radians([site.latitude, site.longitude])
    haversine = (
        np.sin((north - latitude) / 2) ** 2
        + np.cos(latitude) * np.cos(north) * np.sin((east - longitude) / 2) ** 2
    )
    km = 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    at = int(np.nanargmin(km))
    if km[at] > limit_km:
        raise InputError(
            f"{label}: its nearest place with data is {km[at]:,.0f} km from the study's, and the "
            f"limit is {limit_km:g} km. Check `latitude` (negative in the south) and `longitude` "
            "(negative in the west), or raise the key `max_km`."
        )
    return at, float(km[at])


def same_name(wanted: str, names: Iterable[str]) -> list[str]:
    def plain(name: str) -> list[str]:
        return name.casefold().replace("_", " ").replace(".", " ").split()

    return [name for name in names if plain(name) == plain(wanted)]


def keep_the_reef(table: Table, options: ReefOptions, site: Site, usable: pd.Series) -> None:
    """Leave out other reefs' rows, if the study says which is its own. `usable` rows have data."""
    columns = [table.names(role) for role in ("reef", "reef_name") if table.has(role)]
    wanted = options.reef or site.name
    for names in columns:
        if wanted and (found := same_name(wanted, names.unique())):
            table.leave_out(~names.isin(found), f"of reefs other than '{found[0]}'")
            return
    if options.reef and columns:
        hint = suggest(options.reef, pd.concat(columns).unique())
        raise InputError(f"{table.label}: has no reef '{options.reef}'. {hint}")
    if not (has_position(site) and table.has("latitude") and table.has("longitude")):
        return

    places = positions(table)
    candidates = places[usable.loc[table.rows]].dropna().drop_duplicates()
    if candidates.empty:
        return
    north, east = candidates.to_numpy().T
    at, km = nearest(table.label, north, east, site, options.max_km or FURTHEST_KM)
    latitude, longitude = candidates.iloc[at]
    name = columns[0][candidates.index[at]] if columns else ""
    own = columns[0] == name if name else (places == candidates.iloc[at]).all(axis=1)
    called = f"'{name}' at " if name else ""
    table.note(f"took {called}{latitude:g}, {longitude:g}, which is {km:.1f} km away")
    table.leave_out(~own, "of other places")


def positions(table: Table) -> pd.DataFrame:
    places = pd.DataFrame({role: table.numbers(role) for role in ("latitude", "longitude")})
    table.refuse(places.latitude.abs() > 90, "latitude", "is not a latitude in degrees")
    table.refuse(places.longitude.abs() > 360, "longitude", "is not a longitude in degrees")
    table.problems.stop_if_any()
    return places


def reef_names(table: Table) -> pd.Series:
    """Return each row's reef: its name, or its position where the table has several and no name."""
    if table.has("reef") or not (table.has("latitude") and table.has("longitude")):
        return table.names("reef")
    places = table.cells("latitude") + " " + table.cells("longitude")
    return places if places.nunique() > 1 else table.names("reef")
