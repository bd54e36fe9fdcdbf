"""Bringing a study of an earlier format up to date."""

from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np

from coralfit.core.bounds import NON_NEGATIVE
from coralfit.core.distributions import is_number, parse_distribution
from coralfit.core.errors import InputError
from coralfit.core.notes import Note

_CEILINGS = ("parameters", "calibration.priors")


def upgraded(study: dict[str, Any], stored: bool = False) -> tuple[dict[str, Any], list[Note]]:
    """Return a study's keys with the meaning that they had, and a note on each change.

    A study that is `stored` and states no format may be of the first.
    """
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
    if keys.get("format", 1 if stored else None) in (1, 2):
        notes += _freeze_stock(keys)
    return keys, notes


def _freeze_stock(keys: dict[str, Any]) -> list[Note]:
    """Before format 3, a gain in tolerance was over the parents of a plan's first year."""
    notes = []
    for name, plan in _section(keys, "restoration").items():
        for kind in ("outplants", "larvae"):
            stock = _section(plan, kind)
            if stock.get("tolerance_gain") and "parents" not in stock:
                stock["parents"] = "first year"
                text = (
                    "keeps its old meaning: a gain over the wild parents of the plan's first year, "
                    "whose offspring may overtake the stock. For a gain over each year's parents, "
                    'add parents = "each year", or write format = 3.'
                )
                notes.append(Note(f"restoration.{name}.{kind}.tolerance_gain", text, warning=True))
    return notes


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
