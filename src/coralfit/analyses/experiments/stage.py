"""Running a study's grids as stages, and what the user is told of them."""

import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from coralfit.analyses.experiments.costs import experiment_work
from coralfit.analyses.experiments.groups import grouped, with_centre
from coralfit.analyses.experiments.job import Job
from coralfit.analyses.experiments.jobs import jobs_of, kept_bytes, labels_of
from coralfit.analyses.experiments.plan import GridPlan, plan_grid
from coralfit.analyses.experiments.store import new_grid_file
from coralfit.analyses.experiments.streaming import Stream
from coralfit.analyses.experiments.tables import notes_on, tables_of
from coralfit.analyses.experiments.workers import Workers
from coralfit.analyses.projection.stage import Projection
from coralfit.analyses.stage import Outputs, Stage
from coralfit.core import storage
from coralfit.core.errors import InputError
from coralfit.core.fingerprint import fingerprint
from coralfit.core.limits import Work
from coralfit.core.notes import Note
from coralfit.core.source import code_digest
from coralfit.core.store import CHECKPOINTS, Store
from coralfit.core.taxa import qualified, unqualified
from coralfit.drivers.daily.influence import DAILY_RANK
from coralfit.population.changes import Times, varies
from coralfit.population.experiment import Experiment

_TITLES = {"grid": "the grid", "sobol": "Sobol indices", "one_at_a_time": "one group at a time"}
_KEY_LENGTH = 24


class Experiments(Stage):
    needs = (Projection,)
    tables = ("grid", "grid_by_year", "grid_by_size", "grid_differences", "sobol", "one_at_a_time")

    planned: GridPlan | None = None
    grid: tuple[Job, Path]
    """The job of any grid, and its file."""

    def plan(self) -> None:
        self.projection = self.earlier(Projection)
        if self.study.has_grid or self.study.uncertainty:
            self.planned = plan_grid(self.study, self.projection, self.notes)
        elif self.shared.scheduler is not None:
            text = "is not used, since the study has no [grid], [uncertainty] or [restoration]"
            self.notes.append(Note("scheduler", text, warning=True))

    def work(self) -> Iterable[Work]:
        return experiment_work(self.study, self.planned, self.projection) if self.planned else ()

    def run(self) -> Outputs:
        if not (plan := self.planned):
            return Outputs(record={"grids": None})
        plans = {name: one for stage in self.shared.stages for name, one in stage.plans().items()}
        jobs = jobs_of(self.study, plan, partial(self._experiment, plan), plans)
        jobs = {name: replace(job, stated_areas=self.inputs.areas) for name, job in jobs.items()}
        workers = Workers(self.study.threads, self.shared.scheduler)
        made = dict[str, pd.DataFrame]()
        for name, job in jobs.items():
            labels = labels_of(job, self.inputs.places)
            labels.attrs["simulated"] = int(self.study.simulated)
            key = fingerprint(job, self.inputs.places, labels.attrs, code_digest())
            write = partial(_write, name, job, labels, workers, self.store)
            path = self.store.streamed(f"grids/{name}", "grid", key, write)
            with storage.opened(path, "grid") as stored:
                made |= tables_of(name, stored, job, self.notes)
                self.notes += notes_on(name, stored, job)
            if name == "grid":
                self.grid = job, path
        grid = jobs.get("grid")
        if grid and not grid.recording.keep_runs and plan.options.keep_runs is None:
            size = kept_bytes(grid) / 1e9
            text = (
                f"holds only summaries, since its runs would take {size:.1f} GB. To keep them, "
                "set grid.keep_runs = true."
            )
            self.notes.append(Note("grid", text))
        group_of = job.experiment.group_of
        about = {
            "axes": [axis.name for axis in plan.axes],
            "cover": plan.cover,
            "runs": {name: job.runs for name, job in jobs.items()},
            "draws": list(grid.design.shape) if grid else None,
            "groups": {g: [n for n in group_of if group_of[n] == g] for g in job.design.groups},
        }
        return Outputs(made, {"grids": about})

    def _experiment(self, plan: GridPlan, count: int) -> Experiment:
        """Return the projection with its parameters in independent groups, and their centres."""
        experiment = self.projection.experiment(count)
        draws, group_of = experiment.draws, experiment.group_of
        if not self.projection.calibration.planned:
            fit_of = plan.fit_of | {DAILY_RANK: None}
            for taxon in experiment.taxon_names:
                crowding = plan.fit_of.get(qualified(taxon, "recruit_crowding"))
                fit_of[qualified(taxon, "density_dependence")] = crowding
            group_of = grouped({n: f for n, f in fit_of.items() if n in draws and varies(draws[n])})
        each = (pair for axis in plan.axes for changes in axis.changes for pair in changes.items())
        for name, value in (pair for pair in each if pair[0] in plan.bounds):
            if not (
                meant := [n for n in draws if name in (n, unqualified(n)) or n == unqualified(name)]
            ):
                raise InputError(
                    f"grid: no form that the draws take has {name}. Remove it from the grid."
                )
            for one in meant if isinstance(value, Times) else ():
                self.notes += value.warnings("grid", name, draws[one])
        return replace(experiment, draws=with_centre(draws, group_of), group_of=group_of)


def _write(
    name: str,
    job: Job,
    labels: xr.Dataset,
    workers: Workers,
    store: Store,
    path: Path,
    attributes: dict[str, Any],
) -> None:
    messenger, checkpoints = store.messenger, (store.folder or path.parent) / CHECKPOINTS
    stream = Stream(job, checkpoints / f"{name}-{attributes['stage_key'][:_KEY_LENGTH]}")
    if (left := stream.runs_left()) < job.runs:
        messenger.say(f"resumed: {_TITLES[name]}, with {left:,} of {job.runs:,} runs left")
    if left and workers.waiting:
        messenger.say("The scheduler has no workers yet, so the runs wait for some.")
    with messenger.task(f"{_TITLES[name]}, {job.runs:,} runs", left) as advance:
        stream.run(workers, advance)
        with new_grid_file(path, job, labels.assign_attrs(attributes)) as file:
            stream.write(file)
    # With its own go the chunks of earlier settings.
    for folder in checkpoints.iterdir():
        if re.fullmatch(rf"{name}-[0-9a-f]{{{_KEY_LENGTH}}}", folder.name):
            shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        checkpoints.rmdir()
