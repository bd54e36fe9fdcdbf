"""Lining up a study's reefs, surveys and record of heat, and making its future heat."""

import numpy as np
import pandas as pd

from coralfit.analyses.fits.stage import Fits
from coralfit.analyses.heat.future import future_heat
from coralfit.analyses.heat.plan import Future, daily_heat, from_runs, from_warming
from coralfit.analyses.heat.reefs import runs_by_reef
from coralfit.analyses.stage import Outputs, Stage
from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import Note, count, spans
from coralfit.core.taxa import ALL
from coralfit.drivers.by_reef import heat_by_reef
from coralfit.drivers.future import FutureHeat
from coralfit.drivers.heat import ALL_REEFS, ObservedHeat
from coralfit.drivers.runs import ClimateRuns
from coralfit.drivers.scenarios import pick_scenarios


class Heat(Stage):
    in_simulate = True

    observed: ObservedHeat
    """At every reef. It has no years where the study has no record."""
    surveys: pd.DataFrame | None = None
    """Those that the record covers, under the names that `observed` has."""
    future: Future | None = None
    drawn: FutureHeat | None = None

    def plan(self) -> None:
        """It plans even on a record that could not be read, so that --check finds all it can."""
        study, tables, places = self.study, self.inputs.tables, self.inputs.places
        names = [str(site.name) for site in places] or [study.reef or self.shared.study.name]
        if places and ALL_REEFS in names:
            raise InputError(
                f"No reef can be called '{ALL_REEFS}', since that names their mean in the results. "
                "Rename that reef."
            )
        if study.reef and len(self.inputs.surveyed) > 1:
            hint = suggest(study.reef, (str(site.name) for site in self.inputs.surveyed))
            raise InputError(
                f"cover: has no reef '{study.reef}'. {hint} To run all its reefs, remove the key "
                "`reef`."
            )
        if study.reef and len(places) > 1 and self.shared.only_simulates:
            self.notes.append(Note("dhw", f"has no reef '{study.reef}', so all its reefs are run"))
        if len(places) > 1 and self.inputs.areas is None and not self.shared.only_simulates:
            text = "do not all have an area, so they are assumed to be equal in their mean"
            self.notes.append(Note("reefs", text))
        if self.inputs.unread & {"dhw", "sst"}:
            if "projection" in tables:  # the years cannot be judged, but the scenarios can
                pick_scenarios(tables["projection"].assign(dhw=0), study.projection.scenarios)
            return
        self.observed = self._observed(np.array(names))
        if "cover" in tables:
            self.surveys = self._covered(tables["cover"], names)
        if study.physiology_only:
            self.future = self._warming_alone()
        elif "warming" in tables:
            self.future = from_warming(study, self.inputs, self.observed, self.notes)
        elif "projection" in tables:
            options, table = study.projection, tables["projection"]
            if places:
                runs = runs_by_reef(places, table, options.max_km, self.notes)
            else:
                runs = ClimateRuns.of_table(table)
            self.future = from_runs(options, runs, self.observed, self.notes)

    def run(self) -> Outputs:
        about = None
        if self.future and all(one.simulating for one in self.shared.each(Fits)):
            self.drawn, about = future_heat(self.study, self.future, self.observed, self.store)
        return Outputs(record={"heat": about, "by_area": self.inputs.areas is not None})

    @property
    def taxon_surveys(self) -> dict[str, pd.DataFrame]:
        """The `surveys` of each taxon of a community. One that none tells apart has no rows."""
        rows = self.inputs.taxon_cover
        if self.surveys is None or rows is None:
            return {name: pd.DataFrame() for name in sorted(self.study.taxa)}
        rows = rows[rows.year.isin(self.observed.years)]
        if self.surveys.reef.nunique() == 1 == rows.reef.nunique():
            rows = rows.assign(reef=self.surveys.reef.iloc[0])
        return {n: rows[rows.taxon == n].drop(columns="taxon") for n in sorted(self.study.taxa)}

    @property
    def series(self) -> dict[str, pd.DataFrame]:
        """The surveys of the total and of each taxon, where there are any."""
        each = {ALL: self.surveys, **self.taxon_surveys}
        return {name: rows for name, rows in each.items() if rows is not None and len(rows)}

    @property
    def surveyed(self) -> ObservedHeat:
        """The record at the reefs that have surveys, or at every reef if none has."""
        kept = np.isin(self.observed.reefs, [] if self.surveys is None else self.surveys.reef)
        return self.observed.of_reefs(kept) if kept.any() else self.observed

    def _observed(self, reefs: np.ndarray) -> ObservedHeat:
        if (record := self.inputs.tables.get("dhw")) is None:
            return ObservedHeat(reefs, np.arange(0), *np.empty((2, len(reefs), 0)))
        section = "projection" if self.study.all_reefs else "cover" if self.study.cover else "dhw"
        return ObservedHeat(reefs, *heat_by_reef(record, reefs, section, self.notes))

    def _covered(self, surveys: pd.DataFrame, reefs: list[str]) -> pd.DataFrame:
        covered = surveys.year.isin(self.observed.years)
        if not covered.all():
            text = (
                f"left out {count(int((~covered).sum()), 'season')} that no record of heat covers: "
                f"{spans(surveys.year[~covered])}"
            )
            last = self.observed.years.max(initial=0)
            if later := bool(covered.any() and (surveys.year > last).any()):
                text += (
                    f". That record ends in {last}, before the last survey, so the outlook and any "
                    f"projection go on from {last} without what the later surveys saw."
                )
            self.notes.append(Note("cover", text, warning=later or not covered.any()))
        named = [site.name for site in self.inputs.surveyed] or reefs
        return surveys[covered].assign(reef=named[0]) if len(named) == 1 else surveys[covered]

    def _warming_alone(self) -> Future | None:
        """Return the future of a study that has only the daily model."""
        if "projection" in self.inputs.tables:
            raise InputError(
                "projection: the daily model needs SST, which climate runs of DHW lack. Use "
                "[warming]."
            )
        if not {"warming", "sst"} <= self.inputs.tables.keys():
            return None
        heat = daily_heat(self.inputs, "physiology: runs on").mean
        years = np.array(list(heat.every_day([])[1]))
        seasons = ObservedHeat(self.observed.reefs, years, *np.zeros((2, 1, len(years))))
        return from_warming(self.study, self.inputs, seasons, self.notes)
