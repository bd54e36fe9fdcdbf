"""What was seen at each reef in each season, and which of it a model may use."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from coralfit.analyses.calibration.losses import Stress
from coralfit.analyses.calibration.neighbours import in_space
from coralfit.core.errors import InputError
from coralfit.core.notes import Note, listed, spans
from coralfit.core.taxa import ALL
from coralfit.drivers.by_reef import by_reef
from coralfit.drivers.heat import ObservedHeat
from coralfit.io.options import Site
from coralfit.surveys.names import same_name
from coralfit.surveys.reefs import has_position
from coralfit.surveys.survey_quality import QUALITY

_NOT_COUNTS = {"reef", "year", "cover_fraction", "latitude", "longitude", "region", *QUALITY}
SAMPLED = 0.5
"""The share of a typical survey's error variance that more effort would lessen. Assumed."""


@dataclass(frozen=True)
class Monitoring:
    """Arrays are by reef and season, with NaN for what is not known."""

    reefs: np.ndarray
    years: np.ndarray
    cover: np.ndarray
    dhw: np.ndarray
    other_survival: np.ndarray
    places: np.ndarray
    """By reef and axis, in km."""
    yearly: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Covariates that are known apart from the surveys, as cyclones are."""
    counted: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Covariates that the surveys count, as starfish are."""
    quality: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Those of QUALITY that the surveys state."""
    by_taxon: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The cover of every taxon of a community, whether or not it was surveyed."""

    def of_taxon(self, taxon: str) -> "Monitoring":
        """Return it with one taxon's cover in the place of the total."""
        return self if taxon == ALL else replace(self, cover=self.by_taxon[taxon], by_taxon={})

    @property
    def surveyed_taxa(self) -> list[str]:
        return [name for name, cover in self.by_taxon.items() if not np.isnan(cover).all()]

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

    @property
    def record(self) -> ObservedHeat:
        return ObservedHeat(self.reefs, self.years, self.dhw, self.other_survival)

    def _changed(self, change: Callable[[np.ndarray, float], np.ndarray]) -> "Monitoring":
        """`change` takes an array by reef and season, and what stands for the unknown in it."""

        def each(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
            return {name: change(values, np.nan) for name, values in arrays.items()}

        arrays = change(self.cover, np.nan), change(self.dhw, 0), change(self.other_survival, 1)
        more = map(each, (self.yearly, self.counted, self.quality, self.by_taxon))
        return Monitoring(self.reefs, self.years, *arrays, self.places, *more)

    def only(self, kept: np.ndarray) -> "Monitoring":
        """Return this with nothing known outside the cells kept."""
        return self._changed(lambda values, unknown: np.where(kept, values, unknown))

    def through(self, last: int) -> "Monitoring":
        """Return this with any further seasons to `last`, of which nothing is known."""
        years = np.arange(self.years[0], max(last, self.years[-1]) + 1)
        more = [(0, 0), (0, len(years) - len(self.years))]
        longer = self._changed(lambda v, unknown: np.pad(v, more, constant_values=unknown))
        return replace(longer, years=years)

    def up_to(self, last: int) -> "Monitoring":
        kept = self.years <= last
        return replace(self._changed(lambda values, _: values[:, kept]), years=self.years[kept])

    def errors(self, learn: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what multiplies the variance of survey_error, and what is then added to it.

        Both are on the root of cover. A survey that is not seen, or states nothing, is typical.
        """

        def stated(values: np.ndarray) -> tuple[np.ndarray, float]:
            learnt = values[learn & ~np.isnan(values)]
            typical = float(np.median(learnt)) if len(learnt) else np.nan
            return np.where(seen & ~np.isnan(values), values, typical), typical

        dilution, sampling = np.ones(self.cover.shape), np.zeros(self.cover.shape)
        if (error := self.quality.get("cover_se")) is not None:
            error = error * np.sqrt(1 - np.nan_to_num(self.quality.get("lasting_share", 0.0)))
            ends = np.sqrt(self.cover + error), np.sqrt(np.maximum(self.cover - error, 0))
            sampling = np.nan_to_num(stated(((ends[0] - ends[1]) / 2) ** 2)[0])
        elif "effort" in self.quality:
            effort, typical = stated(self.quality["effort"])
            dilution = np.nan_to_num(1 - SAMPLED + SAMPLED * typical / effort, nan=1.0)
        return dilution, sampling

    def stresses(self, learn: np.ndarray, seen: np.ndarray) -> list[Stress]:
        yearly = [Stress.of_years(name, v, learn) for name, v in self.yearly.items()]
        counted = [Stress.of_surveys(name, v, learn, seen) for name, v in self.counted.items()]
        return yearly + counted


def monitoring_of(
    surveys: pd.DataFrame,
    heat: ObservedHeat,
    sites: Sequence[Site],
    tables: Mapping[str, pd.DataFrame],
    notes: list[Note],
    of_taxa: Mapping[str, pd.DataFrame] | None = None,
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
    cover, places = by_cell(surveys, "cover_fraction"), _places(reefs, sites, notes)
    quality = {name: by_cell(surveys, name) for name in QUALITY if name in surveys}
    arrays = (cover, heat.dhw, heat.other_survival, places)
    taxa = {name: by_cell(rows, "cover_fraction") for name, rows in (of_taxa or {}).items()}
    return Monitoring(reefs, years, *arrays, yearly, counted, quality, taxa)


def _places(reefs: np.ndarray, sites: Sequence[Site], notes: list[Note]) -> np.ndarray:
    known = {site.name: (site.latitude, site.longitude) for site in sites if has_position(site)}
    lost = [reef for reef in reefs if reef not in known]
    if lost and len(reefs) > 1:
        text = "gives no positions, so every reef is assumed to share as much with every other"
        if len(lost) < len(reefs):
            text = (
                f"gives no position for {listed(lost, 5)}, which is assumed to be amid the others"
            )
        notes.append(Note("cover", text + ". Add latitude and longitude to let distance count."))
    return in_space(*np.array([known.get(reef, (np.nan, np.nan)) for reef in reefs], float).T)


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
