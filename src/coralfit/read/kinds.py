"""Reading any kind of table from its study keys."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from coralfit.read import reefmod, registry
from coralfit.read.colonies import read_colonies
from coralfit.read.cover import read_cover
from coralfit.read.heat import read_dhw, read_projection
from coralfit.read.heritability import read_heritability
from coralfit.read.options import Site, TableOptions
from coralfit.read.reproduction import read_fecundity, read_polyp_density, read_tiles
from coralfit.read.table import Source
from coralfit.support.errors import InputError
from coralfit.support.files import sha256
from coralfit.support.messenger import Messenger
from coralfit.support.notes import Note

Reader = Callable[[list[Source], TableOptions, Site, list[Note]], pd.DataFrame]

READERS: dict[str, Reader] = {
    "colonies": read_colonies,
    "fecundity": read_fecundity,
    "polyp_density": read_polyp_density,
    "tiles": read_tiles,
    "heritability": read_heritability,
    "cover": read_cover,
    "dhw": read_dhw,
    "projection": read_projection,
}


@dataclass
class Reading:
    """A tidy table, and where it came from."""

    table: pd.DataFrame
    hashes: dict[str, str] = field(default_factory=dict)
    credits: dict[str, str] = field(default_factory=dict)


def read(
    kind: str,
    options: TableOptions,
    site: Site,
    messenger: Messenger,
    frame: pd.DataFrame | None = None,
) -> Reading:
    """Read `frame` if there is one, and else the files that `options` names."""
    reading = Reading(pd.DataFrame())
    sources: list[Source] = (
        [frame] if frame is not None else _paths(kind, options, reading, messenger)
    )
    if any(map(reefmod.is_reefmod, sources)) and (options.keep or options.drop or options.columns):
        raise InputError(
            f"{kind}: the keys keep, drop and columns do not apply to MATLAB files. Remove them, "
            "and list the files that you want under `file`."
        )
    notes: list[Note] = []
    try:
        reading.table = READERS[kind](sources, options, site, notes)
    except InputError:
        messenger.tell(note for note in notes if note.warning)  # one of these is often the cause
        raise
    if options.caveat:
        notes.append(Note(kind, options.caveat, warning=True))
    messenger.tell(notes)
    return reading


def _paths(
    kind: str, options: TableOptions, reading: Reading, messenger: Messenger
) -> list[Source]:
    if not options.file:
        raise InputError(f"The section [{kind}] names no table. Set the key {kind}.file.")
    paths: list[Source] = []
    for name in [options.file] if isinstance(options.file, str) else options.file:
        if name.startswith(registry.PREFIX):
            paths += registry.fetch(name, messenger)
            data_set, files = registry.look_up(name)
            reading.credits[data_set.name] = data_set.credit
            for file in files:
                reading.hashes[f"{registry.PREFIX}{data_set.name}/{file.name}"] = file.sha256
            continue
        try:
            reading.hashes[name] = sha256(Path(name))
        except OSError as error:
            raise InputError(
                f"{name}: cannot be read ({error.strerror}). Check the path given for the {kind} "
                "table; in a study file it is relative to that file."
            ) from error
        paths.append(Path(name))
    return paths
