"""The values that ship with coralfit: published parameters and traits, and assumed storms."""

import tomllib
from dataclasses import dataclass
from functools import cache
from typing import Any

import pandas as pd

from coralfit.core.files import bundled
from coralfit.vital_rates.tolerance import published_moments

_TOLERANCE_MOMENTS = ("tolerance_mean", "tolerance_variance")


@dataclass(frozen=True)
class PublishedSet:
    origin: str
    listed: dict[str, float]
    assumed: frozenset[str]

    def values(self, tolerance_root: float | None = None) -> dict[str, float]:
        """Return every value, with the tolerance moments on the scale of `tolerance_root`."""
        root = self.listed["tolerance_root"] if tolerance_root is None else tolerance_root
        moments = dict(zip(_TOLERANCE_MOMENTS, published_moments(root), strict=True))
        return {**self.listed, **moments, "tolerance_root": root}

    def origin_of(self, name: str) -> str:
        if name in _TOLERANCE_MOMENTS:
            return "corymbose Acropora on the Great Barrier Reef in 2016 (Hughes et al. 2018)"
        return self.origin


@cache
def published_sets() -> dict[str, PublishedSet]:
    table = tomllib.loads(bundled("data", "published.toml").read_text(encoding="utf-8"))
    return {
        name: PublishedSet(
            f"{entry['taxon']} at {entry['place']} ({table['source']})",
            {key: float(value) for key, value in (table["shared"] | entry["values"]).items()},
            frozenset(table["assumed"]),
        )
        for name, entry in table["sets"].items()
    }


def assumed_storms() -> dict[str, Any]:
    """Return entries like those of a study's [parameters]."""
    table = tomllib.loads(bundled("data", "storms.toml").read_text(encoding="utf-8"))
    return dict(table["assumed"])


def genus_traits() -> pd.DataFrame:
    return pd.read_csv(bundled("data", "genus_traits.csv"), comment="#", encoding="utf-8")
