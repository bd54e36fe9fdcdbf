"""One draw's vital rates on the mesh."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from coralfit.ipm.jit import compiled
from coralfit.ipm.mesh import Mesh
from coralfit.rates import growth
from coralfit.rates.fecundity import eggs_per_colony
from coralfit.rates.parameters import names_of
from coralfit.rates.size import PUBLISHED_RANGE, SizeRange, held
from coralfit.rates.survival import yearly_survival

KERNEL_PARAMETERS = (
    *names_of("survival", "growth", "fecundity"),
    "recruit_diameter_mean",
    "recruit_diameter_sd",
)
_ROWS_PER_BLOCK = 32  # temporary arrays of the whole matrix cost more in page faults than in sums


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
def _normal_cdf(scores: np.ndarray) -> np.ndarray:
    """SciPy's ndtr would take half of a draw's set-up; the C library's erfc is much quicker."""
    cdf = np.zeros_like(scores)
    for at, score in enumerate(scores):
        if score > -12:  # keeps denormal numbers, slow on some processors, out of the kernel
            cdf[at] = 0.5 * math.erfc(-score * math.sqrt(0.5))
    return cdf


def build_transition(p: Mapping[str, float], structure: Structure) -> Transition:
    x, edges = structure.mesh.midpoints, structure.mesh.edges
    survival = yearly_survival(x, p, structure.survival_range)
    largest = growth.max_size(x, p["radial_growth"])
    loss_mean = growth.mean_loss_logit(held(x, structure.growth_range), p)
    matrix, below, above = np.empty((x.size, x.size)), np.empty(x.size), np.empty(x.size)
    for first in range(0, x.size, _ROWS_PER_BLOCK):
        rows = slice(first, first + _ROWS_PER_BLOCK)
        cdf = growth.size_cdf(edges, largest[rows], loss_mean[rows], p["loss_sd"], _normal_cdf)
        below[rows], above[rows] = cdf[:, 0], 1 - cdf[:, -1]
        cdf[:, 0], cdf[:, -1] = 0, 1  # the end bins take what would leave the mesh
        np.multiply(np.diff(cdf, axis=1), survival[rows, None], out=matrix[rows])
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
