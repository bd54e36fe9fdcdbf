"""Simulated monitoring of reefs whose noise, covariates and ceilings are known."""

import numpy as np
import pandas as pd
from helpers import engine_run, published
from scipy import special

BIOLOGY = {"settlement": 0.002, "tolerance_mean": 2.6, "mortality_factor": 1.0}
NOISE = {
    "process_sd": 0.1,
    "shock_chance": 0.1,
    "shock_loss": 0.7,
    "disturbance_cv": 0.3,
    "survey_error": 0.02,
    "cover_ceiling": 0.7,
    "ceiling_sd": 0.3,
    "shared_noise": 0.6,
    "noise_range_km": 100.0,
    "storms_effect": 0.4,
    "storms_risk": 0.3,
}
BINS, BURN_IN = 100, 10
KM_APART, _KM_IN_A_DEGREE = 20, 111.195


def sharing(km, p):
    """Return the correlation of the noise at reefs that lie so far along a line."""
    near = np.exp(-np.abs(km[:, None] - km) / p["noise_range_km"])
    return p["shared_noise"] * near + (1 - p["shared_noise"]) * np.eye(len(km))


def losses(p, stress, normals):
    """Return the falls in ln cover. `normals` give the noise, and a shock's luck and size."""
    noise, luck, size = normals
    calm = (1 - p["shock_chance"]) * np.exp(-p["storms_risk"] * stress)
    mean = p["storms_effect"] * stress
    shock = (special.ndtr(luck) > calm) * -np.log(special.ndtr(-size)) * p["shock_loss"]
    return mean + np.hypot(p["process_sd"], p["disturbance_cv"] * mean) * noise + shock


def monitored_reefs(reefs, seasons, seed=1, surveyed=0.7):
    """Return tables of cover, heat and storms. The storms of the last two seasons are unknown."""
    rng, years, total = np.random.default_rng(seed), 1990 + np.arange(seasons), BURN_IN + seasons
    hours = rng.exponential(6, (reefs, total)) * (rng.random((reefs, total)) < 0.25)
    known, km = hours[:, BURN_IN:-2], KM_APART * np.arange(reefs)
    stress = np.log1p(4 * hours / known[known > 0].mean()) / np.log(5)
    normals = np.linalg.cholesky(sharing(km, NOISE)) @ rng.standard_normal((3, reefs, total))
    rows = []
    for reef, loss in enumerate(losses(NOISE, stress, normals)):
        dhw = np.append(np.zeros(BURN_IN), rng.gamma(1, 2, seasons).round(2))
        cover = engine_run(published(**BIOLOGY), dhw, BINS, np.exp(-loss)).adult_cover.values
        ceiling = min(NOISE["cover_ceiling"] * rng.lognormal(0, NOISE["ceiling_sd"]), 1)
        seen = np.clip(rng.normal(np.sqrt(ceiling * cover), NOISE["survey_error"]), 0, 1) ** 2
        own = {"cover_fraction": seen, "dhw": dhw, "storms": hours[reef]}
        labels = {"reef": f"simulated {reef:02}", "year": years, "ceiling": ceiling}
        labels |= {"latitude": 0.0, "longitude": km[reef] / _KM_IN_A_DEGREE}
        rows.append(pd.DataFrame(labels | {name: v[BURN_IN:] for name, v in own.items()}))
    table = pd.concat(rows, ignore_index=True)
    columns = ["reef", "year", "cover_fraction", *["latitude", "longitude"] * (reefs > 1)]
    return {
        "cover": table.loc[rng.random(len(table)) < surveyed, columns],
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
