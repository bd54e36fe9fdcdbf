"""The tables of the fits."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from coralfit.analyses.fits.choosing import Choice
from coralfit.core.fit import Fit
from coralfit.core.intervals import band


def fit_tables(fits: Mapping[str, Fit], choices: Mapping[str, Choice]) -> dict[str, pd.DataFrame]:
    """Return the comparison of forms, the predictive checks and the sensitivity to the priors."""
    found = {
        "comparison": [c.comparison for c in choices.values() if c.comparison is not None],
        "checks": [_of_model(label, fit.checks) for label, fit in fits.items()],
        "sensitivity": [
            _of_model(label, f.sensitivity) for label, f in fits.items() if len(f.sensitivity)
        ],
    }
    return {name: pd.concat(parts, ignore_index=True) for name, parts in found.items() if parts}


def _of_model(label: str, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(model=label)[["model", *table.columns]]


def census_table(census: xr.Dataset, interval: float) -> pd.DataFrame:
    labels = {"year": census.attrs["year"], "size_class": census.size_class.values}
    predicted = band(census.predicted.values, interval)
    return pd.DataFrame({**labels, **predicted, "observed": census.observed.values})
