"""What the user is told about choices made on their behalf."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

NEW_LINE = "\n  "
"""Within a message."""
PARAGRAPH = 2 * NEW_LINE
"""It parts the problems within one message."""
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Note:
    """One message. The report has a warning beside its subject, and other notes at its end."""

    source: str
    text: str
    warning: bool = False
    taxon: str = ""
    """The taxa of a community that it is about."""

    @property
    def subject(self) -> str:
        return f"{self.source} ({self.taxon})" if self.taxon else self.source

    @property
    def words(self) -> str:
        return f"{self.subject}: {self.text}"

    @property
    def is_failure(self) -> bool:
        """Whether it tells of a fit or a calibration that did not converge."""
        return self.text.startswith(("FAILED", "did NOT converge"))

    def __str__(self) -> str:
        return printable(f"{'warning' if self.warning else 'note'}: {self.words}")


def failures_among(notes: Iterable[Note]) -> list[str]:
    """Return the fits and calibrations that these notes say have failed."""
    return list(dict.fromkeys(note.source for note in notes if note.is_failure))


def count(number: int, noun: str, plural: str | None = None) -> str:
    """Return '1 row' or '2 rows'."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def spans(numbers: Iterable[int], most: int = 30) -> str:
    """Return whole numbers as ranges, such as '2-5, 9', cut after `most` ranges."""
    ranges: list[list[int]] = []
    for number in sorted(set(map(int, numbers))):
        if not ranges or number > ranges[-1][-1] + 1:
            ranges.append([])
        ranges[-1].append(number)
    text = ", ".join(f"{r[0]}-{r[-1]}" if len(r) > 1 else str(r[0]) for r in ranges[:most])
    return f"{text} and {sum(map(len, ranges[most:])):,} more" if len(ranges) > most else text


def listed(names: Iterable[object], most: int = 12) -> str:
    """Return quoted names, cut after `most`."""
    every = list(names)
    text = ", ".join(f"'{str(name)[:60]}'" for name in every[:most])
    return f"{text} and {len(every) - most:,} more" if len(every) > most else text


def joined(names: list[str]) -> str:
    """Return 'a, b and c'."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def printable(text: str) -> str:
    """Return text without the control characters that a terminal would obey."""
    return NEW_LINE.join(_CONTROLS.sub(" ", line) for line in text.split(NEW_LINE))
