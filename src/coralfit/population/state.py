"""The engine's explicit state, for a batch of runs."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from coralfit.core.errors import InputError
from coralfit.core.files import replacing
from coralfit.core.jit import compiled
from coralfit.core.namespace import Array
from coralfit.population.year import COHORT, REEF, add_cohort

FORMAT_VERSION = 1


@dataclass
class State:
    """Everything that a run carries from year to year. It is read with the profiles it ran on."""

    reefs: np.ndarray
    """One REEF record a run."""
    cohorts: np.ndarray
    """COHORT records, shape (run, slot), oldest first."""

    @classmethod
    def empty(cls, tolerance_mean: np.ndarray, genetic_variance: np.ndarray) -> "State":
        reefs = np.zeros(len(tolerance_mean), REEF)
        reefs["parent_mean"], reefs["recruit_variance"] = tolerance_mean, genetic_variance
        return cls(reefs, np.zeros((len(reefs), 0), COHORT))

    def copy(self) -> "State":
        return State(self.reefs.copy(), self.cohorts.copy())

    def rescale(self, factor: Array) -> None:
        """Multiply the number of colonies by `factor`: one number, or one for each run."""
        self.cohorts["number"] *= np.asarray(factor, float)[..., None]

    def reserve(self, more: int) -> None:
        """Make room for `more` cohorts in every run."""
        needed, slots = int(self.reefs["cohorts"].max()) + more, self.cohorts.shape[1]
        if needed > slots:
            wider = np.zeros((len(self.reefs), needed), COHORT)
            wider[:, :slots] = self.cohorts
            self.cohorts = wider

    def add(self, number: Array, track: int, mean: Array, variance: Array) -> None:
        """Add one cohort to each run, such as the founders or a batch of outplants."""
        self.reserve(1)
        columns = np.empty((3, len(self.reefs)))
        columns[0], columns[1], columns[2] = number, mean, variance
        _add_to_each(self.reefs, self.cohorts, int(track), columns)

    def save(self, path: Path) -> None:
        with replacing(path) as scratch, scratch.open("wb") as stream:
            np.savez(stream, format_version=FORMAT_VERSION, reefs=self.reefs, cohorts=self.cohorts)

    @classmethod
    def load(cls, path: Path) -> "State":
        with np.load(path, allow_pickle=False) as stored:
            if stored["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path}: was saved by a newer coralfit. Upgrade to open it.")
            return cls(stored["reefs"], stored["cohorts"])


@compiled
def _add_to_each(reefs: np.ndarray, cohorts: np.ndarray, track: int, columns: np.ndarray) -> None:
    for run in range(len(reefs)):
        number, mean, variance = columns[0, run], columns[1, run], columns[2, run]
        add_cohort(reefs[run], cohorts[run], number, track, mean, variance)
