"""A reef simulated colony by colony: the slow, literal check on the cohort engine."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from coralfit.core.size import (
    PUBLISHED_FIRST_SIZES,
    PUBLISHED_RANGE,
    diameter_cm,
    size_of_diameter,
)
from coralfit.vital_rates.fecundity import eggs_per_colony
from coralfit.vital_rates.growth import formula as growth
from coralfit.vital_rates.recruitment import BEVERTON_HOLT, settler_survival
from coralfit.vital_rates.survival import yearly_survival
from coralfit.vital_rates.tolerance import heat_threshold

Parameters = Mapping[str, float]

_SIZES = np.array([PUBLISHED_RANGE.lower, PUBLISHED_RANGE.upper])


def survives(x: np.ndarray, p: Parameters, rng: np.random.Generator) -> np.ndarray:
    return rng.random(len(x)) < yearly_survival(x, p, PUBLISHED_RANGE)


def grown(x: np.ndarray, p: Parameters, rng: np.random.Generator) -> np.ndarray:
    logit = rng.normal(growth.mean_loss_logit(x, p), p["loss_sd"])
    return growth.next_size(growth.max_size(x, p["radial_growth"]), logit)


def simulate_reef(
    p: Parameters, dhw: Sequence[float], reef_m2: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Return adult_cover, total_cover and mean_genotype for each year, with constant variance."""
    genetic_sd = np.sqrt(p["heritability"] * p["tolerance_variance"])
    environmental_sd = np.sqrt((1 - p["heritability"]) * p["tolerance_variance"])

    def born(x: np.ndarray, parent_mean: float) -> pd.DataFrame:
        genotype = rng.normal(parent_mean, genetic_sd, len(x))
        tolerance = rng.normal(genotype, environmental_sd)
        return pd.DataFrame({"x": x, "genotype": genotype, "tolerance": tolerance})

    first = _cut_normal(*PUBLISHED_FIRST_SIZES, _SIZES)
    founders = rng.poisson(p["initial_cover"] * reef_m2 / first.expect(np.exp))
    diameters = _cut_normal(
        p["recruit_diameter_mean"], p["recruit_diameter_sd"], diameter_cm(_SIZES)
    )
    recruit_area = np.exp(size_of_diameter(np.sqrt(diameters.moment(2))))
    parent_mean = p["tolerance_mean"]
    colonies, years = born(first.rvs(founders, rng), parent_mean), []

    for heat in dhw:
        colonies = colonies[colonies.tolerance > heat_threshold(heat, p["tolerance_root"])]
        colonies = colonies[survives(colonies.x.to_numpy(), p, rng)]
        colonies = colonies.assign(x=np.clip(grown(colonies.x.to_numpy(), p, rng), *_SIZES))
        if (cover := np.exp(colonies.x).sum() / reef_m2) > 1:
            colonies = colonies[rng.random(len(colonies)) < 1 / cover]
        adult_cover = min(cover, 1.0)

        eggs = eggs_per_colony(colonies.x.to_numpy(), p, PUBLISHED_RANGE)
        if eggs.sum() > 0:
            parent_mean = np.average(colonies.genotype, weights=eggs)
        settlers = p["settlement"] * eggs.sum() / reef_m2 + p["larval_supply"]
        share = settler_survival(
            BEVERTON_HOLT, settlers, p["recruit_survival"], p["recruit_crowding"], np
        )
        recruits = rng.poisson(
            (1 - adult_cover) * min(settlers * share, 1 / recruit_area) * reef_m2
        )
        sizes = size_of_diameter(diameters.rvs(recruits, rng))
        colonies = pd.concat([colonies, born(sizes, parent_mean)], ignore_index=True)
        total_cover = min(adult_cover + np.exp(sizes).sum() / reef_m2, 1.0)
        years.append((adult_cover, total_cover, colonies.genotype.mean()))
    return pd.DataFrame(years, columns=["adult_cover", "total_cover", "mean_genotype"])


def _cut_normal(mean: float, sd: float, ends: np.ndarray) -> stats.rv_continuous:
    return stats.truncnorm(*(ends - mean) / sd, loc=mean, scale=sd)
