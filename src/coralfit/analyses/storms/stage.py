"""Storms in every simulation, and the twelve scenarios of Madin et al. (2012)."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.heat.stage import Heat
from coralfit.analyses.parameters.populations import Life
from coralfit.analyses.parameters.stage import Parameters
from coralfit.analyses.parameters.variants import population_called
from coralfit.analyses.stage import Outputs, Stage
from coralfit.analyses.storms.keys import StormOptions
from coralfit.analyses.storms.ocean import Chemistry, plan_storms
from coralfit.analyses.storms.scenarios import AXES, in_scenario, run_scenarios
from coralfit.analyses.storms.tables import scenario_name, storm_rows, storm_table
from coralfit.core.errors import InputError
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.notes import Note
from coralfit.drivers.drivers import Influence, OnOneTaxon
from coralfit.drivers.storms import Storms
from coralfit.vital_rates.dislodgement import share_past_peak

_MOST_PAST_PEAK = 0.25


class StormsAndOcean(Stage):
    needs = (Heat, Parameters)
    tables = ("storms",)
    in_simulate = by_taxon = True

    chemistry: Chemistry | None = None
    """Where the twelve scenarios are run."""
    population = WHOLE_STUDY
    """The one that they are run on."""
    storms: Storms | None = None
    rows: Sequence[pd.DataFrame] = ()
    """What the scenarios add to demography.csv."""
    worst: tuple[str, Life] | None = None
    """The scenario with the lowest λ."""

    def plan(self) -> None:
        parameters, options = self.earlier(Parameters), self.study.storms
        plan, has_ocean = parameters.fitting.planned, "ocean" in self.inputs.tables
        asked = options and options.scenarios
        scenarios = asked and plan.sources and not self.shared.only_simulates
        if scenarios and "recruit_diameter_mean" not in plan.sources:
            raise InputError(
                "storms: its scenarios follow recruits. Give recruit_diameter_mean and "
                "recruit_diameter_sd, or set storms.scenarios = false."
            )
        if scenarios and options.population:
            key = "storms.population"
            self.population = population_called(options.population, parameters.variants, key)
        elif scenarios and not parameters.has_own:
            raise InputError(
                "storms: its scenarios are of one population. Name it with storms.population, or "
                "set storms.scenarios = false."
            )
        chemistry, simulated = None, plan.simulating and plan.stormy
        if scenarios or (simulated and has_ocean):
            chemistry = Chemistry.of(options or StormOptions(), self.notes)
            _ = chemistry.calcification  # refuses a today with none
        if simulated:
            future = self.earlier(Heat).future
            self.storms = plan_storms(self.study, self.inputs, future, chemistry, self.notes)
        elif has_ocean and not self.study.has_physiology:
            self.notes.append(Note("ocean", "is not used, since nothing is simulated", True))
        self.chemistry = chemistry if scenarios else None

    def influences(self) -> list[Influence]:
        if not self.storms:
            return []
        return [OnOneTaxon(self.storms, self.taxon) if self.taxon else self.storms]

    def run(self) -> Outputs:
        parameters = self.earlier(Parameters)
        if "dmt_scale" not in parameters.sources:
            return Outputs()
        draws = parameters.populations.draws(parameters.variants[0])
        if (share := np.median(share_past_peak(draws))) > _MOST_PAST_PEAK:
            text = (
                f"in {share:.0%} of years, the thresholds and strength imply water faster than the "
                "wind's curve reaches. Stronger winds add nothing there, which understates them."
            )
            self.notes.append(Note("storms", text, warning=True))
        if not self.chemistry:
            return Outputs()
        rates, draws = life = parameters.populations.lives[self.population]
        scenarios = self._scenarios(self.chemistry, life, parameters.count)
        table = storm_table(scenarios, self.study.interval)
        self.rows = storm_rows(table, scenarios, self.study.interval)
        if "lambda" in scenarios:
            cells = list(product(*(scenarios[axis].values.tolist() for axis in AXES)))
            cell = cells[int(scenarios["lambda"].median("draw").values.argmin())]
            changed = in_scenario(draws, scenarios.calcification, cell)
            self.worst = scenario_name(*cell), (rates, changed)
        return Outputs({"storms": table})

    def _scenarios(self, chemistry: Chemistry, life: Life, count: int) -> xr.Dataset:
        options, calcification = chemistry.options, chemistry.calcification

        def compute() -> xr.Dataset:
            winds = sorted(options.strengthening)
            with self.store.messenger.task("run the storm scenarios", count) as advance:
                run = run_scenarios(*life, calcification, winds, self.study.threads, advance)
            return run.assign_attrs(today_co2=options.today_co2, population=self.population)

        return self.store.simulation("storms", compute, life, options, calcification.values)
