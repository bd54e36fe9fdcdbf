"""CO2, SST and Ω by year, and perhaps by scenario."""

import re
from collections.abc import Callable

import pandas as pd

from coralfit.io.headers import Header, Role, optional
from coralfit.io.request import Request
from coralfit.io.table import Table
from coralfit.surveys.covariates import stacked


def _says(wanted: str, unless: str) -> Callable[[Header], bool]:
    return lambda h: bool(re.search(wanted, h.key)) and not re.search(unless, " ".join(h.words))


_IS_CO2 = _says("co2", unless=r"\b(t|total|dic) ?co\b")
_IS_ARAGONITE = _says("omega|ω|arag", unless=r"^(?!.*arag).*(calcite|(\b|omega|ω)(ca|cal|calc)\b)")
_IS_SST = _says("sst|temp", unless=r"\bair")
ROLES = {
    "year": Role(("year",)),
    "scenario": optional("scenario", "ssp", "rcp"),
    "co2": Role(("co2", "co2_ppm", "pco2", "pco2_ppm", "xco2"), required="chemistry", test=_IS_CO2),
    "omega": Role(("omega",), required="chemistry", test=_IS_ARAGONITE),
    "sst": Role(("sst", "sst_c"), required=False, has_unit=True, test=_IS_SST),
}
RANGES = {"co2": (100, 5000), "omega": (0.1, 10), "sst": (10, 40)}
_WORDS = {"co2": "CO2 in ppm", "omega": "an Ω", "sst": "an SST in °C"}


def read_ocean(request: Request) -> pd.DataFrame:
    """Return scenario, year, and those of co2, omega and sst that the table has."""
    tidy = stacked(request.each(ROLES, _read))
    if (twice := tidy.duplicated(["scenario", "year"])).any():
        first = tidy[twice].iloc[0]
        when = f"{first.scenario} {first.year}".strip()
        raise request.mistake(f"has {when} twice. Keep one row for each scenario and year.")
    if tidy.isna().any(axis=None):
        raise request.mistake("its tables have different columns. Give each of them the same ones.")
    return tidy.sort_values(["scenario", "year"], ignore_index=True)


def _read(table: Table) -> pd.DataFrame:
    frame = pd.DataFrame({"scenario": table.names("scenario"), "year": table.counts("year")})
    for role in filter(table.has, RANGES):
        frame[role], (least, most) = table.numbers(role), RANGES[role]
        outside = (frame[role] < least) | (frame[role] > most)
        table.refuse(outside, role, f"is not {_WORDS[role]} from {least} to {most}")
    needed = {name: name for name in frame.columns.drop("scenario")}
    return table.complete(frame, needed).astype({"year": int})
