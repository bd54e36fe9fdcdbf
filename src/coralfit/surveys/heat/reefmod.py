"""Yearly DHW and cyclones for the Great Barrier Reef, in the MATLAB arrays of ReefMod-GBR."""

import re
import zlib
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note
from coralfit.io import registry
from coralfit.io.options import DisturbanceOptions, ReefOptions, Site
from coralfit.surveys.reefs import FURTHEST_KM, nearest

_PAST, _FIRST_PAST_YEAR = "GBR_PAST_DHW", 1985
_CYCLONES, _FIRST_CYCLONE_YEAR = "GBR_PAST_CYCLONES", 2008
_FUTURE, _FUTURE_YEARS, _LABEL_COLUMNS = "max_annual_DHW", np.arange(2000, 2100), 5
# The observed array has no labels. Its reefs are in the order of the climate runs' rows.
POSITIONS = "data:gbr-dhw-cmip6/MIROC6_126_annual_DHW_max.mat"
_Options: TypeAlias = ReefOptions | DisturbanceOptions


def observed(path: Path, options: ReefOptions, site: Site, notes: list[Note]) -> pd.DataFrame:
    rows = _of_reefs(path, _PAST, _FIRST_PAST_YEAR, options, site, notes)
    return rows.rename(columns={"value": "dhw"})


def cyclones(
    path: Path, options: DisturbanceOptions, site: Site, notes: list[Note]
) -> pd.DataFrame:
    """Return each year's modelled category, from 0 to 5, as a covariate."""
    rows = _of_reefs(path, _CYCLONES, _FIRST_CYCLONE_YEAR, options, site, notes)
    rows.insert(2, "covariate", options.name or "cyclones")
    return rows


def _of_reefs(
    path: Path, name: str, first: int, options: _Options, site: Site, notes: list[Note]
) -> pd.DataFrame:
    past = _array(path, name)
    (positions,) = registry.fetch(POSITIONS, Messenger(quiet=True))
    reefs = _array(positions, _FUTURE)
    if len(past) != len(reefs):
        raise InputError(f"{path.name}: does not have ReefMod's reefs. Give a table by year.")
    years = first + np.arange(past.shape[1])
    if not site.places:
        values = past[_nearest(path, reefs, options, site, notes)]
        return pd.DataFrame({"reef": "", "year": years, "value": values})
    limit, names = options.max_km or FURTHEST_KM, [place.name for place in site.places]
    matches = [
        nearest(f"{path.name}, for '{place.name}'", reefs[:, 1], reefs[:, 2], place, limit)
        for place in site.places
    ]
    rows, km = map(list, zip(*matches, strict=True))
    cells = pd.MultiIndex.from_product([names, years], names=["reef", "year"])
    text = f"took the nearest reef to each of {len(rows):,}, at most {max(km):.1f} km away"
    notes.append(Note("ReefMod heat" if name == _PAST else "ReefMod cyclones", text))
    return cells.to_frame(index=False).assign(value=past[rows].ravel())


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
            f"{path.name}: has no readable array '{name}'. Give ReefMod's file, or a table by year."
        ) from error


def _nearest(
    path: Path, reefs: np.ndarray, options: _Options, site: Site, notes: list[Note]
) -> int:
    row, km = nearest(path.name, reefs[:, 1], reefs[:, 2], site, options.max_km or FURTHEST_KM)
    notes.append(Note("ReefMod heat", f"took the reef in row {row + 1}, {km:.1f} km away"))
    return row
