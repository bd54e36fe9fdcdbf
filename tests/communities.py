"""The community of tests/reference/community.csv, and others like it. All are simulated."""

import numpy as np
import pandas as pd
from helpers import ROOT

import coralfit

REFERENCE = pd.read_csv(ROOT / "tests" / "reference" / "community.csv")
HEAT = REFERENCE.query("case == 'connected' and taxon == 'fast'")[["reef", "year", "dhw"]]
AREAS = pd.DataFrame({"reef": list("ABC"), "area_km2": [2, 1, 0.5]})
MATRIX = np.array([[0.5, 0.2, 0], [0, 0.4, 0.1], [0.05, 0, 0.1]])
FAST = {"initial_cover": 0.15}
SLOW = {"survival_b0": 1.8, "survival_b1": 0.1, "survival_b2": 0, "radial_growth": 0.012}
SLOW |= {"loss_intercept": -2.8, "loss_slope": -0.3, "loss_sd": 1, "settlement": 0.002}
SLOW |= {"initial_cover": 0.1, "heritability": 0.2, "tolerance_mean": 3.2}
TAXA = {"fast": FAST, "slow": SLOW}


def pairs(matrix, names="ABC"):
    cells = pd.MultiIndex.from_product([list(names)] * 2, names=["source", "sink"])
    return pd.Series(np.ravel(matrix), cells, name="share").reset_index()


def study_of(taxa, **keys):
    own = {name: {"parameters": parameters} for name, parameters in taxa.items()}
    return {"fixed": "published-lizard", "simulated": True, "taxa": own} | keys


def simulate(taxa=TAXA, links=None, heat=HEAT, reefs=AREAS, **keys):
    """Run a community on a coarse mesh, unless `model` is given. By default, reefs are closed."""
    study = {"model": {"bins": 60, "genetic_variance": "eroding"}} | study_of(taxa, **keys)
    tables = {} if links is None else {"connectivity": links}
    tables |= {"reefs": reefs} if links is not None or "connectivity" in keys else {}
    return coralfit.simulate(study, heat, tables=tables, quiet=True).isel(draw=0)
