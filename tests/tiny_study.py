"""The smallest studies that have any of the features, on simulated tables."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import special, stats
from test_physiology import seasons

import coralfit

SST = seasons(12).rename_axis("date").rename("sst_c").reset_index()
WARMING = pd.DataFrame({"scenario": ["cool", "hot"], "period": 2020, "warming": [0.2, 1.0]})
THRESHOLDS = {"t_low": 21.0, "t_high": 29.6}
STORMS = {"scenarios": False, "omega": [4.4, 3.8, 3.1, 2.6]}
OCEAN = pd.DataFrame(
    {"scenario": ["", "cool", "hot"], "year": [2005, 2050, 2050], "co2": [380, 420, 700]}
)
SURVEYED = {"east": 0.3, "west": 0.08}
REEFS = ["east", "north", "west"]

_BASE = {"borrow": "published-lizard", "simulated": True, "latitude": -16, "draws": 4}
_BASE |= {"model": {"bins": 30, "burn_in": 2}, "sst": {"mmm": 28.5}}
_BASE |= {"calibration": {"enabled": False, "validate_skill": False}}
_DAILY = {"t_low": 21.0, "t_high": {"distribution": "normal", "mean": 29.6, "sd": 0.1}}
_PLAN = {
    "outplants": {"number": 1, "area_m2": 1, "diameter_cm": 10, "years": [2014]},
    "larvae": {"number": 1e4, "area_m2": 1, "years": [2015]},
    "shading": {"share": 0.5, "period": [2013, 2020]},
}
_SHADE = {"cost": 1, "shading": _PLAN["shading"]}
FEATURES = {
    "calibration": {"calibration.enabled": True},
    "surveyed reefs": {},
    "all reefs": {"projection.all_reefs": True},
    "storms": {"storms": STORMS},
    "daily growth": {"physiology.parameters": _DAILY, "physiology.scales_growth": True},
    "daily deaths": {"physiology.parameters": _DAILY, "physiology.mortality": "daily"},
    "year effects": {"parameters.survival_year_sd": 0.5},
    "grid": {"grid.vary.evolution": [True, False], "grid.size_years": [2016]},
    "restoration": {"restoration.plan": _PLAN},
    "uncertainty": {"uncertainty.samples": 20},
    "community": {"taxa": {"fast": {}, "slow": {"borrow": "published-orpheus"}}},
    "connected": {},
    "own rates": {},
    "allocation": {"allocation": {"budget": 2, "actions": {"shade": _SHADE}}},
}


def surveys(reefs):
    years = np.arange(2003, 2012)
    return pd.concat(
        pd.DataFrame({"reef": reef, "year": years, "cover_fraction": SURVEYED[reef]})
        for reef in reefs
    )


@cache
def _own_rates():
    functions = {
        "survival": lambda x, p: special.expit(p["a"] + np.tanh(x + 5)),
        "growth": lambda y, x, p: stats.norm.pdf(y, 0.8 * x - 0.3 * p["a"], 0.4),
        "fecundity": lambda x, p: 2e6 * p["a"] * np.exp(x) * (x > -5),
    }
    return [coralfit.OwnRate(*rate, {"a": [1.2, 1.5, 1.9]}) for rate in functions.items()]


def with_features(*features):
    """Return the arguments of `coralfit.run` or `coralfit.check`."""
    keys = {key: value for name in features for key, value in FEATURES[name].items()}
    if {"community", "restoration"} <= set(features):
        stock = {"outplants": {"taxon": "slow"}, "larvae": {"taxon": "fast"}}
        keys["restoration.plan"] = {name: one | stock.get(name, {}) for name, one in _PLAN.items()}
    if "allocation" in features and "connected" not in features:
        keys["allocation"] = keys["allocation"] | {"reef_area_m2": 100}
    if "daily deaths" in features:
        keys.setdefault("physiology.scales_growth", False)
    tables = {"sst": SST, "warming": WARMING} | ({"ocean": OCEAN} if "storms" in features else {})
    if "all reefs" in features:
        cells = pd.MultiIndex.from_product(
            [REEFS, ["cool", "hot"], range(2013, 2021)], names=["reef", "scenario", "year"]
        )
        runs = cells.to_frame(index=False)
        heat = np.random.default_rng(1).gamma(2, 1, len(runs)) + 3 * (runs.scenario == "hot")
        tables["projection"] = runs.assign(dhw=heat)
        del tables["warming"]
    if {"calibration", "surveyed reefs"} & set(features):
        tables["cover"] = surveys(SURVEYED if "surveyed reefs" in features else ["east"])
    if "connected" in features:
        tables["reefs"] = pd.DataFrame({"reef": REEFS, "area_km2": [1, 3, 2]})
        links = {"source": [*REEFS, "north", "north"], "sink": [*REEFS, "east", "west"]}
        tables["connectivity"] = pd.DataFrame(links).assign(share=[0.02, 0.1, 0.01, 0.3, 0.2])
    fits = _own_rates() if "own rates" in features else []
    return {"study": _BASE, "overrides": keys, "tables": tables, "fits": fits, "quiet": True}
