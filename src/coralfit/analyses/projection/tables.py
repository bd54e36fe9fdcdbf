"""The tables of a projection."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.tables import BAND, by_year, over_reefs
from coralfit.core.intervals import band_of_one
from coralfit.drivers.heat import ALL_REEFS
from coralfit.population.outcomes import QUASI_EXTINCT_COVER, quasi_extinction, true_cover

NO_EVOLUTION = "_no_evolution"
"""Ends the name of a projected variable in the twin run, whose heritability is 0."""


def each_reef(run: xr.Dataset, name: str) -> Iterator[tuple[str, xr.Dataset]]:
    """Yield the one reef under `name`, or else the mean of all and then each of them."""
    if "reef" not in run.dims:
        yield name, run
        return
    yield ALL_REEFS, over_reefs(run)
    for reef in run.reef.values.tolist():
        yield reef, run.sel(reef=reef)


def projection_table(run: xr.Dataset, name: str, interval: float) -> pd.DataFrame:
    frames = [
        by_year(of_reef.sel(scenario=scenario), interval).assign(reef=reef, scenario=scenario)
        for reef, of_reef in each_reef(run, name)
        for scenario in run.scenario.values.tolist()
    ]
    table = pd.concat(frames, ignore_index=True)
    return table[["reef", "scenario", "year", "variable", *BAND, "draws"]]


def risk_table(run: xr.Dataset, name: str, interval: float) -> pd.DataFrame:
    """Return the share of projected years under 1% true cover, and whether the last one is.

    Those of all reefs are the means of each reef's own, since their mean cover would hide a loss.
    """
    rows = []
    low = run[[true_cover(run), true_cover(run) + NO_EVOLUTION]] < QUASI_EXTINCT_COVER
    for reef, of_reef in each_reef(low, name):
        for scenario, twin in product(run.scenario.values.tolist(), ("", NO_EVOLUTION)):
            shares = of_reef[true_cover(run) + twin].sel(scenario=scenario).values
            for variable, values in quasi_extinction(shares).items():
                labels = {"reef": reef, "scenario": scenario, "variable": variable + twin}
                rows.append(labels | band_of_one(values, interval) | {"mean": values.mean()})
    return pd.DataFrame(rows)


def tolerance_gains(
    run: xr.Dataset, founders: np.ndarray, interval: float
) -> dict[str, dict[str, float]]:
    """Return the °C-weeks gained over each draw's founders by the last year, by scenario.

    Only populations that then have 1% cover count, since a projection's hope rests on those.
    """
    last = run.isel(year=-1)
    gains = last.tolerance_dhw - xr.DataArray(founders, dims="draw")
    gains = gains.where(last[true_cover(run)] >= QUASI_EXTINCT_COVER)
    return {
        scenario: band_of_one(own.values.ravel(), interval)
        for scenario in run.scenario.values.tolist()
        if (own := gains.sel(scenario=scenario)).count()
    }
