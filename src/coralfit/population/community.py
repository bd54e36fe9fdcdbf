"""Several taxa in one run: what each has of its own, and the total of their results."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coralfit.population.kernel import Structure

OF_THE_REEF = ("dhw", "ceiling")
"""The results that no taxon has of its own."""
_MEANS_BY = {
    "mean_genotype": "total_cover",
    "genetic_variance": "total_cover",
    "tolerance_dhw": "total_cover",
    "genotype_by_size": "colonies_by_size",
}


@dataclass(frozen=True)
class Taxon:
    name: str = ""
    structure: Structure | None = None
    model: Mapping[str, Any] = field(default_factory=dict)
    """These two stand over the experiment's."""


def with_total(results: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Put the total before the taxa, on the third axis. Its tolerance is their mean by cover."""

    def joined(name: str, values: np.ndarray) -> np.ndarray:
        if name in _MEANS_BY:
            weights = results[_MEANS_BY[name]]
            whole = weights.sum(axis=2, keepdims=True)
            summed = np.where(weights > 0, weights * values, 0).sum(axis=2, keepdims=True)
            total = np.divide(summed, whole, out=np.full(whole.shape, np.nan), where=whole > 0)
        else:
            total = values.sum(axis=2, keepdims=True)
        return np.concatenate([np.minimum(total, 1) if "cover" in name else total, values], axis=2)

    return {n: v[:, :, 0] if n in OF_THE_REEF else joined(n, v) for n, v in results.items()}
