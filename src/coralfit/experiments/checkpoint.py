"""A chunk's arrays in one scratch file: a line of JSON that lists them, and then their bytes.

HDF5 took as long over a chunk's many small arrays as the runs did, and .npz cannot give a slice.
"""

import json
import math
from pathlib import Path

import numpy as np

from coralfit.experiments.job import Arrays
from coralfit.support.files import replacing


def save(path: Path, arrays: Arrays) -> None:
    index = {key: [values.dtype.str, values.shape] for key, values in arrays.items()}
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(json.dumps(index).encode() + b"\n")
        for values in arrays.values():
            file.write(values.tobytes())


def is_whole(path: Path) -> bool:
    """Return whether the file has all its bytes. A power cut can leave one short."""
    try:
        return Checkpoint(path).size == path.stat().st_size
    except (OSError, ValueError):
        return False


class Checkpoint:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            index, self.size = json.loads(file.readline()), file.tell()
        self.path, self.shapes = path, {key: shape for key, (_, shape) in index.items()}
        self._places: dict[str, tuple[np.dtype, int]] = {}
        for key, (kind, shape) in index.items():
            self._places[key] = (np.dtype(kind), self.size)
            self.size += np.dtype(kind).itemsize * math.prod(shape)

    def read(self, key: str, part: slice = slice(None)) -> np.ndarray:
        """Return an array, or a part of its first axis."""
        (kind, start), (length, *rest) = self._places[key], self.shapes[key]
        (first, end, _), each = part.indices(length), math.prod(rest)
        offset = start + first * each * kind.itemsize
        return np.fromfile(self.path, kind, (end - first) * each, offset=offset).reshape(-1, *rest)
