"""The tables of a calibration."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from coralfit.analyses.calibration.calibrator import Calibrator
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.parameters.populations import analysed
from coralfit.analyses.projection.simulating import Simulator
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.intervals import band, band_of_one
from coralfit.inference.ensembles.posterior import DIAGNOSTICS, draws_of
from coralfit.inference.ensembles.space import SCORES
from coralfit.population.low_density.analysis import analyse_draws
from coralfit.population.low_density.fitted_rates import LIFE_CYCLE_PARAMETERS, FittedRates
from coralfit.study import tables


def parameters(calibrator: Calibrator) -> pd.DataFrame:
    freed, interval = calibrator.freed(), calibrator.study.interval
    return beside_priors(calibrator.calibration, freed.free, freed.words, interval, "surveys")


def beside_priors(
    calibration: xr.Dataset,
    priors: Mapping[str, np.ndarray],
    words: Mapping[str, str],
    interval: float,
    data: str,
) -> pd.DataFrame:
    """Return each free parameter's posterior beside its prior. `data` is what to call them."""
    rows, half = [], ndtri((1 + interval) / 2)
    for name, table in priors.items():
        draws, own = calibration[name].values, calibration.sel(free=name)
        prior = np.interp([0, -half, half], SCORES, table)
        moved = abs(np.interp(np.median(draws), table, SCORES))
        verdict = f"the {data} decide" if own.narrowing > 0.5 else f"prior and {data} both matter"
        rows.append(
            {"parameter": name}
            | band_of_one(draws, interval)
            | {"sd": draws.std()}
            | dict(zip(("prior_median", "prior_lower", "prior_upper"), prior, strict=True))
            | {key: float(own[key]) for key in DIAGNOSTICS}
            | {"verdict": "the prior decides" if own.narrowing < 0.15 and moved < 0.5 else verdict}
            | {"prior": words[name]}
        )
    return pd.DataFrame(rows)


def hindcast(run: xr.Dataset, data: Monitoring, interval: float) -> pd.DataFrame:
    parts = []
    for at, reef in enumerate(data.reefs):
        surveys = pd.DataFrame({"year": data.years, "cover_fraction": data.cover[at]})
        parts.append(tables.hindcast_table(run.isel(reef=at), surveys, reef, interval))
    return pd.concat(parts, ignore_index=True)


def growth_rate(simulator: Simulator, calibration: xr.Dataset) -> pd.DataFrame:
    """Return the row of the calibrated λ, if the calibration freed any part of the life cycle."""
    if not set(calibration.free.values) & set(LIFE_CYCLE_PARAMETERS):
        return pd.DataFrame()
    draws = draws_of(calibration)

    def compute() -> xr.Dataset:
        return analyse_draws(
            FittedRates(simulator.structure), analysed(draws), None, simulator.study.threads
        )

    found = simulator.stage("calibrated_demography", compute, draws)
    if "lambda" not in found:
        return pd.DataFrame()
    summary = band(found["lambda"].values[:, None], simulator.study.interval)
    return pd.DataFrame({"group": WHOLE_STUDY, "quantity": "lambda_calibrated", **summary})
