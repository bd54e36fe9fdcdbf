"""Summaries of draws that several analyses put in their tables."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.intervals import band
from coralfit.core.taxa import ALL, owner, unqualified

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


def at_taxon(run: Run, taxon: str = ALL) -> Run:
    """Return one taxon's part, or the total's, of a run that may be of a community."""
    return run.sel(taxon=taxon, drop=True) if "taxon" in run.dims else run


def for_each_taxon(whole: Any, make: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
    """Return the table that `make` gives of a run or a table, or of each of its taxa in turn.

    What is the reef's alone, as its heat is, stands under the total.
    """
    if "taxon" not in whole:
        return make(whole)
    if isinstance(whole, pd.DataFrame):
        each = dict(iter(whole.groupby("taxon", sort=False)))
    else:
        own = whole[[name for name, values in whole.items() if "taxon" in values.dims]]
        each = {n: at_taxon(whole if n == ALL else own, n) for n in whole.taxon.values.tolist()}
    return pd.concat(
        (make(one).assign(taxon=name) for name, one in each.items()), ignore_index=True
    )


def with_taxon_column(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return a community's table with the taxa taken out of the whole names in `column`."""
    names = table[column]
    return table.assign(**{column: names.map(unqualified)}, taxon=names.map(owner).replace("", ALL))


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
