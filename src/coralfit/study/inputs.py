"""Reading all of a study's tables, before anything is sampled or written."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from coralfit.analyses.heat.reefs import every_reef
from coralfit.analyses.inputs import FRAME, Inputs
from coralfit.analyses.keys import LoadedStudy, Study
from coralfit.core.errors import InputError, Problems, suggest
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note, listed, spans
from coralfit.core.taxa import ALL
from coralfit.io.options import Site, WarmingOptions
from coralfit.study.reefs import surveyed_reefs, with_their_rows
from coralfit.study.sections import needed_columns, read_section
from coralfit.study.taxon_tables import check_all_used, choose_rows, split_cover
from coralfit.surveys.kinds import Reading
from coralfit.surveys.reefs import has_position
from coralfit.vital_rates.catalogue import READERS, TABLE_OF

_OF_A_TAXON = (*dict.fromkeys(TABLE_OF.values()), "sizes")


def read_study(
    study: LoadedStudy,
    frames: Mapping[str, pd.DataFrame],
    messenger: Messenger,
    problems: Problems,
    any_reefs: bool,
) -> Inputs:
    """Read every table. Each taxon of a community reads its vital rates' with its own keys."""
    keys = study.keys
    kinds = [kind for kind in READERS if not (keys.taxa and kind in _OF_A_TAXON)]
    inputs = read_inputs(keys, frames, messenger, kinds, problems, any_reefs or keys.connected)
    for name in study.taxa:
        of_taxon, told = study.of_taxon(name).keys, messenger.of_taxon(name)
        own = inputs.of_taxa[name] = replace(inputs, tables=dict(inputs.tables), of_taxa={})
        own.unread, stated = set(inputs.unread), of_taxon.own_keys
        for kind in (*_OF_A_TAXON, *stated.keys() & {"connectivity"}):
            frame = frames.get(f"taxa.{name}.{kind}")
            if frame is None and not stated.get(kind, {}).keys() & {"file", "distance_km"}:
                frame = frames.get(kind)
            own.tables.pop(kind, None)
            if _has_table(kind, of_taxon, frame):
                own.unread.add(kind)
                with problems.collecting():
                    _read(kind, of_taxon, frame, told, own, ())
                    own.unread.remove(kind)
        unchosen = own.tables.keys() & set(_OF_A_TAXON)
        own.unread |= unchosen
        with problems.collecting():
            told.tell(choose_rows(of_taxon, own))
            own.unread -= unchosen
    with problems.collecting():
        if inputs.of_taxa and not problems.found:
            check_all_used(keys, inputs.of_taxa)
    return inputs


def _has_table(kind: str, study: Study, frame: pd.DataFrame | None) -> bool:
    if getattr(study, kind) is None:
        return False
    if frame is not None or getattr(study, kind).file:
        return True
    if kind == "connectivity":
        return not study.connectivity.distance_km
    if kind == "recruit_size" and (study.recruits or study.colonies):
        return False  # it has only a model's keys, and takes the sizes of the recruits
    # A section with no file may hold keys for the taxa that have files of their own.
    return not any(kind in own for own in study.taxa.values()) or kind in study.own_keys


def read_inputs(
    study: Study,
    frames: Mapping[str, pd.DataFrame],
    messenger: Messenger,
    kinds: Collection[str] = tuple(READERS),
    collected: Problems | None = None,
    any_reefs: bool = False,
    known: Collection[str] = (),
) -> Inputs:
    """Read those of `kinds` that the study has. A DataFrame in `frames` replaces its file.

    [sst] gives the table `dhw`. With `any_reefs`, that table may name the study's reefs. Mistakes
    are raised, unless they are `collected`. The surveyed reefs are `known` at a second reading.
    """
    problems = collected or Problems()
    inputs = Inputs(keys_are_sound=not problems.found)
    if study.dhw and study.sst:
        problems.add("The study has both [dhw] and [sst], which each give its heat. Keep one.")
    # The reefs of the surveys, of [reefs] or of the climate runs say where to look up the observed
    # heat, and that heat says which season a survey belongs to.
    reefs = _reefs(study, frames, messenger, kinds, inputs, problems, known)
    if _only_warmed(study, frames):
        study = study.model_copy(update={"warming": study.warming or WarmingOptions()})
    at_its_reef = study
    if len(reefs) == 1 and len(inputs.places) < 2:
        name = None if study.all_reefs else reefs[0].name
        place: dict[str, object] = {"reef": study.reef or name or None}
        if study.latitude is None and study.longitude is None:
            place |= {"latitude": reefs[0].latitude, "longitude": reefs[0].longitude}
        at_its_reef = study.model_copy(update=place)
    order = sorted(kinds, key=lambda kind: kind in ("cover", "disturbance"))
    for kind in sorted(order, key=lambda kind: not (study.all_reefs and kind == "projection")):
        if kind == "reefs" or not _has_table(kind, study, frames.get(kind)):
            continue
        if kind == "projection" and study.projection and study.warming:
            if study.projection.file or kind in frames:
                problems.add("The study has both [warming] and climate runs. Keep one.")
            continue
        inputs.unread.add(kind)
        by_place = kind in ("dhw", "sst", "disturbance")
        unplaced = "reefs" in inputs.unread or (study.all_reefs and "projection" in inputs.unread)
        if not (by_place and unplaced):
            keys = at_its_reef if by_place or kind == "projection" else study
            places = reefs if kind == "cover" else inputs.places
            with problems.collecting():
                _read(kind, keys, frames.get(kind), messenger, inputs, places, any_reefs)
                inputs.unread.remove(kind)
    if "cover" in inputs.tables and study.cover.min_surveys > 1 and not (known or problems.found):
        kept, first = set(inputs.tables["cover"].reef), {site.name for site in reefs}
        if kept != first and max(len(kept), len(first)) > 1:  # seasons count otherwise than years
            return read_inputs(study, frames, messenger, kinds, collected, any_reefs, kept)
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
    places: tuple[Site, ...],
    any_reefs: bool = False,
) -> None:
    as_kind = kind
    if kind in ("dhw", "sst"):  # the daily model alone needs no DHW
        as_kind = "sst" if study.physiology_only else "dhw"
    reading = read_section(kind, study, frame, messenger, as_kind, places, inputs.season)
    table = inputs.tables[as_kind] = reading.table
    if kind == "cover":
        inputs.tables[kind] = _of_all_coral(table, study, inputs, messenger)
    if as_kind == "dhw" and any_reefs and "reef" in table and not inputs.places:
        inputs.places = tuple(Site(name=name) for name in table.reef.unique())
    if as_kind == "dhw":
        _check_heat(kind, table, study, bool(inputs.places))
    if kind == "projection" and study.all_reefs:
        inputs.places = every_reef(inputs.places, table, study.projection.max_km)
    if daily := reading.daily:
        inputs.daily, inputs.season = daily, daily.mean.season() if as_kind == "dhw" else None
    inputs.ledgers += [reading.ledger] * (reading.ledger not in inputs.ledgers)
    inputs.hashes |= reading.hashes
    inputs.credits |= reading.credits
    if frame is not None:
        name = f"taxa.{study.taxon}.{kind}" if kind in study.own_keys else kind
        inputs.hashes[FRAME + name] = hashlib.sha256(frame.to_csv(index=False).encode()).hexdigest()
    if kind == "colonies" and _wants_recruits(study, reading):
        _find_recruits(study, frame, inputs, messenger)


def _reefs(
    study: Study,
    frames: Mapping[str, pd.DataFrame],
    messenger: Messenger,
    kinds: Collection[str],
    inputs: Inputs,
    problems: Problems,
    known: Collection[str],
) -> tuple[Site, ...]:
    """Return the reefs of [cover] and [reefs]. They are the study's places if they are several."""
    surveyed = bool(study.cover and "cover" in kinds)
    reefs = surveyed_reefs(study, frames, known) if surveyed else ()
    others: tuple[Site, ...] = ()
    if study.reefs and "reefs" in kinds:
        inputs.unread.add("reefs")
        with problems.collecting():
            wanted = reefs or (Site(name=study.reef),) * bool(study.reef)
            _read("reefs", study, frames.get("reefs"), messenger, inputs, wanted)
            if reefs or not surveyed:  # surveys that cannot be read leave the reefs unknown
                reefs = with_their_rows(wanted, inputs.tables["reefs"])
                inputs.unread.remove("reefs")
                every = with_their_rows((), inputs.tables["reefs"]) if study.connected else ()
                others = tuple(
                    place for place in every if place.name not in {r.name for r in reefs}
                )
    if len(reefs) + len(others) > 1:
        inputs.places = (
            tuple(sorted([*reefs, *others], key=lambda site: str(site.name))) if others else reefs
        )
    elif reefs and study.all_reefs:
        place = study.site if has_position(study.site) else reefs[0]
        inputs.places = (replace(place, name=reefs[0].name or "surveyed reef"),)
    inputs.surveyed = (reefs if others else inputs.places) if surveyed else ()
    return reefs


def _only_warmed(study: Study, frames: Mapping[str, pd.DataFrame]) -> bool:
    """Return whether [projection] names no climate runs, and so asks for the usual warming."""
    runs = study.projection
    return bool(runs and not (runs.file or runs.all_reefs or "projection" in frames))


def _of_all_coral(
    surveys: pd.DataFrame, study: Study, inputs: Inputs, messenger: Messenger
) -> pd.DataFrame:
    """Return the surveys' totals, with any regions that only [reefs] gives."""
    if "taxon" in surveys and study.taxa:
        surveys, inputs.taxon_cover = split_cover(surveys, sorted(study.taxa))
    elif "taxon" in surveys:
        text = "has groups of taxa, and the model is set against their total. [taxa] models each."
        messenger.tell([Note("cover", text)])
        surveys = surveys[surveys.taxon == ALL].drop(columns="taxon").reset_index(drop=True)
    reefs = inputs.tables.get("reefs", pd.DataFrame())
    if "region" in reefs and "region" not in surveys:
        surveys["region"] = surveys.reef.map(reefs.set_index("reef").region).fillna("")
    return surveys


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
        f"{listed(species)} are fitted as one population. Choose with the key `keep`, add "
        "(1|species) to the formulas of survival and growth, or make each a taxon with [taxa.NAME]."
    )
    return [Note("colonies", text, warning=True)]


def own_record(
    study: Study, frames: Mapping[str, pd.DataFrame], messenger: Messenger
) -> tuple[Study, Inputs]:
    """Read only the study's record of heat, and only if its survival is to be fitted with that."""
    sections = {"dhw": study.dhw, "sst": study.sst}
    recorded = any(one and (one.sources or kind in frames) for kind, one in sections.items())
    if not (
        recorded and (study.colonies or study.fits or study.taxa) and study.survival.heat is None
    ):
        return study, Inputs()
    kinds = ("reefs", "cover", *["projection"] * study.all_reefs, *sections)
    return study, read_inputs(study, frames, messenger, kinds)
