"""Notes and progress bars, on stderr."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from coralfit.core.notes import Note

Advance = Callable[[float], None]


def unseen(steps: float) -> None:
    """Stand in for a progress bar."""


class Messenger:
    """Tells the user what is going on, and keeps the notes for the report.

    `quiet` hides progress and plain notes. Warnings show unless it is `silent`.
    """

    def __init__(self, quiet: bool = False, silent: bool = False) -> None:
        self.quiet, self.silent = quiet or silent, silent
        self.notes: list[Note] = []
        self._taxon, self._taxa_of = "", dict[Note, list[str]]()

    def of_taxon(self, taxon: str) -> "Messenger":
        """Return one that adds to the same notes, and names this taxon in them."""
        own = copy(self)
        own._taxon = taxon
        return own

    def say(self, text: str) -> None:
        if not self.quiet:
            print(text, file=sys.stderr)

    def tell(self, notes: Iterable[Note]) -> None:
        for note in notes:
            taxa = self._taxa_of.setdefault(note, [])
            if self._taxon in taxa or "" in taxa:
                continue
            taxa.append(self._taxon)
            if len(taxa) == 1:
                self.notes.append(note)
            # A note on several taxa is kept once, with all their names.
            named = replace(note, taxon=", ".join(taxa) if self._taxon else "")
            self.notes[list(self._taxa_of).index(note)] = named
            if (note.warning and not self.silent) or not (self.quiet or taxa[1:]):
                print(replace(note, taxon=self._taxon), file=sys.stderr)

    @contextmanager
    def task(self, title: str, total: float) -> Iterator[Advance]:
        """Show a bar on a terminal while the block runs, and leave one line when it is done."""
        title += f", for {self._taxon}" * bool(self._taxon)
        console = Console(stderr=True, force_jupyter=False)
        progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("gone,"),
            TimeRemainingColumn(),
            TextColumn("left"),
            speed_estimate_period=math.inf,  # one step may take minutes
            console=console,
            transient=True,
            redirect_stdout=False,
            disable=self.quiet or not console.is_terminal,
        )
        started = time.perf_counter()
        with progress:
            bar = progress.add_task(title, total=total)
            progress.advance(bar, 0)  # so that the first step already gives a speed
            yield lambda steps: progress.advance(bar, steps)
        self.say(f"done: {title} ({time.perf_counter() - started:.1f} s)")
