"""The table of a study's reefs: their positions, areas and covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from coralfit.core.notes import count, listed
from coralfit.io.headers import Role, optional
from coralfit.io.options import ReefTableOptions, Site
from coralfit.io.request import Request
from coralfit.io.table import Table
from coralfit.surveys.covariates import read_covariates, stacked
from coralfit.surveys.matching import not_found
from coralfit.surveys.names import by_name
from coralfit.surveys.reefs import (
    FURTHEST_KM,
    REEF_ROLES,
    ask_about_unnamed,
    has_position,
    is_located,
    km_between,
    km_from_first_row,
    places_of,
    positions,
    within_regions,
)

_AREAS = [
    f"{area}{unit}" for area in ("area", "reef_area") for unit in ("km2", "ha", "hectares", "")
]
ROLES = {
    "reef": Role((*REEF_ROLES["reef"].headers, "site_code"), several=True),
    "latitude": replace(REEF_ROLES["latitude"], required="fact"),
    "longitude": replace(REEF_ROLES["longitude"], required="fact"),
    "area": Role(tuple(_AREAS), required="fact", has_unit=True),
    "region": optional("region", "sector"),
}
ORDER = "order"
"""Among the table's attributes: its reefs as the file lists them, those left out included."""
_IN_KM2 = {
    "km2": (1.0, r"km"),
    "ha": (1e-2, r"(?<![a-z])ha(?![a-z])|hectare"),
    "m2": (1e-6, r"(?<![a-z])m\W?[2²]"),
}


def read_reefs(request: Request[ReefTableOptions]) -> pd.DataFrame:
    """Return reef, with any latitude, longitude, area_km2, region and covariates."""
    frames = request.each(ROLES, _read)
    rows = stacked(frames)
    order = list(rows.reef.unique())
    if request.site.places:
        names = _of_the_study(request, order)
        order = [names.get(name, name) for name in order]
        if request.site.connected:
            names = dict(zip(rows.reef.unique(), order, strict=True))
        for table, frame in zip(request.tables, frames, strict=True):
            table.omit(
                frame.index[~frame.reef.isin(names)], "of reefs that the study does not have"
            )
        rows = rows.assign(reef=rows.reef.map(names)).dropna(subset="reef")
    _refuse_disagreement(request, rows)
    how = {name: "mean" if pd.api.types.is_numeric_dtype(rows[name]) else _joined for name in rows}
    del how["reef"]
    if "longitude" in rows:  # a reef may lie on the date line
        first = rows.groupby("reef").longitude.transform("first")
        rows["longitude"] -= 360 * np.round((rows.longitude - first) / 360)
    reefs = rows.groupby("reef", as_index=False).agg(how)
    if len(reefs) < len(rows):
        request.note(f"averaged {count(len(rows), 'row')} into {count(len(reefs), 'reef')}")
    stated = {place.name: place for place in places_of(reefs)}
    for place in request.site.places:
        if (km := km_between(place, stated.get(place.name, Site()))) > _limit_km(request):
            raise request.mistake(
                f"puts '{place.name}' {km:,.0f} km from where the surveys do. Correct one of them, "
                "or raise the key `max_km`."
            )
    request.outcome = count(len(reefs), "reef")
    reefs.attrs[ORDER] = order
    return reefs


def _read(table: Table[ReefTableOptions]) -> pd.DataFrame:
    ask_about_unnamed(table, table.text("reef") == "")
    frame = pd.DataFrame({"reef": table.names("reef")})
    if table.has("latitude") or table.has("longitude"):
        table.need("a position needs both a latitude and a longitude", "latitude", "longitude")
    if is_located(table):
        frame = frame.join(positions(table))
    if table.has("area") and "area" not in table.options.columns:
        cells = table.column_at(table.columns["area"][0])
        if cells.any() and not cells.str.contains(r"^\s*\d").any():
            table.note(f"'{table.header('area')}' holds names, so it is not taken as a size")
            del table.columns["area"]
    if table.has("area"):
        areas = table.numbers("area")
        table.refuse(areas <= 0, "area", "is not an area above 0")
        frame["area_km2"] = areas * table.conversion("area", _IN_KM2, "the area open to coral")
    if table.has("region"):
        frame["region"] = table.names("region")
        frame["reef"] = within_regions(table, frame.reef)
    return frame.assign(**read_covariates(table, frame.columns))


def _of_the_study(request: Request[ReefTableOptions], known: list[str]) -> dict[str, str]:
    """Return the study's name for each known one. A reef with its own position may be absent."""
    places = request.site.places
    if len(places) == len(known) == 1 and not places[0].name:
        return {known[0]: ""}
    if not places[0].name:
        raise request.mistake(
            "has several reefs, and the surveys name none. Name theirs with the study's key `reef`."
        )
    matched = by_name((str(place.name) for place in places), known)
    absent = [place for place in places if place.name not in matched]
    has_areas = any(table.has("area") for table in request.tables)
    if absent and (has_areas or not matched or not all(map(has_position, absent))):
        free = [name for name in known if name not in matched.values()]
        remedy = "Otherwise add their rows, or leave those reefs out with cover.drop."
        raise not_found(request.label, [str(place.name) for place in absent], free, remedy)
    if absent:
        request.warn(f"has no rows for {listed(str(p.name) for p in absent)}, placed by [cover]")
    return {name: wanted for wanted, name in matched.items()}


def _refuse_disagreement(request: Request[ReefTableOptions], rows: pd.DataFrame) -> None:
    """A reef may have a row for each of its stations, but only one area and one place."""
    if "area_km2" in rows:
        areas = rows.groupby("reef").area_km2.nunique()
        if len(unclear := areas.index[areas > 1]):
            raise request.mistake(f"gives {listed(unclear)} several areas. Give each its total.")
        if areas.any() and len(unknown := areas.index[areas == 0]):
            raise request.mistake(
                f"gives no area for {listed(unknown)}. Give every reef one, or set columns.area = "
                '"" to have them all taken as equal.'
            )
    if "latitude" in rows:
        km = km_from_first_row(rows, rows.reef)
        if (far := km > _limit_km(request)).any():
            raise request.mistake(
                f"the rows of {listed(rows.reef[far].unique())} lie up to {km.max():,.0f} km "
                "apart. Correct their positions, give them different names, or raise `max_km`."
            )


def _limit_km(request: Request[ReefTableOptions]) -> float:
    return request.options.max_km or FURTHEST_KM


def _joined(labels: pd.Series) -> str:
    return "/".join(filter(None, labels.unique()))
