"""Simulated surveys of two taxa that share their reefs, whose parameters are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import simulated_cover
from communities import SLOW
from helpers import as_draws, experiment_of, published

from coralfit import api
from coralfit.analyses.calibration.stage import Calibration
from coralfit.analyses.fits.stage import Fits
from coralfit.analyses.parameters.stage import Parameters
from coralfit.core.messenger import Messenger
from coralfit.core.store import Store
from coralfit.drivers.drivers import Drivers
from coralfit.drivers.heat import ObservedHeat
from coralfit.population.community import Taxon
from coralfit.population.kernel import Structure
from coralfit.population.mesh import Mesh
from coralfit.population.simulate import simulate

BINS, BURN_IN, TAXA = 100, 10, ("fast", "slow")
VITAL = {"fast": {"initial_cover": 0.1}, "slow": SLOW}
TRUTH = simulated_cover.NOISE | {"taxon_sd": 0.12, "crowding_overlap": 0.3}
TRUTH |= {"fast.settlement": 0.01, "fast.tolerance_mean": 2.6, "fast.shock_sensitivity": 1.4}
TRUTH |= {"slow.settlement": 0.003, "slow.tolerance_mean": 3.8, "slow.shock_sensitivity": 0.5}
TRUTH |= {"fast.mortality_factor": 1.0, "slow.mortality_factor": 1.6}


def values(truth):
    own = {f"{taxon}.{name}": v for taxon in TAXA for name, v in VITAL[taxon].items()}
    return published() | own | truth


def experiment(p, record):
    alone = experiment_of(p, [0], Structure(Mesh(bins=BINS, splits_bins=False)), burn_in=BURN_IN)
    taxa = [Taxon(name) for name in TAXA]
    return replace(alone, record=record, heat=record.as_scenario(), taxa=taxa)


def monitored(reefs, seasons, truth=TRUTH, seed=1, surveyed=0.7, dispersal=None):
    """Return tables of cover by taxon and of heat, and true cover by (reef, taxon, season)."""
    rng, years, steps = np.random.default_rng(seed), 1990 + np.arange(seasons), BURN_IN + seasons
    names, km = np.array([f"simulated {n:02}" for n in range(reefs)]), 20.0 * np.arange(reefs)
    dhw = rng.gamma(1, 2, (reefs, seasons)).round(2)
    record = ObservedHeat(names, years, dhw, np.ones(dhw.shape))
    study = replace(experiment(as_draws(values(truth)), record), dispersal=dispersal)
    runs = study.prepare({}, study.paired(np.zeros(1, int)))
    root = np.linalg.cholesky(simulated_cover.sharing(km, truth))
    shared = simulated_cover.losses(truth, 0, root @ rng.standard_normal((3, reefs, steps)))
    felt = np.array([truth[f"{taxon}.shock_sensitivity"] for taxon in TAXA])[:, None]
    losses = felt * shared[:, None] + rng.normal(0, truth["taxon_sd"], (reefs, len(TAXA), steps))
    state = runs.biology.founders(reefs)
    state.cohorts["number"] *= np.exp(
        rng.normal(size=(reefs, 1, 1)) + rng.normal(size=(reefs, 2, 1))
    )
    drivers = runs.under(record) & Drivers(other_survival=np.exp(-losses)[None])
    ceilings = truth["cover_ceiling"] * rng.lognormal(0, truth["ceiling_sd"], (reefs, 1, 1))
    adults = simulate(state, runs.biology, drivers, range(steps))[0, 0, ..., BURN_IN:]
    cover = np.minimum(ceilings, 1) * adults
    seen = np.maximum(rng.normal(np.sqrt(cover), truth["survey_error"]), 0) ** 2
    seen /= np.maximum(seen.sum(axis=1, keepdims=True), 1)
    cells = pd.MultiIndex.from_product([names, years], names=["reef", "year"])
    table = pd.DataFrame(seen.swapaxes(1, 2).reshape(-1, len(TAXA)), cells, TAXA).reset_index()
    table = table.assign(latitude=0.0, longitude=km.repeat(seasons) / 111.195)
    heat = table[["reef", "year"]].assign(dhw=dhw.ravel())
    return {"cover": table[rng.random(len(table)) < surveyed], "dhw": heat}, cover


def study(**calibration):
    taxa = {name: {"parameters": dict(VITAL[name])} for name in TAXA}
    for own in taxa.values():
        own["parameters"] |= {
            "settlement": {"distribution": "lognormal", "median": 0.004, "log_sd": 0.7},
            "tolerance_mean": {"distribution": "uniform", "lower": 2, "upper": 4.5},
        }
    keys = {"fixed": "published-lizard", "simulated": True, "draws": 200, "model": {"bins": BINS}}
    return keys | {"taxa": taxa, "cover": {"unit": "fraction"}, "calibration": calibration}


def calibrator(tables, seed=1):
    """Return what calibrates `study`, without the cost of its outlook and its tests."""
    loaded, frames = api._load(study() | {"seed": seed}, {}, tables)
    run = api._planned(loaded, frames, (), Store(None, Messenger(silent=True)))
    for stage in (*run.each(Fits), *run.each(Parameters)):
        stage.run()
    return run.stage(Calibration).calibrator
