"""A chunk's arrays in one scratch file: a .npy of one record, and then a CRC, which .npy lacks.

HDF5 took as long over a chunk's many small arrays as the runs did, and .npz cannot give a slice.
"""

import io
import zlib
from pathlib import Path

import numpy as np

from coralfit.core.files import replacing


def save(path: Path, arrays: dict[str, np.ndarray]) -> None:
    fields = [(key, values.dtype, values.shape) for key, values in arrays.items()]
    np.save(data := io.BytesIO(), np.array(tuple(arrays.values()), fields))
    with replacing(path) as scratch:
        scratch.write_bytes(data.getvalue() + _checksum(data.getvalue()))


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4)


def is_whole(path: Path) -> bool:
    """Return whether the file is as it was saved. A power cut can leave one short, or zeroed."""
    try:
        data = path.read_bytes()
    except OSError:
        return False
    return len(data) > 4 and _checksum(data[:-4]) == data[-4:]


class Checkpoint:
    def __init__(self, path: Path) -> None:
        record = np.load(path, mmap_mode="r", max_header_size=10**6)
        self.path, self._fields, self._offset = path, record.dtype, record.offset
        self.shapes = {key: record.dtype[key].shape for key in record.dtype.names}

    def read(self, key: str, part: slice = slice(None)) -> np.ndarray:
        """Return an array, or a part of its first axis."""
        # Mapped afresh, since maps that stay open would hold every chunk in memory.
        return np.array(np.memmap(self.path, self._fields, "r", self._offset, ())[key][part])
