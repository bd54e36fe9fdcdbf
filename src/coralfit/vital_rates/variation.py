"""Rates that differ from year to year, each by a normal effect on its own scale."""

import math
from collections.abc import Mapping

import numpy as np

from coralfit.core.bounds import LOGIT
from coralfit.core.seeds import generator
from coralfit.vital_rates.parameters import SHIFTED

YEAR_SDS = tuple(SHIFTED)
OF_RECRUITMENT = ("recruit_survival_year_sd", "recruit_count_year_sd")
OF_COLONIES = {name: shifts for name, shifts in SHIFTED.items() if name not in OF_RECRUITMENT}
"""The effects that change a year's kernel."""


def mean_factor(p: Mapping[str, float], *names: str) -> float:
    """Return what effects on a log scale, named by their SDs, multiply a rate by on average."""
    return math.exp(sum(p[name] ** 2 / 2 for name in names if p.get(name, 0) > 0))


def year_effects(name: str, sd: float, years: int, seed: int, draw: int) -> np.ndarray:
    """Return a draw's effects. A longer run has the same first years, as has every scenario."""
    return sd * generator(seed, name, draw).standard_normal(years)


def shifted(p: Mapping[str, float], effects: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return each year's value of the parameters that these effects, named by their SDs, shift."""
    return {
        parameter: link.shift(p[parameter], effects[name])
        for name, (parameter, link) in SHIFTED.items()
        if name in effects and not np.isnan(p[parameter])
    }


def by_year(
    p: Mapping[str, float], changes: Mapping[str, np.ndarray], years: int
) -> list[dict[str, float]]:
    return [{**p, **{n: float(v[year]) for n, v in changes.items()}} for year in range(years)]


def yearly_parameters(
    p: Mapping[str, float], years: int, seed: int, draw: int
) -> list[dict[str, float]]:
    varying = (name for name in OF_COLONIES if p.get(name, 0) > 0)
    effects = {name: year_effects(name, p[name], years, seed, draw) for name in varying}
    return by_year(p, shifted(p, effects), years)


def recruit_factors(
    draws: Mapping[str, np.ndarray], years: int, seed: int, numbers: np.ndarray
) -> np.ndarray | None:
    """Return what multiplies each draw's surviving settlers in each year, if anything does."""
    name = next((name for name in OF_RECRUITMENT if name in draws), None)
    if name is None:
        return None
    each = zip(draws[name], numbers.tolist(), strict=True)
    effects = np.array([year_effects(name, sd, years, seed, number) for sd, number in each])
    if name == "recruit_count_year_sd":
        return np.exp(effects)
    survival = np.maximum(draws["recruit_survival"][:, None], 1e-300)
    return np.asarray(LOGIT.shift(survival, effects) / survival)
