"""Reusing a stage whose inputs, settings, seed and code are unchanged."""

import dataclasses
import hashlib
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core import storage
from coralfit.core.messenger import Messenger
from coralfit.study.folder import ResultFolder


def fingerprint(*parts: Any) -> str:
    """Return a digest of arrays, tables and plain values, nested in any way."""
    return hashlib.sha256(b"\0".join(map(_as_bytes, parts))).hexdigest()


def _as_bytes(part: Any) -> bytes:
    if isinstance(part, np.ndarray):
        return f"{part.dtype}{part.shape}".encode() + part.tobytes()
    if isinstance(part, pd.DataFrame):
        return str(part.to_csv(index=False)).encode()
    if dataclasses.is_dataclass(part):
        part = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    if isinstance(part, Mapping):
        part = list(part.items())
    return (fingerprint(*part) if isinstance(part, list | tuple) else repr(part)).encode()


class Stages:
    """Each stage is one NetCDF file that carries the fingerprint of what made it.

    With no result folder, every stage is computed and nothing is kept.
    """

    def __init__(self, results: ResultFolder | None, messenger: Messenger) -> None:
        self._results, self.messenger = results, messenger
        self.folder = results.path if results else None
        self.log: dict[str, dict[str, Any]] = {}

    def get(
        self, name: str, kind: str, key: str, compute: Callable[[], xr.DataTree]
    ) -> xr.DataTree:
        """Return the stage stored as `name`.nc, or compute and store it."""
        started = time.perf_counter()
        if stored := self._reusable(name, kind, key):
            tree = storage.load(stored, kind)
        else:
            path = self._results.new_stage(f"{name}.nc") if self._results else None
            tree = compute().copy()
            tree.attrs = {**tree.attrs, "stage_key": key}
            if self._results and path:
                storage.save(tree, path, kind)
                self._results.seal(f"{name}.nc")
        self._record(name, key, bool(stored), started)
        return tree

    def simulation(self, name: str, key: str, compute: Callable[[], xr.Dataset]) -> xr.Dataset:
        """Return the stage simulations/`name`.nc, or compute and store it."""
        tree = self.get(f"simulations/{name}", "simulation", key, lambda: xr.DataTree(compute()))
        return tree.to_dataset()

    def streamed(self, name: str, kind: str, key: str, write: Callable[[Path, dict], None]) -> Path:
        """Return the file of a stage too large for memory. `write` takes a path and attributes."""
        if self._results is None:
            raise ValueError("a streamed stage needs a folder")
        started, stored = time.perf_counter(), self._reusable(name, kind, key)
        path = stored or self._results.new_stage(f"{name}.nc")
        if not stored:
            write(path, {**storage.stamp(kind), "stage_key": key})
            self._results.seal(f"{name}.nc")
        self._record(name, key, bool(stored), started)
        return path

    def _record(self, name: str, key: str, reused: bool, started: float) -> None:
        seconds = round(time.perf_counter() - started, 2)
        self.log[name] = {"key": key, "reused": reused, "seconds": seconds}

    def _reusable(self, name: str, kind: str, key: str) -> Path | None:
        if self._results is None:
            return None
        for path in self._results.stored_stages(f"{name}.nc"):
            if storage.attribute(path, kind, "stage_key") == key:
                self._results.reuse(f"{name}.nc", path)
                self.messenger.say(f"reused: {name}")
                return path
        return None
