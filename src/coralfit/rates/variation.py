"""Rates that differ from year to year, each by a normal effect on its own scale."""

from collections.abc import Mapping

import numpy as np

from coralfit.rates.links import IDENTITY, LOG, LOGIT, Link
from coralfit.support.seeds import generator

OF_COLONIES: dict[str, tuple[str, Link]] = {
    "survival_year_sd": ("survival_b0", IDENTITY),
    "radial_growth_year_sd": ("radial_growth", LOG),
    "loss_year_sd": ("loss_intercept", IDENTITY),
    "growth_year_sd": ("growth_b0", IDENTITY),
    "maturity_year_sd": ("maturity_intercept", IDENTITY),
    "eggs_year_sd": ("eggs_intercept", IDENTITY),
    "polyp_density_year_sd": ("polyp_density", LOG),
    "recruit_size_year_sd": ("recruit_diameter_mean", LOG),
}
"""By the name of its SD: the parameter that a year's effect shifts, and on which scale."""
OF_RECRUITMENT = ("recruit_survival_year_sd", "recruit_count_year_sd")
YEAR_SDS = (*OF_COLONIES, *OF_RECRUITMENT)


def year_effects(name: str, sd: float, years: int, seed: int, draw: int) -> np.ndarray:
    """Return a draw's effects. A longer run has the same first years, as has every scenario."""
    return sd * generator(seed, name, draw).standard_normal(years)


def yearly_parameters(
    p: Mapping[str, float], years: int, seed: int, draw: int
) -> list[dict[str, float]]:
    shifted = {
        parameter: link.shift(p[parameter], year_effects(name, p[name], years, seed, draw))
        for name, (parameter, link) in OF_COLONIES.items()
        if p.get(name, 0) > 0 and not np.isnan(p[parameter])
    }
    return [{**p, **{n: float(v[year]) for n, v in shifted.items()}} for year in range(years)]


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
