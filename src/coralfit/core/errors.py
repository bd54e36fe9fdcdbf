"""The one error that a user's mistake raises."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake in a file, a study or an argument. The message names the place and the remedy.

    `problems` holds that message, and then any other mistakes that were found with it.
    """

    def __init__(self, message: str, others: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.problems = list(dict.fromkeys([message, *others]))


class Problems:
    """Mistakes found so far, kept so that the user can mend them all in one go."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, *messages: str) -> None:
        self.found += [message for message in messages if message not in self.found]

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(*error.problems)

    def stop_if_any(self) -> None:
        if self.found:
            raise InputError(self.found[0], self.found[1:])


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `choices`, or else lists them."""
    known = list(choices)
    by_lower = {choice.lower(): choice for choice in known[:5000]}
    nearest = get_close_matches(word.lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    shown = ", ".join(known[:30]) + (", ..." if len(known) > 30 else "")
    return f"Choose from: {shown}."
