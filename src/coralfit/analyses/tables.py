"""Summaries of draws that several analyses put in their tables."""

from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.intervals import band

BAND = ["median", "lower", "upper"]
QUANTITY_COLUMNS = ["group", "quantity", *BAND]
GROWS = "probability_of_growth"
Run = TypeVar("Run", xr.Dataset, xr.DataArray)


def bands(values: xr.DataArray, interval: float) -> pd.DataFrame:
    """Return a row for each place on the other dimensions, unless no draw has a value there."""
    values = values.transpose("draw", ...)
    ends = band(values.values, interval)
    labels = {name: values[name].values for name in values.dims[1:]}
    summary = xr.Dataset({key: (values.dims[1:], end) for key, end in ends.items()}, labels)
    return summary.to_dataframe(list(labels)).dropna().reset_index()


def quantity_rows(values: xr.DataArray, quantity: str, interval: float) -> pd.DataFrame:
    """`quantity` may name other dimensions, as in "elasticity_to_{parameter}"."""
    rows = bands(values, interval)
    return rows.assign(quantity=[quantity.format(**row) for row in rows.to_dict("records")])


def chance_of_growth(rates: xr.DataArray) -> xr.DataArray:
    return (rates > 1).mean("draw").expand_dims("draw")


def by_year(run: xr.Dataset, interval: float) -> pd.DataFrame:
    """Return each variable's band by year. `draws` counts those in which it has a value."""
    frames = [
        pd.DataFrame(
            {"year": run.year.values, "variable": name, **band(values.values, interval)}
        ).assign(draws=values.count("draw").values)
        for name, values in run.items()
    ]
    return pd.concat(frames, ignore_index=True)


def with_reefs(run: xr.Dataset, reefs: np.ndarray) -> xr.Dataset:
    """Return a stored simulation with its dimension of reefs, which that of one reef lacks."""
    return run if "reef" in run.dims else run.expand_dims(reef=reefs)


def as_stored(run: xr.Dataset) -> xr.Dataset:
    return run if run.sizes["reef"] > 1 else run.isel(reef=0, drop=True)


def over_reefs(run: Run) -> Run:
    """Return the mean of any reefs, weighted by their areas where those are known."""
    if "area_km2" in run.coords:
        return run.weighted(run.area_km2).mean("reef", keep_attrs=True)
    return run.mean("reef", keep_attrs=True) if "reef" in run.dims else run
