"""One draw's vital rates on the mesh."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from cachetools import LRUCache, cached
from scipy.special import ndtr

from coralfit.core.jit import compiled
from coralfit.core.namespace import Values
from coralfit.core.size import PUBLISHED_RANGE, SizeRange, diameter_cm, held
from coralfit.core.size_curves import SCORES, Curves
from coralfit.inference.declarations import bent
from coralfit.population.fragments import Breakage
from coralfit.population.mesh import Mesh
from coralfit.population.normal import tabled_tail
from coralfit.vital_rates.dislodgement import YEAR_THRESHOLD, storm_survival
from coralfit.vital_rates.fecundity import eggs_if_adult
from coralfit.vital_rates.growth import formula as growth
from coralfit.vital_rates.heat_curve import BY_SIZE, ln_heat_felt
from coralfit.vital_rates.parameters import BENDS, names_of
from coralfit.vital_rates.recruit_size import RECRUIT_SIZE
from coralfit.vital_rates.survival import yearly_survival

KERNEL_PARAMETERS = (
    *names_of("survival", "growth", "fecundity", "fragmentation", "storms"),
    *RECRUIT_SIZE,
    "parent_diameter",
)
HEAT_PARAMETERS = (*BY_SIZE, "tolerance_root")
"""Those that a kernel needs too, where heat kills by size."""
LOG_AS_ROOT = 1000.0
"""Under so high a root, a mean of thresholds is that of the log scale."""
_GROWTHS_KEPT = 12


@dataclass(frozen=True)
class Structure:
    """What all draws share: the mesh, the first sizes, and where each rate is trusted."""

    mesh: Mesh = field(default_factory=Mesh)
    measured_sizes: np.ndarray | None = None
    survival_range: SizeRange = PUBLISHED_RANGE
    growth_range: SizeRange = PUBLISHED_RANGE
    fecundity_range: SizeRange = PUBLISHED_RANGE
    measured_range: SizeRange | None = None
    """The sizes at which the simulated group's survival and growth were both measured."""
    time_step: float = 1.0
    """The years in one step of the kernel that gives λ."""
    spawns_first: bool = False
    """Whether colonies breed before the year's survival and growth, and not after."""
    heat_range: SizeRange = PUBLISHED_RANGE
    curves: Mapping[str, Curves] = field(default_factory=dict)
    """By rate: the smooths of size, and the user's own functions."""
    placeholders: Sequence[str] = ()
    """The parameters that those functions leave with no meaning."""

    def by_size(self, p: Values) -> Values:
        """Return one draw's parameters, with a value for each bin where a curve bends one."""
        return bent(p, self.mesh.midpoints, self.curves, BENDS) if self.curves else p


@dataclass(frozen=True)
class Growth:
    """`shares[i, j]` is the chance that a survivor goes from bin i to bin j."""

    shares: np.ndarray
    evicted_below: np.ndarray
    evicted_above: np.ndarray
    """The shares that would have left the mesh, and that its end bins hold."""


@dataclass(frozen=True)
class Kernel:
    surviving: np.ndarray
    moves: np.ndarray
    """Growth and any breaking: the colonies in bin j for each survivor from bin i."""
    areas: np.ndarray
    eggs: np.ndarray
    first_sizes: np.ndarray
    recruit_sizes: np.ndarray
    spawns_first: bool = False
    felt: np.ndarray | None = None
    """Where heat kills by size: each bin's area, times what multiplies its threshold."""

    @property
    def matrix(self) -> np.ndarray:
        return np.asarray(self.moves * self.surviving[:, None])


@cached(LRUCache(8), lambda *areas: np.concatenate(areas).tobytes(), threading.Lock())
def _losses_needed(edges: np.ndarray, largest: np.ndarray) -> np.ndarray:
    """Return the logit of the loss that takes each bin down to each edge. Both are areas.

    The last few are kept, since a year's effect on loss leaves them as they are.
    """
    with np.errstate(divide="ignore"):
        return np.asarray(growth.loss_logit(np.maximum(largest[:, None] / edges, 1), np))


@compiled
def _growth_shares(
    needed: np.ndarray, loss_mean: np.ndarray, loss_sd: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return P(next bin | bin), and the shares that would end below and above the mesh.

    A colony ends at or below an edge when its loss is at least the one that is `needed`.
    """
    bins = len(needed)
    shares, below, above = np.empty((bins, bins)), np.zeros(bins), np.zeros(bins)
    cdf, per_sd = np.empty(bins + 1), 1 / loss_sd
    for row in range(bins):
        for edge in range(bins + 1):
            cdf[edge] = tabled_tail((needed[row, edge] - loss_mean[row]) * per_sd)
        below[row], above[row] = cdf[0], 1 - cdf[bins]
        cdf[0], cdf[bins] = 0, 1  # the end bins take what would leave the mesh
        for column in range(bins):
            shares[row, column] = cdf[column + 1] - cdf[column]
    return shares, below, above


def _normal_shares(
    edges: np.ndarray, mean: np.ndarray, sd: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return _shares_of(ndtr((edges - mean[:, None]) / np.reshape(sd, (-1, 1))))


def _shares_of(cdf: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    below, above = cdf[:, 0].copy(), 1 - cdf[:, -1]
    cdf[:, 0], cdf[:, -1] = 0, 1
    return np.diff(cdf), below, above


def _growth(p: Values, structure: Structure, years: float) -> Growth:
    """Another form's parameters are NaN."""
    x, edges, trusted = structure.mesh.midpoints, structure.mesh.edges, structure.growth_range
    interval, factor = None if years == 1 else years, p.get("growth_factor", 1.0)
    own, normal = growth.OWN_GROWTH in p, math.isfinite(p.get("growth_sd", math.nan))
    p = growth.at_trusted_sizes(x, structure.by_size(p), trusted)
    if factor != 1 and (own or normal):  # a colony must now pass a farther edge to end above one
        edges = growth.with_less_added(x[:, None], edges, 1 / max(factor, 1e-12))
    if own:
        steps = structure.curves[growth.OWN_GROWTH].at(p[growth.OWN_GROWTH], x)
        each = zip(edges - x[:, None], steps, strict=True)
        scores = [np.interp(wanted, row, SCORES, -np.inf, np.inf) for wanted, row in each]
        return Growth(*_shares_of(ndtr(scores)))
    if normal:
        return Growth(*_normal_shares(edges, *growth.normal_moments(x, p, interval)))

    loss_mean, loss_sd = growth.mean_loss_logit(held(x, trusted), p), float(p["loss_sd"])
    extension = p["radial_growth"]
    largest = growth.reach(x, extension, loss_mean, loss_sd, interval)
    if factor != 1:
        unharmed = growth.max_size(x, extension * years)
        largest += growth.with_less_added(x, unharmed, factor) - unharmed
    stretch = math.sqrt(years)
    needed = _losses_needed(np.exp(edges / stretch), np.exp(largest / stretch))
    shares, below, above = _growth_shares(needed, loss_mean, loss_sd)
    if (noise := p.get("growth_noise", 0.0)) > 0:
        blur, blurred_below, blurred_above = _normal_shares(edges, x, noise * stretch)
        below = np.maximum(below, shares @ blurred_below)
        above = np.maximum(above, shares @ blurred_above)
        shares = shares @ blur
    return Growth(shares, below, above)


_NAMES_OF_PART = {
    "survival": names_of("survival"),
    "storms": [*names_of("storms"), YEAR_THRESHOLD],
    "growth": names_of("growth"),
    "breakage": names_of("fragmentation"),
    "eggs": [*names_of("fecundity"), "parent_diameter"],
    "recruit sizes": list(RECRUIT_SIZE),
}


class Parts:
    """The parts of a kernel over `years`. Each is built again only if its parameters change."""

    def __init__(self, structure: Structure, years: float = 1) -> None:
        self.structure, self.mesh, self.years = structure, structure.mesh, years
        self._at = structure.by_size
        self._kept: dict[str, dict[bytes, Any]] = {part: {} for part in _NAMES_OF_PART}

    def _part(self, part: str, p: Mapping[str, float], build: Callable[[], Any]) -> Any:
        kept = self._kept[part]
        key = np.array([p.get(name, math.inf) for name in _NAMES_OF_PART[part]], float).tobytes()
        kept[key] = kept.pop(key) if key in kept else build()
        if part == "growth" and len(kept) > _GROWTHS_KEPT:
            del kept[next(iter(kept))]
        return kept[key]

    def survival(self, p: Mapping[str, float]) -> np.ndarray:
        x, trusted = self.mesh.midpoints, self.structure.survival_range
        return self._part(
            "survival", p, lambda: yearly_survival(x, self._at(p), trusted) ** self.years
        )

    def storms(self, p: Mapping[str, float]) -> np.ndarray:
        if "dmt_scale" not in p:
            return np.ones(self.mesh.bins)
        return self._part(
            "storms", p, lambda: storm_survival(self.mesh.midpoints, self._at(p)) ** self.years
        )

    def growth(self, p: Mapping[str, float]) -> Growth:
        return self._part("growth", p, lambda: _growth(p, self.structure, self.years))

    def breakage(self, p: Mapping[str, float]) -> Breakage | None:
        return self._part("breakage", p, lambda: Breakage.of(p, self.mesh, self.years))

    def eggs(self, p: Mapping[str, float]) -> np.ndarray:
        """Return a year's eggs, or where recruits are counted, the area of parent."""
        mesh, trusted = self.mesh, self.structure.fecundity_range
        if "polyp_density" in p:

            def of_adults() -> np.ndarray:
                eggs = eggs_if_adult(mesh.midpoints, self._at(p), trusted)
                return np.asarray(eggs * mesh.shares_from(p["mature_diameter"]))

            return self._part("eggs", p, of_adults)
        smallest = p.get("parent_diameter", 0.0)
        return self._part("eggs", p, lambda: mesh.areas * (diameter_cm(mesh.edges[:-1]) > smallest))

    def recruit_sizes(self, p: Mapping[str, float]) -> np.ndarray:
        mean, sd = (p[name] for name in RECRUIT_SIZE)
        return self._part("recruit sizes", p, lambda: self.mesh.recruit_sizes(mean, sd))


def build_kernel(p: Mapping[str, float], structure: Structure) -> Kernel:
    return next(yearly_kernels([p], structure))


def yearly_kernels(yearly: Sequence[Mapping[str, float]], structure: Structure) -> Iterator[Kernel]:
    """Yield a kernel for each year's parameters."""
    parts, mesh = Parts(structure), structure.mesh
    first_sizes = mesh.first_sizes(structure.measured_sizes)
    felt = _felt(yearly[0], structure, first_sizes) if BY_SIZE[0] in yearly[0] else None
    for p in yearly:
        moves, surviving = parts.growth(p).shares, parts.survival(p) * parts.storms(p)
        if breakage := parts.breakage(p):
            moves = breakage.after(moves)
        births = (parts.eggs(p), first_sizes, parts.recruit_sizes(p), structure.spawns_first)
        yield Kernel(surviving, moves, mesh.areas, *births, felt)


def _felt(p: Mapping[str, float], structure: Structure, first_sizes: np.ndarray) -> np.ndarray:
    mesh, trusted = structure.mesh, structure.heat_range
    centre = np.average(mesh.midpoints, weights=first_sizes * mesh.areas)
    x = np.clip(mesh.midpoints, trusted.lower, trusted.upper)
    felt = ln_heat_felt(x, {"heat_size_centre": centre, **p})
    return np.asarray(mesh.areas * np.exp(felt / (p["tolerance_root"] or LOG_AS_ROOT)))
