"""One draw's vital rates on the mesh."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr

from coralfit.ipm.mesh import Mesh
from coralfit.ipm.normal import tabled_tail
from coralfit.rates import growth
from coralfit.rates.fecundity import eggs_per_colony
from coralfit.rates.parameters import RECRUIT_SIZE, names_of
from coralfit.rates.size import PUBLISHED_RANGE, SizeRange, held
from coralfit.rates.survival import yearly_survival
from coralfit.support.jit import compiled

KERNEL_PARAMETERS = (
    *names_of("survival", "growth", "fecundity"),
    *RECRUIT_SIZE,
)

_loss_logit = compiled(growth.loss_logit)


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


@dataclass(frozen=True)
class Transition:
    """Survival, then growth. `matrix[i, j]` is the chance to go from bin i to bin j."""

    matrix: np.ndarray
    survival: np.ndarray
    evicted_below: np.ndarray
    evicted_above: np.ndarray


@dataclass(frozen=True)
class Kernel:
    transition: Transition
    areas: np.ndarray
    eggs: np.ndarray
    first_sizes: np.ndarray
    recruit_sizes: np.ndarray


@compiled
def _growth_shares(
    edges: np.ndarray, largest: np.ndarray, loss_mean: np.ndarray, loss_sd: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return P(next bin | bin), and the shares that would end below and above the mesh.

    A colony ends at or below an edge when its loss is at least the one that would take it there.
    `edges` and `largest` are areas.
    """
    bins = len(largest)
    shares, below, above = np.zeros((bins, bins)), np.zeros(bins), np.zeros(bins)
    cdf = np.empty(bins + 1)
    for row in range(bins):
        reachable = np.searchsorted(edges, largest[row])
        for edge in range(reachable):
            cdf[edge] = _loss_logit(largest[row] / edges[edge], np)
        for edge in range(reachable):  # a loop with no calls in it runs faster on its own
            cdf[edge] = tabled_tail((cdf[edge] - loss_mean[row]) / loss_sd)
        cdf[reachable:] = 1
        below[row], above[row] = cdf[0], 1 - cdf[bins]
        cdf[0], cdf[bins] = 0, 1  # the end bins take what would leave the mesh
        for column in range(bins):
            shares[row, column] = cdf[column + 1] - cdf[column]
    return shares, below, above


def _normal_shares(
    edges: np.ndarray, mean: np.ndarray, sd: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    cdf = ndtr((edges - mean[:, None]) / np.reshape(sd, (-1, 1)))
    below, above = cdf[:, 0].copy(), 1 - cdf[:, -1]
    cdf[:, 0], cdf[:, -1] = 0, 1
    return np.diff(cdf), below, above


def _growth(p: Mapping[str, float], structure: Structure, years: float) -> Transition:
    """Return the transition of colonies that all survive. Another form's parameters are NaN."""
    x, edges, trusted = structure.mesh.midpoints, structure.mesh.edges, structure.growth_range
    within, interval = np.clip(x, trusted.lower, trusted.upper), None if years == 1 else years
    if math.isfinite(p.get("growth_sd", math.nan)):
        mean, sd = growth.normal_moments(x, p, interval, at=within)
        shares, below, above = _normal_shares(edges, mean, sd)
        return Transition(shares, np.ones_like(x), below, above)

    loss_mean, loss_sd = growth.mean_loss_logit(held(x, trusted), p), float(p["loss_sd"])
    largest = growth.reach(x, growth.radial_extension(within, p), loss_mean, loss_sd, interval)
    stretch = math.sqrt(years)
    shares, below, above = _growth_shares(
        np.exp(edges / stretch), np.exp(largest / stretch), loss_mean, loss_sd
    )
    if (noise := p.get("growth_noise", 0.0)) > 0:
        blur, blurred_below, blurred_above = _normal_shares(edges, x, noise * stretch)
        below = np.maximum(below, shares @ blurred_below)
        above = np.maximum(above, shares @ blurred_above)
        shares = shares @ blur
    return Transition(shares, np.ones_like(x), below, above)


def build_transition(p: Mapping[str, float], structure: Structure, years: float = 1) -> Transition:
    survival = yearly_survival(structure.mesh.midpoints, p, structure.survival_range) ** years
    grown = _growth(p, structure, years)
    np.multiply(grown.matrix, survival[:, None], out=grown.matrix)
    return replace(grown, survival=survival)


def build_kernel(p: Mapping[str, float], structure: Structure, years: float = 1) -> Kernel:
    return _with_births(build_transition(p, structure, years), p, structure)


def _with_births(transition: Transition, p: Mapping[str, float], structure: Structure) -> Kernel:
    mesh, has_eggs = structure.mesh, "polyp_density" in p
    return Kernel(
        transition,
        mesh.areas,
        eggs_per_colony(mesh.midpoints, p, structure.fecundity_range) if has_eggs else mesh.areas,
        mesh.first_sizes(structure.measured_sizes),
        mesh.recruit_sizes(p["recruit_diameter_mean"], p["recruit_diameter_sd"]),
    )


def yearly_kernels(yearly: Sequence[Mapping[str, float]], structure: Structure) -> Iterator[Kernel]:
    """Yield a kernel for each year's parameters. Growth is built again only if it changes."""
    grown, built_for = None, None
    for p in yearly:
        rates = repr([p.get(name) for name in names_of("growth")])
        if grown is None or rates != built_for:
            grown, built_for = _growth(p, structure, 1), rates
        survival = yearly_survival(structure.mesh.midpoints, p, structure.survival_range)
        transition = replace(grown, matrix=grown.matrix * survival[:, None], survival=survival)
        yield _with_births(transition, p, structure)
