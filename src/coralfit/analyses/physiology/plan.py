"""What the daily model will run on, checked before anything is sampled."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from coralfit.analyses.fits.sources import Source
from coralfit.analyses.heat.plan import Future, daily_heat
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import Study
from coralfit.analyses.physiology.keys import PhysiologyOptions
from coralfit.analyses.physiology.likelihood import SURVEYED, Observations, Rates, Surveys
from coralfit.analyses.physiology.priors import SOURCE, stated_parameters
from coralfit.analyses.storms.keys import StormOptions
from coralfit.core.errors import InputError
from coralfit.core.notes import Note, count, joined, spans
from coralfit.drivers import dhw
from coralfit.drivers.carbonate import aragonite_saturation
from coralfit.drivers.daily.adaptation import MARGIN, STATION, days_of
from coralfit.drivers.daily.record import Record
from coralfit.drivers.daily.responses import MOST_LATITUDE, USUAL_OMEGA, aragonite_response
from coralfit.drivers.daily_heat import DailyHeat
from coralfit.drivers.ocean import EVERY, along_path, paths_of
from coralfit.drivers.warming import WarmedSeasons

OBSERVED = "observed"
"""The scenario of the years on record."""
_FEWEST_FOR_A_RANGE = 10


@dataclass(frozen=True)
class PhysiologyPlan:
    options: PhysiologyOptions
    record: Record
    range_years: np.ndarray
    baseline: np.ndarray
    stated: dict[str, Source]
    omega: dict[str, pd.Series]
    """By year, under each scenario. The first serves for the record."""
    observations: Observations | None
    future: Future | None
    seasons: WarmedSeasons | None
    mmm: float | None = None
    """The maximum monthly mean, if it can set t_high."""

    def omega_in(self, years: np.ndarray, scenario: str = EVERY) -> np.ndarray:
        return along_path(self.omega, scenario, years)

    @property
    def adapting(self) -> pd.Series:
        """The SST that sets the adapted range."""
        if self.options.range_years is None:
            return self.record.sst
        spans = self.record.spans
        return self.record.sst.iloc[spans[self.range_years[0]][0] : spans[self.range_years[-1]][1]]


def plan_physiology(
    study: Study, inputs: Inputs, future: Future | None, notes: list[Note]
) -> PhysiologyPlan:
    options = study.physiology or PhysiologyOptions()
    heat = daily_heat(study, inputs.days, "physiology: runs on")
    latitude = heat.latitude(study.latitude)
    if latitude is None or abs(latitude) > MOST_LATITUDE:
        raise InputError(
            f"physiology: its light needs a latitude within {MOST_LATITUDE:g}° of the equator. "
            "Set the study's key `latitude`."
        )
    sst, whole = heat.every_day(latitude, notes)
    places = {year: sst.index.searchsorted(days[0]) for year, days in whole.items()}
    record = Record(
        sst, latitude, {y: (int(at), int(at) + len(whole[y])) for y, at in places.items()}
    )
    range_years = _years_within(record, options.range_years, "range_years", notes)
    baseline = (
        _years_within(record, options.baseline, "baseline", notes)
        if options.baseline
        else range_years
    )
    stated = stated_parameters(options, notes)
    if len(range_years) < _FEWEST_FOR_A_RANGE and not {"t_low", "t_high"} <= stated.keys():
        text = f"its adapted range rests on only {count(len(range_years), 'year')} of SST"
        notes.append(Note(SOURCE, text, warning=True))
    seasons = None
    if study.simulates and options.joins:
        _check_join(inputs, record, future)
    elif study.physiology_only and options.mortality == "daily":
        notes.append(Note(SOURCE, "has no population to act on. Add `borrow` or tables.", True))
    if future and future.summers:
        if not set(future.summers.seasons) <= set(record.spans):
            raise InputError(
                "physiology: warms whole years of SST, and some summers lie in a year that is cut "
                "short. Remove the key `season`, or leave those years out with `period`."
            )
        if OBSERVED in future.scenarios:
            raise InputError(f"warming: '{OBSERVED}' is what the record is called. Rename it.")
        seasons = future.warmed_seasons(study)
    else:
        future = None
    omega = _omega(study, options, inputs, record, future, notes)
    plan = PhysiologyPlan(
        options, record, range_years, baseline, stated, omega, None, future, seasons
    )
    plan = replace(plan, observations=_observations(plan, inputs, notes))
    _check_daily_mortality(plan)
    return replace(plan, mmm=_maximum_monthly_mean(plan, heat, notes))


def _check_daily_mortality(plan: PhysiologyPlan) -> None:
    unknown = [name for name in ("t_low", "t_high") if name not in plan.stated]
    if plan.options.mortality == "daily" and unknown and not plan.observations:
        keys = joined([f"physiology.parameters.{name}" for name in unknown])
        raise InputError(
            'physiology.mortality: "daily" needs thresholds that are stated or calibrated, since '
            f"a quarter of a degree can halve its deaths. Set {keys}, add bleaching surveys as "
            '[health], or use mortality = "dhw".'
        )


def _maximum_monthly_mean(plan: PhysiologyPlan, heat: DailyHeat, notes: list[Note]) -> float | None:
    """Return it where the record has one that suits the margin, and ask where t_high needs it."""
    station, mmm = heat.facts["mmm"] is not None, heat.maximum_monthly_mean
    if plan.options.range != "mmm" or "t_high" in plan.stated:
        return None if station else mmm
    if plan.observations and plan.observations.surveys:
        if mmm is None:  # it only centres a wide prior, which the surveys then narrow
            mmm = dhw.maximum_monthly_mean(plan.adapting)
            text = f"centres the prior of t_high on its record's warmest month, {mmm:.2f} °C,"
            notes.append(Note(SOURCE, f"{text} plus {MARGIN} °C"))
        return mmm
    otherwise = "set physiology.parameters.t_high, or add bleaching surveys as [health]"
    if station:
        raise InputError(f"{heat.kind}: {STATION}. Use the reef's own record, {otherwise}.")
    if mmm is None:
        raise InputError(
            f"physiology: t_high is the site's maximum monthly mean + {MARGIN} °C, and the record "
            f"gives none. Give that in °C as {heat.kind}.mmm, name years to compute it from as "
            f"{heat.kind}.mmm_years = [1985, 2012], {otherwise}."
        )
    return mmm


def _years_within(
    record: Record, ends: list[int] | None, key: str, notes: list[Note]
) -> np.ndarray:
    if ends is None:
        return record.years
    if not (years := record.years[(record.years >= ends[0]) & (record.years <= ends[1])]).size:
        raise InputError(
            f"physiology.{key}: holds no whole year of SST. Choose from {spans(record.years)}."
        )
    if list(years[[0, -1]]) != ends:
        notes.append(
            Note(f"physiology.{key}", f"takes only {spans(years)}, the whole years of SST")
        )
    return years


def _check_join(inputs: Inputs, record: Record, future: Future | None) -> None:
    apart = 'physiology.scales_growth = false and physiology.mortality = "dhw"'
    if future and future.summers is None:
        raise InputError(
            "physiology: needs daily SST in the future too, which climate runs of DHW lack. Use "
            f"[warming] in their place, or set {apart}."
        )
    if lacking := set(inputs.tables["dhw"].year) - set(record.spans):
        raise InputError(
            f"physiology: has no whole year of SST for {spans(lacking)}, which the population "
            "goes through. Leave those years out with the key `period`."
        )


def _omega(
    study: Study,
    options: PhysiologyOptions,
    inputs: Inputs,
    record: Record,
    future: Future | None,
    notes: list[Note],
) -> dict[str, pd.Series]:
    rows = inputs.tables.get("ocean")
    if rows is None:
        if options.omega is None:
            notes.append(Note("assumed, not measured", f"Ω of {USUAL_OMEGA} in every year", True))
        return {EVERY: pd.Series([USUAL_OMEGA if options.omega is None else options.omega])}
    if options.omega is not None:
        raise InputError("physiology.omega: is given by the table [ocean] too. Keep one.")
    if "omega" not in rows:
        water = study.storms or StormOptions()
        sst = rows.sst.to_numpy() if "sst" in rows else np.full(len(rows), record.sst.mean())
        omega = aragonite_saturation(rows.co2.to_numpy(), sst, water.alkalinity, water.salinity)
        text = f"Ω from CO2, at alkalinity {water.alkalinity:g} and salinity {water.salinity:g}"
        notes.append(Note("assumed, not measured", text, warning=True))
        rows = rows.assign(omega=omega)
    first, last = rows.year.min(), rows.year.max()
    if first < last and (first > record.years[0] or last < record.years[-1]):
        text = f"covers only {first} to {last}, so Ω is held at its ends for the rest of the record"
        notes.append(Note("ocean", text, warning=True))
    return paths_of(rows, rows.omega.to_numpy(), future, notes)


def _observations(plan: PhysiologyPlan, inputs: Inputs, notes: list[Note]) -> Observations | None:
    record, surveys, rates = plan.record, None, None

    def inside(kind: str, first: str, last: str, after: int) -> pd.DataFrame:
        """Return the table with its dates as places in the record."""
        table = inputs.tables[kind]
        table = table.assign(
            first=(table[first] - record.sst.index[0]).dt.days,
            end=(table[last] - record.sst.index[0]).dt.days + after,
        )
        covered = (table["first"] >= 0) & (table.end <= len(record.sst))
        known = "the record of SST, {:%Y-%m-%d} to {:%Y-%m-%d}".format(*record.sst.index[[0, -1]])
        if not covered.any():
            raise InputError(f"{kind}: no row lies within {known}. Check its dates.")
        if not covered.all():
            notes.append(
                Note(kind, f"left out {count(int((~covered).sum()), 'row')} outside {known}", True)
            )
        return table[covered]

    if "health" in inputs.tables:
        table = inside("health", "date", "date", 1)
        counts = table[list(SURVEYED)].to_numpy(float)
        surveys = Surveys(table.end.to_numpy(), counts, plan.options.dead_days)
        if table.dead.notna().any() and "dead_days" not in plan.options.model_fields_set:
            text = f"a colony counted as dead died in the last {plan.options.dead_days} days"
            notes.append(Note("assumed, not measured", f"{text} (physiology.dead_days)", True))
    if "calcification" in inputs.tables:
        table = inside("calcification", "start", "end", 0)
        names = table.colony.where(table.colony != "", "\0" + table.index.astype("str"))
        observed = table.calcification_g_cm2_yr.to_numpy()
        rates = Rates(
            table["first"].to_numpy(), table.end.to_numpy(), observed, pd.factorize(names)[0]
        )
    if not (surveys or rates):
        return None
    response = aragonite_response(plan.omega_in(record.year_of_day), plan.options.omega_response)
    return Observations(days_of(record.sst, record.latitude, response), surveys, rates)
