"""NetCDF files stamped with their kind and format version."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import xarray as xr

from coralfit.core.errors import InputError
from coralfit.core.files import replacing

FORMAT_VERSIONS = {"fit": 2, "simulation": 1, "grid": 1, "setting": 3, "outlook": 1}
_FEWEST_CHECKED = 2  # a single number cannot have a checksum
_FEWEST_COMPRESSED = 1000
_COMPRESSED: dict[str, Any] = {"zlib": True, "complevel": 1, "shuffle": True}


def stamp(kind: str) -> dict[str, str | int]:
    return {"format": f"coralfit {kind}", "format_version": FORMAT_VERSIONS[kind]}


def save(tree: xr.DataTree, path: Path, kind: str) -> None:
    stamped = tree.copy()
    stamped.attrs = {**tree.attrs, **stamp(kind)}
    with replacing(path) as scratch:
        scratch.write_bytes(as_netcdf(stamped))


def as_netcdf(tree: xr.DataTree) -> memoryview:
    """Return a file's bytes. They are made in memory, since HDF5 crashes when a write fails.

    xarray's `to_netcdf` cannot write to memory while a Dask client is open.
    """
    contents = io.BytesIO()
    with h5netcdf.File(contents, "w") as file:
        for node in tree.subtree:
            group = node.to_dataset(inherit=False)
            # With these, HDF5 refuses damaged numbers even in a file that has left its folder.
            checksums = {
                name: {"fletcher32": True}
                for name, values in group.data_vars.items()
                if values.dtype.kind == "f" and values.size >= _FEWEST_CHECKED
            }
            packed = {
                name: checksums.get(name, {}) | _COMPRESSED
                for name, values in group.data_vars.items()
                if values.dtype.kind in "fib" and values.size >= _FEWEST_COMPRESSED
            }
            store = xr.backends.H5NetCDFStore(file, group=node.path, mode="w")
            group.dump_to_store(store, encoding=checksums | packed)
    return contents.getbuffer()


def load(path: Path, kind: str) -> xr.DataTree:
    with _reading(path, kind), xr.open_datatree(path, engine="h5netcdf") as stored:
        tree = stored.load()
    _check_stamp(tree.attrs, path, kind)
    return tree


def attribute(path: Path, kind: str, name: str) -> Any:
    """Return one of a file's own attributes, or None. It takes far less time than opening it."""
    with _reading(path, kind), h5py.File(path) as file:
        return file.attrs.get(name)


def opened(path: Path, kind: str) -> xr.Dataset:
    """Return a file whose values are read only as they are used."""
    with _reading(path, kind):
        stored = xr.open_dataset(path, engine="h5netcdf", cache=False)
    try:
        _check_stamp(stored.attrs, path, kind)
    except InputError:
        stored.close()
        raise
    return stored


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path of the saved {kind}.")
    try:
        yield
    except (OSError, ValueError, KeyError, RuntimeError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path}: is damaged or is not NetCDF. Give a {kind} that coralfit saved, or make "
            "it again."
        ) from error


def _check_stamp(attributes: Mapping[Any, Any], path: Path, kind: str) -> None:
    if attributes.get("format") != stamp(kind)["format"]:
        raise InputError(f"{path}: is not a coralfit {kind}. Give a {kind} that coralfit saved.")
    if attributes["format_version"] > FORMAT_VERSIONS[kind]:
        raise InputError(f"{path}: was saved by a newer coralfit. Upgrade coralfit to open it.")


def check_replaceable(path: Path, model: str) -> None:
    """Refuse a path that holds anything but an earlier fit of this model."""
    if not (path.is_dir() or (path.exists() and path.stat().st_size)):
        return
    try:
        with opened(path, "fit") as stored:
            earlier = stored.attrs
    except InputError:
        earlier = {}
    if earlier.get("model") != model:
        raise InputError(
            f"{path}: exists and is not a coralfit fit of {model}, so it is left as it is. Choose "
            "another file name."
        )
