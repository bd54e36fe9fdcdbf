"""One section of a study as a tidy table, with the columns that its models need."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from coralfit.analyses.fits.keys import keys_of
from coralfit.analyses.keys import Study, listed_under, site_of
from coralfit.core.errors import InputError
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note, spans
from coralfit.core.seasons import Season
from coralfit.core.spreadsheet import rounded
from coralfit.drivers.daily_heat import DailyHeat
from coralfit.drivers.daily_reefs import DailyReefs
from coralfit.inference.formula import under_key
from coralfit.io.options import Site
from coralfit.surveys.connectivity import UNNAMED
from coralfit.surveys.heat.warming import OF_SCENARIOS, POOLED, SCENARIOS
from coralfit.surveys.kinds import Reading, read
from coralfit.surveys.reef_table import ORDER
from coralfit.vital_rates.catalogue import OF_ONE_CORAL, READERS, TABLE_OF

_FOR_STAGES = {"reefs": ORDER, "connectivity": UNNAMED}


@dataclass
class SectionReading(Reading):
    daily: DailyReefs | None = None
    """The daily heat that the table was made from."""


def read_section(
    kind: str,
    study: Study,
    frame: pd.DataFrame | None,
    messenger: Messenger,
    as_kind: str,
    places: tuple[Site, ...] = (),
    season: Season | None = None,
) -> SectionReading:
    """Return a section's tidy table. Daily heat becomes seasons where `as_kind` is dhw.

    Dates are put in `season`, or without one, in the season that is stated or usual at the place.
    """
    site = replace(site_of(study), places=places, recorded_season=season)
    site = replace(site, taxa=tuple(sorted(study.taxa)), connected=study.connected)
    options = _with_shared_keys(kind, study, frame is None)
    reading = SectionReading(**vars(read(kind, READERS[kind], options, site, messenger, frame)))
    facts = reading.table.attrs
    if kind in ("dhw", "sst") and "date" in reading.table:
        daily = reading.daily = DailyReefs(kind, reading.table, options, site)
        try:
            reading.table = daily.table(DailyHeat.seasons if as_kind == "dhw" else DailyHeat.daily)
        finally:
            messenger.tell(daily.notes)
    if as_kind == "dhw" and options.period:
        reading.table = _within_period(kind, reading.table, options.period, messenger)
    for name in reading.table.select_dtypes(float):
        reading.table[name] = rounded(reading.table[name].to_numpy())
    # Only a virtual station's header gives an MMM. `adapted_range` has no default for its record.
    reading.table.attrs = {"virtual_station": True} if facts.get("mmm") is not None else {}
    reading.table.attrs |= {key: facts[key] for key in (OF_SCENARIOS, POOLED) if facts.get(key)}
    if kind in _FOR_STAGES:
        reading.table.attrs[_FOR_STAGES[kind]] = facts[_FOR_STAGES[kind]]
    return reading


def _with_shared_keys(kind: str, study: Study, needs_a_file: bool) -> Any:
    options = getattr(study, kind)
    names = [*options.covariates, *needed_columns(kind, study)]
    names += ["species"] * bool(study.taxa and kind in OF_ONE_CORAL)
    changes: dict[str, Any] = {"covariates": list(dict.fromkeys(names))}
    if kind == "cover":
        parts = {name: listed_under(keys, "cover") for name, keys in study.taxa.items()}
        changes["groups"] = options.groups | {name: own for name, own in parts.items() if own}
    if study.reefs and study.reefs.rename:
        changes["rename"] = study.reefs.rename | options.rename
    if kind == "warming" and needs_a_file and not options.file:
        changes["file"] = SCENARIOS
    return options.model_copy(update=changes)


def needed_columns(kind: str, study: Study) -> list[str]:
    """Return the columns that the study's models need of a table, beside its usual ones."""
    if kind == "sizes":
        return [*study.group, *study.compared]
    names = []
    for model, table in TABLE_OF.items():
        # Counted recruits give their sizes too.
        if table == kind or (kind, table) == ("recruits", "recruit_size"):
            with under_key(model):
                names += keys_of(study, model).columns_needed()
    return names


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
