"""Each reef's exposure to storms, from their tracks as HURDAT2 and IBTrACS give them."""

import numpy as np
import pandas as pd

from coralfit.core.notes import count, spans
from coralfit.core.seasons import Season
from coralfit.io.dates import calendar_dates
from coralfit.io.headers import Role, optional, position
from coralfit.io.options import DisturbanceOptions, Site
from coralfit.io.questions import Keys
from coralfit.io.table import Table
from coralfit.surveys.reefs import distances_km, positions

TRACK_ROLES = {
    role: optional(several=role == "wind") for role in ("storm", "wind", "month", "day", "hour")
}
TRACK_ROLES["time"] = Role(required="time")
GALE, HURRICANE = 34.0, 64.0
"""In knots."""
_METRES_A_SECOND, _FASTEST = 0.514444, 250
_LONGEST_HOURS, _STEPS = 24, 12
_REACH_KM, _OTHER_OCEAN_KM = 1200, 2500
_OF_DPLYR = ("name", "year", "month", "day", "hour", "lat", "long", "wind")


def track_keys(header: list[str], several: bool) -> Keys:
    """Return the keys of the two layouts. In IBTrACS, the first wind that a fix has is used."""
    winds = [name for name in ("USA_WIND", "WMO_WIND") if position(header, name)]
    if winds and position(header, "SID") and position(header, "ISO_TIME"):
        return {"columns": {"storm": "SID", "time": "ISO_TIME", "wind": winds}}
    if all(position(header, name) for name in _OF_DPLYR):
        named = {role: role for role in ("month", "day", "hour", "wind")}
        return {"columns": named | {"storm": "name"}}
    return {}


def wind_at(km: np.ndarray, peak: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Return the wind so far from a storm's centre, in knots.

    It is the peak out to the radius of Willoughby et al. (2006, eq. 7a), since the eye does not
    calm the waves. Beyond, it is assumed to fall as the root of the distance.
    """
    radius = 46.4 * np.exp(-0.0155 * peak * _METRES_A_SECOND + 0.0169 * np.abs(latitude))
    return np.asarray(peak * np.sqrt(radius / np.maximum(km, radius)))


def exposure(table: Table[DisturbanceOptions]) -> pd.DataFrame:
    """Return reef, year, covariate and value, with 0 for the calm seasons that the tracks span."""
    fixes, frames = _fixes(table), []
    legs = _legs(fixes)
    for place in table.site.each:
        if place.latitude is None or place.longitude is None:
            raise table.mistake(
                f"holds storm tracks, which need the position of {place.name or 'the reef'}. Give "
                "it in [reefs], or set the study's keys `latitude` and `longitude`."
            )
        km = distances_km(fixes.latitude, fixes.longitude, place.latitude, place.longitude).min()
        if km > _OTHER_OCEAN_KM:
            raise table.mistake(
                f"its nearest storm is {km:,.0f} km from {place.name or 'the reef'}. Check that "
                "the tracks are of that ocean, and that the south and the west are negative."
            )
        season = table.site.season(place.latitude, place.longitude)
        assert season
        hours = _by_season(legs, place, season)
        hours = hours.reindex(hours.index.union(_spanned(fixes.time, season)), fill_value=0.0)
        name = place.name if table.site.places else ""
        frames.append(pd.DataFrame({"reef": name, "year": hours.index, "value": hours.to_numpy()}))
    rows = pd.concat(frames, ignore_index=True).astype({"year": int})
    table.note(
        f"turned {count(len(fixes), 'fix', 'fixes')} into each season's gales in "
        f"{spans(rows.year)}, as hours of hurricane force with the same power. How the wind "
        "falls away from a storm's centre is assumed."
    )
    rows.insert(2, "covariate", table.options.name or "storms")
    return rows


def _fixes(table: Table) -> pd.DataFrame:
    table.need("storm tracks need a wind and a position", "wind", "latitude", "longitude")
    for place in position(table.headers, "TRACK_TYPE"):
        spurs = table.column_at(place).str.contains("spur", case=False)
        table.leave_out(spurs, "of spurs, which repeat a storm")
    wind = pd.Series(np.nan, table.rows)
    for at, place in enumerate(table.columns["wind"]):
        table.columns[role := "other wind" if at else "wind"] = [place]
        knots = table.numbers(role)
        table.refuse(knots > _FASTEST, role, "is not a wind in knots")
        wind = wind.fillna(knots.mask(knots < 0))
    if table.has("time"):
        time = pd.to_datetime(table.cells("time"), format="ISO8601", errors="coerce", utc=True)
        table.refuse(time.isna(), "time", "is not a time such as 2017-09-10 12:00:00")
        time = time.dt.tz_localize(None)
    else:
        table.need("storm tracks need a time", "year", "month", "day", "hour")
        time = calendar_dates(table, "year") + pd.to_timedelta(table.numbers("hour"), unit="h")
    fixes = positions(table).assign(storm=table.text("storm"), time=time, wind=wind)
    needed = {"wind": "wind", "latitude": "latitude", "longitude": "longitude"}
    fixes = table.complete(fixes, needed | {"time": "time" if table.has("time") else "day"})
    return fixes.sort_values(["storm", "time"], kind="stable")


def _legs(fixes: pd.DataFrame) -> pd.DataFrame:
    """Return each fix with what changes by the next, where that follows soon and a gale blows."""
    values = ["latitude", "longitude", "wind"]
    following = fixes.groupby("storm")[[*values, "time"]].shift(-1)
    legs = fixes.join((following[values] - fixes[values]).add_prefix("more_"))
    legs["more_longitude"] = (legs.more_longitude + 180) % 360 - 180
    legs["hours"] = (following.time - fixes.time).dt.total_seconds() / 3600
    return legs[(legs.hours <= _LONGEST_HOURS) & (np.maximum(fixes.wind, following.wind) >= GALE)]


def _by_season(legs: pd.DataFrame, place: Site, season: Season) -> pd.Series:
    here = (place.latitude, place.longitude)
    legs = legs[distances_km(legs.latitude, legs.longitude, *here) < _REACH_KM]
    along = (np.arange(_STEPS)[:, None] + 0.5) / _STEPS
    north, east, peak = (
        legs[name].to_numpy() + along * legs[f"more_{name}"].to_numpy()
        for name in ("latitude", "longitude", "wind")
    )
    wind = wind_at(distances_km(north, east, *here), peak, north)
    hours = legs.hours * np.where(wind >= GALE, (wind / HURRICANE) ** 3, 0).mean(axis=0)
    totals = hours.groupby(season.of_events(legs.time)).sum()
    return totals[totals > 0]


def _spanned(times: pd.Series, season: Season) -> pd.Index:
    """Return the seasons whose hot months end between the first fix and the last."""
    first, last = times.min(), times.max()
    years = range(first.year - 1, last.year + 2)
    return pd.Index([year for year in years if first < season.summer(year)[1] <= last], int)
