"""Each draw under each scenario, beside its twin without evolution."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from coralfit.analyses.calibration.filtered_state import FilteredState
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.stage import Calibration
from coralfit.analyses.heat.stage import Heat
from coralfit.analyses.parameters.community import Community
from coralfit.analyses.parameters.stage import Parameters
from coralfit.analyses.projection.setting import SETTING, save_setting
from coralfit.analyses.projection.tables import (
    NO_EVOLUTION,
    projection_table,
    risk_table,
    tolerance_gains,
)
from coralfit.analyses.stage import Outputs, Stage
from coralfit.analyses.tables import as_stored, at_taxon, for_each_taxon
from coralfit.core.limits import Work
from coralfit.core.notes import Note
from coralfit.core.seeds import generator
from coralfit.core.taxa import of_taxon
from coralfit.drivers.future import DrawnHeat
from coralfit.drivers.heat import tolerance_root
from coralfit.population.changes import EVOLUTION, Changes
from coralfit.population.experiment import BY_YEAR, Experiment
from coralfit.population.outcomes import survey_cover
from coralfit.vital_rates.tolerance import critical_dhw

NO_HEAT = "no heat"
_USUAL_YEARS = 50
_TWINNED = ("adult_cover", "total_cover", "mean_genotype", "tolerance_dhw")


class Projection(Stage):
    needs = (Heat, Parameters, Calibration)
    tables = ("projection", "risk")

    projected: xr.Dataset

    def plan(self) -> None:
        self.heat, self.community = self.earlier(Heat), Community(self.shared)
        self.calibration, seasons = self.earlier(Calibration), self.heat.observed.years
        future, simulating = self.heat.future, self.community.simulating
        # Every reef of the climate runs is too many to keep each draw of, so a grid sums them up.
        self.wanted = bool(future and simulating and not self.study.all_reefs)
        self.scenarios = future.scenarios if future else [NO_HEAT]
        calm = np.arange(getattr(self.study.grid, "years", None) or _USUAL_YEARS)
        self.years = future.years if future else 1 + calm + (seasons[-1] if len(seasons) else 0)

    @property
    def series(self) -> int:
        return len(self.scenarios) * len(self.heat.observed.reefs)

    def work(self) -> list[Work]:
        return [self.community.costs.simulating(self.series)] * self.wanted

    def experiment(self, count: int | None = None) -> Experiment:
        """Return the study's future, with `count` draws, or with all that were calibrated."""
        record, calibrated = self.heat.observed, self.calibration.planned
        calm = np.zeros((len(record.reefs), 1, 1, len(self.years)))
        heat = self.heat.drawn or DrawnHeat(self.scenarios, self.years, self.study.seed, calm)
        if calibrated:
            return self.calibration.projecting(self.community.experiment(record, heat))
        return self.community.experiment(record.within(record.years < self.years[0]), heat, count)

    def run(self) -> Outputs:
        if not (self.community.simulating and self.store.unfinished):
            return Outputs()
        experiment, study, calibrated = self.experiment(), self.study, self.calibration.planned
        monitoring = self.calibration.monitoring if calibrated else None
        save_setting(self.store.unfinished / SETTING, experiment, study.draws, monitoring)
        if not self.wanted:
            return Outputs(files=[SETTING])
        run = self.projected = self.store.simulation(
            "projection", partial(self._projected, experiment), experiment, self.inputs.areas
        )
        beyond = _beyond_the_surveys(calibrated.data, run) if calibrated else None
        self.notes += _extrapolation(beyond) if beyond else []
        name = str(experiment.record.reefs[0])
        tables = {"projection": projection_table, "risk": risk_table}
        made = {
            stem: for_each_taxon(run, partial(table, name=name, interval=study.interval))
            for stem, table in tables.items()
        }
        p, gains = experiment.batch({}, experiment.paired(np.arange(study.draws))).p, {}
        for taxon in experiment.taxon_names:
            founders = critical_dhw(of_taxon(p, taxon)["tolerance_mean"], tolerance_root(p))
            own = tolerance_gains(at_taxon(run, taxon), founders, study.interval)
            gains[taxon] = {"tolerance_gain": own}
        record = {"taxa": gains} if study.taxa else gains[""]
        return Outputs(made, {"beyond_the_surveys": beyond, **record}, [SETTING])

    def _projected(self, experiment: Experiment) -> xr.Dataset:
        """Every scenario, and each one's twin, meets the same chance."""
        count, cover, start = self.study.draws, experiment.cover, experiment.initial
        kept, twinned = [*BY_YEAR, cover], [*_TWINNED, cover]
        if many := len(experiment.record.reefs) > 1:
            kept, twinned = [cover, "tolerance_dhw", "dhw"], [cover, "tolerance_dhw"]
        surveyed = ["ceiling"] * (isinstance(start, FilteredState) and not many)
        cells: list[tuple[Changes, dict[str, str]]] = [
            ({}, {name: name for name in (*kept, *surveyed)}),
            ({EVOLUTION: False}, {name: name + NO_EVOLUTION for name in (*twinned, *surveyed)}),
        ]
        with self.store.messenger.task("project", count) as advance:
            run = as_stored(experiment.every_draw(count, cells, self.study.threads, advance))
        if isinstance(start, FilteredState) and not many:
            run = _with_surveys(run, experiment.draws["survey_error"], self.study.seed)
            last = max(start.surveys.last_seen[0], 1) - 1
            run.attrs["last_survey"] = int(experiment.record.years[last])
        if many and (areas := self.inputs.areas) is not None:
            run = run.assign_coords(area_km2=("reef", areas))
        names = experiment.heat.names(np.arange(count))
        return run.assign_coords(climate_run=(("scenario", "draw"), names))


def _with_surveys(run: xr.Dataset, error: np.ndarray, seed: int) -> xr.Dataset:
    """Put what a survey would see in the place of each ceiling."""
    for twin in ("", NO_EVOLUTION):
        cover = run[f"adult_cover{twin}"]
        by_draw = (..., *[None] * (cover.ndim - 2))
        ceilings = run[f"ceiling{twin}"].values[by_draw]
        seen = [
            survey_cover(one, ceiling, error[by_draw], generator(seed, "survey error"))
            for one, ceiling in zip(cover.values, ceilings, strict=True)
        ]
        run = run.drop_vars(f"ceiling{twin}").assign({f"survey_cover{twin}": cover.copy(data=seen)})
    return run


def _beyond_the_surveys(data: Monitoring, projection: xr.Dataset) -> dict[str, Any] | None:
    """Return the most heat between surveys, and each scenario's share of years with more."""
    so_far = data.surveyed.cumsum(axis=1)
    between = (so_far - data.surveyed > 0) & (so_far - data.surveyed < so_far[:, -1:])
    hottest = float(data.dhw[between].max(initial=0))
    shares = (projection.dhw > hottest).mean(set(projection.dhw.dims) - {"scenario"}).to_series()
    return {"hottest": hottest, "shares": shares.to_dict()} if shares.any() else None


def _extrapolation(beyond: dict[str, Any]) -> list[Note]:
    each = ", ".join(f"{share:.0%} under {name}" for name, share in beyond["shares"].items())
    text = (
        f"the surveys span no heat above {beyond['hottest']:.1f} °C-weeks, so what more does is "
        f"extrapolated. Projected years that are hotter: {each}."
    )
    return [Note("projection", text, warning=True)]
