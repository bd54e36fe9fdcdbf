"""Cover, eggs and survivors per colony born, by cohort and year.

All of a draw's profiles lie end to end in one table. A cohort's *track* is an offset into it: the
cohort's row in a year is `track + year`. Cohorts that share a profile by age have tracks that
differ by their birth years, so the engine needs no second code path for rates that change.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from coralfit.core.jit import compiled
from coralfit.population.kernel import Kernel

COVER, EGGS, SURVIVORS, FELT = range(4)
"""FELT is there only where heat kills by size. It is cover, weighted by the heat that it feels."""
FOUNDERS, RECRUITS = range(2)
"""Kinds of cohort, by their sizes at birth. Kinds from 2 on are the caller's `other_sizes`."""


@dataclass(frozen=True)
class Profiles:
    table: np.ndarray
    """Shape (draw, row, column), with the columns above and then each size class's survivors."""
    tracks: np.ndarray
    """Shape (kind, birth year). Year 0 is the start, and the first step is year 1."""

    @property
    def years(self) -> int:
        return self.tracks.shape[1] - 1

    @classmethod
    def stack(cls, draws: Sequence["Profiles"]) -> "Profiles":
        return cls(np.concatenate([draw.table for draw in draws]), draws[0].tracks)

    def laid_as(self, other: "Profiles") -> "Profiles":
        """Return profiles by age with the tracks of `other`, which are by year."""
        rows, years = np.zeros(other.table.shape[1], int), np.arange(other.years + 1)
        for kind, tracks in enumerate(other.tracks):
            for birth in years[: 1 if kind == FOUNDERS else None]:
                rows[tracks[birth] + years[birth:]] = self.tracks[kind, birth] + years[birth:]
        return Profiles(self.table[:, rows], other.tracks)

    @classmethod
    def of_taxa(cls, taxa: Sequence["Profiles"]) -> "Profiles":
        """Join them end to end. If one taxon's are by year, the others' are laid out alike."""
        if len(taxa) == 1:
            return taxa[0]
        by_year = next((one for one in taxa if not one.tracks[FOUNDERS].any()), taxa[0])
        return cls.stack(
            [t if np.array_equal(t.tracks, by_year.tracks) else t.laid_as(by_year) for t in taxa]
        )


def by_age(
    kernel: Kernel,
    years: int,
    other_sizes: Sequence[np.ndarray] = (),
    classes: np.ndarray | None = None,
) -> Profiles:
    """Return the profiles for rates that are the same every year."""
    starts = np.array([kernel.first_sizes, kernel.recruit_sizes, *other_sizes])
    sizes = _sizes_by_age(kernel.matrix, starts, years)
    tracks = (years + 1) * np.arange(len(starts))[:, None] - np.arange(years + 1)
    table = sizes @ _per_colony(kernel, classes)
    if kernel.spawns_first:
        table[:, 1:, EGGS] = table[:, :-1, EGGS]
    return Profiles(np.concatenate(table)[None], tracks)


@compiled
def _sizes_by_age(matrix: np.ndarray, starts: np.ndarray, years: int) -> np.ndarray:
    """Return starts @ matrix^age, by (start, age, bin).

    This beats BLAS, which would read the matrix once for each start, and read its zeros: the sizes
    that a colony cannot reach in a year. Four rows at a time save three in four stores.
    """
    kinds, bins = starts.shape
    blocks = (bins + 3) // 4
    rows = np.zeros((4 * blocks, bins))
    reach = np.zeros(blocks, np.uint64)
    for row in range(bins):
        for column in range(bins):
            if matrix[row, column] != 0:
                rows[row, column] = matrix[row, column]
                reach[row // 4] = max(reach[row // 4], np.uint64(column + 1))
    sizes = np.zeros((kinds, years + 1, 4 * blocks))
    for kind in range(kinds):
        for column in range(bins):
            sizes[kind, 0, column] = starts[kind, column]
    for age in range(years):
        for block in range(blocks):
            at = 4 * block
            a, b, c, d = rows[at], rows[at + 1], rows[at + 2], rows[at + 3]
            for kind in range(kinds):
                now, later = sizes[kind, age], sizes[kind, age + 1]
                w, x, y, z = now[at], now[at + 1], now[at + 2], now[at + 3]
                for to in range(reach[block]):
                    later[to] += (w * a[to] + x * b[to]) + (y * c[to] + z * d[to])
    return sizes[:, :, :bins]


def by_year(
    kernels: Iterable[Kernel],
    years: int,
    other_sizes: Sequence[np.ndarray] = (),
    classes: np.ndarray | None = None,
) -> Profiles:
    """Return the profiles for a kernel a year. Build them once and share them among runs.

    Founders are born only in year 0, and no cohort has rows for the years before its birth.
    """
    kinds, remaining = 1 + len(other_sizes), iter(kernels)
    first = next(remaining)
    births = np.concatenate([[0], np.arange(years + 1).repeat(kinds)])
    lengths = years + 1 - births
    tracks = np.cumsum(lengths) - lengths - births
    bins, columns = _per_colony(first, classes).shape
    sizes, table = np.zeros((len(births), bins)), np.empty((lengths.sum(), columns))
    sizes[0], moves, blocks = first.first_sizes, first.moves, _reachable(first.moves)
    for year, kernel in zip(range(years + 1), chain([first, first], remaining), strict=True):
        older, born = 1 + year * kinds, 1 + (year + 1) * kinds
        early_eggs = sizes[:older] @ kernel.eggs if kernel.spawns_first else None
        if year:
            if kernel.moves is not moves:
                moves, blocks = kernel.moves, _reachable(kernel.moves)
            alive = sizes[:older] * kernel.surviving
            for sources, targets in blocks:
                np.matmul(alive[:, sources], moves[sources, targets], out=sizes[:older, targets])
        sizes[older:born] = [kernel.recruit_sizes, *other_sizes]
        table[tracks[:born] + year] = sizes[:born] @ _per_colony(kernel, classes)
        if early_eggs is not None:
            table[tracks[:older] + year, EGGS] = early_eggs
    by_kind = np.vstack([np.zeros(years + 1, int), tracks[1:].reshape(years + 1, kinds).T])
    return Profiles(table[None], np.ascontiguousarray(by_kind))


def _reachable(moves: np.ndarray) -> list[tuple[slice, slice]]:
    """Return blocks that hold all its entries. Small colonies cannot grow large in one year."""
    ends = [round(share * len(moves)) for share in (0, 0.6, 0.8, 1)]
    targets = [slice(*pair) for pair in pairwise(ends)]
    firsts = [0, *(moves[:, large].any(axis=1).argmax() for large in targets[1:])]
    return [(slice(first, None), one) for first, one in zip(firsts, targets, strict=True)]


def _per_colony(kernel: Kernel, classes: np.ndarray | None) -> np.ndarray:
    more = [columns for columns in (kernel.felt, classes) if columns is not None]
    return np.column_stack([kernel.areas, kernel.eggs, np.ones_like(kernel.areas), *more])
