"""A checkpoint of every density so far. A killed run takes the same path, and recalls them."""

import hashlib
import threading
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from coralfit.core.files import replacing

SECONDS_BETWEEN_SAVES = 20.0


class Memory:
    def __init__(self, path: Path | None) -> None:
        self.path, self._saved, self._lock = path, time.monotonic(), threading.Lock()
        self._known: dict[bytes, np.ndarray] = {}
        try:
            with np.load(path or "", allow_pickle=False) as stored:
                values = np.split(stored["values"], stored["ends"][:-1])
                self._known = dict(zip(map(bytes, stored["keys"]), values, strict=True))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            pass  # the same numbers are then worked out again

    def recalled(self, compute: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
        """Return `compute(*arrays)`, which is one row of numbers."""
        if not self.path:
            return compute(*arrays)
        key = hashlib.blake2b(b"".join(one.tobytes() for one in arrays), digest_size=16).digest()
        if (values := self._known.get(key)) is None:
            values = compute(*arrays)
            with self._lock:
                self._known[key] = values
                if time.monotonic() - self._saved >= SECONDS_BETWEEN_SAVES:
                    self._save(self.path)
        return values.copy()

    def _save(self, path: Path) -> None:
        keys = np.frombuffer(b"".join(self._known), np.uint8).reshape(len(self._known), -1)
        each = list(self._known.values())
        with replacing(path) as scratch, scratch.open("wb") as stream:
            np.savez(
                stream, keys=keys, ends=np.cumsum(list(map(len, each))), values=np.hstack(each)
            )
        self._saved = time.monotonic()


def remove_checkpoints(folder: Path, pattern: str) -> None:
    """Remove those whose names match, and the folder if that empties it."""
    if folder.is_dir():
        for path in folder.glob(f"{pattern}.npz"):
            path.unlink()
        if not any(folder.iterdir()):
            folder.rmdir()
