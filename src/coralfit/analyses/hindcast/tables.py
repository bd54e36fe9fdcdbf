"""The tables of a hindcast."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.tables import BAND, at_taxon, by_year, for_each_taxon
from coralfit.core.intervals import band
from coralfit.core.scores import score
from coralfit.core.taxa import ALL


def hindcast_table(
    run: xr.Dataset, series: Mapping[str, pd.DataFrame], interval: float
) -> pd.DataFrame:
    """`series` has the surveys of the total, and of any taxa."""

    def rows(own: xr.Dataset) -> pd.DataFrame:
        each = (by_year(own.sel(reef=r), interval).assign(reef=r) for r in own.reef.values.tolist())
        return pd.concat(each, ignore_index=True)

    table = for_each_taxon(run, rows).assign(observed=np.nan)
    if series:
        keys = table[["reef", "year"]].assign(taxon=table.get("taxon", ALL))
        surveys = pd.concat(one.assign(taxon=name) for name, one in series.items())
        seen = keys.merge(surveys, how="left").cover_fraction
        table["observed"] = seen.where(table.variable == "survey_cover")
    return table.filter(["reef", "year", "variable", *BAND, "observed", "draws", "taxon"])


def skill_table(
    run: xr.Dataset, series: Mapping[str, pd.DataFrame], interval: float
) -> pd.DataFrame:
    """Score the hindcast, and repeating the last survey, on every survey after a reef's first."""
    tested = {name: surveys for name, surveys in series.items() if surveys.reef.duplicated().any()}
    each = {name: _scores(at_taxon(run, name), rows, interval) for name, rows in tested.items()}
    return pd.concat(t.assign(taxon=name) if "taxon" in run.dims else t for name, t in each.items())


def _scores(run: xr.Dataset, surveys: pd.DataFrame, interval: float) -> pd.DataFrame:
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
        each = (wide_by_year(run.sel(reef=r)).assign(reef=r) for r in run.reef.values.tolist())
        table = pd.concat(each, ignore_index=True)
        return table[["reef", *table.columns.drop("reef")]]
    if "taxon" in run.dims:
        return for_each_taxon(run, wide_by_year)
    ends = {name: band(values.values, run.attrs["interval"]) for name, values in run.items()}
    columns = {"year": run.year.values, **{name: ends[name]["median"] for name in ends}}
    if run.sizes["draw"] > 1:
        del ends["dhw"]
        columns |= {f"{name}_{end}": ends[name][end] for name in ends for end in BAND[1:]}
    return pd.DataFrame(columns)
