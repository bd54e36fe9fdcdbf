"""Reading all of a study's tables, before anything is sampled or written."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from coralfit.analyses.heat.reefs import every_reef
from coralfit.analyses.inputs import FRAME, Inputs
from coralfit.analyses.keys import Study
from coralfit.core.errors import InputError, Problems, suggest
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note, listed, spans
from coralfit.core.seasons import Season
from coralfit.io.options import Site
from coralfit.study.sections import needed_columns, read_section
from coralfit.surveys.kinds import Reading
from coralfit.surveys.reefs import has_position, places_of
from coralfit.vital_rates.catalogue import READERS


def read_inputs(
    study: Study,
    frames: Mapping[str, pd.DataFrame],
    messenger: Messenger,
    kinds: Collection[str] = tuple(READERS),
    collected: Problems | None = None,
    any_reefs: bool = False,
) -> Inputs:
    """Read those of `kinds` that the study has. A DataFrame in `frames` replaces its file.

    [sst] gives the table `dhw`. With `any_reefs`, that table may name the study's reefs. Mistakes
    are raised, unless they are `collected`.
    """
    problems = collected or Problems()
    inputs = Inputs(keys_are_sound=not problems.found)
    if study.dhw and study.sst:
        problems.add("The study has both [dhw] and [sst], which each give its heat. Keep one.")
    # The reefs of the surveys or of the climate runs say where to look up the observed heat, and
    # that heat says which season a survey belongs to.
    if study.cover and "cover" in kinds:
        inputs.places = inputs.surveyed = _surveyed_places(study, frames)
    order = sorted(kinds, key=lambda kind: kind in ("cover", "disturbance"))
    for kind in sorted(order, key=lambda kind: not (study.all_reefs and kind == "projection")):
        if getattr(study, kind) is None:
            continue
        if kind == "projection" and study.projection and study.warming:
            if study.projection.file or kind in frames:
                problems.add("The study has both [warming] and climate runs. Keep one.")
            continue
        if kind == "recruit_size" and kind not in frames and _only_model_keys(study):
            continue
        inputs.unread.add(kind)
        by_place = kind in ("dhw", "sst", "disturbance")
        if not (by_place and study.all_reefs and "projection" in inputs.unread):
            with problems.collecting():
                _read(kind, study, frames.get(kind), messenger, inputs, any_reefs)
                inputs.unread.remove(kind)
    messenger.tell(_pooled_species(study, inputs))
    if not collected:
        problems.stop_if_any()
    return inputs


def _read(
    kind: str,
    study: Study,
    frame: pd.DataFrame | None,
    messenger: Messenger,
    inputs: Inputs,
    any_reefs: bool,
) -> None:
    as_kind = kind
    if kind in ("dhw", "sst"):  # the daily model alone needs no DHW
        as_kind = "sst" if study.physiology_only else "dhw"
    places = () if kind == "cover" else inputs.places
    reading = read_section(kind, study, frame, messenger, as_kind, places, inputs.season)
    table = inputs.tables[as_kind] = reading.table
    if as_kind == "dhw" and any_reefs and "reef" in table:
        inputs.places = tuple(Site(name=name) for name in table.reef.unique())
    if as_kind == "dhw":
        _check_heat(kind, table, study, bool(inputs.places))
    if kind == "projection" and study.all_reefs:
        inputs.places = every_reef(inputs.surveyed, table, study.projection.max_km)
    if reading.days is not None:
        inputs.days, inputs.season = reading.days, reading.season
    inputs.ledgers.append(reading.ledger)
    inputs.hashes |= reading.hashes
    inputs.credits |= reading.credits
    if frame is not None:
        inputs.hashes[FRAME + kind] = hashlib.sha256(frame.to_csv(index=False).encode()).hexdigest()
    if kind == "colonies" and _wants_recruits(study, reading):
        _find_recruits(study, frame, inputs, messenger)


def _surveyed_places(study: Study, frames: Mapping[str, pd.DataFrame]) -> tuple[Site, ...]:
    """Return the reefs of [cover], if the study has several. They are the same in any season."""
    frame = frames.get("cover")
    unheard = Messenger(silent=True)
    any_season = Season(1, 12, False, (1, 1))
    try:
        surveys = read_section("cover", study, frame, unheard, "cover", (), any_season).table
    except InputError:
        return ()  # the mistake is told when the surveys are read into their seasons
    if len(places := places_of(surveys)) > 1:
        return places
    if not study.all_reefs:
        return ()
    place = study.site if has_position(study.site) else places[0]
    return (replace(place, name=places[0].name or study.reef or "surveyed reef"),)


def _only_model_keys(study: Study) -> bool:
    """Return whether [recruit_size] names no table, and so is to take the sizes of the recruits."""
    return bool(not study.recruit_size.file and (study.recruits or study.colonies))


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
    told = [note for note in unheard.notes if note.source == "recruits" and not note.warning]
    inputs.tables["recruits"] = table
    inputs.found_recruits = [*told, Note("recruits", text, warning=True)]


def _check_heat(kind: str, table: pd.DataFrame, study: Study, many: bool) -> None:
    """Refuse what can be read but not run: more reefs than were surveyed, or unknown heat."""
    if not many and "reef" in table and table.reef.nunique() > 1:
        raise InputError(
            f"{kind}: the table has {table.reef.nunique():,} reefs, and this study has one. Name "
            f"it with the key {kind}.reef. {suggest(study.reef or '', table.reef.unique())}"
        )
    if len(gaps := table[table.dhw.isna()]):
        where = f" at {listed(gaps.reef.unique())}" if many and "reef" in table else ""
        raise InputError(
            f"{kind}: has no DHW for {spans(gaps.year)}{where}, and a gap is not taken as a cool "
            f"year. Add those years, or choose others with {kind}.period = [first, last]."
        )


def _pooled_species(study: Study, inputs: Inputs) -> list[Note]:
    colonies = inputs.tables.get("colonies", pd.DataFrame())
    species = [name for name in colonies.species.unique() if name] if "species" in colonies else []
    # Where a formula has the species, `check_group` tells of them.
    if len(species) < 2 or study.colonies.keep or "species" in needed_columns("colonies", study):
        return []
    text = (
        f"{listed(species)} are fitted as one population. Choose with the key `keep`, or add "
        "(1|species) to the formulas of survival and growth."
    )
    return [Note("colonies", text, warning=True)]


def own_record(
    study: Study, frames: Mapping[str, pd.DataFrame], messenger: Messenger
) -> tuple[Study, Inputs]:
    """Read only the study's record of heat, and only if its survival is to be fitted with that."""
    sections = {"dhw": study.dhw, "sst": study.sst}
    recorded = any(one and (one.file or kind in frames) for kind, one in sections.items())
    if not (recorded and (study.colonies or study.fits) and study.survival.heat is None):
        return study, Inputs()
    kinds = ("cover", *["projection"] * study.all_reefs, *sections)
    return study, read_inputs(study, frames, messenger, kinds)
