"""One draw's vital rates on the mesh."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from coralfit.ipm.mesh import Mesh
from coralfit.ipm.normal import tabled_tail
from coralfit.rates import growth
from coralfit.rates.fecundity import eggs_per_colony
from coralfit.rates.parameters import names_of
from coralfit.rates.size import PUBLISHED_RANGE, SizeRange, held
from coralfit.rates.survival import yearly_survival
from coralfit.support.jit import compiled

KERNEL_PARAMETERS = (
    *names_of("survival", "growth", "fecundity"),
    "recruit_diameter_mean",
    "recruit_diameter_sd",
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
    edges: np.ndarray, mean: np.ndarray, sd: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    cdf = ndtr((edges - mean[:, None]) / sd)
    below, above = cdf[:, 0].copy(), 1 - cdf[:, -1]
    cdf[:, 0], cdf[:, -1] = 0, 1
    return np.diff(cdf), below, above


def build_transition(p: Mapping[str, float], structure: Structure) -> Transition:
    x, edges = structure.mesh.midpoints, structure.mesh.edges
    survival = yearly_survival(x, p, structure.survival_range)
    if "growth_sd" in p:
        matrix, below, above = _normal_shares(edges, *growth.normal_moments(x, p))
    else:
        largest = growth.max_size(x, p["radial_growth"])
        loss_mean = growth.mean_loss_logit(held(x, structure.growth_range), p)
        matrix, below, above = _growth_shares(
            np.exp(edges), np.exp(largest), loss_mean, float(p["loss_sd"])
        )
    matrix *= survival[:, None]
    return Transition(matrix, survival, below, above)


def build_kernel(p: Mapping[str, float], structure: Structure) -> Kernel:
    mesh = structure.mesh
    return Kernel(
        build_transition(p, structure),
        mesh.areas,
        eggs_per_colony(mesh.midpoints, p, structure.fecundity_range),
        mesh.first_sizes(structure.measured_sizes),
        mesh.recruit_sizes(p["recruit_diameter_mean"], p["recruit_diameter_sd"]),
    )
