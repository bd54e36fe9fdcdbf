"""Reading all of a study's tables, before anything is sampled or written."""

import hashlib
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from coralfit.analyses.calibration.surveys import only_calibrated
from coralfit.analyses.heat.plan import Past, Reefs, daily_heat, from_runs, from_warming
from coralfit.analyses.inputs import FRAME, Inputs
from coralfit.analyses.keys import Study
from coralfit.core.errors import InputError, Problems, suggest
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note, count, listed, spans
from coralfit.core.seasons import Season
from coralfit.drivers.runs import ClimateRuns
from coralfit.drivers.scenarios import pick_scenarios
from coralfit.io.options import Site
from coralfit.study.sections import needed_columns, read_section
from coralfit.surveys.kinds import Reading
from coralfit.surveys.reefs import places_of, sites_of
from coralfit.vital_rates.catalogue import READERS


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
    if study.all_reefs and study.cover:
        problems.add(
            "projection.all_reefs: projects reefs that have no surveys, so it cannot use [cover]. "
            "Remove that section, and set any calibrated values under [parameters]."
        )
    # The reefs of the climate runs or of the surveys say where to look up the observed heat, and
    # that heat says which season a survey belongs to.
    surveyed = _surveyed_places(study, frames) if study.cover and "cover" in kinds else ()
    order = sorted(kinds, key=lambda kind: kind in ("cover", "disturbance"))
    for kind in sorted(order, key=lambda kind: not (study.all_reefs and kind == "projection")):
        if getattr(study, kind) is None:
            continue
        if kind == "projection" and study.projection and study.warming:
            if study.projection.file or kind in frames:
                problems.add("The study has both [warming] and climate runs. Keep one.")
            continue
        if kind in ("dhw", "sst") and study.all_reefs and "projection" in unread:
            unread.add(kind)
            continue
        if kind == "recruit_size" and kind not in frames and _only_model_keys(study):
            continue
        unread.add(kind)
        with problems.collecting():
            as_kind = kind
            if kind in ("dhw", "sst"):  # the daily model alone needs no DHW
                as_kind = "sst" if study.physiology_only else "dhw"
            places = sites_of(inputs.reefs.places) if inputs.reefs else surveyed
            places = () if kind == "cover" else places
            frame = frames.get(kind)
            reading = read_section(kind, study, frame, messenger, as_kind, places, inputs.season)
            inputs.tables[as_kind] = reading.table
            if as_kind != "sst":
                _check_heat(kind, reading.table, study, bool(places))
            if kind == "projection" and study.all_reefs:
                inputs.reefs = Reefs.of(inputs.tables.pop(kind))
            if reading.days is not None:
                inputs.days, inputs.season = reading.days, reading.season
            inputs.hashes |= reading.hashes
            inputs.credits |= reading.credits
            if kind in frames:
                text = frames[kind].to_csv(index=False).encode()
                inputs.hashes[FRAME + kind] = hashlib.sha256(text).hexdigest()
            if kind == "colonies" and _wants_recruits(study, reading):
                _find_recruits(study, frames.get(kind), inputs, messenger)
            unread.remove(kind)
    inputs.places = sites_of(inputs.reefs.places) if inputs.reefs else surveyed
    messenger.tell(_notes_on_use(study, inputs))
    return unread


def _surveyed_places(study: Study, frames: Mapping[str, pd.DataFrame]) -> tuple[Site, ...]:
    """Return the reefs of [cover], if it has several. They are the same in any season."""
    unheard, any_season = Messenger(silent=True), Season(1, 12, False, (1, 1))
    try:
        surveys = read_section(
            "cover", study, frames.get("cover"), unheard, "cover", (), any_season
        )
    except InputError:
        return ()  # the mistake is told when the surveys are read into their seasons
    return places_of(surveys.table)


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
    with problems.collecting():
        if study.physiology_only:
            _choose_warming(study, inputs, messenger)
        elif observed is not None or not (study.dhw or study.sst):
            _choose_future(study, inputs, messenger)
        elif study.projection and "projection" in inputs.tables:
            # The record could not be read, so the years cannot be judged. The scenarios can.
            pick_scenarios(inputs.tables["projection"], study.projection.scenarios)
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


def _choose_future(study: Study, inputs: Inputs, messenger: Messenger) -> None:
    tables, runs = inputs.tables, inputs.reefs.runs if inputs.reefs else None
    if surveyed := places_of(tables.get("cover")):
        if study.projects or study.has_grid or study.uncertainty:
            raise only_calibrated(len(surveyed))
        return
    inputs.past = past = Past.of(tables.get("dhw"), inputs.reefs, messenger)
    if "projection" in tables:
        runs = ClimateRuns.of_table(tables["projection"])
    if "warming" in tables:
        inputs.future = from_warming(study, tables["warming"], inputs.days, past, messenger)
    elif runs and study.projection:
        inputs.future = from_runs(study.projection, runs, past, messenger)


def _choose_warming(study: Study, inputs: Inputs, messenger: Messenger) -> None:
    """Choose the future of a study that has only the daily model."""
    if "projection" in inputs.tables:
        raise InputError(
            "projection: the daily model needs SST, which climate runs of DHW lack. Use [warming]."
        )
    if "warming" in inputs.tables and "sst" in inputs.tables:
        _, whole = daily_heat(study, inputs.days, "physiology: runs on").every_day(
            study.latitude, []
        )
        past = Past(np.array(list(whole)), *np.zeros((2, 1, len(whole))))
        inputs.future = from_warming(study, inputs.tables["warming"], inputs.days, past, messenger)


def _check_heat(kind: str, table: pd.DataFrame, study: Study, many: bool) -> None:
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


def _notes_on_use(study: Study, inputs: Inputs) -> list[Note]:
    notes, colonies = [], inputs.tables.get("colonies")
    if study.colonies and colonies is not None and "species" in colonies:
        species = [name for name in colonies.species.unique() if name]
        pooled = "species" not in needed_columns("colonies", study)  # else `check_group` tells
        if len(species) > 1 and pooled and not study.colonies.keep:
            text = (
                f"{listed(species)} are fitted as one population. Choose with the key `keep`, or "
                "add (1|species) to the formulas of survival and growth."
            )
            notes.append(Note("colonies", text, warning=True))
    return notes


def own_record(
    study: Study, frames: Mapping[str, pd.DataFrame], messenger: Messenger
) -> tuple[Study, Inputs]:
    """Read only the study's record of heat, and only if its survival is to be fitted with that."""
    sections = {"dhw": study.dhw, "sst": study.sst}
    recorded = any(one and (one.file or kind in frames) for kind, one in sections.items())
    if not (recorded and (study.colonies or study.fits) and study.survival.heat is None):
        return study, Inputs()
    places = "projection" if study.all_reefs else "cover"
    return study, read_inputs(study, frames, messenger, (places, *sections))
