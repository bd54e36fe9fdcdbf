"""Which reef of the climate runs each of a study's reefs is."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import Note, count
from coralfit.drivers.runs import LABELS, ClimateRuns, Ensemble
from coralfit.io.options import Site
from coralfit.surveys.heat.many_reefs import PLACE
from coralfit.surveys.names import by_name
from coralfit.surveys.reefs import (
    FURTHEST_KM,
    has_position,
    km_between,
    nearest,
    places_of,
)


def every_reef(
    surveyed: Sequence[Site], table: pd.DataFrame, max_km: float | None
) -> tuple[Site, ...]:
    """Return the surveyed reefs, and each reef of the climate runs that is none of them."""
    known = places_of(table)
    if surveyed and not any(site.name for site in known):
        raise InputError(
            "projection.all_reefs: the climate runs name no reefs. Add a column `reef`, or remove "
            "the key."
        )
    rows = _matched(surveyed, known, max_km)
    named = [
        site if has_position(site) else replace(known[row], name=site.name)
        for site, row in zip(surveyed, rows, strict=True)
    ]
    others = [site for row, site in enumerate(known) if row not in rows]
    if twice := {site.name for site in named} & {site.name for site in others}:
        raise InputError(
            f"projection: its reef '{twice.pop()}' is not where the surveyed reef of that name is. "
            "Rename the surveyed one, or correct its position."
        )
    return tuple(sorted([*named, *others], key=lambda site: str(site.name)))


def runs_by_reef(
    places: Sequence[Site], table: pd.DataFrame, max_km: float | None, notes: list[Note]
) -> ClimateRuns:
    """Return the runs at these places, from a table with a column for each year."""
    known, labels = places_of(table), table[LABELS].drop_duplicates(ignore_index=True)
    if len(known) == 1 < len(places):
        text = "has the climate runs of one place, which every reef is assumed to meet"
        notes.append(Note("projection", text, warning=True))
    rows = [0] * len(places) if len(known) == 1 else _matched(places, known, max_km)
    if apart := sum(site.name != known[row].name for site, row in zip(places, rows, strict=True)):
        text = f"matched {count(apart, 'reef')} to the climate runs by position or by a like name"
        notes += [Note("projection", text)] * (len(known) > 1)
    dhw = table.drop(columns=[*LABELS, *PLACE])
    by_reef = dhw.to_numpy("f4").reshape(len(labels), len(known), -1).swapaxes(0, 1)[rows]
    return ClimateRuns(Ensemble(labels), np.array(list(map(int, dhw.columns))), by_reef.copy())


def _matched(places: Sequence[Site], known: Sequence[Site], max_km: float | None) -> list[int]:
    """Match by name, unless that reef lies too far off, or else by the nearest position."""
    limit = max_km or FURTHEST_KM
    exact = {str(site.name): row for row, site in enumerate(known)}
    spelt, rows = by_name((str(site.name) for site in places), exact), []
    north, east = np.array([(site.latitude, site.longitude) for site in known], float).T
    for site in places:
        row = exact[spelt[name]] if (name := str(site.name)) in spelt else None
        if row is not None and km_between(site, known[row]) > limit:
            row = None  # as where both tables number their reefs
        if row is None and not (has_position(site) and np.isfinite(north).any()):
            raise InputError(
                f"projection: has no climate runs for the surveyed reef '{name}'. "
                f"{suggest(name, exact)} Name it alike in both tables, give both a latitude and "
                "longitude, or leave the reef out with cover.drop."
            )
        if row is None:
            row, _ = nearest(f"projection, for '{name}'", north, east, site, limit)
        rows.append(row)
    return rows
