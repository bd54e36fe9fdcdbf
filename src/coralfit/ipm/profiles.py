"""Cover, eggs and survivors per colony born, by cohort and year.

All of a draw's profiles lie end to end in one table. A cohort's *track* is an offset into it: the
cohort's row in a year is `track + year`. Cohorts that share a profile by age have tracks that
differ by their birth years, so the engine needs no second code path for rates that change.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coralfit.ipm.kernel import Kernel

COVER, EGGS, SURVIVORS = range(3)
FOUNDERS, RECRUITS = range(2)
"""Kinds of cohort, by their sizes at birth. Kinds from 2 on are the caller's `other_sizes`."""


@dataclass(frozen=True)
class Profiles:
    table: np.ndarray
    """Shape (draw, row, 3), with the columns COVER, EGGS and SURVIVORS."""
    tracks: np.ndarray
    """Shape (kind, birth year). Year 0 is the start, and the first step is year 1."""

    @property
    def years(self) -> int:
        return self.tracks.shape[1] - 1

    @classmethod
    def stack(cls, draws: Sequence["Profiles"]) -> "Profiles":
        return cls(np.concatenate([draw.table for draw in draws]), draws[0].tracks)


def by_age(kernel: Kernel, years: int, other_sizes: Sequence[np.ndarray] = ()) -> Profiles:
    """Return the profiles for rates that are the same every year."""
    starts = [kernel.first_sizes, kernel.recruit_sizes, *other_sizes]
    sizes = np.empty((len(starts), years + 1, kernel.areas.size))
    sizes[:, 0] = starts
    for age in range(years):
        for kind in sizes:  # BLAS is quicker at two vector products than at one thin matrix
            np.dot(kind[age], kernel.transition.matrix, out=kind[age + 1])
    tracks = (years + 1) * np.arange(len(starts))[:, None] - np.arange(years + 1)
    return Profiles((sizes @ _per_colony(kernel)).reshape(1, -1, 3), tracks)


def by_year(kernels: Sequence[Kernel], other_sizes: Sequence[np.ndarray] = ()) -> Profiles:
    """Return the profiles for a kernel a year. Build them once and share them among runs."""
    span, kinds = len(kernels) + 1, 2 + len(other_sizes)
    sizes = np.zeros((span, kinds, kernels[0].areas.size))
    table = np.zeros((span, kinds, span, 3))
    for year, kernel in enumerate([kernels[0], *kernels]):
        older = sizes[:year].reshape(-1, sizes.shape[-1])
        older[:] = older @ kernel.transition.matrix
        sizes[year] = [kernel.first_sizes, kernel.recruit_sizes, *other_sizes]
        table[:, :, year] = sizes @ _per_colony(kernel)
    tracks = span * np.arange(span * kinds).reshape(span, kinds).T
    return Profiles(table.reshape(1, -1, 3), np.ascontiguousarray(tracks))


def _per_colony(kernel: Kernel) -> np.ndarray:
    return np.column_stack([kernel.areas, kernel.eggs, np.ones_like(kernel.areas)])
