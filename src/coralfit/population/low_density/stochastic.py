"""The growth rate when years differ.

The years are a shuffled, even sample of each effect's distribution. So their mean and variance are
exact, and only their order is left to chance.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy.special import ndtri

from coralfit.population.low_density.eigen import Leading
from coralfit.population.low_density.life_cycle import LifeCycle


def even_levels(count: int, rng: np.random.Generator) -> np.ndarray:
    """Return one level from each of `count` equal parts of (0, 1), in random order."""
    return (rng.permutation(count) + rng.uniform(1e-6, 1 - 1e-6, count)) / count


def normal_scores(count: int, rng: np.random.Generator) -> np.ndarray:
    scores = ndtri((np.arange(count) + 0.5) / count)
    return rng.permutation(scores / scores.std())


def three_point_scores(count: int, rng: np.random.Generator) -> np.ndarray:
    """Return Gauss-Hermite's three nodes, which share the normal's first five moments."""
    ends = round(count / 6)
    scores = np.repeat([-1.0, 0.0, 1.0], [ends, count - 2 * ends, ends])
    return rng.permutation(scores / scores.std())


def stochastic_rate(steps: Iterable[LifeCycle], usual: Leading) -> float:
    """Return the geometric mean growth in a step.

    Counting colonies by their usual reproductive value takes out most of the first and last steps'
    chance structure.
    """
    sizes, logs = usual.stable, []
    for cycle in steps:
        sizes = cycle.onwards(sizes)
        if not (total := sizes @ usual.value) > 0:
            return 0.0
        logs.append(math.log(total))
        sizes /= total
    return math.exp(np.mean(logs))
