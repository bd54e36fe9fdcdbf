"""Where each reef's larvae go: the matrices, and which of them a run meets in each year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, spatial

from coralfit.core.seeds import generator
from coralfit.drivers.drivers import Batch, after_burn_in

_FURTHEST = 12.0
"""In units of the distance of dispersal. The larvae that would go further are left out."""


class Routes(NamedTuple):
    """Sparse matrices of the settlers per m² at a sink, for each larva per m² at a source."""

    starts: np.ndarray
    """By (matrix, sink): where its routes begin among the others, and then where they end."""
    sources: np.ndarray
    weights: np.ndarray
    areas: np.ndarray


CLOSED = Routes(np.zeros((0, 1), np.int64), np.zeros(0, np.uint32), np.zeros(0), np.zeros(0))


@dataclass(frozen=True)
class Matrix:
    """The share of a source's larvae that reach a sink, for each pair of reefs that has any."""

    sources: np.ndarray
    sinks: np.ndarray
    shares: np.ndarray
    taxon: str = ""
    """Without one, it serves the taxa that have none of their own."""
    year: int | None = None


def by_distance(places: np.ndarray, areas: np.ndarray, km: float, taxon: str = "") -> Matrix:
    """Share out each reef's larvae by the area of the sinks, times exp(−distance / `km`)."""
    tree = spatial.KDTree(places)
    pairs = tree.sparse_distance_matrix(tree, _FURTHEST * km, output_type="ndarray")
    sources, sinks = pairs["i"], pairs["j"]
    pulls = areas[sinks] * np.exp(-pairs["v"] / km)
    return Matrix(sources, sinks, pulls / np.bincount(sources, pulls)[sources], taxon)


@dataclass(frozen=True)
class Dispersal:
    reefs: np.ndarray
    areas: np.ndarray
    matrices: Sequence[Matrix]
    drawn_after: float = -np.inf
    """A year with no matrix of its own draws one. Through this year, it takes their mean."""
    running: np.ndarray | None = None
    """The places of the reefs that are run, where those are not all."""

    def among(self, reefs: np.ndarray) -> "Dispersal":
        """Return it for some reefs. One that is left out spawns as the reef that it feeds does."""
        if np.array_equal(reefs, self.reefs):
            return self
        places = {name: at for at, name in enumerate(self.reefs.tolist())}
        return replace(self, running=np.array([places[name] for name in reefs.tolist()]))

    @cached_property
    def _sets(self) -> dict[str, list[int]]:
        taxa = [matrix.taxon for matrix in self.matrices]
        return {taxon: [at for at, one in enumerate(taxa) if one == taxon] for taxon in taxa}

    @property
    def differs(self) -> bool:
        """Whether some taxon has several matrices to draw from."""
        return len(self.matrices) > len(self._sets)

    @cached_property
    def routes(self) -> Routes:
        """Each matrix, and then the mean of each taxon's set.

        Published matrices differ in whether they count the larvae's deaths, which `settlement`
        already holds. So a set is scaled to deliver, on average, all the larvae that are made.
        """
        areas, shape = self.areas / self.areas.mean(), (len(self.reefs),) * 2
        each = []
        for one in self.matrices:
            weights = one.shares * areas[one.sources] / areas[one.sinks]
            each.append(sparse.csr_array((weights, (one.sinks, one.sources)), shape))
        for places in self._sets.values():
            mean = sum(each[at] for at in places) / len(places)
            delivered = (areas @ mean).sum() / areas.sum()
            for at in places:
                each[at] = each[at] / delivered
            each.append(mean / delivered)
        if (kept := self.running) is not None:
            each, areas = [_within(matrix, kept) for matrix in each], areas[kept]
        firsts = np.cumsum([0, *(matrix.nnz for matrix in each[:-1])])
        return Routes(
            np.array([matrix.indptr for matrix in each], np.int64) + firsts[:, None],
            np.concatenate([matrix.indices for matrix in each]).astype(np.uint32),
            np.concatenate([matrix.data for matrix in each]),
            areas,
        )

    def used(self, batch: Batch, taxa: Sequence[str]) -> np.ndarray:
        """Return the place among `routes` by (run, step, taxon). Taxa draw their years alike."""
        years, sets = after_burn_in(batch.years, batch.burn_in, -1), self._sets
        streams = (generator(batch.seed, "dispersal", n) for n in batch.picks["noise"].tolist())
        luck = np.array([rng.random(batch.steps) for rng in streams])
        used = []
        for taxon in taxa:
            own = taxon if taxon in sets else ""
            drawn = np.array(sets[own])[(luck * len(sets[own])).astype(int)]
            drawn[:, years <= self.drawn_after] = len(self.matrices) + list(sets).index(own)
            for at in sets[own]:
                drawn[:, years == self.matrices[at].year] = at
            used.append(drawn)
        return np.stack(used, axis=-1)


def _within(matrix: sparse.csr_array, kept: np.ndarray) -> sparse.csr_array:
    inside = matrix[kept][:, kept]
    outside = np.maximum(matrix[kept].sum(axis=1) - inside.sum(axis=1), 0)
    return sparse.csr_array(inside + sparse.diags_array(outside))
