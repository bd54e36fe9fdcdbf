"""What the daily model will run on, checked before anything is sampled."""

import numpy as np
import pandas as pd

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

OBSERVED = "observed"
"""The scenario of the years on record."""
_FEWEST_FOR_A_RANGE = 10


class PhysiologyPlan:
    """Making one raises InputError at any mistake, and adds to `notes`."""

    def __init__(
        self, study: Study, inputs: Inputs, future: Future | None, notes: list[Note]
    ) -> None:
        self._study, self._tables, self._notes = study, inputs.tables, notes
        self.options = options = study.physiology or PhysiologyOptions()
        records = daily_heat(inputs, "physiology: runs on")
        heat = records.mean
        if len(records.each) > 1:
            text = "runs on the mean of the reefs' daily SST, and acts alike on each"
            notes.append(Note(SOURCE, text, warning=True))
        self.record = self._record(heat)
        self.range_years = self._years_within("range_years", self.record.years)
        self.baseline = self._years_within("baseline", self.range_years)
        self.stated = stated_parameters(options, notes)
        unstated = [name for name in ("t_low", "t_high") if name not in self.stated]
        if len(self.range_years) < _FEWEST_FOR_A_RANGE and unstated:
            text = f"its adapted range rests on only {count(len(self.range_years), 'year')} of SST"
            notes.append(Note(SOURCE, text, warning=True))
        if study.joins_physiology:
            self._check_join(future)
        elif study.physiology_only and options.kills:
            notes.append(Note(SOURCE, "has no population to act on. Add `borrow` or tables.", True))
        self.future: Future | None = None
        """Only one of warmed summers, since climate runs have no days."""
        if future and future.summers:
            self.future, self.summers = future, np.array(list(future.summers.seasons))
            self._check_summers(future)
            self.seasons = future.warmed_seasons(study)
        self.omega = self._omega()
        """By year, under each scenario. The first serves for the record."""
        self.observations = self._observations()
        if options.kills and unstated and not self.observations:
            keys = joined([f"physiology.parameters.{name}" for name in unstated])
            raise InputError(
                'physiology.mortality: "daily" needs thresholds that are stated or calibrated, '
                f"since a quarter of a degree can halve its deaths. Set {keys}, add bleaching "
                'surveys as [health], or use mortality = "dhw".'
            )
        self.mmm = self._maximum_monthly_mean(heat)

    def omega_in(self, years: np.ndarray, scenario: str = EVERY) -> np.ndarray:
        return along_path(self.omega, scenario, years)

    def aragonite_in(self, years: np.ndarray, scenario: str = EVERY) -> np.ndarray:
        """Return γ."""
        return aragonite_response(self.omega_in(years, scenario), self.options.omega_response)

    @property
    def adapting(self) -> pd.Series:
        """The SST that sets the adapted range."""
        if self.options.range_years is None:
            return self.record.sst
        spans = self.record.spans
        return self.record.sst.iloc[spans[self.range_years[0]][0] : spans[self.range_years[-1]][1]]

    def _record(self, heat: DailyHeat) -> Record:
        latitude = heat.latitude
        if latitude is None or abs(latitude) > MOST_LATITUDE:
            raise InputError(
                f"physiology: its light needs a latitude within {MOST_LATITUDE:g}° of the equator. "
                "Set the study's key `latitude`."
            )
        sst, whole_years = heat.every_day(self._notes)
        firsts = {year: int(sst.index.searchsorted(days[0])) for year, days in whole_years.items()}
        places = {year: (first, first + len(whole_years[year])) for year, first in firsts.items()}
        return Record(sst, latitude, places)

    def _years_within(self, key: str, usual: np.ndarray) -> np.ndarray:
        if (ends := getattr(self.options, key)) is None:
            return usual
        whole, place = self.record.years, f"physiology.{key}"
        if not (years := whole[(whole >= ends[0]) & (whole <= ends[1])]).size:
            raise InputError(f"{place}: holds no whole year of SST. Choose from {spans(whole)}.")
        if list(years[[0, -1]]) != ends:
            self._notes.append(Note(place, f"takes only {spans(years)}, the whole years of SST"))
        return years

    def _check_join(self, future: Future | None) -> None:
        apart = 'physiology.scales_growth = false and physiology.mortality = "dhw"'
        if future and future.summers is None:
            raise InputError(
                "physiology: needs daily SST in the future too, which climate runs of DHW lack. "
                f"Use [warming] in their place, or set {apart}."
            )
        if lacking := set(self._tables["dhw"].year) - set(self.record.spans):
            raise InputError(
                f"physiology: has no whole year of SST for {spans(lacking)}, which the population "
                "goes through. Leave those years out with the key `period`."
            )

    def _check_summers(self, future: Future) -> None:
        if not set(self.summers) <= set(self.record.spans):
            raise InputError(
                "physiology: warms whole years of SST, and some summers lie in a year that is cut "
                "short. Remove the key `season`, or leave those years out with `period`."
            )
        if OBSERVED in future.scenarios:
            raise InputError(
                f"warming: '{OBSERVED}' is reserved for the years on record. Rename it."
            )

    def _maximum_monthly_mean(self, heat: DailyHeat) -> float | None:
        """Return it where the record has one that suits the margin. Ask where t_high needs it."""
        station, mmm = heat.facts["mmm"] is not None, heat.maximum_monthly_mean
        if self.options.range != "mmm" or "t_high" in self.stated:
            return None if station else mmm
        if "health" in self._tables:
            if mmm is None:  # it only centres a wide prior, which the surveys then narrow
                mmm = dhw.maximum_monthly_mean(self.adapting)
                text = f"centres the prior of t_high on its record's warmest month, {mmm:.2f} °C,"
                self._notes.append(Note(SOURCE, f"{text} plus {MARGIN} °C"))
            return mmm
        otherwise = "set physiology.parameters.t_high, or add bleaching surveys as [health]"
        if station:
            raise InputError(f"{heat.kind}: {STATION}. Use the reef's own record, {otherwise}.")
        if mmm is None:
            raise InputError(
                f"physiology: t_high is the site's maximum monthly mean + {MARGIN} °C, and the "
                f"record gives none. Give that in °C as {heat.kind}.mmm, name years to compute it "
                f"from as {heat.kind}.mmm_years = [1985, 2012], {otherwise}."
            )
        return mmm

    def _assume(self, text: str) -> None:
        self._notes.append(Note("assumed, not measured", text, warning=True))

    def _omega(self) -> dict[str, pd.Series]:
        rows, stated, record = self._tables.get("ocean"), self.options.omega, self.record
        if rows is None:
            if stated is None:
                self._assume(f"Ω of {USUAL_OMEGA} in every year")
            return {EVERY: pd.Series([USUAL_OMEGA if stated is None else stated])}
        if stated is not None:
            raise InputError("physiology.omega: is given by the table [ocean] too. Keep one.")
        if "omega" not in rows:
            sea = self._study.storms or StormOptions()
            sst = rows.sst.to_numpy() if "sst" in rows else np.full(len(rows), record.sst.mean())
            omega = aragonite_saturation(rows.co2.to_numpy(), sst, sea.alkalinity, sea.salinity)
            self._assume(
                f"Ω from CO2, at alkalinity {sea.alkalinity:g} and salinity {sea.salinity:g}"
            )
            rows = rows.assign(omega=omega)
        first, last = rows.year.min(), rows.year.max()
        if first < last and (first > record.years[0] or last < record.years[-1]):
            held = "so Ω is held at its ends for the rest of the record"
            self._notes.append(Note("ocean", f"covers only {first} to {last}, {held}", True))
        return paths_of(rows, rows.omega.to_numpy(), self.future, self._notes)

    def _on_record(self, kind: str, first: str, last: str, after: int) -> pd.DataFrame:
        """Return the rows within the record, with their dates as the days `since` and `until`."""
        table, dates = self._tables[kind], self.record.sst.index
        table = table.assign(
            since=(table[first] - dates[0]).dt.days, until=(table[last] - dates[0]).dt.days + after
        )
        outside = ~((table.since >= 0) & (table.until <= len(dates)))
        known = f"the record of SST, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
        if outside.all():
            raise InputError(f"{kind}: no row lies within {known}. Check its dates.")
        if outside.any():
            text = f"left out {count(int(outside.sum()), 'row')} outside {known}"
            self._notes.append(Note(kind, text, warning=True))
        return table[~outside]

    def _observations(self) -> Observations | None:
        record, dead_days, surveys, rates = self.record, self.options.dead_days, None, None
        if "health" in self._tables:
            rows = self._on_record("health", "date", "date", 1)
            surveys = Surveys(
                rows.until.to_numpy(), rows[list(SURVEYED)].to_numpy(float), dead_days
            )
            if rows.dead.notna().any() and "dead_days" not in self.options.model_fields_set:
                text = f"a colony counted as dead died in the last {dead_days} days"
                self._assume(f"{text} (physiology.dead_days)")
        if "calcification" in self._tables:
            rows = self._on_record("calcification", "start", "end", 0)
            names = rows.colony.where(rows.colony != "", "\0" + rows.index.astype("str"))
            observed, colony = rows.calcification_g_cm2_yr.to_numpy(), pd.factorize(names)[0]
            rates = Rates(rows.since.to_numpy(), rows.until.to_numpy(), observed, colony)
        if not (surveys or rates):
            return None
        days = days_of(record.sst, record.latitude, self.aragonite_in(record.year_of_day))
        return Observations(days, surveys, rates)
