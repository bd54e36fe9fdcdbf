"""All that a batch of runs carries from one year to the next."""

from dataclasses import dataclass

import numpy as np

from coralfit.core.jit import compiled
from coralfit.core.namespace import Array
from coralfit.population.year import COHORT, POPULATION, add_cohort


@dataclass
class State:
    """It is read with the profiles that it ran on."""

    populations: np.ndarray
    """POPULATION records, by (run, reef, taxon)."""
    cohorts: np.ndarray
    """COHORT records, by (run, reef, taxon, slot), the oldest first."""

    @classmethod
    def empty(cls, shape: tuple[int, ...], tolerance_mean: Array, variance: Array) -> "State":
        populations = np.zeros(shape, POPULATION)
        populations["parent_mean"], populations["recruit_variance"] = tolerance_mean, variance
        return cls(populations, np.zeros((*shape, 0), COHORT))

    def of_runs(self, runs: np.ndarray) -> "State":
        """Return a copy of these runs, which may repeat."""
        return State(self.populations.take(runs, axis=0), self.cohorts.take(runs, axis=0))

    def of_reefs(self, reefs: np.ndarray) -> "State":
        return State(self.populations.take(reefs, axis=1), self.cohorts.take(reefs, axis=1))

    def reserve(self, more: int) -> None:
        """Make room for `more` cohorts in every population."""
        needed, slots = int(self.populations["cohorts"].max()) + more, self.cohorts.shape[-1]
        if needed > slots:
            wider = np.zeros((*self.populations.shape, needed), COHORT)
            wider[..., :slots] = self.cohorts
            self.cohorts = wider

    def add(self, number: Array, track: int, mean: Array, variance: Array) -> None:
        """Add one cohort to each population, such as the founders or a batch of outplants."""
        self.reserve(1)
        columns = np.empty((3, *self.populations.shape))
        columns[0], columns[1], columns[2] = number, mean, variance
        _add_to_each(self.populations, self.cohorts, int(track), *columns)


@compiled
def _add_to_each(
    populations: np.ndarray,
    cohorts: np.ndarray,
    track: int,
    number: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
) -> None:
    for at in np.ndindex(populations.shape):
        add_cohort(populations[at], cohorts[at], number[at], track, mean[at], variance[at])
