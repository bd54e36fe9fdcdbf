"""Bringing a study of format 1 to format 2."""

from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np

from coralfit.core.bounds import NON_NEGATIVE
from coralfit.core.distributions import is_number, parse_distribution
from coralfit.core.errors import InputError
from coralfit.core.notes import Note

_CEILINGS = ("parameters", "calibration.priors")


def upgraded(study: dict[str, Any]) -> tuple[dict[str, Any], list[Note]]:
    """Return a study's keys without those that have lost their meaning, and a note on each."""
    keys, notes = deepcopy(study), []
    # Whatever the format, since --set may add it to a newer study.
    if _section(keys, "calibration").pop("vital_draws", None) is not None:
        text = "is no longer used, since every draw now has its own vital rates. Remove it."
        notes.append(Note("calibration.vital_draws", text))
    for name in _CEILINGS if keys.get("format", 1) == 1 else ():
        if _middle((section := _section(keys, name)).get("cover_ceiling")) > 1:
            del section["cover_ceiling"]
            text = (
                "is above 1, and so was left out. A ceiling is now a share of the bottom, and a "
                "calibration lowers mortality_factor where the vital rates cannot hold the cover "
                "seen. Remove the key."
            )
            notes.append(Note(f"{name}.cover_ceiling", text, warning=True))
    return keys, notes


def _section(keys: Any, dotted: str) -> dict[str, Any]:
    for part in dotted.split("."):
        keys = keys.get(part) if isinstance(keys, dict) else None
    return keys if isinstance(keys, dict) else {}


def _middle(entry: Any) -> float:
    """Return a number, or the median of a distribution. What is neither is refused later."""
    if isinstance(entry, dict):
        with suppress(InputError):
            return float(parse_distribution(entry, NON_NEGATIVE, "").quantile(np.array(0.5)))
    return float(entry) if is_number(entry) else 0.0
