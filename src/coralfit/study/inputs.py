"""Reading all of a study's tables, before anything is sampled or written."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from coralfit.fit.formula import variables_of
from coralfit.forcing.scenarios import pick_scenarios
from coralfit.read.kinds import READERS, Reading, read
from coralfit.read.options import ProjectionOptions, Site
from coralfit.study.heat import DailyHeat
from coralfit.study.keys import MODELS_OF, Study, each_of
from coralfit.study.monitoring import places_of
from coralfit.support.errors import InputError, Problems, suggest
from coralfit.support.messenger import Messenger
from coralfit.support.notes import Note, count, listed, spans
from coralfit.support.spreadsheet import rounded


@dataclass
class Inputs:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    credits: dict[str, str] = field(default_factory=dict)
    projected_years: np.ndarray = field(default_factory=lambda: np.arange(0))
    found_recruits: list[Note] | None = None
    """Where the recruits were taken from the colony survey: what to say if they are used."""


def read_inputs(
    study: Study,
    frames: Mapping[str, pd.DataFrame],
    messenger: Messenger,
    kinds: Collection[str] = tuple(READERS),
) -> Inputs:
    """Read those of `kinds` that the study has. A DataFrame in `frames` replaces its file."""
    inputs, problems = Inputs(), Problems()
    read_each(study, frames, messenger, inputs, problems, kinds)
    problems.stop_if_any()
    return inputs


def read_each(
    study: Study,
    frames: Mapping[str, pd.DataFrame],
    messenger: Messenger,
    inputs: Inputs,
    problems: Problems,
    kinds: Collection[str] = tuple(READERS),
) -> set[str]:
    """Fill `inputs`, and return the kinds that could not be read. [sst] gives the table `dhw`."""
    unread = set()
    if study.dhw and study.sst:
        problems.add("The study has both [dhw] and [sst], which each give its heat. Keep one.")
    for kind in kinds:
        if getattr(study, kind) is None:
            continue
        if kind == "recruit_size" and kind not in frames and _only_model_keys(study):
            continue
        unread.add(kind)
        with problems.collecting():
            as_kind = "dhw" if kind == "sst" else kind
            places = places_of(inputs.tables.get("cover"))
            reading = read_section(kind, study, frames.get(kind), messenger, as_kind, places)
            inputs.tables[as_kind] = _checked_heat(kind, reading.table, study, bool(places))
            inputs.hashes |= reading.hashes
            inputs.credits |= reading.credits
            if kind in frames:
                text = frames[kind].to_csv(index=False).encode()
                inputs.hashes[f"DataFrame {kind}"] = hashlib.sha256(text).hexdigest()
            if kind == "colonies" and _wants_recruits(study, reading):
                _find_recruits(study, frames.get(kind), inputs, messenger)
            unread.remove(kind)
    messenger.tell(_notes_on_use(study, inputs))
    return unread


def read_section(
    kind: str,
    study: Study,
    frame: pd.DataFrame | None,
    messenger: Messenger,
    as_kind: str,
    places: tuple[Site, ...] = (),
) -> Reading:
    """Return a section's tidy table. Daily heat becomes seasons where `as_kind` is dhw."""
    options = _with_covariates(kind, study)
    reading = read(kind, options, replace(study.site, places=places), messenger, frame)
    if kind in ("dhw", "sst") and "date" in reading.table:
        heat = DailyHeat(kind, reading.table, options)
        try:
            reading.table = heat.seasons(study.latitude) if as_kind == "dhw" else heat.daily()
        finally:
            messenger.tell(heat.notes)
    if as_kind == "dhw" and options.period:
        reading.table = _within_period(kind, reading.table, options.period, messenger)
    for name in reading.table.select_dtypes(float):
        reading.table[name] = rounded(reading.table[name].to_numpy())
    reading.table.attrs.clear()
    return reading


def _with_covariates(kind: str, study: Study) -> Any:
    options = getattr(study, kind)
    names = [*options.covariates, *_needed_columns(kind, study)]
    return options.model_copy(update={"covariates": list(dict.fromkeys(names))})


def _needed_columns(kind: str, study: Study) -> list[str]:
    if kind == "heritability" and study.heritability:
        return [*study.heritability.needed, *study.heritability.leave_out]
    if kind == "experiment" and study.experiment:
        try:
            return variables_of(study.experiment.formula)
        except InputError as error:
            raise InputError(f"experiment.{error}") from error
    names = ["dhw"] if kind == "colonies" and study.survival.heat is True else []
    for model in MODELS_OF.get(kind, ()):
        options = study.fit_options(model)
        try:
            names += [name for one in each_of(options.formula) for name in variables_of(one)]
        except InputError as error:
            raise InputError(f"{model}.{error}") from error
        names += ["year"] * (options.compare_by == "year")
    return names


def _only_model_keys(study: Study) -> bool:
    """Return whether [recruit_size] names no table, and so is to take the sizes of the recruits."""
    return bool(study.recruit_size and not study.recruit_size.file) and bool(
        study.recruits or study.colonies
    )


def _wants_recruits(study: Study, colonies: Reading) -> bool:
    if study.recruits or study.model.recruitment == "eggs":
        return False
    asked = study.model.recruitment or study.recruit_count.form
    return bool(asked or (colonies.has_recruits and not (study.fecundity or study.tiles)))


def _find_recruits(
    study: Study, frame: pd.DataFrame | None, inputs: Inputs, messenger: Messenger
) -> None:
    unheard, same = Messenger(silent=True), study.model_copy(update={"recruits": study.colonies})
    try:
        table = read_section("recruits", same, frame, unheard, "recruits").table
    except InputError as error:
        text = f"the new colonies of the survey could not be counted: {error}"
        messenger.tell([Note("recruits", text, warning=True)])
        return
    text = (
        "are the colonies that first appear after a plot's first census. If those were only newly "
        'tagged, set colonies.largest_recruit, or model.recruitment = "eggs".'
    )
    own = [note for note in unheard.notes if note.source == "recruits" and not note.warning]
    inputs.tables["recruits"] = table
    inputs.found_recruits = [*own, Note("recruits", text, warning=True)]


def align_heat_and_cover(
    study: Study, inputs: Inputs, messenger: Messenger, problems: Problems
) -> None:
    """Choose the projected years, and the surveys that the hindcast can be set against."""
    observed = inputs.tables.get("dhw")
    if study.projection and "projection" in inputs.tables:
        with problems.collecting():
            runs = pick_scenarios(inputs.tables["projection"], study.projection.scenarios)
            inputs.tables["projection"] = runs
            if observed is None and (study.dhw or study.sst):
                return  # the record could not be read, so the years cannot be judged
            inputs.projected_years = _projected_years(study.projection, runs, observed, messenger)
    surveys = inputs.tables.get("cover")
    if surveys is not None and (observed is not None or not problems.found):
        covered = surveys.year.isin([] if observed is None else observed.year)
        if not covered.all():
            text = (
                f"left out {count(int((~covered).sum()), 'season')} that no record of heat covers: "
                f"{spans(surveys.year[~covered])}"
            )
            messenger.tell([Note("cover", text, warning=not covered.any())])
        inputs.tables["cover"] = surveys[covered]


def _within_period(
    kind: str, heat: pd.DataFrame, period: list[int], messenger: Messenger
) -> pd.DataFrame:
    inside = heat.year.between(*period)
    if not inside.any():
        raise InputError(
            f"{kind}.period: holds no year of the record. Choose from {spans(heat.year)}."
        )
    if not inside.all():
        messenger.tell([Note(kind, f"left out by `period`: {spans(heat.year[~inside])}")])
    return heat[inside].reset_index(drop=True)


def _checked_heat(kind: str, table: pd.DataFrame, study: Study, many: bool) -> pd.DataFrame:
    """Refuse what can be read but not run: more reefs than were surveyed, or unknown heat."""
    if kind == "dhw" and not many and "reef" in table and table.reef.nunique() > 1:
        raise InputError(
            f"{kind}: the table has {table.reef.nunique():,} reefs, and this study has one. Name "
            f"it with the key {kind}.reef. {suggest(study.reef or '', table.reef.unique())}"
        )
    if kind in ("dhw", "sst") and table.dhw.isna().any():
        raise InputError(
            f"{kind}: has no DHW for {spans(table.year[table.dhw.isna()])}, and a gap is not taken "
            f"as a cool year. Add those years, or choose others with {kind}.period = [first, last]."
        )
    return table


def _notes_on_use(study: Study, inputs: Inputs) -> list[Note]:
    notes, colonies = [], inputs.tables.get("colonies")
    if study.colonies and colonies is not None and "species" in colonies:
        species = [name for name in colonies.species.unique() if name]
        pooled = "species" not in _needed_columns("colonies", study)  # else `check_group` tells
        if len(species) > 1 and pooled and not study.colonies.keep:
            text = (
                f"{listed(species)} are fitted as one population. Choose with the key `keep`, or "
                "add (1|species) to the formulas of survival and growth."
            )
            notes.append(Note("colonies", text, warning=True))
    return notes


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
            remedy = "Add the years between them" if earliest > latest else "Set projection.start"
            raise InputError(
                f"projection: its runs all cover {first}-{last}, which does not go on from the "
                f"record of heat ({spans(observed.year)}). {remedy}, or remove that record."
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
