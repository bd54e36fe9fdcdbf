"""Whether taxa cluster by their traits: Gower's similarity, and a permutation test of it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy

from coralfit.core.seeds import generator

PERMUTATIONS = 9999


@dataclass(frozen=True)
class Clustering:
    taxa: list[str]
    linkage: np.ndarray
    """SciPy's, by group averages, with 100 less the similarity as the distance."""
    departure: float
    """π of Clarke et al. (2008): how far the ordered similarities are from those of chance."""
    chance: float


def gower_similarities(values: np.ndarray) -> np.ndarray:
    """Return each pair's similarity in per cent. The last two axes are taxon and trait."""
    first, second = np.triu_indices(values.shape[-2], 1)
    gaps = np.abs(values[..., first, :] - values[..., second, :])
    return np.asarray(100 * (1 - gaps / np.ptp(values, axis=-2, keepdims=True)).mean(axis=-1))


def cluster(means: pd.DataFrame, seed: int) -> Clustering:
    """Take traits in columns. The test shuffles each trait among the taxa on its own."""
    values, rng = means.to_numpy(float), generator(seed, "trait permutations")
    similarities = gower_similarities(values)
    copies = np.broadcast_to(values, (2, PERMUTATIONS, *values.shape))
    for_the_mean, for_the_test = np.sort(gower_similarities(rng.permuted(copies, axis=-2)))
    expected = for_the_mean.mean(axis=0)
    departure = float(np.abs(np.sort(similarities) - expected).mean())
    as_far = int((np.abs(for_the_test - expected).mean(axis=1) >= departure).sum())
    linkage = hierarchy.linkage(100 - similarities, "average")
    return Clustering(list(means.index), linkage, departure, (as_far + 1) / (PERMUTATIONS + 1))
