"""Counting the colonies in each class of size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from coralfit.population.experiment import Outset
from coralfit.population.simulate import Intervention
from coralfit.population.state import State

BY_SIZE = ("colonies_by_size", "genotype_by_size")


@dataclass(frozen=True)
class SizeCensus:
    years: Sequence[int]
    accounts = BY_SIZE
    outplants = ()

    def intervention(self, outset: Outset) -> Intervention:
        return _Counts(outset, self.years)


class _Counts(Intervention):
    def __init__(self, outset: Outset, years: Sequence[int]) -> None:
        self.biology, self.steps, self.counted = outset.biology, outset.steps_of(years), list[Any]()
        self.classes = slice(-len(outset.sizes.class_ends) - 1, None)

    def after(self, step: int, state: State) -> None:
        numbers, rows = self.biology.by_cohort(state)
        rows = rows[..., self.classes]
        total = np.einsum("...s,...sc->...c", numbers, rows)
        summed = np.einsum("...s,...sc->...c", numbers * state.cohorts["mean"], rows)
        self.counted.append([total, np.divide(summed, total, out=np.nan * total, where=total > 0)])

    def results(self) -> dict[str, np.ndarray]:
        """The last axis has each year's classes in turn."""
        if not self.steps:
            return {}
        return dict(zip(BY_SIZE, np.concatenate(self.counted, -1), strict=True))
