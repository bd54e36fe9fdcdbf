"""The summary tables of a result."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.fits.choosing import Choice
from coralfit.analyses.fits.plan import Plan
from coralfit.analyses.projection.simulating import NO_EVOLUTION
from coralfit.core.fit import SUMMARY_COLUMNS, WHOLE_STUDY, Fit
from coralfit.core.intervals import band, band_of_one
from coralfit.core.scores import score
from coralfit.population.outcomes import QUASI_EXTINCT_COVER, quasi_extinction, true_cover
from coralfit.population.population import Draws
from coralfit.vital_rates.parameters import PARAMETERS

CHOSEN = "chosen"
"""The group of the draws that are simulated, where a fit has several groups or forms."""
_BAND = ["median", "lower", "upper"]


def parameters_table(
    fits: Mapping[str, Fit], plan: Plan, populations: Mapping[str, Draws], interval: float
) -> pd.DataFrame:
    """Return the fits' summaries, then every simulated parameter that is not just one of them."""
    rows, as_fitted = [], set()
    for first, labels in plan.rivals.items():
        for label in labels:
            for row in fits[label].summary(interval).to_dict("records"):
                source = plan.sources.get(row["parameter"])
                if source is None or source.fit == first or fits[label].model == "experiment":
                    rows.append(row | {"model": label, "source": "fitted"})
                    simulated = source is None or source.fit == first
                    if simulated and len(labels) == 1 and not plan.offers[label].effects:
                        as_fitted.add(row["parameter"])
    for name, source in plan.sources.items():
        if name in as_fitted:
            continue
        fitted = source.status == "fitted"
        model = fits[source.fit].model if fitted and source.fit else PARAMETERS[name].process
        one, *others = (draws[name] for draws in populations.values())
        differs = any(not np.array_equal(one, other, equal_nan=True) for other in others)
        for group, draws in populations.items() if differs else [(WHOLE_STUDY, {name: one})]:
            values = draws[name][~np.isnan(draws[name])]
            own = CHOSEN if fitted and group == WHOLE_STUDY else group
            rows.append(
                {"model": model, "group": own, "parameter": name, "source": source.status}
                | band_of_one(draws[name], interval)
                | {"sd": values.std(ddof=1) if len(set(values)) > 1 else 0.0}
            )
    table = pd.DataFrame(rows, columns=[*SUMMARY_COLUMNS, "source"])
    return table.drop_duplicates(["model", "group", "parameter"], ignore_index=True)


def with_calibrated(parameters: pd.DataFrame, calibration: pd.DataFrame) -> pd.DataFrame:
    """Return the table with calibrated values in place of the priors. A fit's own rows stay."""
    freed = parameters.parameter.isin(calibration.parameter)
    kept = parameters[~freed | ((parameters.source == "fitted") & (parameters.group != CHOSEN))]
    rows = calibration.assign(model="calibration", source="calibrated", ess_bulk=calibration.ess)
    rows["group"] = np.where(rows.parameter.isin(kept.parameter), CHOSEN, WHOLE_STUDY)
    return pd.concat([kept, rows[list(kept)]], ignore_index=True)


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


def by_year(run: xr.Dataset, interval: float) -> pd.DataFrame:
    """Return each variable's band by year. `draws` counts those in which it has a value."""
    frames = [
        pd.DataFrame(
            {"year": run.year.values, "variable": name, **band(values.values, interval)}
        ).assign(draws=values.count("draw").values)
        for name, values in run.items()
    ]
    return pd.concat(frames, ignore_index=True)


def hindcast_table(
    run: xr.Dataset, surveys: pd.DataFrame | None, reef: str, interval: float
) -> pd.DataFrame:
    table = by_year(run, interval).assign(reef=reef, observed=np.nan)
    if surveys is not None:
        seen = table.year.map(surveys.set_index("year").cover_fraction)
        table["observed"] = seen.where(table.variable == "survey_cover")
    return table[["reef", "year", "variable", *_BAND, "observed", "draws"]]


def projection_table(run: xr.Dataset, reef: str, interval: float) -> pd.DataFrame:
    frames = [
        by_year(run.sel(scenario=name), interval).assign(reef=reef, scenario=name)
        for name in run.scenario.values.tolist()
    ]
    table = pd.concat(frames, ignore_index=True)
    return table[["reef", "scenario", "year", "variable", *_BAND, "draws"]]


def risk_table(run: xr.Dataset, reef: str, interval: float) -> pd.DataFrame:
    """Return the share of projected years under 1% true cover, and whether the last one is."""
    rows = []
    for scenario in run.scenario.values.tolist():
        for twin in ("", NO_EVOLUTION):
            low = run[true_cover(run) + twin].sel(scenario=scenario).values < QUASI_EXTINCT_COVER
            for name, values in quasi_extinction(low).items():
                summary = band_of_one(values, interval)
                labels = {"reef": reef, "scenario": scenario, "variable": name + twin}
                rows.append(labels | summary | {"mean": values.mean()})
    return pd.DataFrame(rows)


def skill_table(run: xr.Dataset, surveys: pd.DataFrame, interval: float) -> pd.DataFrame:
    """Score the hindcast, and repeating the last survey, on every survey after the first."""
    seen = surveys.cover_fraction.to_numpy()
    predictions = {
        "uncalibrated": run.survey_cover.sel(year=surveys.year.to_numpy()[1:]).values,
        "last-survey": seen[None, :-1],
    }
    return pd.DataFrame(
        {"test": "hindcast", "model": model, **score(draws, seen[1:], interval)}
        for model, draws in predictions.items()
    )


def wide_by_year(run: xr.Dataset) -> pd.DataFrame:
    """Return a row a year: each variable's median, and then its interval if there are draws."""
    bands = {name: band(values.values, run.attrs["interval"]) for name, values in run.items()}
    columns = {"year": run.year.values, **{name: ends["median"] for name, ends in bands.items()}}
    if run.sizes["draw"] > 1:
        del bands["dhw"]
        for name, ends in bands.items():
            columns |= {f"{name}_{end}": ends[end] for end in _BAND[1:]}
    return pd.DataFrame(columns)
