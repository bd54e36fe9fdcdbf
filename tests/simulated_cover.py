"""Simulated monitoring of reefs whose noise, covariates and ceilings are known."""

import numpy as np
import pandas as pd
from helpers import engine_run, published

BIOLOGY = {"settlement": 0.002, "tolerance_mean": 2.6}
NOISE = {
    "process_sd": 0.1,
    "shock_chance": 0.1,
    "shock_loss": 0.7,
    "disturbance_cv": 0.3,
    "survey_error": 0.02,
    "cover_ceiling": 0.8,
    "ceiling_sd": 0.3,
    "storms_effect": 0.4,
    "storms_risk": 0.3,
}
BINS, BURN_IN = 100, 10


def monitored_reefs(reefs, seasons, seed=1, surveyed=0.7):
    """Return tables of cover, heat and storms. The storms of the last two seasons are unknown."""
    rng, years, total = np.random.default_rng(seed), 1990 + np.arange(seasons), BURN_IN + seasons
    hours = rng.exponential(6, (reefs, total)) * (rng.random((reefs, total)) < 0.25)
    known = hours[:, BURN_IN:-2]
    stress = np.log1p(4 * hours / known[known > 0].mean()) / np.log(5)
    rows = []
    for reef in range(reefs):
        dhw = np.append(np.zeros(BURN_IN), rng.gamma(1, 2, seasons).round(2))
        calm = (1 - NOISE["shock_chance"]) * np.exp(-NOISE["storms_risk"] * stress[reef])
        loss = rng.normal(0, NOISE["process_sd"], total)
        loss += (rng.random(total) > calm) * rng.exponential(NOISE["shock_loss"], total)
        loss += (
            NOISE["storms_effect"] * stress[reef] * rng.normal(1, NOISE["disturbance_cv"], total)
        )
        cover = engine_run(published(**BIOLOGY), dhw, BINS, np.exp(-loss)).adult_cover.values
        ceiling = NOISE["cover_ceiling"] * rng.lognormal(0, NOISE["ceiling_sd"])
        seen = np.clip(rng.normal(np.sqrt(ceiling * cover), NOISE["survey_error"]), 0, 1) ** 2
        own = {"cover_fraction": seen, "dhw": dhw, "storms": hours[reef]}
        labels = {"reef": f"simulated {reef:02}", "year": years, "ceiling": ceiling}
        rows.append(pd.DataFrame(labels | {name: v[BURN_IN:] for name, v in own.items()}))
    table = pd.concat(rows, ignore_index=True)
    return {
        "cover": table.loc[rng.random(len(table)) < surveyed, ["reef", "year", "cover_fraction"]],
        "dhw": table[["reef", "year", "dhw"]],
        "disturbance": table.loc[table.year < years[-2], ["reef", "year", "storms"]],
    }, table.groupby("reef").ceiling.first()


def study(**calibration):
    return {
        "fixed": "published-lizard",
        "simulated": True,
        "draws": 300,
        "model": {"bins": BINS},
        "disturbance": {"name": "storms"},
        "parameters": {
            "settlement": {"distribution": "loguniform", "lower": 1e-4, "upper": 0.1},
            "tolerance_mean": {"distribution": "uniform", "lower": 1, "upper": 5},
        },
        "calibration": calibration,
    }
