"""Reading all of a study's tables, before anything is sampled or written."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from coralfit.forcing.scenarios import pick_scenarios
from coralfit.read.kinds import READERS, read
from coralfit.read.options import ProjectionOptions
from coralfit.study.keys import Study
from coralfit.support.errors import InputError, suggest
from coralfit.support.messenger import Messenger
from coralfit.support.notes import Note, count, spans


@dataclass
class Inputs:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    credits: dict[str, str] = field(default_factory=dict)
    projected_years: np.ndarray = field(default_factory=lambda: np.arange(0))


def read_inputs(
    study: Study,
    frames: Mapping[str, pd.DataFrame],
    messenger: Messenger,
    kinds: Collection[str] = tuple(READERS),
) -> Inputs:
    """Read those of `kinds` that the study has. A DataFrame in `frames` replaces its file."""
    inputs = Inputs()
    for kind in kinds:
        if (options := getattr(study, kind)) is None:
            continue
        reading = read(kind, options, study.site, messenger, frames.get(kind))
        inputs.tables[kind] = reading.table
        inputs.hashes |= reading.hashes
        inputs.credits |= reading.credits
        if kind in frames:
            text = frames[kind].to_csv(index=False).encode()
            inputs.hashes[f"DataFrame {kind}"] = hashlib.sha256(text).hexdigest()
    return inputs


def align_heat_and_cover(study: Study, inputs: Inputs, messenger: Messenger) -> None:
    """Choose the projected years, and the surveys that the hindcast can be set against."""
    observed = inputs.tables.get("dhw")
    if study.projection:
        runs = pick_scenarios(inputs.tables["projection"], study.projection.scenarios)
        inputs.tables["projection"] = runs
        inputs.projected_years = _projected_years(study.projection, runs, observed, messenger)
    if "cover" in inputs.tables:
        surveys = _one_reef(inputs.tables["cover"], study.reef, messenger)
        covered = surveys.year.isin([] if observed is None else observed.year)
        if not covered.all():
            text = (
                f"left out {count(int((~covered).sum()), 'season')} that no [dhw] table covers: "
                f"{spans(surveys.year[~covered])}"
            )
            messenger.tell([Note("cover", text, warning=not covered.any())])
        inputs.tables["cover"] = surveys[covered]


def _one_reef(surveys: pd.DataFrame, reef: str | None, messenger: Messenger) -> pd.DataFrame:
    reefs = surveys.reef.unique()
    if len(reefs) == 1:
        return surveys
    if reef not in reefs:
        raise InputError(
            f"cover: the table has {len(reefs)} reefs, and a study has one. Name it with the key "
            f"`reef`, or choose its rows with cover.keep. {suggest(reef or '', reefs)}"
        )
    others = count(len(reefs) - 1, "other reef")
    messenger.tell([Note("cover", f"took the surveys of '{reef}', and left out {others}")])
    return surveys[surveys.reef == reef]


def _projected_years(
    options: ProjectionOptions,
    runs: pd.DataFrame,
    observed: pd.DataFrame | None,
    messenger: Messenger,
) -> np.ndarray:
    extent = runs.groupby(["scenario", "model", "run"]).year.agg(["min", "max"])
    first, last = int(extent["min"].max()), int(extent["max"].min())
    earliest, latest = first, last
    if observed is not None:
        earliest, latest = max(first, observed.year.min()), min(last, observed.year.max() + 1)
        if earliest > latest or (options.start is None and last <= observed.year.max()):
            raise InputError(
                f"projection: its runs all cover {first}-{last}, which does not go on from the "
                f"[dhw] table ({spans(observed.year)}). Add the years between them, set "
                "projection.start, or remove [dhw]."
            )
    default = earliest if observed is None else latest
    start = default if options.start is None else options.start
    end = last if options.end is None else options.end
    if first > last:
        raise InputError("projection: its runs share no year. Choose runs that do, with `keep`.")
    if not earliest <= start <= latest:
        raise InputError(f"projection.start: is {start}. Choose from {earliest} to {latest}.")
    if not start <= end <= last:
        raise InputError(f"projection.end: is {end}. Choose from {start} to {last}.")
    if options.end is None and extent["max"].max() > last:
        messenger.tell([Note("projection", f"ends in {last}, when the shortest run does")])
    if options.start is None and observed is None and extent["min"].min() < first:
        messenger.tell([Note("projection", f"starts in {first}, when the latest run does")])
    return np.arange(start, end + 1)
