"""Checking each restoration plan, and reading its benefit from the grid that runs it."""

import xarray as xr

from coralfit.analyses.experiments.designs import NOTHING
from coralfit.analyses.experiments.stage import Experiments
from coralfit.analyses.experiments.tables import as_tables, outcomes
from coralfit.analyses.projection.stage import Projection
from coralfit.analyses.restoration.checks import WorksChecks
from coralfit.analyses.restoration.works import LEAST_CAPPED, RestorationPlan
from coralfit.analyses.stage import Outputs, Stage
from coralfit.core import storage
from coralfit.core.errors import InputError
from coralfit.core.notes import Note
from coralfit.population.experiment import Plan

_CAPPED = {"outplants_capped": "outplants", "larvae_capped": "surviving larvae"}


class RestorationPlans(Stage):
    needs = (Projection, Experiments)
    tables = ("restoration",)

    def plan(self) -> None:
        projection, plans = self.earlier(Projection), self.study.restoration
        for name, plan in plans.items():
            if name in ("", NOTHING) or not plan.actions:
                raise InputError(
                    f"restoration.{name}: a plan needs `outplants`, `larvae` or `shading`, and a "
                    f"name other than '{NOTHING}', which is always run."
                )
        self.checks = WorksChecks("restoration", plans, projection)
        self.notes += self.checks.before_the_fits()
        if plans and self.inputs.places:
            self.notes.append(Note("restoration", "each plan is carried out in full on every reef"))

    def plans(self) -> dict[str, Plan]:
        self.checks.after_the_fits()
        return {name: RestorationPlan(keys) for name, keys in self.study.restoration.items()}

    def run(self) -> Outputs:
        if not self.study.restoration:
            return Outputs()
        job, path = self.earlier(Experiments).grid
        with storage.opened(path, "grid") as stored:
            wanted = {"restoration": outcomes(stored, job, "benefit")}
            made = as_tables(wanted, "grid", stored, job, self.notes)
            self.notes += _capping(stored)
        return Outputs({name: table[table.plan != NOTHING] for name, table in made.items()})


def _capping(grid: xr.Dataset) -> list[Note]:
    notes = []
    for name in (name for name in _CAPPED if f"{name}_summary" in grid):
        means = grid[f"{name}_summary"].sel(statistic="mean")
        for plan, share in means.max([d for d in means.dims if d != "plan"]).to_series().items():
            if share >= LEAST_CAPPED:
                text = f"has no free space for up to {share:.0%} of its {_CAPPED[name]}, on average"
                notes.append(Note(f"restoration plan '{plan}'", text, warning=True))
    return notes
