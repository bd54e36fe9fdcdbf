"""Literatures simulated from breeding designs, and how well the meta-analysis recovers them."""

import numpy as np
import pandas as pd
from scipy import special, stats

from coralfit.vital_rates.meta_analysis.coefficients import for_quadrature
from coralfit.vital_rates.meta_analysis.model import HeritabilityModel
from coralfit.vital_rates.meta_analysis.refits import Quadrature

DESIGNS = {
    "clones": (1, (8, 40), (3, 8)),
    "full sibs": (1 / 2, (10, 50), (5, 20)),
    "half sibs": (1 / 4, (10, 50), (8, 30)),
}
"""Relatedness, and the ranges of the number of groups and of their size."""
SPREAD = (0.6, 0.4)
"""The SDs of logit h² among studies, and among the populations of one study."""


def bred_literature(rng, designs, median, studies=25, spread=SPREAD, bounded=True):
    """Return two estimates a study, each from a one-way analysis of variance, with Fisher's SE.

    `bounded` holds the estimates from 0 to 1, as REML does.
    """
    study = np.repeat(np.arange(studies), 2)
    chosen = [DESIGNS[name] for name in rng.choice(designs, studies)]
    related, groups, size = np.array(
        [(r, rng.integers(*groups), rng.integers(*size)) for r, groups, size in chosen]
    )[study].T
    shift = rng.normal(0, spread[0], studies)[study] + rng.normal(0, spread[1], len(study))
    true = related * special.expit(special.logit(median) + shift)
    f_ratio = (1 + size * true / (1 - true)) * rng.f(groups - 1, groups * (size - 1))
    t = (f_ratio - 1) / (f_ratio + size - 1)
    t = np.clip(t, 0, related) if bounded else t
    se = (1 - t) * (1 + (size - 1) * t) * np.sqrt(2 / (size * (size - 1) * (groups - 1)))
    return pd.DataFrame(
        {
            "study": [f"simulated {number}" for number in study],
            "trait": "bleaching",
            "type": np.where(related == 1, "broad", "narrow"),
            "h2": t / related,
            "se": se / related,
            "lower": np.nan,
            "upper": np.nan,
        }
    )


def recovery(rng, table, median, spread=SPREAD, **keys):
    """Return the error of the simulator's draws, and the coverage of two 90% intervals."""
    levels = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    populations = special.expit(special.logit(median) + np.hypot(*spread) * levels)
    model = HeritabilityModel(table, **keys)
    priors = for_quadrature(model.problem, model.priors)[0]
    betas, variance = Quadrature(model.problem.regression, priors).posterior.draw(1000, rng)
    y = betas @ model.target.weights
    draws = model.heritability(y, variance, rng, [])
    lower, upper = np.quantile(draws, [0.05, 0.95])
    least, most = np.quantile(model.problem.scale.to_h2(y), [0.05, 0.95])
    return {
        "bias": draws.mean() - populations.mean(),
        "covers_population": np.mean((lower < populations) & (populations < upper)),
        "covers_mean": least < populations.mean() < most,
    }
