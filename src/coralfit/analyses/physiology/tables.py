"""The tables of the daily model, and what the user is told of them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse.csgraph import connected_components

from coralfit.analyses.fits.sources import Source
from coralfit.analyses.physiology.likelihood import SURVEYED
from coralfit.analyses.physiology.plan import PhysiologyPlan
from coralfit.analyses.physiology.priors import SOURCE
from coralfit.analyses.tables import BAND, by_year
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.intervals import band, band_of_one
from coralfit.core.notes import Note, count
from coralfit.core.seeds import generator
from coralfit.drivers.daily.responses import simplified_constant, simplified_shape
from coralfit.drivers.drivers import Draws

_CONFOUNDED, _MISSED, _OFTEN_COLD = 0.7, 0.2, 0.01


def by_scenario(runs: Mapping[str, xr.Dataset], interval: float) -> pd.DataFrame:
    table = pd.concat(by_year(run, interval).assign(scenario=n) for n, run in runs.items())
    return table[["scenario", "year", "variable", *BAND]]


def range_notes(ranges: xr.Dataset, draws: Draws, sst: pd.Series) -> list[Note]:
    notes, hottest = [], sst.max()
    if (best := ranges.t_high.sel(range="optimised").item()) >= hottest:
        text = (
            f"the optimised range ends at {best:.1f} °C, above the hottest day on record "
            f"({hottest:.1f}), so with it heat would never have bleached"
        )
        notes.append(Note(SOURCE, text))
    if (share := float(np.mean(draws["t_high"] >= hottest))) > 0.5:
        text = (
            f"in {share:.0%} of draws t_high is above the hottest day on record, {hottest:.1f} °C, "
            "so heat never bleaches in it. If the reef has bleached, lower it, or add [health]."
        )
        notes.append(Note(SOURCE, text, warning=True))
    if (cold := int((sst < np.median(draws["t_low"])).sum())) > _OFTEN_COLD * len(sst):
        text = (
            f"SST is below t_low on {count(cold, 'day')}, so the model bleaches in ordinary "
            "winters. If this reef does not, lower physiology.parameters.t_low."
        )
        notes.append(Note(SOURCE, text, warning=True))
    return notes


def undetermined(calibrated: pd.DataFrame) -> list[str]:
    """Return the parameters of physiology_calibration.csv that the data did not narrow."""
    return list(calibrated.parameter[calibrated.verdict == "the prior decides"])


def confounded(calibration: xr.Dataset) -> list[list[str]]:
    """Return the sets of parameters that the data can tell only together."""
    ranks = calibration[list(calibration.free.values)].to_dataframe().corr("spearman")
    sets = ranks.columns.groupby(connected_components(ranks.abs().to_numpy() > _CONFOUNDED)[1])
    return [list(names) for names in sets.values() if len(names) > 1]


def fit(
    plan: PhysiologyPlan, draws: Draws, seed: int, interval: float, notes: list[Note]
) -> pd.DataFrame:
    """Return each observation beside the band of those that the posterior replicates."""
    data, dates, parts = plan.observations, plan.record.sst.index, []
    assert data
    made = data.replicated(draws, generator(seed, "physiology replicates"))
    if surveys := data.surveys:
        totals = np.nansum(surveys.counts, axis=1)
        for column, state in enumerate(SURVEYED):
            shares = band(made["counts"][..., column] / totals, interval)
            rows = pd.DataFrame({"date": dates[surveys.day - 1], "variable": state, **shares})
            parts.append(rows.assign(observed=surveys.counts[:, column] / totals).dropna())
    if rates := data.rates:
        middles, ends = dates[(rates.first + rates.end - 1) // 2], band(made["rates"], interval)
        rows = pd.DataFrame({"date": middles, "variable": "calcification", **ends})
        parts.append(rows.assign(observed=rates.observed))
    table = pd.concat(parts, ignore_index=True)
    held = table.observed.between(table.lower - 1e-9, table.upper + 1e-9)
    inside = held.groupby(table.variable).mean()
    for variable, share in inside[inside < interval - _MISSED].items():
        text = f"its {interval:.0%} intervals hold only {share:.0%} of the data on {variable}"
        notes.append(Note(SOURCE, f"{text}, so the model does not fit them well", warning=True))
    return table.assign(date=table.date.dt.strftime("%Y-%m-%d"))


def parameters(
    draws: Draws, sources: Mapping[str, Source], plan: PhysiologyPlan, seed: int, interval: float
) -> pd.DataFrame:
    """Return rows of parameters.csv. Measured rates also give the simplified model's constant."""
    each = {name: (draws[name], source.status) for name, source in sources.items()}
    if plan.observations and (rates := plan.observations.rates):
        means = pd.Series(rates.observed).groupby(rates.colony).mean().to_numpy()
        values = means if len(means) > 2 else rates.observed
        if len(values) > 2:
            shapes = np.full(len(values), simplified_shape(plan.adapting.to_numpy()))
            rng, many = generator(seed, "simplified model"), len(draws["t_low"])
            each["simplified_constant"] = (simplified_constant(shapes, values, many, rng), "fitted")
    return pd.DataFrame(
        {"model": SOURCE, "group": WHOLE_STUDY, "parameter": name, "source": status}
        | band_of_one(values, interval)
        | {"sd": values.std() if np.ptp(values) else 0.0}
        for name, (values, status) in each.items()
    )
