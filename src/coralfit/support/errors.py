"""The one error that a user's mistake raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake in a file, a study or an argument. The message names the place and the remedy."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `choices`, or else lists them."""
    known = list(choices)
    by_lower = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(word.lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    shown = ", ".join(known[:30]) + (", ..." if len(known) > 30 else "")
    return f"Choose from: {shown}."
