"""Reading any kind of table from its study keys."""

import os
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import pandas as pd

from coralfit.core.errors import InputError, Problems
from coralfit.core.files import sha256
from coralfit.core.ledger import Ledger
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note, count, joined
from coralfit.core.validation import validated
from coralfit.io import registry
from coralfit.io.files import limits
from coralfit.io.files.opening import label_of
from coralfit.io.options import CoverOptions, HeatOptions, Site, TableOptions
from coralfit.io.questions import Keys, Question, merged
from coralfit.io.request import Part, Request
from coralfit.surveys.connectivity import read_connectivity
from coralfit.surveys.covariates import Reader
from coralfit.surveys.cover import read_cover
from coralfit.surveys.cover_exports import image_facts
from coralfit.surveys.disturbance import read_disturbance
from coralfit.surveys.heat.records import read_dhw, read_projection, read_sst
from coralfit.surveys.heat.warming import read_warming
from coralfit.surveys.interview import Interview
from coralfit.surveys.ocean import read_ocean
from coralfit.surveys.physiology import read_calcification, read_health
from coralfit.surveys.reef_table import read_reefs
from coralfit.surveys.size_distribution import read_sizes

OTHER_READERS: dict[str, Reader] = {
    "sizes": read_sizes,
    "reefs": read_reefs,
    "connectivity": read_connectivity,
    "cover": read_cover,
    "dhw": read_dhw,
    "sst": read_sst,
    "disturbance": read_disturbance,
    "projection": read_projection,
    "warming": read_warming,
    "ocean": read_ocean,
    "health": read_health,
    "calcification": read_calcification,
}
"""The kinds of table that no model of a vital rate declares."""
_TRIED_BYTES, _MOST_READINGS = 40_000_000, 100
"""How much is read again, to find what each answer to a question would give."""


@dataclass
class Reading:
    """A tidy table, and where it came from."""

    table: pd.DataFrame
    hashes: dict[str, str] = field(default_factory=dict)
    credits: dict[str, str] = field(default_factory=dict)
    ledger: Ledger = field(default_factory=lambda: Ledger(""))
    has_recruits: bool = False
    """Whether a survey of colonies found new ones."""
    first_reef: Site = field(default_factory=Site)
    """Of surveys of cover. Their table has no position where it is the only one."""


def read(
    kind: str,
    reader: Reader,
    options: TableOptions,
    site: Site,
    messenger: Messenger,
    frame: pd.DataFrame | None = None,
) -> Reading:
    """Read `frame` if there is one, and else the files that `options` names."""
    reading = Reading(pd.DataFrame())
    if isinstance(options, HeatOptions) and frame is None:
        if len(options.sources) > 1:
            raise InputError(
                f"{kind}: has both {joined(options.sources)}, which each give its record. Keep one."
            )
        if options.coral_reef_watch or options.station:
            from coralfit.surveys.heat import coral_reef_watch  # xarray is slow to import

            reading.credits[coral_reef_watch.SOURCE] = coral_reef_watch.CREDIT
        if options.coral_reef_watch:
            reading.table, reading.hashes = coral_reef_watch.by_position(
                kind, options, site, messenger
            )
            return reading
        if options.station:
            path = coral_reef_watch.station_file(kind, options, messenger)
            options = options.model_copy(update={"file": str(path)})
    parts = _parts(kind, options, reading, messenger) if frame is None else [Part(frame, options)]
    parts = [_with_images(kind, part, reading, messenger) for part in parts]
    request = Request(kind, parts, options, site)

    def trial(answers: list[tuple[str, Keys]]) -> tuple[str, list[Note]]:
        answered = list(parts)
        for (at, part), (file, keys) in product(enumerate(parts), answers):
            if file in ("", label_of(part.source)):
                answered[at] = answered[at].with_keys(keys)
        again = Request(kind, answered, options, site)
        rows = count(len(reader(again)), "row")
        return again.outcome or rows, again.notes

    try:
        reading.table = reader(request)
        reading.has_recruits = reading.table.attrs.get("has_recruits", False)
        reading.first_reef = reading.table.attrs.get("first_reef", Site())
    except InputError as error:
        messenger.tell(note for note in request.notes if note.warning)  # often the cause
        if any(isinstance(problem, Question) for problem in error.problems):
            size = sum(map(_bytes, parts))
            raise Interview(trial, min(max(_TRIED_BYTES // size, 6), _MOST_READINGS)).held(
                error
            ) from None
        raise
    accounts = {table.label: table.account() for table in request.tables}
    reading.ledger = Ledger(kind, accounts, request.censuses)
    for caveat in dict.fromkeys(part.options.caveat for part in parts if part.options.caveat):
        request.warn(caveat)
    messenger.tell(request.notes)
    return reading


def _bytes(part: Part) -> int:
    source = part.source
    return 1 + (8 * source.size if isinstance(source, pd.DataFrame) else source.stat().st_size)


def _parts(kind: str, options: TableOptions, reading: Reading, messenger: Messenger) -> list[Part]:
    if not options.file:
        more = f", or {kind}.coral_reef_watch = true" * isinstance(options, HeatOptions)
        raise InputError(f"The section [{kind}] names no table. Set the key {kind}.file{more}.")
    parts, problems = [], Problems()
    for entry in [options.file] if isinstance(options.file, str) else options.file:
        with problems.collecting():
            keys = options if isinstance(entry, str) else _with_own_keys(kind, options, entry)
            name = entry if isinstance(entry, str) else str(keys.file)
            parts += [Part(path, keys) for path in _paths(kind, name, reading, messenger)]
    problems.stop_if_any()
    return parts


def _with_images(kind: str, part: Part, reading: Reading, messenger: Messenger) -> Part:
    if not (isinstance(part.options, CoverOptions) and part.options.metadata):
        return part
    (path, *_) = _paths(kind, part.options.metadata, reading, messenger)
    return replace(part, images=image_facts(path))


def _with_own_keys(kind: str, options: TableOptions, entry: dict) -> TableOptions:
    if not isinstance(entry.get("file"), str):
        raise InputError(
            f"{kind}.file: each {{ table }} in the list needs one path, as its `file`."
        )
    keys = merged(options.model_dump(exclude_unset=True), entry)
    return validated(type(options), keys, f"{kind}.file, {Path(entry['file']).name}")


def _paths(kind: str, name: str, reading: Reading, messenger: Messenger) -> list[Path]:
    if name.startswith(registry.PREFIX):
        paths = registry.fetch(name, messenger)
        data_set, files = registry.look_up(name)
        reading.credits[data_set.name] = data_set.credit
        for file in files:
            reading.hashes[f"{registry.PREFIX}{data_set.name}/{file.name}"] = file.sha256
        return paths
    path = Path(name)
    if os.path.exists(path) and not path.is_file():
        raise InputError(f"{name}: is a folder or a stream. Give the file of the {kind} table.")
    try:
        limits.check(path.name, path.stat().st_size / limits.BYTES_PER_MB, "MB")
        reading.hashes[name] = sha256(path)
    except OSError as error:
        raise InputError(
            f"{name}: cannot be read ({error.strerror}). Check the path given for the {kind} "
            "table; in a study file it is relative to that file."
        ) from error
    return [path]
