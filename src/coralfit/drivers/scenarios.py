"""Choosing scenarios, and comparing climate runs with the observed record."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError

_YEARS_COMPARED = 10


def pick_scenarios(
    runs: pd.DataFrame, wanted: str | Sequence[str] | None, heat: str = "dhw"
) -> pd.DataFrame:
    """Return the rows of the wanted scenarios, however spelt, or else of all, coolest first."""
    known = list(runs.groupby("scenario")[heat].mean().sort_values(kind="stable").index)
    if isinstance(wanted, str):
        wanted = [wanted] if wanted in known else wanted.split(",")
    if wanted is not None and not wanted:
        raise InputError("projection.scenarios: is empty. Name a scenario, or remove the key.")
    chosen = [scenario_among(known, name, "projection.scenarios") for name in wanted or known]
    return pd.concat([runs[runs.scenario == name] for name in dict.fromkeys(chosen)])


def scenario_among(known: Sequence[str], name: str, key: str) -> str:
    alike = (other for other in known if _letters(other) == _letters(name))
    if (match := name if name in known else next(alike, None)) is None:
        raise InputError(f"{key}: the table has no '{name}'. Choose from: {', '.join(known)}.")
    return match


def overlap(runs: pd.DataFrame, years: np.ndarray, observed: np.ndarray) -> dict[str, float] | None:
    """Return mean DHW, `observed` in `years` and in the runs, over the last years of both."""
    shared = sorted(set(runs.year) & set(years))[-_YEARS_COMPARED:]
    if not shared:
        return None
    return {
        "first": int(shared[0]),
        "last": int(shared[-1]),
        "observed": float(observed[np.isin(years, shared)].mean()),
        "modelled": float(runs[runs.year.isin(shared)].groupby("model").dhw.mean().mean()),
    }


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
