"""Daily or finer records: NOAA's products, and loggers."""

import re
from collections import ChainMap

import numpy as np
import pandas as pd

from coralfit.core.notes import count
from coralfit.io.dates import CALENDAR_ROLES, calendar_dates, read_dates
from coralfit.io.headers import TEMPERATURES, Header, Role, has_word, optional
from coralfit.io.options import HeatOptions
from coralfit.io.questions import Keys, one_of
from coralfit.io.request import Request
from coralfit.io.table import Table
from coralfit.surveys.matching import ReefsInFiles
from coralfit.surveys.names import by_name, same_name
from coralfit.surveys.reefs import (
    REEF_ROLES,
    has_position,
    keep_the_reef,
    nearest,
    positions,
    reef_names,
    refuse_distant_namesakes,
)
from coralfit.surveys.replicates import REPLICATE, check_replicates, replicate_columns

COLUMNS = ["sst_c", "hotspot_c", "dhw"]
_SIDE_BY_SIDE = 0.25
"""Files that repeat this share of their days are not one record after another."""
_A_DAY = ["reef", "date"]
_NOT_THE_SEA = "air anom min max err sd std dev range mask trend flag qc clim"
_WITHIN_A_DAY = "time hour hh minute mm second ss"
FILL_BEYOND = (-50, 900)
"""No reading in any unit lies outside this."""
_TO_CELSIUS = {"celsius": (0.0, 1.0), "fahrenheit": (32.0, 5 / 9), "kelvin": (273.15, 1.0)}
_SEA_C, _LARGEST_DHW, _LARGEST_HOTSPOT = (-3.0, 42.0), 100.0, 20.0
_STATION_KM = 300.0
"""A virtual station stands for a region, and its position is that region's middle."""
_STATION_FACTS = {
    "latitude": r"Polygon Middle Latitude:\s*(-?\d+\.?\d*)",
    "longitude": r"Polygon Middle Longitude:\s*(-?\d+\.?\d*)",
    "mmm": r"Averaged Maximum Monthly Mean:\s*(\d+\.?\d*)",
}


def _is_temperature(header: Header) -> bool:
    other = any(
        word.startswith(tuple(_NOT_THE_SEA.split())) or (len(word) == 4 and word.isdigit())
        for word in header.without_remarks.words
    )
    return bool({"sst", "temp", "temperature", "wtemp", "wtmp"} & set(header.words)) and not other


_DATES = ("date", "datetime", "timestamp")
_SST = ("sst", "sst_c", "crw_sst", "analysed_sst", "sea_surface_temperature", "sst_90th_hs")
_DHW = "dhw max_dhw dhw_max crw_dhw degree_heating_week degree_heating_weeks dhw_from_90th_hs_1"
ROLES = {
    **REEF_ROLES,
    "date": Role(("date", "date_time", "timestamp", "time"), "time", test=has_word(*_DATES)),
    "year": Role(("year", "yyyy", "yr", "yy"), required="time"),
    **CALENDAR_ROLES,
    "replicate": REPLICATE,
    "mmm": optional("mmm", "maximum_monthly_mean", has_unit=True),
    "hotspot": optional(
        "hotspot", "hotspot_c", "hotspots", "crw_hotspot", "90th_hs_0", has_unit=True
    ),
    "dhw": optional(*_DHW.split(), "annual_max_dhw", "dhw_c_weeks", has_unit=True),
    "sst": Role(_SST, required=False, has_unit=True, test=_is_temperature),
}


def series_keys(header: list[str], several: bool) -> Keys:
    """Return the keys of Coral Reef Watch's time series for a pixel, whose headers are terse."""
    if not {"YEAR", "M", "D", "SST", "HS", "DHW"} <= set(header):
        return {}
    return {"columns": {"month": "M", "day": "D", "hotspot": "HS"}, "unit": "celsius"}


def read_days(reefs: ReefsInFiles, table: Table[HeatOptions]) -> pd.DataFrame:
    """Return reef, date and COLUMNS, with any latitude and MMM of the file as attributes."""
    roles = [role for role in ("sst", "hotspot", "dhw") if table.has(role)]
    refuse_distant_namesakes(table)
    keep_the_reef(table, usable=table.numbers(roles[0]).between(*FILL_BEYOND))
    readings = pd.DataFrame(
        {
            "reef": reef_names(table),
            "date": _dates(table),
            "sst_c": _temperatures(table),
            "hotspot_c": _within(table, "hotspot", table.numbers("hotspot"), -40, _LARGEST_HOTSPOT),
            "dhw": _within(table, "dhw", table.numbers("dhw"), 0, _LARGEST_DHW),
        }
    )
    if table.has("mmm") and not table.has("hotspot"):
        mmm = table.numbers("mmm")
        table.refuse(~mmm.between(10, 40), "mmm", "is not a maximum monthly mean in °C")
        readings["hotspot_c"] = readings.sst_c - mmm
    table.problems.stop_if_any()
    table.leave_out(readings[COLUMNS].isna().all(axis=1), "with no reading")
    table.leave_out(readings.date.loc[table.rows].isna(), "with no date")
    readings = readings.loc[table.rows]
    check_replicates(table, readings[_A_DAY], replicate_columns(table, _WITHIN_A_DAY), False)
    if (
        table.has("reef_name")
        and table.names("reef_name").groupby(readings.reef).nunique().max() > 1
    ):
        raise table.mistake(
            f"holds several places in '{table.header('reef_name')}'. Name one with the key `reef`, "
            "or name that column with columns.reef."
        )
    readings["reef"] = reefs.add(table)
    facts = _station(table)
    if len(latitudes := positions(table).latitude.dropna()):
        facts.setdefault("latitude", latitudes.iloc[0])
    days = _daily_means(table, readings)
    days.attrs = facts
    return days


def joined(request: Request, reefs: ReefsInFiles, records: list[pd.DataFrame]) -> pd.DataFrame:
    """Return date and COLUMNS, after `reef` if there are several. Attributes are as `read_days`."""
    days = pd.concat(records, ignore_index=True)
    wanted = [str(place.name) for place in request.site.places]
    # One place's files may each bear another name, such as that of their logger.
    several = any(record.reef.nunique() > 1 for record in records)
    side_by_side = days.date.duplicated().mean() > _SIDE_BY_SIDE and days.reef.ne("").all()
    if len(wanted) < 2:
        side_by_side &= bool(same_name(request.site.name or "", days.reef.unique()))
    if not (several or side_by_side or by_name(wanted, days.reef.unique())):
        days["reef"] = ""
    if days.reef.nunique() > 1 and (days.reef == "").any():
        raise request.mistake(
            "only some of the files name their reef. Give the others labels.reef."
        )
    days = reefs.of_the_study(days)
    if shared := int(days.duplicated(_A_DAY).sum()):
        request.note(
            f"where files share a date ({count(shared, 'time')}), the first listed is used"
        )
    table = days.groupby(_A_DAY, as_index=False).first()
    table = table if table.reef.nunique() > 1 else table.drop(columns="reef")
    known = ChainMap(*(record.attrs for record in records))
    table.attrs = {fact: known.get(fact) for fact in ("latitude", "mmm")}
    return table


def has_calendar(table: Table) -> bool:
    return table.has("year") and (table.has("month") or table.has("day_of_year"))


def _dates(table: Table) -> pd.Series:
    if has_calendar(table) and (table.has("day") or not table.has("date")):
        return calendar_dates(table, "year")
    if not table.has("date"):
        raise table.mistake(
            "has no dates. Name their column with the key columns.date, or give columns.year, "
            "columns.month and columns.day."
        )
    return read_dates(table, "date")[0]


def _temperatures(table: Table[HeatOptions]) -> pd.Series:
    values = table.numbers("sst")
    if not table.has("sst"):
        return values
    header, parsed = table.header("sst"), table.parsed("sst")
    letters = {unit[0]: unit for unit in TEMPERATURES}
    names_a_depth = parsed.unit and parsed.unit not in TEMPERATURES
    unit = table.options.unit if names_a_depth else table.unit("sst")
    unit = unit or next(filter(None, map(letters.get, parsed.words)), None)
    if header.startswith(("SST@90th", "CRW_SST")):
        unit = unit or "celsius"  # NOAA Coral Reef Watch defines its products so
    if unit not in _TO_CELSIUS:
        text = f"the column '{header}' names no unit. What is its `unit`?"
        raise table.ask(text, one_of("unit", *TEMPERATURES))
    as_if = {name: (values - zero) * degree for name, (zero, degree) in _TO_CELSIUS.items()}
    plausible = {name: celsius.between(*_SEA_C).sum() for name, celsius in as_if.items()}
    likeliest = max(plausible, key=plausible.__getitem__)
    if plausible[unit] < plausible[likeliest] / 2:
        raise table.mistake(
            f"'{header}' is said to be in {unit}, but no sea has such temperatures. If it is in "
            f"{likeliest}, correct the header or the key `unit`."
        )
    if as_if[unit].median() < 5:
        table.warn(f"in {unit}, '{header}' is near freezing. Is it an anomaly, or in another unit?")
    table.note(f"'{header}': read as sea temperature in {unit}")
    return _within(table, "sst", as_if[unit], *_SEA_C)


def _within(table: Table, role: str, values: pd.Series, least: float, most: float) -> pd.Series:
    """Blank the values, such as -999, that stand for a missing reading."""
    wrong = (values < least) | (values > most)
    if wrong.any():
        why = f"whose '{table.header(role)}' is impossible, and is taken as a gap"
        table.omit(values.index[wrong], why, warning=True)
    return values.mask(wrong)


def _station(table: Table[HeatOptions]) -> dict[str, float]:
    """Return what the head of a NOAA virtual-station file says."""
    head = " ".join(table.preamble())
    matches = {name: re.search(pattern, head) for name, pattern in _STATION_FACTS.items()}
    facts = {name: float(match[1]) for name, match in matches.items() if match}
    if {"latitude", "longitude"} <= set(facts):
        text = "is a virtual station, whose heat is that of its region's warmer reefs"
        if has_position(table.site):
            latitudes, longitudes = np.array([[facts["latitude"]], [facts["longitude"]]])
            limit_km = table.options.max_km or _STATION_KM
            _, km = nearest(table.label, latitudes, longitudes, table.site, limit_km)
            text += f"; its middle is {km:.0f} km away"
        table.note(text)
    return facts


def _daily_means(table: Table, readings: pd.DataFrame) -> pd.DataFrame:
    counts = readings.groupby(_A_DAY).size()
    if counts.max() == 1:
        return readings
    # A logger's pace may change.
    usual = counts.groupby("reef").transform(lambda n: n.rolling(15, 1, center=True).median())
    table.note(f"averaged {count(len(readings), 'reading')} into {count(len(counts), 'day')}")
    # A few hours' readings would give the day the temperature of noon or of night.
    thin = readings.join((counts < usual / 2).rename("thin"), on=_A_DAY).thin
    table.leave_out(thin, "on days with under half as many readings as those around them")
    return readings[~thin].groupby(_A_DAY, as_index=False).mean()
