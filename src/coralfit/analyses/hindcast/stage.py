"""The population as it runs freely through the record of heat."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from coralfit.analyses.heat.stage import Heat
from coralfit.analyses.hindcast.tables import hindcast_table, skill_table
from coralfit.analyses.parameters.community import Community
from coralfit.analyses.parameters.stage import Parameters
from coralfit.analyses.stage import Outputs, Stage
from coralfit.analyses.tables import as_stored, with_reefs
from coralfit.core.limits import Work
from coralfit.core.seeds import generator
from coralfit.population.experiment import BY_YEAR, Experiment
from coralfit.population.outcomes import survey_cover

_BASELINE_DRAWS = 200


class Hindcast(Stage):
    needs = (Heat, Parameters)
    tables = ("hindcast", "skill")
    in_simulate = True

    stored: xr.Dataset | None = None
    """By reef, once it has run."""

    def plan(self) -> None:
        self.community, heat = Community(self.shared), self.earlier(Heat)
        self.record, self.surveys = heat.surveyed, heat.surveys
        self.series = heat.series
        # Reefs with no survey still send larvae.
        self.running = heat.observed if self.study.connected else self.record
        # A hindcast of every reef of the climate runs would have nothing to be set against.
        wanted = len(self.record.years) and (self.surveys is not None or not self.study.all_reefs)
        self.wanted = bool(wanted and self.community.simulating)

    def work(self) -> list[Work]:
        return [self.community.costs.simulating(len(self.running.reefs))] * self.wanted

    def run(self) -> Outputs:
        calibrated, interval = self.shared.calibrated, self.study.interval
        if not self.wanted or (calibrated and len(self.record.reefs) > 1):
            return Outputs()
        # Beside a calibration, which has its own hindcast, this one is only a rival to be scored.
        name, count = ("uncalibrated", self.baseline_draws) if calibrated else ("hindcast", None)
        stored = self.store.simulation(
            name, lambda: as_stored(self.as_surveyed(count, BY_YEAR)), self.depends_on, count
        )
        run, made = with_reefs(stored, self.record.reefs), {}
        self.stored = run
        if not calibrated:
            made["hindcast"] = hindcast_table(run, self.series, interval)
        if self.surveys is not None and self.surveys.reef.duplicated().any():
            made["skill"] = skill_table(run, self.series, interval)
        return Outputs(made)

    @cached_property
    def experiment(self) -> Experiment:
        return self.community.experiment(self.running, self.running.as_scenario())

    @property
    def depends_on(self) -> Experiment:
        """The length of the future changes only how long the profiles are."""
        return replace(self.experiment, sizes=replace(self.experiment.sizes, longest=0))

    @property
    def baseline_draws(self) -> int:
        """Enough to be scored. Only where years differ are more draws costly."""
        count = self.community.count
        return min(count, _BASELINE_DRAWS) if self.experiment.years_differ else count

    def simulated(self, count: int | None, variables: Sequence[str]) -> xr.Dataset:
        """Return the first `count` draws, or all, by draw, reef, any taxon and year."""
        count, cell = count or self.community.count, {name: name for name in variables}
        with self.store.messenger.task("run the population through the record", count) as advance:
            run = self.experiment.every_draw(count, [({}, cell)], self.study.threads, advance)
        return run.isel(scenario=0, drop=True).sel(reef=self.record.reefs)

    def as_surveyed(
        self, count: int | None, variables: Sequence[str] = ("adult_cover",)
    ) -> xr.Dataset:
        run, draws, seen = self.simulated(count, variables), self.experiment.draws, []
        used = (slice(run.sizes["draw"]), *[None] * (run.adult_cover.ndim - 2))
        ceiling, error = draws["cover_ceiling"][used], draws["survey_error"][used]
        for reef, cover in enumerate(run.adult_cover.values.swapaxes(0, 1)):
            rng = generator(self.study.seed, "survey error", reef=reef)
            seen.append(survey_cover(cover, ceiling, error, rng))
        return run.assign(survey_cover=run.adult_cover.copy(data=np.stack(seen, axis=1)))
