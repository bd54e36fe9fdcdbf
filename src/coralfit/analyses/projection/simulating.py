"""The stages that stand on the parameter draws: hindcast and projection."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.keys import Study
from coralfit.analyses.physiology.joining import Join
from coralfit.analyses.storms.ocean import Ocean
from coralfit.core.seeds import generator
from coralfit.core.source import code_digest
from coralfit.core.store import Stages, fingerprint
from coralfit.drivers.future import FutureHeat
from coralfit.drivers.storms import Climate
from coralfit.population.kernel import Structure
from coralfit.population.population import Options, Population, profile_parameters
from coralfit.population.survey import survey_cover

NO_EVOLUTION = "_no_evolution"
"""Ends the name of a projected variable in the twin run, whose heritability is 0."""
_BASELINE_DRAWS = 200
TWINNED = ("adult_cover", "total_cover", "mean_genotype", "tolerance_dhw")


@dataclass(frozen=True)
class BesideHeat:
    """What storms and the daily model do in the `steps` of one run, its burn-in included."""

    steps: int
    climate: Climate | None
    pace: np.ndarray | None = None
    deaths: np.ndarray | None = None


class Simulator:
    """A study's draws on its mesh. Their profiles are computed only if a stage needs them."""

    def __init__(
        self,
        study: Study,
        draws: dict[str, np.ndarray],
        structure: Structure,
        years: int,
        stages: Stages,
        ocean: Ocean | None = None,
        join: Join | None = None,
    ) -> None:
        self.ocean, self.join, self._populations = ocean, join, dict[str, Population]()
        self.study, self.draws, self.structure = study, draws, structure
        self.years, self.stages = years, stages
        self.count = len(next(iter(draws.values())))
        self.options = Options.of(study.model.model_dump())

    def as_baseline(self) -> "Simulator":
        """Return one that is only to be scored. Where years differ, that needs no more draws."""
        if not profile_parameters(self.draws)[1]:
            return self
        some = {name: values[:_BASELINE_DRAWS] for name, values in self.draws.items()}
        return Simulator(self.study, some, self.structure, self.years, self.stages)

    def _beside_heat(self, years: np.ndarray, burn_in: int, scenario: str | None) -> BesideHeat:
        climate = self.ocean.climate(years, scenario, burn_in) if self.ocean else None
        if not self.join:
            return BesideHeat(burn_in + len(years), climate)
        joined = (self.join.growth(years, scenario, burn_in), self.join.deaths(years, scenario))
        return BesideHeat(burn_in + len(years), climate, *joined)

    def _population(self, beside: BesideHeat) -> Population:
        """Only the latest is kept, since each scenario may have its own."""
        # Where years differ, profiles cost the square of their length, so they are kept short.
        varying = beside.climate or beside.pace is not None or profile_parameters(self.draws)[1]
        steps = beside.steps if varying else self.years
        if (key := fingerprint(beside.climate, beside.pace, steps)) not in self._populations:
            settings = (self.study.seed, beside.climate, beside.pace)
            with self.stages.messenger.task("build each draw's kernel", self.count) as advance:
                built = Population.prepare(
                    self.draws, self.structure, steps, self.study.threads, advance, *settings
                )
            self._populations = {key: built}
        return self._populations[key]

    def through(self, record: pd.DataFrame, burn_in: int) -> xr.Dataset:
        years, dhw, other = (record[name].to_numpy() for name in ("year", "dhw", "other_survival"))
        beside = self._beside_heat(years, burn_in, None)
        settings = (self.options, burn_in, other, self.study.threads, beside.deaths)
        return self._population(beside).simulate(years, dhw, *settings)

    def parameters(self) -> xr.Dataset:
        columns = {name: ("draw", values) for name, values in self.draws.items()}
        table = xr.Dataset(columns, {"draw": np.arange(self.count)})
        return self.stage("parameters", lambda: table, self.draws)

    def hindcast(self, record: pd.DataFrame, name: str = "hindcast") -> xr.Dataset:
        def compute() -> xr.Dataset:
            run = self.through(record, self.study.model.burn_in)
            return run.assign(survey_cover=run.adult_cover.copy(data=self._surveyed(run)))

        beside = self._beside_heat(record.year.to_numpy(), 0, None)
        settings = (self.study.model, self.study.seed, beside)
        return self.stage(name, compute, self.draws, settings, record)

    def _surveyed(self, run: xr.Dataset, reef: int = 0) -> np.ndarray:
        ceiling, error = (self.draws[name][:, None] for name in ("cover_ceiling", "survey_error"))
        rng = generator(self.study.seed, "survey error", reef=reef)
        return survey_cover(run.adult_cover.values, ceiling, error, rng)

    def free_surveys(self, data: Monitoring) -> np.ndarray:
        """Return what surveys would see of the uncalibrated model, by (draw, reef, season)."""
        seen = []
        for reef, (dhw, other) in enumerate(zip(data.dhw, data.other_survival, strict=True)):
            record = pd.DataFrame({"year": data.years, "dhw": dhw, "other_survival": other})
            seen.append(self._surveyed(self.through(record, self.study.model.burn_in), reef))
        return np.stack(seen, axis=1)

    def projection(self, heat: FutureHeat, record: pd.DataFrame | None) -> xr.Dataset:
        """Run each draw through the observed heat before the projection, and on through its own."""
        years = heat.years
        if record is None:
            record = pd.DataFrame({"year": years[:0], "dhw": 0.0, "other_survival": 1.0})
        past = record[record.year < years[0]]
        all_years = np.concatenate([past.year, years])
        other = np.concatenate([past.other_survival, np.ones(len(years))])

        burn_in = self.study.model.burn_in
        besides = [self._beside_heat(all_years, burn_in, name) for name in heat.scenarios]

        def follow(population: Population, future: np.ndarray, beside: BesideHeat) -> xr.Dataset:
            dhw = np.hstack([np.tile(past.dhw, (self.count, 1)), future])
            settings = (self.options, burn_in, other, self.study.threads, beside.deaths)
            run = population.simulate(all_years, dhw, *settings)
            return run.isel(year=slice(len(past), None))

        def compute() -> xr.Dataset:
            drawn, scenarios = heat.by_draw(self.count), []
            with self.stages.messenger.task("project", len(heat.scenarios)) as advance:
                for future, beside in zip(drawn.dhw.values, besides, strict=True):
                    evolving = self._population(beside)
                    twin = follow(evolving.without_evolution(), future, beside)
                    twinned = {name + NO_EVOLUTION: twin[name] for name in TWINNED}
                    scenarios.append(follow(evolving, future, beside).assign(twinned))
                    advance(1)
            return xr.concat(scenarios, drawn.scenario).assign_coords(climate_run=drawn.climate_run)

        settings = (self.study.model, self.study.seed, besides)
        return self.stage("projection", compute, self.draws, settings, heat, past)

    def stage(self, name: str, compute: Callable[[], xr.Dataset], *depends_on: Any) -> xr.Dataset:
        code = code_digest()
        key = fingerprint(self.structure, code, *depends_on)
        return self.stages.simulation(name, key, compute)
