"""One labelled NetCDF file, filled a part at a time."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from coralfit.experiments.job import REGION, Job
from coralfit.ipm.population import UNITS

_UNITS = UNITS | {
    "years_to_recover": "years to recover",  # plain "years" would be read as a time span
    "colonies_by_size": UNITS["recruits"],
    "recruits_from_larvae": UNITS["recruits"],
    "genotype_by_size": UNITS["mean_genotype"],
}


class Store:
    """`labels` has the coordinates and attributes. A dimension that it lacks is left out."""

    def __init__(self, path: Path, job: Job, labels: xr.Dataset) -> None:
        self.job, self.sizes = job, labels.sizes
        labels.to_netcdf(path, engine="h5netcdf")
        self._file, self._variables = h5py.File(path, "r+"), dict[str, h5py.Dataset]()
        self._labelled = h5netcdf.File(path, "a")

    def close(self) -> None:
        self._labelled.close()
        self._file.close()

    def write_summary(
        self, name: str, kind: str, place: Mapping[str, Any], values: np.ndarray
    ) -> None:
        """`values` are by (column, reef, variant, scenario, statistic)."""
        units = {} if "first_order" in self.job.design.statistics else _units(name)
        self._write(f"{name}_{kind}", name, ("statistic",), place, values, units)

    def write_runs(self, name: str, place: Mapping[str, Any], values: np.ndarray) -> None:
        self._write(name, name, ("draw", "heat_draw"), place, values, _units(name))

    def _write(
        self,
        stored: str,
        name: str,
        last: tuple[str, ...],
        place: Mapping[str, Any],
        values: np.ndarray,
        attributes: dict[str, str],
    ) -> None:
        reef = () if stored.startswith(f"{name}_{REGION}_") else ("reef",)
        cell = [axis.name for axis in self.job.axes]
        inner = (*reef, self.job.design.variant_dimension, "scenario", *last)
        own = [d for d in (*inner, *self.job.recording.dimensions[name]) if d in self.sizes]
        if stored not in self._variables:
            self._create(stored, (*cell, *own), attributes)
        spans = [place.get(dimension, slice(0, self.sizes[dimension])) for dimension in own]
        shaped = np.moveaxis(values, 0, -1).reshape([span.stop - span.start for span in spans])
        self._variables[stored][(*(place[axis] for axis in cell), *spans)] = shaped

    def _create(self, stored: str, dimensions: tuple[str, ...], attributes: dict[str, str]) -> None:
        # h5netcdf labels the variable, and h5py, which is far quicker, fills it.
        self._labelled.create_variable(stored, dimensions, "f4").attrs.update(attributes)
        self._variables[stored] = self._file[stored]


def _units(name: str) -> dict[str, str]:
    return {"units": _UNITS.get(name, "fraction")}
