"""What a survey would see of the simulated cover."""

import numpy as np

from coralfit.core.namespace import Array


def reef_cover(adult_cover: np.ndarray, ceiling: Array) -> np.ndarray:
    """Return a calibrated reef's true cover: what a survey with no error would see."""
    return np.asarray(np.minimum(ceiling * adult_cover, 1))


def survey_cover(
    adult_cover: np.ndarray, ceiling: Array, error: Array, rng: np.random.Generator
) -> np.ndarray:
    """Return ceiling × adult cover, with normal error on its square root.

    On that scale the error shrinks towards bare reef, and a survey can still read zero.
    """
    root = np.sqrt(ceiling * adult_cover) + error * rng.standard_normal(adult_cover.shape)
    return np.clip(root, 0, 1) ** 2
