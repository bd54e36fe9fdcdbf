"""What the user is told about choices made on their behalf."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    """One message. Warnings head the report; other notes are listed at its end."""

    source: str
    text: str
    warning: bool = False

    def __str__(self) -> str:
        return f"{'warning' if self.warning else 'note'}: {self.source}: {self.text}"


def count(number: int, noun: str, plural: str | None = None) -> str:
    """Return '1 row' or '2 rows'."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def spans(numbers: Iterable[int], most: int = 12) -> str:
    """Return whole numbers as ranges, such as '2-5, 9', cut after `most` ranges."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    text = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs[:most])
    hidden = sum(b - a + 1 for a, b in runs[most:])
    return f"{text} and {hidden:,} more" if hidden else text
