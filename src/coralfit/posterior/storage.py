"""NetCDF files stamped with their kind and format version."""

from pathlib import Path

import xarray as xr

from coralfit.support.errors import InputError
from coralfit.support.files import replacing

FORMAT_VERSIONS = {"fit": 1, "simulation": 1}


def save(tree: xr.DataTree, path: Path, kind: str) -> None:
    stamped = tree.copy()
    stamped.attrs = {
        **tree.attrs,
        "format": f"coralfit {kind}",
        "format_version": FORMAT_VERSIONS[kind],
    }
    with replacing(path) as scratch:
        stamped.to_netcdf(scratch, engine="h5netcdf")


def load(path: Path, kind: str) -> xr.DataTree:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path of the saved {kind}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as stored:
            tree = stored.load()
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path}: is damaged or is not NetCDF. Give a {kind} that coralfit saved, or make "
            "it again."
        ) from error
    if tree.attrs.get("format") != f"coralfit {kind}":
        raise InputError(f"{path}: is not a coralfit {kind}. Give a {kind} that coralfit saved.")
    if tree.attrs["format_version"] > FORMAT_VERSIONS[kind]:
        raise InputError(f"{path}: was saved by a newer coralfit. Upgrade coralfit to open it.")
    return tree


def check_replaceable(path: Path, kind: str) -> None:
    """Refuse a path that holds anything but an earlier file of this kind."""
    if path.is_dir() or (path.exists() and path.stat().st_size):
        try:
            load(path, kind)
        except InputError as error:
            raise InputError(
                f"{path}: exists and is not a coralfit {kind}, so it is left as it is. Choose "
                "another file name."
            ) from error
