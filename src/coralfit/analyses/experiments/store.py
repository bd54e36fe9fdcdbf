"""One labelled NetCDF file, filled a part at a time."""

import io
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from coralfit.analyses.experiments.job import REGION, Job
from coralfit.core.files import replacing
from coralfit.core.storage import as_netcdf
from coralfit.population.experiment import UNITS

_UNITS = UNITS | {
    "years_to_recover": "years to recover",  # plain "years" would be read as a time span
    "colonies_by_size": UNITS["recruits"],
    "recruits_from_larvae": UNITS["recruits"],
    "genotype_by_size": UNITS["mean_genotype"],
}


class _Disk(io.FileIO):
    """A file that keeps a failed write from HDF5, which would crash on closing it."""

    failure: BaseException | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error.with_traceback(None)  # which would hold on to HDF5's buffer
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0

    def check(self) -> None:
        if self.failure:
            raise self.failure


@contextmanager
def _ctrl_c_between_writes(disk: _Disk) -> Iterator[None]:
    """Raised within a write, Ctrl+C would reach HDF5 as a failure of the disk."""
    usual = signal.getsignal(signal.SIGINT)
    in_main = threading.current_thread() is threading.main_thread()
    if raises := in_main and usual is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: setattr(disk, "failure", KeyboardInterrupt()))
    try:
        yield
    finally:
        if raises:
            signal.signal(signal.SIGINT, usual)


@contextmanager
def new_grid_file(path: Path, job: Job, labels: xr.Dataset) -> Iterator["GridFile"]:
    """`labels` has the coordinates and attributes. A dimension that it lacks is left out."""
    with replacing(path) as scratch:
        scratch.write_bytes(as_netcdf(xr.DataTree(labels)))
        with _Disk(scratch, "r+") as disk, _ctrl_c_between_writes(disk):
            try:
                with h5py.File(disk, "r+") as file, h5netcdf.File(file, "a") as labelled:
                    yield GridFile(disk, file, labelled, job, labels.sizes)
            finally:
                disk.check()


@dataclass(frozen=True)
class GridFile:
    _disk: _Disk
    _file: h5py.File
    _labelled: h5netcdf.File
    job: Job
    sizes: Mapping[Any, int]
    _variables: dict[str, h5py.Dataset] = field(default_factory=dict)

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
        axes = [d for d in (*inner, *self.job.recording.dimensions[name]) if d in self.sizes]
        if stored not in self._variables:
            # h5netcdf labels the variable, and h5py, which is far quicker, fills it.
            self._labelled.create_variable(stored, (*cell, *axes), "f4").attrs.update(attributes)
            self._variables[stored] = self._file[stored]
        spans = [place.get(dimension, slice(0, self.sizes[dimension])) for dimension in axes]
        shaped = np.moveaxis(values, 0, -1).reshape([span.stop - span.start for span in spans])
        self._variables[stored][(*(place[axis] for axis in cell), *spans)] = shaped
        self._disk.check()


def _units(name: str) -> dict[str, str]:
    return {"units": _UNITS.get(name, "fraction")}
