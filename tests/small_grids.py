"""Small studies on simulated heat, for the tests of grids."""

import numpy as np
import pandas as pd

import coralfit

BINS = 100
YEARS = np.arange(2030, 2050)
PAST = pd.DataFrame({"year": range(2022, 2030), "dhw": [0, 1, 6, 0, 0, 2, 5, 0]})


def climate_runs(models="AB", years=YEARS, seed=0):
    rng = np.random.default_rng(seed)
    return pd.concat(
        pd.DataFrame({"scenario": scenario, "model": model, "year": years}).assign(
            dhw=(rng.gamma(2, 1.5, len(years)) + rise * (years - years[0]) + at).round(2)
        )
        for scenario, rise in (("cool", 0), ("hot", 0.4))
        for at, model in enumerate(models)
    )


def one_future(dhw):
    return {"projection": pd.DataFrame({"scenario": "only", "year": YEARS[: len(dhw)], "dhw": dhw})}


def study(uncertain=True, **keys):
    source = {"borrow" if uncertain else "fixed": "published-lizard"}
    model = {"bins": BINS} | keys.pop("model", {})
    return source | {"simulated": True, "draws": 30, "model": model} | keys


def run(out, keys, tables=None, **more):
    tables = {"dhw": PAST, "projection": climate_runs()} if tables is None else tables
    return coralfit.run(keys, out, tables=tables, quiet=True, **more)


def warnings_of(result):
    return " ".join(str(note) for note in result.notes if note.warning)
