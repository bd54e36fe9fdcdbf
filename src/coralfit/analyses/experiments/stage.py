"""Running a study's grids as stages, and what the user is told of them."""

import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from coralfit.analyses.calibration.calibrator import CHECKPOINTS
from coralfit.analyses.experiments import notes as grid_notes
from coralfit.analyses.experiments import tables as grid_tables
from coralfit.analyses.experiments.job import Job
from coralfit.analyses.experiments.jobs import jobs_of, kept_bytes, labels_of
from coralfit.analyses.experiments.plan import GridPlan
from coralfit.analyses.experiments.store import new_store
from coralfit.analyses.experiments.streaming import Stream
from coralfit.analyses.experiments.workers import Workers
from coralfit.analyses.heat.plan import Reefs
from coralfit.analyses.projection.simulating import Simulator
from coralfit.core import storage
from coralfit.core.notes import Note
from coralfit.core.source import code_digest
from coralfit.core.store import Stages, fingerprint
from coralfit.population.experiment import World

_TITLES = {"grid": "the grid", "sobol": "Sobol indices", "one_at_a_time": "one group at a time"}
_KEY_LENGTH = 24


def run_grids(
    plan: GridPlan,
    world_with: Callable[[int], World],
    simulator: Simulator,
    reefs: Reefs | None,
    workers: Workers,
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """Return the tables, and the record."""
    stages, tables, notes = simulator.stages, dict[str, pd.DataFrame](), list[Note]()
    jobs = jobs_of(simulator.study, plan, world_with, len(reefs.places) if reefs else 1)
    for name, job in jobs.items():
        labels = labels_of(job, reefs).assign_attrs(simulated=int(simulator.study.simulated))
        key = fingerprint(job, reefs and reefs.places, labels.attrs, code_digest())
        write = partial(_write, name, job, labels, workers, stages)
        with storage.opened(stages.streamed(f"grids/{name}", "grid", key, write), "grid") as found:
            tables |= grid_tables.tables_of(name, found, job, notes)
            notes += grid_notes.of_result(name, found, job)
    if "grid" in jobs and not jobs["grid"].recording.keep_runs and plan.options.keep_runs is None:
        size = kept_bytes(jobs["grid"]) / 1e9
        text = (
            f"holds summaries only. Its runs would take {size:.1f} GB; grid.keep_runs keeps them."
        )
        notes.append(Note("grid", text))
    stages.messenger.tell(notes)

    world, groups = job.world, job.design.groups
    return tables, {
        "axes": [axis.name for axis in plan.axes],
        "cover": plan.cover,
        "runs": {name: job.runs for name, job in jobs.items()},
        "draws": list(jobs["grid"].design.shape) if "grid" in jobs else None,
        "groups": {g: [n for n, own in world.group_of.items() if own == g] for g in groups},
    }


def _write(
    name: str,
    job: Job,
    labels: xr.Dataset,
    workers: Workers,
    stages: Stages,
    path: Path,
    attributes: dict[str, Any],
) -> None:
    messenger, checkpoints = stages.messenger, (stages.folder or path.parent) / CHECKPOINTS
    stream = Stream(job, checkpoints / f"{name}-{attributes['stage_key'][:_KEY_LENGTH]}")
    if (left := stream.runs_left()) < job.runs:
        messenger.say(f"resumed: {_TITLES[name]}, with {left:,} of {job.runs:,} runs left")
    if left and workers.waiting:
        messenger.say("The scheduler has no workers yet, so the runs wait for some.")
    with messenger.task(f"{_TITLES[name]}, {job.runs:,} runs", left) as advance:
        stream.run(workers, advance)
        with new_store(path, job, labels.assign_attrs(attributes)) as store:
            stream.write(store)
    # With its own go the chunks of earlier settings.
    for folder in checkpoints.iterdir():
        if re.fullmatch(rf"{name}-[0-9a-f]{{{_KEY_LENGTH}}}", folder.name):
            shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        checkpoints.rmdir()
