"""A chunk's arrays in one scratch file: a line of JSON that lists them, their bytes, and a CRC.

HDF5 took as long over a chunk's many small arrays as the runs did, and .npz cannot give a slice.
"""

import json
import math
import zlib
from pathlib import Path

import numpy as np

from coralfit.analyses.experiments.job import Arrays
from coralfit.core.files import replacing

_CHECKSUM_BYTES = 4


def save(path: Path, arrays: Arrays) -> None:
    index = {key: [values.dtype.str, values.shape] for key, values in arrays.items()}
    data = b"".join(
        [json.dumps(index).encode(), b"\n", *(one.tobytes() for one in arrays.values())]
    )
    with replacing(path) as scratch:
        scratch.write_bytes(data + _checksum(data))


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES)


def is_whole(path: Path) -> bool:
    """Return whether the file is as it was saved. A power cut can leave one short, or zeroed."""
    try:
        data = path.read_bytes()
    except OSError:
        return False
    body, checksum = data[:-_CHECKSUM_BYTES], data[-_CHECKSUM_BYTES:]
    return bool(body) and _checksum(body) == checksum


class Checkpoint:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            index, start = json.loads(file.readline()), file.tell()
        self.path, self.shapes = path, {key: shape for key, (_, shape) in index.items()}
        self._places: dict[str, tuple[np.dtype, int]] = {}
        for key, (kind, shape) in index.items():
            self._places[key] = (np.dtype(kind), start)
            start += np.dtype(kind).itemsize * math.prod(shape)

    def read(self, key: str, part: slice = slice(None)) -> np.ndarray:
        """Return an array, or a part of its first axis."""
        (kind, start), (length, *rest) = self._places[key], self.shapes[key]
        (first, end, _), each = part.indices(length), math.prod(rest)
        offset = start + first * each * kind.itemsize
        return np.fromfile(self.path, kind, (end - first) * each, offset=offset).reshape(-1, *rest)
