"""Coral Reef Watch's daily 5 km grid on an ERDDAP server, with a copy of each cell used."""

import hashlib
from functools import cached_property
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.caches import cache_folder, or_temporary
from coralfit.io.download import DownloadError, TooMuchError, download
from coralfit.surveys.reefs import KM_A_DEGREE

GRID = "https://pae-paha.pacioos.hawaii.edu/erddap/griddap/dhw_5km"
VARIABLES = {"CRW_SST": "sst_c", "CRW_HOTSPOT": "hotspot_c", "CRW_DHW": "dhw"}
PATIENCE = 120.0
"""The seconds to wait for an answer. A server opens a file for each day that is asked for."""
_MOST_DAYS, _FEWEST_DAYS = 1826, 60
_NORTH_END, _EAST_END = 89.975, 179.975
_A_DAY = pd.Timedelta(days=1)


def _opened(path: Path) -> xr.Dataset:
    try:
        return xr.load_dataset(path, engine="scipy", decode_timedelta=False)
    except (TypeError, IndexError, KeyError) as error:  # SciPy's ways to fail on a file cut short
        raise ValueError("not NetCDF") from error


def _noon(day: pd.Timestamp) -> str:
    return f"({day:%Y-%m-%d}T12:00:00Z)"


class Grid:
    """A method raises DownloadError only where the copy on this machine cannot answer."""

    def __init__(self, address: str | None) -> None:
        self.address = (address or GRID).removesuffix(".html")
        name = hashlib.sha256(self.address.encode()).hexdigest()[:12]
        self._folder = or_temporary(cache_folder() / "coral-reef-watch") / name
        self._days_at_once = _MOST_DAYS
        self.unreachable: DownloadError | None = None
        """Why the newest days could not be asked for, if the copy was used without them."""

    def request(self, variables: list[str], time: str, north: str, east: str) -> str:
        query = ",".join(f"{name}[{time}][{north}][{east}]" for name in variables)
        return f"{self.address}.nc?{quote(query, safe='():')}"

    def around(self, latitude: float, longitude: float, km: float) -> tuple[str, str]:
        """Return the ranges of a request for the cells within so many km. Latitudes descend."""
        tall = km / KM_A_DEGREE
        wide = tall / np.cos(np.radians(min(abs(latitude) + tall, 89)))
        east = (longitude + 180) % 360 - 180 + np.array([-wide, wide])
        ends = (
            np.clip(latitude + np.array([tall, -tall]), -_NORTH_END, _NORTH_END),
            np.clip(east, -_EAST_END, _EAST_END),
        )
        north_range, east_range = (f"({first:.3f}):1:({last:.3f})" for first, last in ends)
        return north_range, east_range

    def sea_cells(self, latitude: float, longitude: float, km: float) -> pd.DataFrame:
        """Return the cells about a place, and whether each is `sea`."""
        path = self._folder / f"about {latitude:.4f} {longitude:.4f} {km:g}.nc"
        if not path.exists():
            address = self.request(["CRW_SST"], "last", *self.around(latitude, longitude, km))
            download(address, path, check=_opened, seconds=PATIENCE)
        cells = _opened(path).CRW_SST.notnull().any("time").to_dataframe("sea").reset_index()
        return cells.astype({"latitude": float, "longitude": float}).round(3)

    @cached_property
    def span(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The server's first and last day, or those that it last gave."""
        days = []
        for end in ("0", "last"):
            path = self._folder / f"day {end}.nc"
            if end == "last" or not path.exists():
                try:
                    download(f"{self.address}.nc?time%5B{end}%5D", path, check=_opened)
                except DownloadError as error:
                    if not path.exists():
                        raise
                    self.unreachable = error
            days.append(pd.Timestamp(_opened(path).time.values[0]).normalize())
        return days[0], days[1]

    def days(self, latitude: float, longitude: float) -> pd.DataFrame:
        """Return a cell's date and VARIABLES. Only the days that the copy lacks are asked for."""
        folder, (day, last) = self._folder / f"{latitude:.3f} {longitude:.3f}", self.span
        pieces = []
        while day <= last:
            if not (path := max(folder.glob(f"{day:%Y-%m-%d} *.nc"), default=None)):
                path = self._piece(folder, day, f"({latitude:.3f})", f"({longitude:.3f})")
            try:
                piece = _opened(path)[list(VARIABLES)].to_dataframe().reset_index()
            except ValueError:
                path.unlink()  # damaged since it was stored
                continue
            pieces.append(piece.assign(date=piece.time.dt.normalize()))
            day = pd.Timestamp(path.stem.split()[1]) + _A_DAY
        # Asked for a day that it lacks, the server gives the nearest, so pieces may overlap.
        days = pd.concat(pieces).rename(columns=VARIABLES).drop_duplicates("date")
        return days[["date", *VARIABLES.values()]].reset_index(drop=True)

    def _piece(self, folder: Path, first: pd.Timestamp, north: str, east: str) -> Path:
        if self.unreachable:
            raise self.unreachable
        while True:
            last = min(first + (self._days_at_once - 1) * _A_DAY, self.span[1])
            path, days = folder / f"{first:%Y-%m-%d} {last:%Y-%m-%d}.nc", (last - first).days + 1
            address = self.request(list(VARIABLES), f"{_noon(first)}:1:{_noon(last)}", north, east)
            try:
                download(address, path, None, _opened, PATIENCE, divisible=days > _FEWEST_DAYS)
                return path
            except TooMuchError:
                self._days_at_once = days // 2
