"""A saved run's draws, simulated again under other settings."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from coralfit.analyses.experiments.grid_world import calibrated_draws, world_of
from coralfit.analyses.experiments.groups import varies
from coralfit.analyses.experiments.keys import GridOptions
from coralfit.analyses.projection.setting import SETTING, Setting
from coralfit.analyses.restoration.keys import Outplants, Restoration
from coralfit.analyses.restoration.works import NOTHING
from coralfit.core.errors import InputError
from coralfit.core.intervals import band
from coralfit.core.result import Result
from coralfit.drivers.future import DrawnHeat
from coralfit.population.batch import HeldOrigin
from coralfit.population.sizes import HeldSizes
from coralfit.study.keys import StudyKeys

Runs = dict[str, np.ndarray]
HECTARE = 10_000.0
_DIAMETERS = (5.0, 10.0, 20.0)  # each needs profiles, which take far longer than a run
_KEPT = 32
_JOINT = "every parameter"
_PICKED = (_JOINT, "climate", "weather", "noise")


@dataclass(frozen=True)
class Settings:
    scenario: str
    size_year: int
    changes: dict[str, Any] = field(default_factory=dict)
    """By parameter or model option: the value that takes the place of the saved ones."""
    outplants: Outplants | None = None


class Exploration:
    """All settings meet the same draws, heat and chance, so their runs can be subtracted."""

    def __init__(self, result: Result, draws: int = 200) -> None:
        _check_explorable(result)
        self.result, stored = result, result.simulations
        setting = Setting.load(result.folder)
        self.years, self.study = (
            setting.years,
            StudyKeys.model_validate(result.record["stated_study"]),
        )
        if result.record["calibration"]:
            saved = calibrated_draws(stored["calibration"], self.study.seed)
        else:
            saved = {str(name): values.values for name, values in stored["parameters"].items()}
        self.draws = {name: values[:draws] for name, values in saved.items()}
        self.count = len(self.draws["heritability"])

        smallest, largest = setting.structure.mesh.end_diameters
        self.diameters = [one for one in _DIAMETERS if smallest < one < largest]
        plans = {str(one): self._any_planting(one) for one in self.diameters}
        classes = (self.study.grid or GridOptions()).size_classes
        grid = GridOptions(size_years=[int(self.years[-1])], size_classes=classes)
        heat = None
        if "projection" in stored:
            drawn = stored["projection"].dhw.transpose("scenario", "draw", "year")
            heat = DrawnHeat(drawn.scenario.values.tolist(), self.years, self.study.seed, drawn)
        world = world_of(
            self.study.model_copy(update={"grid": grid, "restoration": plans}),
            setting,
            self.draws,
            {name: _JOINT for name, values in self.draws.items() if varies(values)},
            heat,
        )
        self._world = replace(world, sizes=HeldSizes(**vars(world.sizes)))
        self.scenarios, self.cover = world.heat.scenarios, world.cover
        self.size_classes = world.sizes.class_names
        self.saved = lru_cache(_KEPT)(self._saved)
        self._origin = lru_cache(_KEPT)(lambda changes, climates: HeldOrigin(world.origin))

    def _any_planting(self, diameter: float) -> Restoration:
        first = [int(self.years[0])]
        stock = Outplants(number=1, area_m2=HECTARE, diameter_cm=diameter, years=first)
        return Restoration(outplants=stock)

    def run(self, settings: Settings) -> Runs:
        """Return each variable by draw, and then by year or size class."""
        world, at = self._world, self.scenarios.index(settings.scenario)
        plans, plan = dict(world.plans), NOTHING
        if settings.outplants:
            plan = str(settings.outplants.diameter_cm)
            plans[plan] = Restoration(outplants=settings.outplants)
        climates = tuple(world.climates[at : at + 1] or world.climates)
        world = replace(
            world,
            origin=self._origin(frozenset(settings.changes.items()), climates),
            heat=replace(world.heat, scenarios=[settings.scenario]),
            climates=climates,
            plans=plans,
            size_years=[settings.size_year],
        )
        picks = dict.fromkeys(_PICKED, np.arange(self.count))
        return next(world.run(settings.changes, picks, plan, 1))

    def _saved(self, scenario: str, size_year: int) -> Runs:
        return self.run(Settings(scenario, size_year))

    def summary(self, values: np.ndarray) -> pd.DataFrame:
        """Return the band of each column. `draws` counts those in which it has a value."""
        values = values.reshape(self.count, -1)
        counted = (~np.isnan(values)).sum(axis=0)
        return pd.DataFrame({**band(values, self.study.interval), "draws": counted})


def _check_explorable(result: Result) -> None:
    if SETTING in result.record["files"]:
        return
    record = result.record
    if "stated_study" not in record:
        reason = f"it lacks {SETTING}. Run its study again"
    elif record["study"].get("projection", {}).get("all_reefs"):
        reason = "it has many reefs. Run one of them, without projection.all_reefs"
    elif "hindcast" in result.tables and result.tables["hindcast"].reef.nunique() > 1:
        reason = "it has many reefs. Run one of them, named with the key `reef`"
    elif record["physiology"] and "hindcast" in result.tables:
        reason = (
            "the daily model acts on its population. Run it with physiology.scales_growth = false "
            "and deaths by DHW"
        )
    else:
        reason = "it simulates no population through time. Add [dhw] or [projection], and run it"
    raise InputError(f"{result.folder}: cannot be explored, since {reason}.")
