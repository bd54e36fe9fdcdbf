"""Columns taken out of a longer label, by a pattern such as "{site} transect {transect}"."""

import re
from collections.abc import Mapping

import pandas as pd

_PART = re.compile(r"\{([^{}]*)\}")


def part_names(patterns: Mapping[str, str]) -> list[str]:
    return [name for pattern in patterns.values() for name in _PART.findall(pattern) if name]


def checked(patterns: Mapping[str, str]) -> Mapping[str, str]:
    names = part_names(patterns)
    if len(set(names)) < len(names) or not all(any(_PART.findall(p)) for p in patterns.values()):
        raise ValueError('give each part a name of its own, as in "{site} transect {transect}"')
    return patterns


def parts_of(labels: pd.Series, pattern: str) -> pd.DataFrame:
    """Return a column for each named part, with NaN where a label does not fit.

    Each part is as short as it can be. Letter case and the width of a space do not matter.
    """
    texts, names = _PART.split(pattern)[::2], _PART.findall(pattern)
    between = [r"\s+".join(map(re.escape, re.split(r"\s+", text))) for text in texts]
    codes, distinct = pd.factorize(labels)
    parts = pd.Series(distinct).str.extract(f"(?i)^{'(.+?)'.join(between)}$")
    return (
        parts.set_axis(names, axis=1)[list(filter(None, names))].take(codes).set_axis(labels.index)
    )
