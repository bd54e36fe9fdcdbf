"""One step of a population at low density, kept as the parts that its kernel is made of."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from coralfit.population.fragments import Breakage
from coralfit.population.kernel import Growth
from coralfit.population.low_density.eigen import Factors, leading
from coralfit.population.mesh import Mesh

Values = Mapping[str, float]
PROCESSES = (
    "survival",
    "storms",
    "growth",
    "fragmentation",
    "fecundity",
    "recruitment",
    "recruit_size",
)
"""The fields of a LifeCycle that its kernel is linear in."""


@dataclass(frozen=True)
class LifeCycle:
    survival: np.ndarray
    storms: np.ndarray
    """The chance of not being dislodged."""
    growth: Growth
    fragmentation: Breakage | None
    fecundity: np.ndarray
    """A colony's eggs in one step, or what stands for them."""
    recruitment: float
    """Recruits for each egg. It is NaN where the population has no known recruits of its own."""
    recruit_size: np.ndarray
    """Shares by bin, or all 0 where they are unknown. They may have a row for each parent's bin."""
    supply: float = 0.0
    """Recruits from elsewhere, in one step and for each m²."""
    spawns_first: bool = False

    @property
    def closed(self) -> bool:
        return not np.isnan(self.recruitment)

    @cached_property
    def surviving(self) -> np.ndarray:
        return self.survival * self.storms

    @cached_property
    def moves(self) -> np.ndarray:
        """From a survivor's bin to those of itself and its pieces."""
        shares = self.growth.shares
        return self.fragmentation.after(shares) if self.fragmentation else shares

    @cached_property
    def own_moves(self) -> np.ndarray:
        shares = self.growth.shares
        return self.fragmentation.after(shares, pieces=False) if self.fragmentation else shares

    @cached_property
    def eggs(self) -> np.ndarray:
        """The eggs expected of a colony that starts the step in each bin."""
        on_mesh = self.recruit_size.sum(axis=1) if self.recruit_size.ndim > 1 else 1
        eggs = self.fecundity * on_mesh
        return eggs if self.spawns_first else self._survivors_worth(eggs)

    @property
    def offspring(self) -> np.ndarray:
        return self.eggs * self.recruitment if self.closed else 0 * self.survival

    @cached_property
    def births(self) -> np.ndarray:
        """From a colony's bin to its recruits', where their sizes depend on their parent's."""
        born = (self.fecundity * (self.recruitment if self.closed else 0))[
            :, None
        ] * self.recruit_size
        return born if self.spawns_first else self.surviving[:, None] * self.moves @ born

    @cached_property
    def born(self) -> np.ndarray:
        """The recruits' shares by bin. Where those follow the parents', they are a generation's."""
        if self.recruit_size.ndim == 1:
            return self.recruit_size
        rest = (1 + 1e-12) * np.eye(len(self.survival)) - self.without_recruits.matrix
        generation = np.maximum(np.linalg.solve(rest, self.births), 0)
        return leading(self._whole(generation)).stable if generation.any() else 0 * self.survival

    def _whole(self, matrix: np.ndarray) -> Factors:
        none = np.zeros(len(matrix))
        return Factors(none + 1, matrix, none, none)

    @property
    def kernel(self) -> Factors:
        if self.recruit_size.ndim > 1:
            return self._whole(self.without_recruits.matrix + self.births)
        return Factors(self.surviving, self.moves, self.offspring, self.recruit_size)

    @property
    def without_recruits(self) -> Factors:
        return Factors(self.surviving, self.moves, 0 * self.survival, 0 * self.survival)

    def worth_of_recruits(self, value: np.ndarray) -> np.ndarray:
        """Return, for a colony in each bin, the summed `value` of its recruits in a step."""
        births = self.fecundity * (self.recruitment * (self.recruit_size @ value))
        return births if self.spawns_first else self._survivors_worth(births)

    def onwards(self, sizes: np.ndarray) -> np.ndarray:
        """Return the numbers in each bin, one step after `sizes`."""
        later = sizes * self.surviving @ self.growth.shares
        if breakage := self.fragmentation:
            later = later @ breakage.kept + later @ breakage.pieces
        parents = sizes if self.spawns_first else later
        if self.recruit_size.ndim > 1:
            return later + parents * self.fecundity @ self.recruit_size * self.recruitment
        return later + parents @ self.fecundity * self.recruitment * self.recruit_size

    def worth(self, value: np.ndarray) -> np.ndarray:
        """Return, for a colony in each bin, the summed `value` of all that it leaves in a step."""
        births = self.fecundity * (self.recruitment * (self.recruit_size @ value))
        if self.spawns_first:
            return self._survivors_worth(value) + births
        return self._survivors_worth(value + births)

    def _survivors_worth(self, value: np.ndarray) -> np.ndarray:
        if breakage := self.fragmentation:
            value = breakage.kept @ value + breakage.pieces @ value
        return self.surviving * (self.growth.shares @ value)


class Rates(ABC):
    """How parameters become a life cycle: by coralfit's own forms, or by the user's functions."""

    mesh: Mesh
    time_step: float

    @abstractmethod
    def builder(self) -> Callable[[Values], LifeCycle]:
        """Return a function for one draw and its neighbours, which may keep what they share."""

    @abstractmethod
    def on_bins(self, bins: int) -> "Rates": ...

    @abstractmethod
    def breeding(self, p: Values, cycle: LifeCycle) -> np.ndarray:
        """Return which bins count as mature."""

    @abstractmethod
    def nudges(self, p: Values) -> dict[str, tuple[float, float]]:
        """Return, for each parameter of the kernel, two values to take its derivative between."""

    @abstractmethod
    def random_steps(
        self, p: Values, count: int, rng: np.random.Generator
    ) -> tuple[Iterator[LifeCycle], float] | None:
        """Return steps that differ at random and the years in each, if anything does differ."""

    def thresholds(self, p: Values) -> dict[str, float]:
        """Return, by the name of its threshold, the recruitment at 1 of a named parameter."""
        return {}

    def diagnostics(self, cycle: LifeCycle, lifetime: np.ndarray) -> dict[str, float]:
        """Return any further checks, for a population with the sizes `lifetime`."""
        return {}


def year_scores(count: int, rng: np.random.Generator, costly: bool) -> np.ndarray:
    """Return an even sample of the standard normal, so that only its order is left to chance.

    Where each level costs a matrix of growth, the levels are Gauss-Hermite's three nodes, which
    share the normal's first five moments.
    """
    if costly:
        ends = round(count / 6)
        scores = np.repeat([-1.0, 0.0, 1.0], [ends, count - 2 * ends, ends])
    else:
        scores = ndtri((np.arange(count) + 0.5) / count)
    return rng.permutation(scores / scores.std())
