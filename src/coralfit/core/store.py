"""Reusing a stage whose inputs, settings, seed and code are unchanged."""

import time
from collections.abc import Callable, Iterator
from copy import copy
from pathlib import Path
from typing import Any, Protocol

import xarray as xr

from coralfit.core import storage
from coralfit.core.fingerprint import fingerprint
from coralfit.core.messenger import Messenger
from coralfit.core.source import code_digest
from coralfit.core.taxa import qualified

CHECKPOINTS = "checkpoints"


class Folder(Protocol):
    """What a store needs of the result folder."""

    path: Path

    @property
    def unfinished(self) -> Path: ...
    def stored_stages(self, name: str) -> Iterator[Path]: ...
    def reuse(self, name: str, path: Path) -> None: ...
    def carried_over(self, part: str) -> dict[str, Path]: ...
    def new_stage(self, name: str) -> Path: ...
    def seal(self, name: str) -> None: ...


class Store:
    """Each stage is one NetCDF file that carries the fingerprint of what made it.

    With no result folder, every stage is computed and nothing is kept.
    """

    def __init__(self, results: Folder | None, messenger: Messenger) -> None:
        self._results, self.messenger = results, messenger
        self.log: dict[str, dict[str, Any]] = {}
        self._taxon = ""

    def of_taxon(self, taxon: str) -> "Store":
        """Return one whose simulations and notes bear this taxon's name."""
        own = copy(self)
        own._taxon, own.messenger = taxon, self.messenger.of_taxon(taxon)
        return own

    @property
    def folder(self) -> Path | None:
        return self._results.path if self._results else None

    @property
    def unfinished(self) -> Path | None:
        """Where a stage writes any file of its own."""
        return self._results.unfinished if self._results else None

    def carried_over(self, part: str) -> dict[str, Path]:
        """Keep the last result's files in this subfolder, and return them by name."""
        return self._results.carried_over(part) if self._results else {}

    def new_file(self, name: str) -> Path | None:
        return self._results.new_stage(name) if self._results else None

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

    def simulation(
        self, name: str, compute: Callable[[], xr.Dataset], *depends_on: Any
    ) -> xr.Dataset:
        """Return simulations/`name`.nc, or compute and store it if its inputs have changed."""
        key, name = fingerprint(code_digest(), *depends_on), qualified(self._taxon, name)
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
