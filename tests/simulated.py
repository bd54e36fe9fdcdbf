"""Simulated tables with known truths, written apart from the models' own formulas."""

import numpy as np
import pandas as pd
from scipy.special import expit

SURVIVAL = {"survival_b0": 3.0, "survival_b1": 0.5}
LOSS = {"radial_growth": 0.03, "loss_intercept": -2.5, "loss_slope": -0.3, "loss_sd": 1.0}
NORMAL = {"growth_b0": -0.3, "growth_b1": 0.88, "growth_sd": 0.3}
HEAT = {"heat_intercept": 0.3, "heat_slope": 0.2}


def colonies(rows=400, seed=1, years=1.0, shift=0.0, radial_slope=0.0, noise=0.05, **columns):
    """`shift` is added to the logit of survival."""
    rng = np.random.default_rng(seed)
    x = rng.normal(-4, 1, rows)
    alive = rng.random(rows) < expit(3 + 0.5 * x + shift) ** years
    radius = np.sqrt(np.exp(x) / np.pi) + 0.03 * np.exp(radial_slope * (x + 4))
    kept = 1 - expit(rng.normal(-2.5 - 0.3 * x, 1.0))
    later = np.pi * radius**2 * kept * rng.lognormal(0, noise, rows)
    sizes = {"area_m2": np.exp(x), "next_area_m2": np.where(alive, later, np.nan)}
    table = pd.DataFrame({"colony": np.arange(rows), "start": 2010, "years": years, **sizes})
    return table.assign(survived=alive.astype(int), **columns)


def with_normal_growth(table, sd_slope=0.0, shift=0.0, seed=2):
    x = np.log(table.area_m2)
    step = np.random.default_rng(seed).normal(shift, 0.3 * np.exp(sd_slope * (x + 4)))
    return table.assign(next_area_m2=np.exp(-0.3 + 0.88 * x + step).where(table.survived == 1))


def heated(table, by_size=0.0, seed=3):
    """Kill the colonies whose own threshold is under their DHW."""
    rng = np.random.default_rng(seed)
    dhw = rng.choice([0.0, 1, 4, 7, 10], len(table))
    slope = 0.2 * np.exp(by_size * (np.log(table.area_m2) + 4))
    alive = (table.survived == 1) & (dhw < (0.3 + rng.exponential(size=len(table))) / slope)
    return table.assign(dhw=dhw, survived=alive * 1, next_area_m2=table.next_area_m2.where(alive))


def cover_changes(rows=60):
    rng = np.random.default_rng(1)
    dhw = rng.uniform(0, 10, rows)
    change = 100 * np.expm1(rng.normal(0.3 - 0.2 * dhw, 0.25))
    return pd.DataFrame({"DHW": dhw, "cover change (%)": change})


def tiles(rows=80):
    """Ricker survival of 0.6, with crowding 0.0003 and a concentration of 15."""
    rng = np.random.default_rng(1)
    settlers = rng.integers(2, 90, rows)
    mean = 0.6 * np.exp(-0.0003 * settlers / 0.01)
    survivors = rng.binomial(settlers, rng.beta(15 * mean, 15 * (1 - mean)))
    return pd.DataFrame({"area_m2": 0.01, "settlers": settlers, "survivors": survivors})


def plots(form, rows=60):
    """Recruits of 4 a year per m² of parent, or 0.5 per m² of free reef, with a shape of 3."""
    rng = np.random.default_rng(1)
    parents, years = rng.uniform(1, 8, rows), rng.choice([1, 2], rows)
    mean = (4 * parents if form == "closed" else 0.5 * 10) * years * (1 - parents / 10)
    counts = rng.poisson(rng.gamma(3, mean / 3))
    areas = {"plot_area_m2": 10, "parent_area_m2": parents}
    places = {"site": np.arange(rows), "plot": "A", "start": 2010, "years": years}
    return pd.DataFrame({**places, **areas, "recruits": counts})


def diameters(rows=300):
    """Normal with a mean of 2 cm and an SD of 1.5, cut at 0."""
    values = np.random.default_rng(1).normal(2, 1.5, 2 * rows)
    return pd.DataFrame({"diameter_cm": values[values > 0][:rows]})


def assert_recovers(fit, truth, sds=3):
    """Each truth is near its posterior, which is much narrower than its prior."""
    assert fit.diagnostics.passed, fit.diagnostics.problems
    for name, value in truth.items():
        draws = fit.draws(name)
        assert abs(draws.mean() - value) < sds * draws.std(), name
        if "prior" in fit.datatree:
            lower, upper = np.quantile(fit.datatree["prior"][name], [0.16, 0.84])
            assert draws.std() < 0.3 * (upper - lower), name


def said(source, text):
    return [note for note in source.notes if text in note.text]
