"""The stages that stand on the parameter draws: growth rate, hindcast and projection."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.calibrate.monitoring import Monitoring
from coralfit.calibrate.survey import survey_cover
from coralfit.forcing.future import FutureHeat
from coralfit.ipm.demography import LIFE_CYCLE_PARAMETERS, analyse_draws
from coralfit.ipm.kernel import Structure
from coralfit.ipm.population import Options, Population
from coralfit.study.keys import Study
from coralfit.study.stages import Stages, fingerprint
from coralfit.support.files import code_digest
from coralfit.support.notes import Note
from coralfit.support.seeds import generator

NO_EVOLUTION = "_no_evolution"
"""Ends the name of a projected variable in the twin run, whose heritability is 0."""
TWINNED = ("adult_cover", "total_cover", "mean_genotype", "tolerance_dhw")
_MESH_TOLERANCE = _EVICTION_TOLERANCE = 0.01


class Simulator:
    """A study's draws on its mesh. Their profiles are computed only if a stage needs them."""

    def __init__(
        self,
        study: Study,
        draws: dict[str, np.ndarray],
        structure: Structure,
        years: int,
        stages: Stages,
    ) -> None:
        self.study, self.draws, self.structure = study, draws, structure
        self.years, self.stages = years, stages
        self.count = len(next(iter(draws.values())))
        self.options = Options.of(study.model.model_dump())

    @cached_property
    def population(self) -> Population:
        with self.stages.messenger.task("build each draw's kernel", self.count) as advance:
            return Population.prepare(
                self.draws, self.structure, self.years, self.study.threads, advance, self.study.seed
            )

    def through(self, record: pd.DataFrame, burn_in: int) -> xr.Dataset:
        years, dhw, other = (record[name].to_numpy() for name in ("year", "dhw", "other_survival"))
        threads = self.study.threads
        return self.population.simulate(years, dhw, self.options, burn_in, other, threads)

    def parameters(self) -> xr.Dataset:
        columns = {name: ("draw", values) for name, values in self.draws.items()}
        table = xr.Dataset(columns, {"draw": np.arange(self.count)})
        return self.stage("parameters", lambda: table, self.draws)

    def demography(self) -> xr.Dataset:
        def compute() -> xr.Dataset:
            with self.stages.messenger.task("find each draw's growth rate", self.count) as advance:
                return analyse_draws(self.draws, self.structure, self.study.threads, advance)

        used = {name: self.draws.get(name) for name in LIFE_CYCLE_PARAMETERS}
        found = self.stage("demography", compute, used)
        self.stages.messenger.tell(_mesh_notes(found, self.structure))
        return found

    def hindcast(self, record: pd.DataFrame, name: str = "hindcast") -> xr.Dataset:
        def compute() -> xr.Dataset:
            run = self.through(record, self.study.model.burn_in)
            return run.assign(survey_cover=run.adult_cover.copy(data=self._surveyed(run)))

        return self.stage(name, compute, self.draws, self.study.model, self.study.seed, record)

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

        def follow(population: Population, future: np.ndarray) -> xr.Dataset:
            dhw = np.hstack([np.tile(past.dhw, (self.count, 1)), future])
            burn_in, threads = self.study.model.burn_in, self.study.threads
            run = population.simulate(all_years, dhw, self.options, burn_in, other, threads)
            return run.isel(year=slice(len(past), None))

        def compute() -> xr.Dataset:
            drawn, scenarios = heat.by_draw(self.count), []
            evolving, static = self.population, self.population.without_evolution()
            with self.stages.messenger.task("project", len(heat.scenarios)) as advance:
                for future in drawn.dhw.values:
                    twin = follow(static, future)
                    twinned = {name + NO_EVOLUTION: twin[name] for name in TWINNED}
                    scenarios.append(follow(evolving, future).assign(twinned))
                    advance(1)
            return xr.concat(scenarios, drawn.scenario).assign_coords(climate_run=drawn.climate_run)

        settings = (self.study.model, self.study.seed)
        return self.stage("projection", compute, self.draws, settings, heat, past)

    def stage(self, name: str, compute: Callable[[], xr.Dataset], *depends_on: Any) -> xr.Dataset:
        code = code_digest("calibrate", "forcing", "ipm", "rates", "study")
        key = fingerprint(self.structure, code, *depends_on)
        tree = self.stages.get(
            f"simulations/{name}", "simulation", key, lambda: xr.DataTree(compute())
        )
        return tree.to_dataset()


def _mesh_notes(demography: xr.Dataset, structure: Structure) -> list[Note]:
    notes = []
    if (error := demography.attrs["mesh_error"]) > _MESH_TOLERANCE:
        text = (
            f"doubling its {structure.mesh.bins} bins moves the growth rate by {error:.1%}, so it "
            "is too coarse. Raise model.bins."
        )
        notes.append(Note("size mesh", text, warning=True))
    for side, end in (("below", "lower"), ("above", "upper")):
        if f"evicted_{side}" not in demography:
            continue
        if (share := float(demography[f"evicted_{side}"].median())) > _EVICTION_TOLERANCE:
            text = (
                f"{share:.1%} of growth steps would end {side} it, and are held in its end bin. "
                f"Move its {end} end with model.mesh to see whether that matters."
            )
            notes.append(Note("size mesh", text, warning=share > 5 * _EVICTION_TOLERANCE))
    return notes
