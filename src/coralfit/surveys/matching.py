"""Finding a study's reefs in another file: by name, or else by position."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from itertools import product

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import count, listed
from coralfit.io.options import ReefOptions, Site
from coralfit.io.questions import Question
from coralfit.io.request import Request
from coralfit.io.table import Table
from coralfit.surveys.reefs import (
    FURTHEST_KM,
    distances_km,
    has_position,
    places_of,
    plain_name,
    positions,
    reef_names,
)

_NEAR_MISS, _MOST_COMPARED = 0.6, 100_000


def _essence(name: str) -> str:
    """Return a name without accents, punctuation or the word reef. Numbers stay apart."""
    letters = "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))
    words = [word for word in re.findall(r"[^\W\d_]+|\d+", letters.casefold()) if word != "reef"]
    return "".join(f"{word}." if word.isdigit() else word for word in words) or name


def by_name(wanted: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Return the known name of each wanted one that has just one. The closest spelling wins."""
    left, free, found = list(wanted), list(known), dict[str, str]()
    for spelt in (str, plain_name, _essence):
        offered, times = {spelt(name): name for name in free}, Counter(map(spelt, [*left, *free]))
        found |= {n: offered[spelt(n)] for n in left if spelt(n) in offered and times[spelt(n)] < 3}
        taken = set(found.values())
        left, free = [n for n in left if n not in found], [n for n in free if n not in taken]
    return found


def near_misses(lacking: Sequence[str], free: Sequence[str]) -> dict[str, str]:
    """Return the lacking name that each free one most resembles, if any does. None stands twice."""
    pairs = product(lacking[: max(_MOST_COMPARED // max(len(free), 1), 1)], free)
    likeness = {(a, b): SequenceMatcher(None, _essence(a), _essence(b)).ratio() for a, b in pairs}
    misses = dict[str, str]()
    for wanted, name in sorted(likeness, key=likeness.__getitem__, reverse=True):
        if likeness[wanted, name] >= _NEAR_MISS and wanted not in misses.values():
            misses.setdefault(name, wanted)
    return misses


def not_found(label: str, lacking: Sequence[str], free: Sequence[str], remedy: str) -> InputError:
    text = f"{label}: has no rows for {listed(lacking)}."
    if not (misses := near_misses(lacking, free)):
        others = f" Its other reefs are {listed(free)}." if free else ""
        return InputError(f"{text}{others} To match other names, set `rename`. {remedy}")
    shown = listed(f"'{name}' for '{wanted}'" for name, wanted in misses.items())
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
        if not request.site.places or len(names) < 2:
            return tidy
        matched = by_name((str(place.name) for place in request.site.places), names)
        matched |= self._by_position(
            [p for p in request.site.places if p.name not in matched], names
        )
        if lacking := [str(p.name) for p in request.site.places if p.name not in matched]:
            free = [name for name in names if name not in matched.values()]
            remedy = "Otherwise add their heat, or leave those reefs out of the study with `drop`."
            raise not_found(request.label, lacking, free, remedy)
        for table, rows in self._tables:
            others = ~rows.reef.isin(matched.values())
            table.omit(rows.index[others], "of reefs that the study does not have")
        sources = pd.DataFrame({"wanted": list(matched), "reef": list(matched.values())})
        chosen = sources.merge(tidy, on="reef").drop(columns="reef")
        return chosen.rename(columns={"wanted": "reef"})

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
            pairs = listed((f"'{name}' for '{wanted}'" for wanted, name in matched.items()), 5)
            self._request.note(
                f"has no name for {count(len(matched), 'reef')}, so took the nearest place, at "
                f"most {furthest:.1f} km away: {pairs}"
            )
        return matched
