"""Exposure to storms from their tracks, and ReefMod's newer arrays."""

import numpy as np
import pandas as pd
import pytest
from answering import asked, rows_accounted_for, with_ledger
from helpers import write
from scipy import integrate, io

import coralfit

KM_A_DEGREE = 6371 * np.pi / 180
REEF = {"latitude": -17.0, "longitude": 179.8}
# The first columns of IBTrACS version 4, and its row of units.
IBTRACS = (
    "SID,SEASON,NUMBER,BASIN,SUBBASIN,NAME,ISO_TIME,NATURE,LAT,LON,WMO_WIND,WMO_PRES,WMO_AGENCY,"
    "TRACK_TYPE,DIST2LAND,USA_LAT,USA_LON,USA_WIND,USA_SSHS\n"
    " ,Year, , , , , , ,degrees_north,degrees_east,kts,mb, , ,km,degrees_north,degrees_east,kts,1\n"
)


def track(name, start, north_km, knots=100):
    """A simulated storm runs east across the date line, at half a degree in three hours."""
    east = REEF["longitude"] + np.arange(-8, 8.1, 0.5)
    times = pd.date_range(start, periods=len(east), freq="3h")
    north = REEF["latitude"] + north_km / KM_A_DEGREE
    return pd.DataFrame(
        {"name": name, "time": times, "lat": north, "long": (east + 180) % 360 - 180, "wind": knots}
    )


def literal_hours(north_km, knots=100):
    north = REEF["latitude"] + north_km / KM_A_DEGREE
    radius = 46.4 * np.exp(-0.0155 * knots * 1852 / 3600 + 0.0169 * abs(north))
    pace = KM_A_DEGREE / 6 * np.cos(np.radians((north + REEF["latitude"]) / 2))

    def power(hour):
        return (knots * min(1, radius / np.hypot(north_km, pace * hour)) ** 0.5 / 64) ** 3

    gales = np.sqrt((radius * (knots / 34) ** 2) ** 2 - north_km**2) / pace
    return 2 * integrate.quad(power, 0, gales)[0]


TRACKS = pd.concat(
    [
        track("ANA", "2010-01-10", 900),
        track("BOB", "2011-12-30", 5),
        track("CAT", "2012-03-01", -80, 70),
        track("DAN", "2014-02-01", 120),
        track("EVE", "2015-11-20", 900),
    ],
    ignore_index=True,
)
EXPECTED = {2010: 0, 2011: 0, 2012: literal_hours(5) + literal_hours(-80, 70), 2013: 0}
EXPECTED |= {2014: literal_hours(120), 2015: 0}


def as_dplyr(tracks):
    parts = {part: getattr(tracks.time.dt, part) for part in ("year", "month", "day", "hour")}
    return tracks.drop(columns="time").assign(**parts, status="hurricane")


def as_ibtracs(tracks):
    """One storm has only its own agency's wind, and another a spur."""
    lines = []
    for row in [*tracks.itertuples(), *track("spur", "2014-02-01", 0).itertuples()]:
        kind = "spur-merge" if row.name == "spur" else "main"
        wmo, usa = (row.wind, " ") if row.name == "CAT" else (row.wind - 10, row.wind)
        lines.append(
            f"{row.name},{row.time.year},1,SP,MM,NOT_NAMED,{row.time},TS,{row.lat},"
            f"{row.long},{wmo}, ,nadi,{kind},50, , ,{usa},1\n"
        )
    return IBTRACS + "".join(lines)


def exposure(source, **keys):
    table = coralfit.read_table("disturbance", source, quiet=True, **(keys or REEF))
    return table.set_index("year").value.to_dict()


def test_exposure_is_the_integral_of_the_gales_power_in_any_order_of_rows():
    shuffled = as_dplyr(TRACKS).sample(frac=1, random_state=1)
    assert exposure(shuffled) == pytest.approx(EXPECTED, rel=0.01)


def test_ibtracs_gives_the_same(tmp_path):
    path = write(tmp_path / "simulated_ibtracs.csv", text := as_ibtracs(TRACKS))
    assert exposure(path) == pytest.approx(EXPECTED, rel=0.01)
    assert rows_accounted_for(with_ledger("disturbance", path, **REEF)[1]) == text.count("\n") - 1


def test_two_storms_of_one_name_are_not_joined():
    assert exposure(as_dplyr(TRACKS.assign(name="ANA"))) == pytest.approx(EXPECTED, rel=0.01)


def test_tracks_of_another_ocean_or_with_no_reef_are_refused():
    tracks = as_dplyr(TRACKS)
    assert "of that ocean" in asked("disturbance", tracks, latitude=24.5, longitude=-81)
    assert "need the position" in asked("disturbance", tracks)
    assert "not a wind in knots" in asked("disturbance", tracks.assign(wind=980), **REEF)


def test_the_florida_keys_met_their_known_hurricanes(real_data):
    hours = pd.Series(exposure("data:atlantic-storms", latitude=24.55, longitude=-81.4))
    assert list(hours.index) == list(range(1975, 2025))
    assert set(hours.nlargest(3).index) == {1998, 2005, 2017}  # Georges; Rita and Wilma; Irma
    assert hours[[2013, 2014, 2015]].sum() == 0


@pytest.mark.parametrize(
    ("kind", "name", "array", "first"),
    [
        ("dhw", "gbr-dhw-2024", "GBR_PAST_DHW", 1985),
        ("disturbance", "gbr-cyclones-2024", "GBR_PAST_CYCLONES", 2008),
    ],
)
def test_the_newer_arrays_of_the_great_barrier_reef(real_data, kind, name, array, first):
    table = coralfit.read_table(kind, f"data:{name}", quiet=True, latitude=-14.68, longitude=145.47)
    assert table.year.tolist() == list(range(first, 2025))
    values = table.dhw if kind == "dhw" else table.value
    np.testing.assert_allclose(values, io.loadmat(*coralfit.fetch(name))[array][1331], rtol=1e-9)
