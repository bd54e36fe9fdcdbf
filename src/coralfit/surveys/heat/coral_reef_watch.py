"""NOAA Coral Reef Watch's daily heat: for each reef by its position, or of a virtual station."""

import hashlib
import re
from pathlib import Path

import pandas as pd

from coralfit.core.caches import cache_folder, or_temporary
from coralfit.core.errors import InputError
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note, count
from coralfit.io.download import DownloadError, download
from coralfit.io.options import HeatOptions, Site
from coralfit.io.registry import MissingDataError
from coralfit.surveys.heat.erddap import VARIABLES, Grid
from coralfit.surveys.reefs import FURTHEST_KM, distances_km

SOURCE = "Coral Reef Watch"
CREDIT = (
    "NOAA Coral Reef Watch, daily global 5 km products, version 3.1 (licence: NOAA's terms; "
    "before 2002 the Met Office's, for research only)"
)
STATIONS = "https://coralreefwatch.noaa.gov/product/vs/data"
_BY_HAND_KM = 8.0
"""Wide enough to reach the sea from most coasts."""


def station_file(kind: str, options: HeatOptions, messenger: Messenger) -> Path:
    """Return a virtual station's record, fetched anew where the server answers."""
    name = "_".join(re.findall(r"[a-z0-9]+", str(options.station).lower().removesuffix(".txt")))
    address = f"{(options.server or STATIONS).rstrip('/')}/{name}.txt"
    path = or_temporary(cache_folder() / "coral-reef-watch") / f"{name}.txt"
    try:
        download(address, path, check=_is_a_station)
    except DownloadError as error:
        if error.status == 404:
            raise InputError(
                f"{kind}.station: NOAA has no file {name}.txt. Give the name of the station's data "
                f"file, as it stands at {STATIONS}.php."
            ) from error
        if not path.exists():
            raise MissingDataError(
                f"{kind}.station: {error}. Try again, or download {address} and name that file "
                f"with the key {kind}.file, in place of this key."
            ) from error
        messenger.tell([Note(SOURCE, f"{error}, so the last copy of {path.name} is used", True)])
    return path


def _is_a_station(path: Path) -> None:
    text = path.read_bytes()
    if b"Maximum Monthly Mean" not in text or len(text.rstrip().rpartition(b"\n")[2].split()) < 10:
        raise ValueError("not a whole station file")


def by_position(
    kind: str, options: HeatOptions, site: Site, messenger: Messenger
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return each reef's daily record as `read_sst` does, and the hash of each cell's."""
    for key in ("keep", "drop", "columns", "reef"):
        if getattr(options, key):
            raise InputError(
                f"{kind}.{key}: is for a file, and not for coral_reef_watch. Remove it."
            )
    places = [(place, place.latitude, place.longitude) for place in site.each]
    located = [
        (p, north, east) for p, north, east in places if north is not None and east is not None
    ]
    if len(located) < len(places):
        lost = next(place for place, *position in places if None in position)
        raise InputError(
            f"{kind}.coral_reef_watch: needs the position of {lost.name or 'the reef'}. Give it in "
            "[reefs], or set the study's keys `latitude` and `longitude`."
        )
    grid, limit_km = Grid(options.server), options.max_km or FURTHEST_KM
    cells, records = dict[tuple[float, float], pd.DataFrame](), []
    try:
        first, last = grid.span
        with messenger.task("get the heat of Coral Reef Watch", len(places)) as advance:
            for place, north, east in located:
                about = grid.sea_cells(north, east, limit_km)
                about["km"] = distances_km(about.latitude, about.longitude, north, east)
                cell = _nearest_sea(kind, place, about, limit_km, messenger)
                if cell not in cells:
                    cells[cell] = grid.days(*cell)
                records.append(cells[cell].assign(reef=place.name))
                advance(1)
    except DownloadError as error:
        by_hand = (
            grid.request(list(VARIABLES), "0:1:last", *grid.around(north, east, _BY_HAND_KM))
            for _, north, east in located
        )
        raise MissingDataError(
            f"{kind}.coral_reef_watch: {error}. Try again: what has arrived is kept. Or download "
            f"these by hand, and list the files under {kind}.file, in place of this key:\n"
            + "\n".join(dict.fromkeys(by_hand))
        ) from error
    if grid.unreachable:
        text = f"{grid.unreachable}, so the stored record is used, which ends on {last:%Y-%m-%d}"
        messenger.tell([Note(SOURCE, text, warning=True)])
    text = f"gave {count(len(cells), 'cell')} of its grid, from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    messenger.tell([Note(SOURCE, text), Note(f"data set {SOURCE}", f"please cite {CREDIT}")])
    hashes = {
        f"{SOURCE} at {north:g}, {east:g} to {last:%Y-%m-%d}": hashlib.sha256(
            days.to_csv(index=False, float_format="%.2f", lineterminator="\n").encode()
        ).hexdigest()
        for (north, east), days in cells.items()
    }
    days = pd.concat(records, ignore_index=True).dropna(subset=list(VARIABLES.values()), how="all")
    days = days[["reef"] * (len(places) > 1) + ["date", *VARIABLES.values()]]
    days.attrs = {"latitude": sum(north for north, _ in cells) / len(cells), "mmm": None}
    return days, hashes


def _nearest_sea(
    kind: str, place: Site, cells: pd.DataFrame, limit_km: float, messenger: Messenger
) -> tuple[float, float]:
    reef = f"'{place.name}'" if place.name else "the reef"
    if (sea := cells[cells.sea & (cells.km <= limit_km)]).empty:
        raise InputError(
            f"{kind}.coral_reef_watch: has no sea within {limit_km:g} km of {reef}. Check its "
            "latitude (negative in the south) and longitude (negative in the west), or raise the "
            "key `max_km`."
        )
    best = sea.loc[sea.km.idxmin()]
    if best.km > cells.km.min():
        text = (
            f"counts the cell of {reef} as land, so the heat is that of the nearest sea, at "
            f"{best.latitude:g}, {best.longitude:g}, which is {best.km:.1f} km away"
        )
        messenger.tell([Note(SOURCE, text, warning=True)])
    return float(best.latitude), float(best.longitude)
