"""Gridded heat in NetCDF, as a table of the one cell that the study wants."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from coralfit.read.files import limits
from coralfit.read.headers import match_roles, parse_header
from coralfit.read.heat.daily import FILL_BEYOND, ROLES
from coralfit.read.options import HeatOptions, Site
from coralfit.read.reefs import FURTHEST_KM, has_position, nearest
from coralfit.support.errors import InputError
from coralfit.support.notes import Note, listed

if TYPE_CHECKING:
    import xarray as xr

_VALUES = ("sst", "hotspot", "dhw")
_DAYS_PROBED = 5


def read_netcdf(path: Path, options: HeatOptions, site: Site, notes: list[Note]) -> pd.DataFrame:
    import xarray as xr  # slow to import

    with path.open("rb") as stream:
        engine = "scipy" if stream.read(3) == b"CDF" else "h5netcdf"
    try:
        with xr.open_dataset(path, engine=engine, decode_timedelta=False) as dataset:
            frame = _series(path.name, dataset, options, site, notes)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, IndexError, OverflowError) as error:
        raise InputError(
            f"{path.name}: is not a readable NetCDF file ({str(error)[:200]}). Download it again, "
            "or as CSV."
        ) from error
    frame.attrs["file"] = path.name
    return frame


def _series(
    label: str, dataset: "xr.Dataset", options: HeatOptions, site: Site, notes: list[Note]
) -> pd.DataFrame:
    names = [str(name) for name in dataset.variables]
    found = {
        role: [names[at] for at in places]
        for role, places in match_roles(names, ROLES, options.columns).items()
    }
    variables = [name for role in _VALUES for name in found.get(role, [])]
    if not variables or "date" not in found:
        raise InputError(
            f"{label}: has no variable known as "
            f"{'SST, HotSpot or DHW' if not variables else 'time'}. It has {listed(names, 30)}. "
            f"Name it with the key columns.{'date' if variables else 'sst or columns.dhw'}."
        )
    time = dataset[found["date"][0]]
    limits.check(label, time.size, "rows")
    series = dataset[variables]
    latitude = None
    if "latitude" in found and "longitude" in found:
        north, east = (dataset[found[role][0]] for role in ("latitude", "longitude"))
        limits.check(
            label, north.size * east.size if north.dims != east.dims else north.size, "cells"
        )
        cell, latitude = _cell(label, series[variables[0]], time, north, east, options, site, notes)
        series = series.isel(cell)
    if extra := [dim for dim, size in series.sizes.items() if size > 1 and dim not in time.dims]:
        raise InputError(f"{label}: varies by {listed(extra)} too. Download one level of it.")

    days = [str(day)[:10] for day in np.atleast_1d(time.values)]
    frame = pd.DataFrame({"date": days, "latitude": latitude})
    for role in (role for role in _VALUES if role in found):
        if len(found[role]) > 1:
            raise InputError(
                f"{label}: {listed(found[role])} could each hold the {role}. Choose one with the "
                f"key columns.{role}."
            )
        variable = series[found[role][0]]
        said = str(variable.attrs.get("units", ""))
        unit = parse_header(f"°{said}" if len(said) == 1 else said).unit
        frame[f"{role} ({unit})" if unit and role == "sst" else role] = variable.values.ravel()
        notes.append(Note(label, f"took the variable '{variable.name}' as {role}"))
    return frame


def _cell(
    label: str,
    values: "xr.DataArray",
    time: "xr.DataArray",
    north: "xr.DataArray",
    east: "xr.DataArray",
    options: HeatOptions,
    site: Site,
    notes: list[Note],
) -> tuple[dict[str, int], float]:
    """Return the index and the latitude of the nearest cell that has data: land has none."""
    if north.size * east.size == 1 and not has_position(site):
        return {}, float(north.values.ravel()[0])
    space = list(dict.fromkeys(str(dim) for dim in (*north.dims, *east.dims)))
    probed = np.unique(np.linspace(0, time.size - 1, _DAYS_PROBED).astype(int))
    sample = values.isel({dim: probed for dim in time.dims if dim in values.dims})
    wet = (
        ((sample > FILL_BEYOND[0]) & (sample < FILL_BEYOND[1]))
        .any([dim for dim in sample.dims if dim not in space])
        .transpose(*space)
    )
    cells = np.argwhere(np.atleast_1d(wet.values))
    if not len(cells):
        raise InputError(f"{label}: '{values.name}' has no data. Download a cell that is not land.")
    latitudes, longitudes = (
        np.atleast_1d(axis.broadcast_like(wet).transpose(*space).values)[tuple(cells.T)].astype(
            float
        )
        for axis in (north, east)
    )
    at, km = nearest(label, latitudes, longitudes, site, options.max_km or FURTHEST_KM)
    text = f"took the cell at {latitudes[at]:g}, {longitudes[at]:g}, which is {km:.1f} km away"
    notes.append(Note(label, text))
    return dict(zip(space, map(int, cells[at]), strict=False)), float(latitudes[at])
