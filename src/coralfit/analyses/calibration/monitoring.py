"""What was seen at each reef in each season, and which of it a model may use."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from coralfit.analyses.calibration.losses import Stress
from coralfit.core.errors import InputError
from coralfit.core.notes import Note, spans
from coralfit.drivers.by_reef import by_reef
from coralfit.drivers.heat import ObservedHeat
from coralfit.surveys.reefs import same_name

_NOT_COUNTS = {"reef", "year", "cover_fraction", "latitude", "longitude", "region"}


@dataclass(frozen=True)
class Monitoring:
    """Arrays are by reef and season, with NaN for what is not known."""

    reefs: np.ndarray
    years: np.ndarray
    cover: np.ndarray
    dhw: np.ndarray
    other_survival: np.ndarray
    yearly: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Covariates that are known apart from the surveys, as cyclones are."""
    counted: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Covariates that the surveys count, as starfish are."""

    @property
    def surveyed(self) -> np.ndarray:
        return ~np.isnan(self.cover)

    @property
    def first_surveys(self) -> np.ndarray:
        return self.surveyed & (self.surveyed.cumsum(axis=1) == 1)

    @property
    def covariates(self) -> list[str]:
        return [*self.yearly, *self.counted]

    def until(self, year: int) -> np.ndarray:
        return np.broadcast_to(self.years <= year, self.cover.shape)

    def only(self, kept: np.ndarray) -> "Monitoring":
        """Return this with nothing known of surveys or covariates outside the cells kept."""

        def masked(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
            return {name: np.where(kept, values, np.nan) for name, values in arrays.items()}

        cover, dhw = np.where(kept, self.cover, np.nan), np.where(kept, self.dhw, 0)
        survival = np.where(kept, self.other_survival, 1)
        covariates = masked(self.yearly), masked(self.counted)
        return Monitoring(self.reefs, self.years, cover, dhw, survival, *covariates)

    def through(self, last: int) -> "Monitoring":
        """Return this with any further seasons to `last`, of which nothing is known."""
        years = np.arange(self.years[0], max(last, self.years[-1]) + 1)

        def longer(values: np.ndarray, unknown: float = np.nan) -> np.ndarray:
            more = len(years) - len(self.years)
            return np.pad(values, [(0, 0), (0, more)], constant_values=unknown)

        yearly = {name: longer(values) for name, values in self.yearly.items()}
        counted = {name: longer(values) for name, values in self.counted.items()}
        arrays = (longer(self.cover), longer(self.dhw, 0), longer(self.other_survival, 1))
        return Monitoring(self.reefs, years, *arrays, yearly, counted)

    def stresses(self, learn: np.ndarray, seen: np.ndarray) -> list[Stress]:
        yearly = [Stress.of_years(name, v, learn) for name, v in self.yearly.items()]
        counted = [Stress.of_surveys(name, v, learn, seen) for name, v in self.counted.items()]
        return yearly + counted


def monitoring_of(
    surveys: pd.DataFrame, heat: ObservedHeat, tables: Mapping[str, pd.DataFrame], notes: list[Note]
) -> Monitoring:
    """Return what is known of each of the reefs of `heat`. Some may have no surveys."""
    reefs, years = heat.reefs, heat.years
    by_cell = partial(by_reef, reefs=reefs, years=years)
    disturbance = tables.get("disturbance", pd.DataFrame(columns=["reef", "covariate"]))
    if len(reefs) == 1 and disturbance.reef.nunique() > 1:
        names = same_name(tables["cover"].reef.iloc[0], disturbance.reef.unique())
        disturbance = disturbance[disturbance.reef.isin(names)]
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
    names = first.index.to_series()
    regions = first.region.mask(first.region == "", names) if "region" in first else names
    return np.array(regions if regions.nunique() > 1 else names, str)


def _key(covariate: str) -> str:
    return re.sub(r"\W+", "_", covariate).strip("_").lower()
