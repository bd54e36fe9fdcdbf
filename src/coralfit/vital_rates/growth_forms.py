"""The library of growth forms, and the ready communities that are made of them."""

import tomllib
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from coralfit.core.files import bundled
from coralfit.core.seeds import symmetric_root
from coralfit.core.size import SizeRange

_WEST, _EAST = -130, 30
"""Between these longitudes lie the eastern Pacific and the Atlantic."""
_FIRST_SIZES = 2000


@dataclass(frozen=True)
class GrowthForm:
    """The prediction for a new species of one form, on a new reef."""

    name: str
    origin: str
    names: list[str]
    medians: np.ndarray
    sds: np.ndarray
    correlations: np.ndarray
    """These three are of a normal, on each parameter's link."""
    ranges: dict[str, SizeRange]
    """The sizes that were measured, by rate."""
    first_sizes: np.ndarray
    assumed: dict[str, Any]
    """Entries like those of a study's [parameters], and `lethal_dhw`."""

    def levels(self, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Return joint draws of each parameter's place in its own distribution."""
        scores = rng.standard_normal((count, len(self.names))) @ symmetric_root(self.correlations)
        return dict(zip(self.names, ndtr(scores).T, strict=True))


def _table(name: str) -> dict[str, Any]:
    return tomllib.loads(bundled("data", name).read_text(encoding="utf-8"))


@cache
def ready_communities() -> dict[str, list[str]]:
    return dict(_table("communities.toml")["communities"])


def assumed_of(form: str) -> dict[str, Any]:
    """Return what is assumed of a form, since Lizard Island's colonies do not show it."""
    table = _table("communities.toml")["assumed"]
    return dict(table["every"] | table["massive" if form == "massive" else "acropora"])


@cache
def growth_forms() -> dict[str, GrowthForm]:
    table, forms = _table("growth_forms.toml"), {}
    scores = ndtri((np.arange(_FIRST_SIZES) + 0.5) / _FIRST_SIZES)
    for name, entry in table["forms"].items():
        origin = f"a new {name} species on a new reef, predicted from {table['source']}"
        medians, sds, among = (np.array(entry[key]) for key in ("medians", "sds", "correlations"))
        ranges = {rate: SizeRange(low, high, True) for rate, (low, high) in entry["ranges"].items()}
        (mean, sd), seen = entry["sizes"], ranges["survival"]
        sizes, names = np.clip(mean + sd * scores, seen.lower, seen.upper), table["parameters"]
        forms[name] = GrowthForm(
            name, origin, names, medians, sds, among, ranges, sizes, assumed_of(name)
        )
    return forms


def outside_indo_pacific(longitude: float) -> bool:
    return _WEST < (longitude + 180) % 360 - 180 < _EAST
