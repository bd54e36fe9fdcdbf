"""Random numbers keyed by what they are for, never by chunk or thread."""

import hashlib
from collections.abc import Callable

import numpy as np

PAGE = 50


def generator(seed: int, purpose: str, draw: int = 0, reef: int = 0) -> np.random.Generator:
    """Return the stream for (seed, purpose, draw, reef).

    Code that needs one number for each draw takes the draw's place in a single stream instead.
    """
    label = int.from_bytes(hashlib.sha256(purpose.encode()).digest()[:4], "big")
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(label, draw, reef)))


def by_draw(
    seed: int,
    purpose: str,
    draws: np.ndarray,
    make: Callable[[np.random.Generator], np.ndarray],
    reef: int = 0,
) -> np.ndarray:
    """Return the random numbers of these draws, whichever others are asked for with them.

    `make` gives those of PAGE draws along its first axis, since a stream for each would be slow.
    """
    pages, page_of_draw = np.unique(draws // PAGE, return_inverse=True)
    made = [make(generator(seed, purpose, int(page), reef)) for page in pages]
    return np.array(made)[page_of_draw, draws % PAGE]


def symmetric_root(covariances: np.ndarray) -> np.ndarray:
    """Return the matrices that give standard normal draws these covariances, singular or not.

    Eigenvectors alone would do so too. But rounding decides their signs, so one seed would give
    different draws on different processors.
    """
    variances, axes = np.linalg.eigh(covariances)
    return np.asarray(axes * np.sqrt(np.maximum(variances, 0))[..., None, :] @ axes.mT)
