"""The tables of a hindcast."""

from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.tables import BAND, by_year
from coralfit.core.intervals import band
from coralfit.core.scores import score


def hindcast_table(run: xr.Dataset, surveys: pd.DataFrame | None, interval: float) -> pd.DataFrame:
    each = (by_year(run.sel(reef=r), interval).assign(reef=r) for r in run.reef.values.tolist())
    table = pd.concat(each, ignore_index=True).assign(observed=np.nan)
    if surveys is not None:
        seen = table[["reef", "year"]].merge(surveys, how="left").cover_fraction
        table["observed"] = seen.where(table.variable == "survey_cover")
    return table[["reef", "year", "variable", *BAND, "observed", "draws"]]


def skill_table(run: xr.Dataset, surveys: pd.DataFrame, interval: float) -> pd.DataFrame:
    """Score the hindcast, and repeating the last survey, on every survey after a reef's first."""
    last = surveys.groupby("reef").cover_fraction.shift()
    later = surveys.assign(last=last).dropna(subset="last")
    cells = {name: xr.DataArray(later[name].to_numpy(), dims="survey") for name in ("reef", "year")}
    predictions = {
        "uncalibrated": run.survey_cover.sel(cells).transpose("draw", ...).values,
        "last-survey": later["last"].to_numpy()[None],
    }
    observed = later.cover_fraction.to_numpy()
    return pd.DataFrame(
        {"test": "hindcast", "model": model, **score(draws, observed, interval)}
        for model, draws in predictions.items()
    )


def wide_by_year(run: xr.Dataset) -> pd.DataFrame:
    """Return a row a year: each variable's median, and then its interval if there are draws."""
    if "reef" in run.dims:
        each = (
            wide_by_year(run.sel(reef=reef, taxon=taxon)).assign(reef=reef, taxon=taxon)
            for reef, taxon in product(run.reef.values.tolist(), run.taxon.values.tolist())
        )
        table = pd.concat(each, ignore_index=True)
        return table[["reef", *table.columns.drop("reef")]]
    ends = {name: band(values.values, run.attrs["interval"]) for name, values in run.items()}
    columns = {"year": run.year.values, **{name: ends[name]["median"] for name in ends}}
    if run.sizes["draw"] > 1:
        del ends["dhw"]
        columns |= {f"{name}_{end}": ends[name][end] for name in ends for end in BAND[1:]}
    return pd.DataFrame(columns)
