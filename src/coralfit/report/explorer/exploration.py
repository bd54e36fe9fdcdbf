"""A saved run's projection, run again under other settings."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from coralfit.analyses.experiments.keys import GridOptions
from coralfit.analyses.projection.setting import stored_experiment
from coralfit.analyses.restoration.keys import Outplants, Restoration
from coralfit.analyses.restoration.works import RestorationPlan
from coralfit.core.intervals import band
from coralfit.core.result import Result
from coralfit.core.taxa import ALL
from coralfit.population.community import OF_THE_REEF
from coralfit.population.experiment import Plan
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
_KEPT = 32


@dataclass(frozen=True)
class Settings:
    scenario: str
    size_year: int
    changes: dict[str, Any] = field(default_factory=dict)
    """By parameter or model option: the value that takes the place of the saved ones."""
    outplants: Outplants | None = None
    reef: int = 0
    """Its place among those that can be explored."""
    taxon: str = ALL


class Exploration:
    """All settings meet the same draws, heat and chance, so their runs can be subtracted."""

    def __init__(self, result: Result, draws: int = 200) -> None:
        experiment, stored = stored_experiment(result)
        self.result, self.count = result, min(draws, stored)
        self.study = StudyKeys.model_validate(upgraded(result.record["stated_study"])[0])
        self.draws = {name: values[: self.count] for name, values in experiment.draws.items()}
        self.years, self.scenarios = experiment.heat.years, experiment.heat.scenarios
        self.reefs, self.cover = experiment.record.reefs.tolist(), experiment.cover

        self.taxa = experiment.taxa_shown
        ends = [
            (one.structure or experiment.sizes.structure).mesh.end_diameters
            for one in experiment.taxa
        ]
        smallest, largest = max(end[0] for end in ends), min(end[1] for end in ends)
        self.diameters = [one for one in _DIAMETERS if smallest < one < largest]
        outplants = [(d, 0.0) for d in self.diameters]
        classes = (self.study.grid or GridOptions()).size_classes
        sizes = replace(experiment.sizes, outplants=outplants, class_ends=classes, held={})
        self._experiment, self.size_classes = replace(experiment, sizes=sizes), sizes.class_names
        self.saved, self._start = (
            lru_cache(_KEPT)(self._saved),
            lru_cache(1 if experiment.dispersal else _KEPT)(self._started),
        )

    def run(self, settings: Settings) -> Shown:
        experiment, scenario = self._experiment, self.scenarios.index(settings.scenario)
        reef = None if experiment.dispersal else settings.reef  # connected reefs all run
        first_alike = next(alike[0] for alike in experiment.alike() if scenario in alike)
        runs, start = self._start(frozenset(settings.changes.items()), first_alike, reef)
        plans: list[Plan] = [SizeCensus([settings.size_year])]
        if settings.outplants:
            plans.append(RestorationPlan(Restoration(outplants=settings.outplants)))
        results = experiment.project(runs, start, _only(reef), [scenario], plans)
        own = {n: v[0, :, settings.reef if reef is None else 0] for n, v in results.items()}
        if self.taxa:
            capped = {n: v[:, 0] for n, v in own.items() if n == "outplants_capped"}
            place = self.taxa.index(settings.taxon)
            own = {n: v if n in OF_THE_REEF else v[:, place] for n, v in own.items()} | capped
        return with_outcomes(own, self.cover, Recovery())

    def _started(
        self, changes: frozenset[tuple[str, Any]], scenario: int, reef: int | None
    ) -> tuple[Runs, Start]:
        experiment = self._experiment
        runs = experiment.prepare(dict(changes), experiment.paired(np.arange(self.count)), scenario)
        return runs, experiment.start(runs, _only(reef))

    def _saved(self, scenario: str, size_year: int, reef: int = 0, taxon: str = ALL) -> Shown:
        return self.run(Settings(scenario, size_year, reef=reef, taxon=taxon))

    def summary(self, values: np.ndarray) -> pd.DataFrame:
        """Return the band of each column. `draws` counts those in which it has a value."""
        values = values.reshape(self.count, -1)
        counted = (~np.isnan(values)).sum(axis=0)
        return pd.DataFrame({**band(values, self.study.interval), "draws": counted})


def _only(reef: int | None) -> slice:
    return slice(None) if reef is None else slice(reef, reef + 1)
