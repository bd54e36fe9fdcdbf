"""Choosing, holding and filling a result folder, without harming what else is there."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Any, Self

from filelock import Timeout

from coralfit.analyses.keys import LoadedStudy
from coralfit.core import format_1, handover
from coralfit.core.errors import InputError
from coralfit.core.files import sha256, write_text, writing
from coralfit.core.handover import RECORD, UNFINISHED
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note
from coralfit.core.result import FORMAT, FORMAT_VERSION, REPORT, Result, read_record
from coralfit.study.origin import is_same_study, origin_of

_CHECKSUM = ".sha256"


class ResultFolder:
    """One run's hold on its folder, from `claim` to the end of the `with` block.

    New files wait in `unfinished`, and the last result is untouched until `hand_over`.
    """

    path: Path

    def __init__(self, out: Path | None, study: LoadedStudy, messenger: Messenger) -> None:
        self._out, self._study, self._messenger = out, study, messenger
        self._held = ExitStack()
        self._inputs: Mapping[str, str] = {}
        self._last: dict[str, Any] = {}
        self._reused: dict[str, str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._held.close()

    @property
    def unfinished(self) -> Path:
        return self.path / UNFINISHED

    def claim(self, inputs: Mapping[str, str], fit_labels: Iterable[str]) -> None:
        """Take the folder, or refuse before any work is done. `inputs` are checksums by path."""
        self._inputs = inputs
        shown = self._out or self._default()
        if os.path.exists(shown) and not shown.is_dir():
            raise InputError(f"{shown}: is a file. Name a folder for the results.")
        self.path = shown.resolve()
        self._lock()
        handover.move_into_place(self.path)
        self._last = read_record(self.path) or {}
        self._check_last_result(shown)
        tables = [name for name in self._listed if name.startswith("tables/")]
        fits = [f"fits/{label}.nc" for label in fit_labels]
        for name in (RECORD, REPORT, "tables/parameters.csv", *tables, *fits):
            self.check_free(name)
        keys = self._study.keys.model_dump(exclude_none=True)
        about = {"study": keys, "stated_study": self._study.stated, "inputs": dict(inputs)}
        self._write_record("unfinished", about | {"quick": self._study.quick})

    def _lock(self) -> None:
        with writing(self.path):
            try:
                # A moment's wait, since a reader may be completing a handover.
                self._held.enter_context(handover.lock_of(self.path).acquire(timeout=0.5))
            except Timeout:
                raise InputError(
                    f"{self.path}: another run is using this folder. Wait for it to end, or choose "
                    "another folder with --out."
                ) from None

    def _is_own(self, record: Mapping[str, Any], folder: Path) -> bool:
        chosen = self._out is not None
        return is_same_study(record, folder.resolve(), self._study, self._inputs, chosen)

    def _is_fuller(self, record: Mapping[str, Any]) -> bool:
        return self._study.quick and record.get("quick") is False

    def _default(self) -> Path:
        """Return results/NAME, or else the first like it whose results would not be lost."""
        usual, reason = Path("results", self._study.name), None
        folders = _numbered(usual)
        while True:
            folder = next(folders)
            handover.settle(folder)
            records = list(filter(None, map(read_record, (folder, folder / UNFINISHED))))
            if records and not self._is_own(records[0], folder):
                reason = f"{folder} holds another study's results"
            elif any(map(self._is_fuller, records)):
                reason = f"{folder} holds a full run of this study"
                folders = _numbered(folder.with_name(f"{folder.name}-quick"))
            else:
                break
        if reason:  # it is about this machine's folders, so the report leaves it out
            Messenger().tell([Note("results", f"go to {folder}, since {reason}.", warning=True)])
        return folder

    def _check_last_result(self, shown: Path) -> None:
        if self._last and not self._is_own(self._last, self.path):
            source = (self._last["origin"] or {}).get("file")
            raise InputError(
                f"{shown}: holds the results of another study, '{self._last['title']}'"
                f"{f' ({source})' if source else ''}. Choose another folder with --out, or delete "
                "this one if you no longer need them."
            )
        if self._is_fuller(self._last):
            raise InputError(
                f"{shown}: holds a full run, which a quick one may not replace. Choose another "
                "folder with --out, or leave out --quick."
            )

    @property
    def _checksums(self) -> dict[str, str]:
        return dict(self._last.get("checksums", {}))

    @property
    def _listed(self) -> list[str]:
        return list(filter(handover.is_inside, self._last.get("files", ())))

    def _is_input(self, name: str) -> bool:
        return os.path.realpath(self.path / name) in self._inputs

    def _is_changed(self, name: str) -> bool:
        """Return whether a file differs from what the last run wrote."""
        checksum, path = self._checksums.get(name), self.path / name
        return bool(checksum and path.is_file() and sha256(path) != checksum)

    def check_free(self, name: str) -> None:
        """Refuse to write `name` over anything but what an earlier run wrote."""
        path = self.path / name
        if not os.path.lexists(path):
            return
        if name.endswith(".csv") and self._is_input(name):
            raise InputError(
                f"{path}: is read by the study, and would be overwritten by its results. Move it, "
                "or choose another folder for the results."
            )
        ours = self._last and (
            name in (RECORD, REPORT, *self._listed, *self._checksums)
            or self._last["status"] != "complete"
            or format_1.left_unlisted(self._last, path)
        )
        if not (ours and path.is_file()):
            raise InputError(
                f"{self.path}: holds {name}, which is not from a run of coralfit and would be "
                "overwritten. Move it and run again, or choose another folder for the results."
            )

    def stored_stages(self, name: str) -> Iterator[Path]:
        """Yield the intact copies of a stage: an interrupted run's, and then the last result's."""
        note = self.unfinished / (name + _CHECKSUM)
        waiting = note.read_text("ascii", "replace") if note.exists() else None
        checksums = {self.unfinished: waiting, self.path: self._checksums.get(name)}
        for folder, checksum in checksums.items():
            if checksum and (folder / name).is_file():
                if sha256(folder / name) == checksum:
                    yield folder / name
                else:
                    self._messenger.tell([Note(name, "is damaged or changed, so it is made again")])

    def reuse(self, name: str, path: Path) -> None:
        if path == self.path / name:
            self._reused[name] = self._checksums[name]

    def carried_over(self, part: str) -> dict[str, Path]:
        """Keep the last result's intact files in a subfolder, which no run could make again."""
        kept: dict[str, Path] = {}
        for name in (name for name in self._listed if name.startswith(f"{part}/")):
            if (self.path / name).is_file() and not self._is_changed(name):
                self.reuse(name, kept.setdefault(name, self.path / name))
            else:
                text = "is missing, damaged or changed, so this result no longer uses it"
                self._messenger.tell([Note(name, text, warning=True)])
        return kept

    def new_stage(self, name: str) -> Path:
        """Return where to write a stage. It counts as finished once it is sealed."""
        self.check_free(name)
        self._reused.pop(name, None)
        (self.unfinished / (name + _CHECKSUM)).unlink(missing_ok=True)
        return self.unfinished / name

    def seal(self, name: str) -> None:
        write_text(self.unfinished / (name + _CHECKSUM), sha256(self.unfinished / name))

    def finish(self, record: dict[str, Any]) -> Result:
        """Record a complete run, and return it as it stands before the handover."""
        for name in self._reused:  # an interrupted run may have made it with other settings
            (self.unfinished / name).unlink(missing_ok=True)
        (self.unfinished / REPORT).unlink(missing_ok=True)
        # Fits that are no longer used stay: they are slow to make, and a later run may want them.
        checksums = {n: c for n, c in self._checksums.items() if n.startswith("fits/")}
        for name in record["files"]:
            checksums[name] = self._reused.get(name) or sha256(self.unfinished / name)
        stamped = self._write_record("complete", record | {"checksums": checksums})
        return Result(self.path, stamped, self.unfinished)

    def hand_over(self, result: Result) -> None:
        """Put the finished run in the place of the last, and remove what only that one wrote."""
        files = result.record["files"]
        written = [name for name in (*files, REPORT, RECORD) if (self.unfinished / name).exists()]
        for name in written:
            self.check_free(name)
        edited = [n for n in written if n.startswith(("tables/", "fits/")) and self._is_changed(n)]
        outdated = [
            name
            for name in (*self._listed, *[REPORT] * bool(self._last))
            if name not in (*files, *written)
            and not (name.startswith("fits/") or self._is_input(name) or self._is_changed(name))
        ]
        handover.hand_over(self.path, [*map(self._set_aside, edited), *written], outdated)

    def _set_aside(self, name: str) -> str:
        """Copy a table or a fit that the user may have changed, and return the copy's name."""
        stem, suffix = os.path.splitext(name)
        names = (one.as_posix() + suffix for one in _numbered(Path(f"{stem}-changed")))
        aside = next(one for one in names if not os.path.lexists(self.path / one))
        with writing(self.path / aside):
            shutil.copyfile(self.path / name, self.unfinished / aside)
        text = f"was changed after the last run, so that version is kept as {aside}."
        self._messenger.tell([Note(name, text, warning=True)])
        return aside

    def _write_record(self, status: str, record: dict[str, Any]) -> dict[str, Any]:
        stamp = {"format": FORMAT, "format_version": FORMAT_VERSION, "status": status}
        stamped = stamp | {"origin": origin_of(self._study, self.path)} | record
        text = json.dumps(stamped, indent=2, ensure_ascii=False, allow_nan=False)
        write_text(self.unfinished / RECORD, text + "\n")
        return dict(json.loads(text))


def _numbered(path: Path) -> Iterator[Path]:
    yield path
    yield from (path.with_name(f"{path.name}-{number}") for number in count(2))
