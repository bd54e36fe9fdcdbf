"""Notes and progress bars, on stderr."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from coralfit.core.notes import Note

Advance = Callable[[float], None]


class Messenger:
    """Tells the user what is going on, and keeps the notes for the report.

    `quiet` hides progress and plain notes. Warnings show unless it is `silent`.
    """

    def __init__(self, quiet: bool = False, silent: bool = False) -> None:
        self.quiet, self.silent = quiet or silent, silent
        self.notes: list[Note] = []

    def say(self, text: str) -> None:
        if not self.quiet:
            print(text, file=sys.stderr)

    def tell(self, notes: Iterable[Note]) -> None:
        for note in notes:
            if note in self.notes:
                continue
            self.notes.append(note)
            if (note.warning and not self.silent) or not self.quiet:
                print(note, file=sys.stderr)

    @contextmanager
    def task(self, title: str, total: int | None = None) -> Iterator[Advance]:
        """Show a bar on a terminal while the block runs, and leave one line when it is done."""
        console = Console(stderr=True, force_jupyter=False)
        progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=console,
            transient=True,
            redirect_stdout=False,
            disable=self.quiet or not console.is_terminal,
        )
        started = time.perf_counter()
        with progress:
            bar = progress.add_task(title, total=total)
            yield lambda steps: progress.advance(bar, steps)
        self.say(f"done: {title} ({time.perf_counter() - started:.1f} s)")
