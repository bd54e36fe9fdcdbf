"""Future heat: one climate run for each draw."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.support.errors import InputError
from coralfit.support.seeds import generator

_GOLDEN_STEP = (math.sqrt(5) - 1) / 2


def pick_scenarios(runs: pd.DataFrame, wanted: str | Sequence[str] | None) -> pd.DataFrame:
    """Return the runs of the wanted scenarios, however spelt, or else of all, coolest first."""
    known = list(runs.groupby("scenario").dhw.mean().sort_values(kind="stable").index)
    if isinstance(wanted, str):
        wanted = [wanted] if wanted in known else wanted.split(",")
    if wanted is not None and not wanted:
        raise InputError("projection.scenarios: is empty. Name a scenario, or remove the key.")
    by_letters = {_letters(name): name for name in known}
    chosen = []
    for name in wanted or known:
        if name not in known and _letters(name) not in by_letters:
            raise InputError(
                f"projection.scenarios: the table has no '{name}'. Choose from: {', '.join(known)}."
            )
        chosen.append(name if name in known else by_letters[_letters(name)])
    return pd.concat([runs[runs.scenario == name] for name in dict.fromkeys(chosen)])


def heat_by_draw(runs: pd.DataFrame, years: np.ndarray, draws: int, seed: int) -> xr.Dataset:
    """Return `dhw` by scenario, draw and year, and the `climate_run` that each draw follows.

    Climate models weigh the same however many runs they have. Steps of the golden ratio spread any
    number of draws evenly over them, and give a draw the same model in scenarios that share models.
    """
    place = (generator(seed, "climate run").random() + _GOLDEN_STEP * np.arange(draws)) % 1
    heat, labels = [], []
    for _, scenario in runs.groupby("scenario", sort=False):
        series = scenario.pivot(index=["model", "run"], columns="year", values="dhw")
        weights = 1 / series.groupby("model")[years[0]].transform("size").to_numpy()
        chosen = np.searchsorted(np.cumsum(weights)[:-1], place * weights.sum(), side="right")
        heat.append(series[years].to_numpy(float)[chosen])
        labels.append(np.array([f"{model}/{run}" for model, run in series.index])[chosen])
    return xr.Dataset(
        {
            "dhw": (("scenario", "draw", "year"), np.array(heat)),
            "climate_run": (("scenario", "draw"), np.array(labels)),
        },
        {"scenario": runs.scenario.unique().tolist(), "draw": np.arange(draws), "year": years},
    )


def overlap(runs: pd.DataFrame, observed: pd.DataFrame, years: int = 10) -> dict[str, float] | None:
    """Return mean DHW, observed and in the climate runs, over the last years that both cover."""
    shared = sorted(set(runs.year) & set(observed.year))[-years:]
    if not shared:
        return None
    return {
        "first": int(shared[0]),
        "last": int(shared[-1]),
        "observed": float(observed.dhw[observed.year.isin(shared)].mean()),
        "modelled": float(runs[runs.year.isin(shared)].groupby("model").dhw.mean().mean()),
    }


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
