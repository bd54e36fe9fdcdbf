"""Finding a study's reefs in another file: by name, or else by position."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import count, listed
from coralfit.io.options import ReefOptions, Site
from coralfit.io.questions import Question
from coralfit.io.request import Request
from coralfit.io.table import Table
from coralfit.surveys.names import by_name, near_misses, same_name
from coralfit.surveys.reefs import (
    FURTHEST_KM,
    distances_km,
    has_position,
    places_of,
    positions,
    reef_names,
)


def _pairs(pairs: Iterable[tuple[str, str]], most: int) -> str:
    said = [f"{listed([name])} for {listed([wanted])}" for name, wanted in pairs]
    return ", ".join(said[:most]) + f" and {len(said) - most:,} more" * (len(said) > most)


def not_found(label: str, lacking: Sequence[str], free: Sequence[str], remedy: str) -> InputError:
    text = f"{label}: has no rows for {listed(lacking)}."
    if not (misses := near_misses(lacking, free)):
        others = f" Its other reefs are {listed(free)}." if free else ""
        return InputError(f"{text}{others} To match other names, set `rename`. {remedy}")
    shown = _pairs(misses.items(), 12)
    question = f"{text} It has near misses: {shown}. Are those the same reefs? {remedy}"
    return InputError(Question(question, {"If they are": {"rename": misses}}))


class ReefsInFiles:
    """The reefs that a section's tables hold, from which those of the study are then taken."""

    def __init__(self, request: Request[ReefOptions]) -> None:
        self._request, self._tables = request, list[tuple[Table, pd.DataFrame]]()

    def add(self, table: Table) -> pd.Series:
        """Return each row's reef. A file of one unnamed place is known by its position."""
        rows = positions(table).assign(reef=reef_names(table))
        if not rows.reef.any() and len(placed := rows.dropna()):
            rows["reef"] = f"{placed.latitude.iloc[0]:g} {placed.longitude.iloc[0]:g}"
        self._tables.append((table, rows))
        return rows.reef

    def of_the_study(self, tidy: pd.DataFrame) -> pd.DataFrame:
        """Return the rows of each of the study's reefs, under its own name."""
        request, names = self._request, list(tidy.reef.unique())
        if len(names) < 2:
            return tidy
        if not request.site.places:  # a study of one reef may list the files of many
            if not (own := same_name(request.site.name or "", filter(None, names))):
                return tidy
            self._omit_all_but(own)
            return tidy[tidy.reef.isin(own)].assign(reef="")
        matched = by_name((str(place.name) for place in request.site.places), names)
        matched |= self._by_position(
            [p for p in request.site.places if p.name not in matched], names
        )
        if lacking := [str(p.name) for p in request.site.places if p.name not in matched]:
            free = [name for name in names if name not in matched.values()]
            remedy = "Otherwise add their heat, or leave those reefs out of the study with `drop`."
            raise not_found(request.label, lacking, free, remedy)
        self._omit_all_but(list(matched.values()))
        sources = pd.DataFrame({"wanted": list(matched), "reef": list(matched.values())})
        chosen = sources.merge(tidy, on="reef").drop(columns="reef")
        return chosen.rename(columns={"wanted": "reef"})

    def _omit_all_but(self, names: list[str]) -> None:
        for table, rows in self._tables:
            table.omit(rows.index[~rows.reef.isin(names)], "of reefs that the study does not have")

    def _by_position(self, places: list[Site], names: list[str]) -> dict[str, str]:
        rows = [rows[rows.reef.isin(names)] for _, rows in self._tables]
        known = [site for site in places_of(pd.concat(rows)) if has_position(site)] if rows else []
        north, east = (
            np.array([(site.latitude, site.longitude) for site in known], float).reshape(-1, 2).T
        )
        matched, furthest = {}, 0.0
        for place in filter(has_position, places if known else []):
            km = distances_km(north, east, place.latitude, place.longitude)
            if km.min() <= (self._request.options.max_km or FURTHEST_KM):
                matched[str(place.name)] = str(known[km.argmin()].name)
                furthest = max(furthest, km.min())
        if matched:
            pairs = _pairs(((name, wanted) for wanted, name in matched.items()), 5)
            self._request.note(
                f"has no name for {count(len(matched), 'reef')}, so took the nearest place, at "
                f"most {furthest:.1f} km away: {pairs}"
            )
        return matched
