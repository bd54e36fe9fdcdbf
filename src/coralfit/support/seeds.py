"""Random numbers keyed by what they are for, never by chunk or thread."""

import hashlib

import numpy as np


def generator(seed: int, purpose: str, draw: int = 0, reef: int = 0) -> np.random.Generator:
    """Return the stream for (seed, purpose, draw, reef).

    Code that needs one number for each draw takes the draw's place in a single stream instead.
    """
    label = int.from_bytes(hashlib.sha256(purpose.encode()).digest()[:4], "big")
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(label, draw, reef)))
