"""Gridded heat in NetCDF, as a table of the cell of each of the study's reefs."""

import math
import operator
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.errors import InputError
from coralfit.core.notes import Note, listed
from coralfit.io.files import limits
from coralfit.io.headers import match_roles, parse_header
from coralfit.io.options import HeatOptions, Site
from coralfit.surveys.heat.daily import FILL_BEYOND, ROLES
from coralfit.surveys.reefs import (
    FURTHEST_KM,
    KM_A_DEGREE,
    has_position,
    km_between,
    nearest,
    position_of,
)

_VALUES = ("sst", "hotspot", "dhw")
_DAYS_PROBED, _SAME_CELL_KM = 5, 0.01
_CELLS_OF_A_SMALL_FILE = 10_000


class _TooFarError(InputError):
    """Another of the files may hold that reef."""


def read_cells(
    files: list[tuple[Path, HeatOptions]], site: Site, notes: list[Note]
) -> list[pd.DataFrame]:
    """Return a table for each file. Of many reefs, each takes the nearest cell of all the files."""
    lost = [place.name for place in site.places if not has_position(place)]
    if len(site.places) < 2 or len(lost) == len(site.places) or _of_one_cell(files):
        return [_read(path, options, site, notes) for path, options in files]
    if lost:
        raise InputError(
            f"{files[0][0].name}: needs the position of {listed(lost)}. Give it in [reefs]."
        )
    rows: list[list[pd.DataFrame]] = [[] for _ in files]
    furthest = 0.0
    for place in site.places:
        found, errors = {}, []
        for at, (path, options) in enumerate(files):
            try:
                found[at] = _read(path, options, place, [])
            except _TooFarError as error:
                errors.append(error)
        if not found:
            raise InputError(f"For '{place.name}', {errors[0]}")
        km = {at: km_between(place, frame.attrs["cell"]) for at, frame in found.items()}
        furthest = max(furthest, least := min(km.values()))
        for at, frame in found.items():
            rows[at] += [frame.assign(reef=place.name)] * (km[at] < least + _SAME_CELL_KM)
    text = f"took the nearest cell of sea to each of {len(site.places):,} reefs"
    notes.append(Note(files[0][0].name, f"{text}, at most {furthest:.1f} km away"))
    tables = [pd.concat(own, ignore_index=True) if own else pd.DataFrame() for own in rows]
    for table, (path, _) in zip(tables, files, strict=True):
        table.attrs = {"file": path.name}
    return tables


def _of_one_cell(files: list[tuple[Path, HeatOptions]]) -> bool:
    """Such a record serves every reef, however far off."""
    with suppress(InputError):
        return len({_read(path, keys, Site(), []).attrs["cell"] for path, keys in files}) == 1
    return False


def _read(path: Path, options: HeatOptions, site: Site, notes: list[Note]) -> pd.DataFrame:
    with path.open("rb") as stream:
        engine = "scipy" if stream.read(3) == b"CDF" else "h5netcdf"
    try:
        # With indexes, every axis would be read before its length is checked.
        with xr.open_dataset(
            path, engine=engine, decode_timedelta=False, create_default_indexes=False
        ) as dataset:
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
    label: str, dataset: xr.Dataset, options: HeatOptions, site: Site, notes: list[Note]
) -> pd.DataFrame:
    names = [str(name) for name in dataset.variables]
    by_role = {
        role: [names[place] for place in places]
        for role, places in match_roles(names, ROLES, options.columns).items()
    }
    variables = [name for role in _VALUES for name in by_role.get(role, [])]
    if not variables or "date" not in by_role:
        raise InputError(
            f"{label}: has no variable known as "
            f"{'SST, HotSpot or DHW' if not variables else 'time'}. It has {listed(names, 30)}. "
            f"Name it with the key columns.{'date' if variables else 'sst or columns.dhw'}."
        )
    time = dataset[by_role["date"][0]]
    limits.check(label, time.size, "rows")
    series = dataset[variables]
    place = Site()
    axes = [dataset[by_role[role][0]] for role in ("latitude", "longitude") if role in by_role]
    known = {*time.dims, *(dim for axis in axes if len(axes) == 2 for dim in axis.dims)}
    if extra := [dim for dim, size in series.sizes.items() if size > 1 and dim not in known]:
        raise InputError(f"{label}: varies by {listed(extra)} too. Download one level of it.")
    if len(axes) == 2:
        north, east = axes
        limits.check(label, max(north.size, east.size), "positions")
        cell, place = _cell(label, series[variables[0]], time, north, east, options, site, notes)
        series = series.isel(cell)

    days = [str(day)[:10] for day in np.atleast_1d(time.values)]
    frame = pd.DataFrame({"date": days, "latitude": place.latitude})
    frame.attrs["cell"] = place
    for role in (role for role in _VALUES if role in by_role):
        if len(by_role[role]) > 1:
            raise InputError(
                f"{label}: {listed(by_role[role])} could each hold the {role}. Choose one with the "
                f"key columns.{role}."
            )
        variable = series[by_role[role][0]]
        said = str(variable.attrs.get("units", ""))
        unit = parse_header(f"°{said}" if len(said) == 1 else said).unit
        frame[f"{role} ({unit})" if unit and role == "sst" else role] = variable.values.ravel()
        notes.append(Note(label, f"took the variable '{variable.name}' as {role}"))
    return frame


def _cell(
    label: str,
    values: xr.DataArray,
    time: xr.DataArray,
    north: xr.DataArray,
    east: xr.DataArray,
    options: HeatOptions,
    site: Site,
    notes: list[Note],
) -> tuple[dict[str, int], Site]:
    """Return the index and the position of the nearest cell that has data: land has none."""
    if north.size * east.size == 1 and not has_position(site):
        return {}, Site(float(north.values.item()), float(east.values.item()))
    limit_km = options.max_km or FURTHEST_KM
    for radius_km, window in _windows(label, north, east, site, limit_km):
        limits.check(label, math.prod(map(len, window.values())), "positions")
        wet = _has_data(values.isel(window), time, list(window))
        cells = np.argwhere(np.atleast_1d(wet.values))
        if not len(cells):
            continue
        latitudes, longitudes = (
            np.atleast_1d(axis.variable.isel(window, "ignore").set_dims(wet.sizes).values)[
                tuple(cells.T)
            ].astype(float)
            for axis in (north, east)
        )
        best, km = nearest(label, latitudes, longitudes, site, math.inf)
        if km <= radius_km or radius_km >= limit_km:
            try:
                nearest(label, latitudes, longitudes, site, limit_km)
            except InputError as error:
                raise _TooFarError(str(error)) from None
            place = f"{latitudes[best]:g}, {longitudes[best]:g}"
            notes.append(Note(label, f"took the cell at {place}, which is {km:.1f} km away"))
            steps = zip(window, cells[best], strict=False)
            index = {dim: int(window[dim][step]) for dim, step in steps}
            return index, Site(float(latitudes[best]), float(longitudes[best]))
    raise _TooFarError(
        f"{label}: '{values.name}' has no data within {limit_km:g} km of the study's position. "
        "Check `latitude` (negative in the south) and `longitude` (negative in the west), raise "
        "the key `max_km`, or download a cell that is not land."
    )


def _windows(
    label: str, north: xr.DataArray, east: xr.DataArray, site: Site, limit_km: float
) -> Iterator[tuple[float, dict[str, np.ndarray]]]:
    """Yield ever wider radii about the site, each with the places on every axis that cover it."""
    sizes = {str(dim): size for axis in (north, east) for dim, size in axis.sizes.items()}
    if math.prod(sizes.values()) <= _CELLS_OF_A_SMALL_FILE:
        yield math.inf, {dim: np.arange(size) for dim, size in sizes.items()}
        return
    latitude, longitude = position_of(site, label)
    northwards = abs(north.variable - latitude)
    eastwards = abs((east.variable - longitude + 180) % 360 - 180)
    radius_km = 0.0
    while radius_km < min(limit_km, 180 * KM_A_DEGREE):
        radius_km = min(max(4 * radius_km, FURTHEST_KM), limit_km)
        degrees = radius_km / KM_A_DEGREE
        narrowing = math.cos(math.radians(min(abs(latitude) + degrees, 90)))
        near = [northwards <= degrees, eastwards * narrowing <= degrees]
        if set(north.dims) == set(east.dims):
            near = [near[0] & near[1]]
        window = {
            str(dim): np.flatnonzero(mask.any([other for other in mask.dims if other != dim]))
            for mask in near
            for dim in mask.dims
        }
        if all(map(len, window.values())):
            yield radius_km, window


def _has_data(values: xr.DataArray, time: xr.DataArray, space: list[str]) -> xr.Variable:
    """Probe one day at a time: asked for together, all the days between them might be read."""
    wet = []
    for day in np.unique(np.linspace(0, time.size - 1, _DAYS_PROBED).astype(int)):
        cells = values.variable.isel(dict.fromkeys(set(time.dims) - set(space), day), "ignore")
        possible = (cells.load() > FILL_BEYOND[0]) & (cells < FILL_BEYOND[1])
        wet.append(possible.any([dim for dim in cells.dims if dim not in space]))
    return reduce(operator.or_, wet).transpose(*space)
