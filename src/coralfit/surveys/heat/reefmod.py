"""Yearly DHW for the Great Barrier Reef, in the MATLAB arrays of ReefMod-GBR."""

import re
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note
from coralfit.io import registry
from coralfit.io.options import ReefOptions, Site
from coralfit.surveys.reefs import FURTHEST_KM, nearest

_PAST, _FIRST_PAST_YEAR = "GBR_PAST_DHW", 1985
_FUTURE, _FUTURE_YEARS, _LABEL_COLUMNS = "max_annual_DHW", np.arange(2000, 2100), 5
# The observed array has no labels. Its reefs are in the order of the climate runs' rows.
POSITIONS = "data:gbr-dhw-cmip6/MIROC6_126_annual_DHW_max.mat"


def observed(path: Path, options: ReefOptions, site: Site, notes: list[Note]) -> pd.DataFrame:
    past = _array(path, _PAST)
    (positions,) = registry.fetch(POSITIONS, Messenger(quiet=True))
    reefs = _array(positions, _FUTURE)
    if len(past) != len(reefs):
        raise InputError(f"{path.name}: does not have ReefMod's reefs. Give a year,dhw table.")
    years = _FIRST_PAST_YEAR + np.arange(past.shape[1])
    if not site.places:
        dhw = past[_nearest(path, reefs, options, site, notes)]
        return pd.DataFrame({"reef": "", "year": years, "dhw": dhw})
    limit, names = options.max_km or FURTHEST_KM, [place.name for place in site.places]
    matches = [
        nearest(f"{path.name}, for '{place.name}'", reefs[:, 1], reefs[:, 2], place, limit)
        for place in site.places
    ]
    rows, km = map(list, zip(*matches, strict=True))
    cells = pd.MultiIndex.from_product([names, years], names=["reef", "year"])
    table = cells.to_frame(index=False).assign(dhw=past[rows].ravel())
    text = f"took the nearest reef to each of {len(rows):,}, at most {max(km):.1f} km away"
    notes.append(Note("ReefMod heat", text))
    return table


def climate_run(path: Path, options: ReefOptions, site: Site, notes: list[Note]) -> pd.DataFrame:
    labels, reefs, dhw = _climate_file(path, notes)
    row = _nearest(path, reefs, options, site, notes)
    return pd.DataFrame({**labels, "year": _FUTURE_YEARS, "dhw": dhw[row]})


def climate_run_of_all(path: Path, notes: list[Note]) -> pd.DataFrame:
    """Return a row for each reef, named by its row in the file, and a column for each year."""
    labels, reefs, dhw = _climate_file(path, notes)
    names = [f"{row + 1:04}" for row in range(len(reefs))]
    places = {"reef": names, "latitude": reefs[:, 1], "longitude": reefs[:, 2]}
    return pd.DataFrame(labels | places).join(pd.DataFrame(dhw, columns=_FUTURE_YEARS.astype(str)))


def scenario_name(digits: str) -> str:
    return f"SSP{digits[0]}-{digits[1]}.{digits[2]}"


def _climate_file(path: Path, notes: list[Note]) -> tuple[dict[str, str], np.ndarray, np.ndarray]:
    name = re.match(r"(.+)_(\d{3})_annual", path.name)
    if not name:
        raise InputError(
            f"{path.name}: its name gives no climate model and scenario. Name it as ReefMod does, "
            "such as MIROC6_126_annual_DHW_max.mat."
        )
    reefs = _array(path, _FUTURE)
    notes.append(Note("ReefMod heat", "left out 2100, in which several climate runs collapse"))
    labels = {"scenario": scenario_name(name[2]), "model": name[1], "run": "1"}
    return labels, reefs, reefs[:, _LABEL_COLUMNS : _LABEL_COLUMNS + len(_FUTURE_YEARS)]


def _array(path: Path, name: str) -> np.ndarray:
    from scipy.io.matlab import MatReadError, loadmat  # slow to import

    try:
        return np.asarray(loadmat(path, variable_names=[name])[name], float)
    except (KeyError, ValueError, OSError, NotImplementedError, MatReadError, zlib.error) as error:
        raise InputError(
            f"{path.name}: has no readable array '{name}'. Give ReefMod's file, or a table with "
            "the columns year and dhw."
        ) from error


def _nearest(
    path: Path, reefs: np.ndarray, options: ReefOptions, site: Site, notes: list[Note]
) -> int:
    row, km = nearest(path.name, reefs[:, 1], reefs[:, 2], site, options.max_km or FURTHEST_KM)
    notes.append(Note("ReefMod heat", f"took the reef in row {row + 1}, {km:.1f} km away"))
    return row
