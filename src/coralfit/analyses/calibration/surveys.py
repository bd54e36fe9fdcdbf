"""From the tables of cover, heat and disturbance to arrays by reef and season."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.core.errors import InputError
from coralfit.core.notes import Note, spans
from coralfit.drivers.by_reef import by_reef
from coralfit.drivers.heat import ObservedHeat
from coralfit.surveys.reefs import same_name

_NOT_COUNTS = {"reef", "year", "cover_fraction", "latitude", "longitude", "region"}


def monitoring_of(
    surveys: pd.DataFrame, heat: ObservedHeat, tables: Mapping[str, pd.DataFrame], notes: list[Note]
) -> Monitoring:
    """Return what is known of each of the reefs of `heat`. Some may have no surveys."""
    reefs, years = heat.reefs, heat.years
    by_cell = partial(by_reef, reefs=reefs, years=years)
    disturbance = tables.get("disturbance", pd.DataFrame(columns=["reef", "covariate"]))
    if len(reefs) == 1 and disturbance.reef.nunique() > 1:
        disturbance = disturbance[
            disturbance.reef.isin(
                same_name(tables["cover"].reef.iloc[0], disturbance.reef.unique())
            )
        ]
        if disturbance.empty:
            raise InputError(
                "disturbance: has several reefs. Name the study's with the key `reef`."
            )
    for covariate, rows in disturbance.groupby("covariate"):
        _refuse_bare_events(str(covariate), rows, years)
    yearly = {_key(n): by_cell(rows, "value") for n, rows in disturbance.groupby("covariate")}
    numbers = surveys.select_dtypes("number")
    counted = {_key(n): by_cell(surveys, n) for n in numbers if n not in _NOT_COUNTS}
    if clash := (yearly.keys() & counted.keys()) | ({"heat"} & {*yearly, *counted}):
        raise InputError(
            f"disturbance: the name '{min(clash)}' is taken. Give the covariate another."
        )
    for covariate, values in (yearly | counted).items():
        if not (values > 0).any():
            text = "is never above 0 in the seasons of the heat record, so nothing is learnt of it"
            notes.append(Note(covariate, text, warning=True))
    for covariate, values in yearly.items():
        if (blank := np.isnan(values).any(axis=0)).any():
            where = " at some reefs" * (len(reefs) > 1)
            text = f"is unknown{where} in {spans(years[blank])}, and is drawn from the known years"
            if only_events := not (values == 0).any():
                text += ", which all had some. Write 0 for the years that had none."
            notes.append(Note(covariate, text, warning=only_events))
    cover = by_cell(surveys, "cover_fraction")
    return Monitoring(reefs, years, cover, heat.dhw, heat.other_survival, yearly, counted)


def _refuse_bare_events(covariate: str, rows: pd.DataFrame, years: np.ndarray) -> None:
    """Ask about a list of events. Other years would be drawn from it, and so all have one."""
    listed = rows.year.unique()
    scattered = len(listed) <= max(np.ptp(listed) + 1, 2) / 2
    if scattered and (rows.value > 0).all() and not np.isin(years, listed).all():
        raise InputError(
            f"disturbance: '{covariate}' has rows only for {spans(listed)}, and is never 0, so the "
            "other years could be either calm or unknown. Add a row for each: write 0 for the "
            "years that had none, and leave those that are unknown blank."
        )


def regions_of(surveys: pd.DataFrame) -> np.ndarray:
    """Return each reef's region, or its own name where it has none."""
    first = surveys.groupby("reef").first()
    own = first.index.to_series()
    regions = first.region.mask(first.region == "", own) if "region" in first else own
    return np.array(regions if regions.nunique() > 1 else own, str)


def _key(covariate: str) -> str:
    return re.sub(r"\W+", "_", covariate).strip("_").lower()
