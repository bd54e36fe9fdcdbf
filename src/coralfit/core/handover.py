"""Putting a new result in the place of the last, so that a kill at any moment leaves one whole.

A run writes under UNFINISHED. One rename to FINISHED makes that the folder's result. Its files are
then moved into place, and whoever next opens the folder completes a move that was cut short.
"""

import json
import os
import shutil
from collections.abc import Collection
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from coralfit.core.files import write_text, writing

RECORD = "run.json"
UNFINISHED, FINISHED = ".coralfit/unfinished", ".coralfit/finished"
_MOVES = "moves.json"


def lock_of(folder: Path) -> BaseFileLock:
    return FileLock(folder / ".coralfit" / "lock")


def hand_over(folder: Path, written: Collection[str], outdated: Collection[str]) -> None:
    """Make the files `written` under UNFINISHED the result. The caller holds the lock."""
    unfinished = folder / UNFINISHED
    names = sorted(written, key=lambda name: name == RECORD)
    write_text(unfinished / _MOVES, json.dumps({"written": names, "outdated": list(outdated)}))
    with writing(folder):
        for name in (*names, _MOVES):
            with (unfinished / name).open("r+b") as file:
                os.fsync(file.fileno())  # or a power cut could leave the new names empty
        unfinished.rename(folder / FINISHED)
    move_into_place(folder)


def move_into_place(folder: Path) -> None:
    """Complete a handover, from wherever it got to. The caller holds the lock."""
    finished = folder / FINISHED
    if not finished.exists():
        return
    if (finished / RECORD).exists():
        moves = json.loads((finished / _MOVES).read_text(encoding="utf-8"))
        for name in filter(is_inside, moves["outdated"]):
            with writing(folder / name):
                (folder / name).unlink(missing_ok=True)
        for name in filter(is_inside, moves["written"]):
            if (finished / name).exists():
                with writing(folder / name):
                    (folder / name).parent.mkdir(exist_ok=True)
                    shutil.move(finished / name, folder / name)
    with writing(finished):
        shutil.rmtree(finished)


def settle(folder: Path) -> None:
    """Wait for a handover that is under way, or complete one that was cut short."""
    while os.path.exists(folder / FINISHED / RECORD):
        with writing(folder):
            try:
                with lock_of(folder).acquire(timeout=0.1):
                    move_into_place(folder)
            except Timeout:
                continue


def is_inside(name: str) -> bool:
    """Return whether a listed file lies in the folder, which may have come from someone else."""
    return not Path(name).anchor and ".." not in Path(name).parts
