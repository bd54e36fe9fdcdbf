"""Telling when two spellings are one reef's name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from itertools import product

_NEAR_MISS, _MOST_COMPARED = 0.6, 100_000


def plain_name(name: str) -> str:
    return " ".join(name.casefold().replace("_", " ").replace(".", " ").split())


def same_name(wanted: str, names: Iterable[str]) -> list[str]:
    known = list(names)
    alike = [name for name in known if plain_name(name) == plain_name(wanted)]
    return alike or list(by_name([wanted], known).values())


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
