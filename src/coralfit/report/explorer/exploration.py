"""A saved run's projection, run again under other settings."""

from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.experiments.keys import GridOptions
from coralfit.analyses.projection.setting import stored_experiment
from coralfit.analyses.restoration.keys import Outplants, Restoration
from coralfit.analyses.restoration.works import RestorationPlan
from coralfit.analyses.tables import over_reefs
from coralfit.core.intervals import band
from coralfit.core.result import Result
from coralfit.core.taxa import ALL
from coralfit.population.community import OF_THE_REEF
from coralfit.population.experiment import Experiment, Plan
from coralfit.population.initial_state import Start
from coralfit.population.outcomes import Recovery, with_outcomes
from coralfit.population.runs import Runs
from coralfit.population.size_census import SizeCensus
from coralfit.study.keys import StudyKeys
from coralfit.study.migration import upgraded

Shown = dict[str, np.ndarray]
"""Each variable by draw, and then by year or size class."""
HECTARE = 10_000.0
_DIAMETERS = (5.0, 10.0, 20.0)  # each needs profiles, which take far longer than a run
_KEPT, _COSTLY_DRAWS, _MOST_RUNS_OF_A_MEAN = 32, 200, 50_000


@dataclass(frozen=True)
class Settings:
    scenario: str
    size_year: int
    changes: dict[str, Any] = field(default_factory=dict)
    """By parameter or model option: the value that takes the place of the saved ones."""
    outplants: Outplants | None = None
    reef: int | None = 0
    """Its place among those that can be explored, or None for the mean of all."""
    taxon: str = ALL

    @property
    def as_saved(self) -> "Settings":
        return replace(self, changes={}, outplants=None)


class Exploration:
    """All settings meet the same draws, heat and chance, so their runs can be subtracted."""

    def __init__(self, result: Result, draws: int | None = None) -> None:
        """By default it runs every saved draw, unless each has a kernel for every year."""
        experiment, stored = stored_experiment(result)
        draws = draws or (_COSTLY_DRAWS if experiment.years_differ else stored)
        self.result, self.count = result, min(draws, stored)
        self.study = StudyKeys.model_validate(upgraded(result.record["stated_study"])[0])
        self.draws = {name: values[: self.count] for name, values in experiment.draws.items()}
        self.years, self.scenarios = experiment.heat.years, experiment.heat.scenarios
        self.reefs, self.cover = experiment.record.reefs.tolist(), experiment.cover

        self.taxa, self._areas = experiment.taxa_shown, _areas(result, self.reefs)
        few = self.count * len(self.reefs) <= _MOST_RUNS_OF_A_MEAN or experiment.dispersal
        self.has_mean = bool(few and self._areas is not None)
        self.first_view = None if self.has_mean else 0
        ends = [
            (one.structure or experiment.sizes.structure).mesh.end_diameters
            for one in experiment.taxa
        ]
        smallest, largest = max(end[0] for end in ends), min(end[1] for end in ends)
        self.diameters = [one for one in _DIAMETERS if smallest < one < largest]
        classes = (self.study.grid or GridOptions()).size_classes
        sizes = replace(experiment.sizes, outplants=(), class_ends=classes, held={})
        self._experiment, self.size_classes = replace(experiment, sizes=sizes), sizes.class_names
        self._start, self._runs = lru_cache(_KEPT)(self._started), lru_cache(_KEPT)(self._run)
        self._planting = cache(self._with_outplants)
        self._start_of_all = lru_cache(2)(self._started)  # each takes much memory

    def run(self, settings: Settings) -> Shown:
        changes, view = frozenset(settings.changes.items()), (settings.reef, settings.taxon)
        stock = settings.outplants and settings.outplants.model_dump_json()
        return self._runs(settings.scenario, settings.size_year, changes, stock, *view)

    def saved(self, scenario: str, size_year: int, reef: int | None = 0, taxon: str = ALL) -> Shown:
        return self.run(Settings(scenario, size_year, reef=reef, taxon=taxon))

    def whole(self, settings: Settings) -> Shown:
        """Return the saved run with all its draws, if those are more than can be explored."""
        shown, run = (
            self.run(settings.as_saved),
            self.result.of_taxon(settings.taxon).simulations.get("projection"),
        )
        if run is None or run.sizes["draw"] == self.count or self.cover not in run:
            return shown
        run = run[[self.cover, "tolerance_dhw"]].sel(scenario=settings.scenario)
        if "reef" in run.dims:
            run = (
                over_reefs(run)
                if settings.reef is None
                else run.sel(reef=self.reefs[settings.reef])
            )
        stored = {str(name): values.values for name, values in run.items()}
        return shown | with_outcomes(stored, self.cover, Recovery(cover=1))

    def _run(
        self,
        name: str,
        size_year: int,
        changes: frozenset[tuple[str, Any]],
        stock: str | None,
        place: int | None,
        taxon: str,
    ) -> Shown:
        planted = stock and Outplants.model_validate_json(stock)
        diameters = self._diameters_for(planted.diameter_cm if planted else None)
        experiment, scenario = self._planting(diameters), self.scenarios.index(name)
        reef = None if experiment.dispersal else place  # connected reefs all run
        first_alike = next(alike[0] for alike in experiment.alike() if scenario in alike)
        runs, start = (self._start_of_all if reef is None else self._start)(
            changes, first_alike, reef, diameters
        )
        plans: list[Plan] = [SizeCensus([size_year])]
        if planted:
            plans.append(RestorationPlan(Restoration(outplants=planted)))
        results = experiment.project(runs, start, _only(reef), [scenario], plans)
        if self.taxa:
            places = dict.fromkeys(results.keys() - OF_THE_REEF, self.taxa.index(taxon))
            places["outplants_capped"] = 0  # that of the total, whichever taxon is shown
            results = {n: v[:, :, :, places[n]] if n in places else v for n, v in results.items()}
        if place is None:
            own = {name: self._mean(values[0]) for name, values in results.items()}
        else:
            own = {n: v[0, :, place if reef is None else 0].copy() for n, v in results.items()}
        return with_outcomes(own, self.cover, Recovery())

    def _diameters_for(self, wanted: float | None) -> tuple[float, ...]:
        """Where years differ, each diameter costs as much as the run, so it waits to be chosen."""
        if self._experiment.years_differ:
            return (wanted,) if wanted else ()
        return tuple(self.diameters)

    def _with_outplants(self, diameters: tuple[float, ...]) -> Experiment:
        sizes = replace(self._experiment.sizes, outplants=[(one, 0.0) for one in diameters])
        return replace(self._experiment, sizes=sizes)

    def _mean(self, values: np.ndarray) -> np.ndarray:
        by_reef = (
            xr.DataArray(values).rename(dim_1="reef").assign_coords(area_km2=("reef", self._areas))
        )
        return over_reefs(by_reef).values

    def _started(
        self,
        changes: frozenset[tuple[str, Any]],
        scenario: int,
        reef: int | None,
        diameters: tuple[float, ...],
    ) -> tuple[Runs, Start]:
        experiment = self._planting(diameters)
        runs = experiment.prepare(dict(changes), experiment.paired(np.arange(self.count)), scenario)
        return runs, experiment.start(runs, _only(reef))

    def summary(self, values: np.ndarray) -> pd.DataFrame:
        """Return the band of each column. `draws` counts those in which it has a value."""
        values = values.reshape(len(values), -1)
        counted = (~np.isnan(values)).sum(axis=0)
        return pd.DataFrame({**band(values, self.study.interval), "draws": counted})


def _areas(result: Result, reefs: list[str]) -> np.ndarray | None:
    """Return what weighs the reefs in the saved mean, unless some of those cannot be explored."""
    run = result.simulations.get("projection")
    if run is None or run.sizes.get("reef") != len(reefs):
        return None
    return run.area_km2.values if "area_km2" in run.coords else np.ones(len(reefs))


def _only(reef: int | None) -> slice:
    return slice(None) if reef is None else slice(reef, reef + 1)
