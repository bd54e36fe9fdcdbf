"""An experiment, cut into chunks that any thread or worker can run alone."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from coralfit.analyses.experiments.axes import Axis, cells
from coralfit.analyses.experiments.designs import Design
from coralfit.population.changes import Changes
from coralfit.population.experiment import RUNS_PER_BATCH, Experiment, Plan
from coralfit.population.outcomes import Recovery, with_outcomes
from coralfit.population.size_census import SizeCensus

Arrays = dict[str, np.ndarray]
Block = tuple[slice, slice]
"""Some posterior draws × some heat draws."""

RUNS_PER_CHUNK = 4000
REGION = "region"


@dataclass(frozen=True)
class Recording:
    """What is kept of the runs."""

    dimensions: Mapping[str, tuple[str, ...]]
    """By variable: its dimensions within a run. They are one flat axis until they are stored."""
    years: np.ndarray
    """The places of the years that are kept."""
    keep_runs: bool
    regional: tuple[str, ...]
    """The variables that are also averaged over reefs."""
    recovery: Recovery
    census: SizeCensus

    def summaries(self, design: Design, name: str, values: np.ndarray, areas: np.ndarray) -> Arrays:
        """Take one variable by (column, reef, variant, scenario, run). Columns stay first."""
        kinds = design.summarise(name, values).items()
        kept = {f"{name}/{kind}": np.moveaxis(v, 0, -1).astype("f4") for kind, v in kinds}
        if name in self.regional:
            kept[f"{name}/{REGION}"] = (values * areas[:, None, None, None]).sum(
                axis=1, keepdims=True
            )
        return kept


@dataclass(frozen=True)
class Chunk:
    experiment: Experiment
    plans: Mapping[str, Plan]
    design: Design
    recording: Recording
    changes: Changes
    block: Block
    areas: np.ndarray

    def run(self) -> Arrays:
        """Return summaries if it has all of a cell's draws, and the runs if they are needed."""
        rows, columns = (np.arange(part.start, part.stop) for part in self.block)
        runs = (rows[:, None] * self.design.shape[1] + columns).ravel()
        whole, kept = len(runs) == math.prod(self.design.shape), Arrays()
        for name, values in self._values(runs).items():
            kept |= self.recording.summaries(self.design, name, values, self.areas) if whole else {}
            if self.recording.keep_runs or not whole:
                kept[f"{name}/runs"] = values
        return kept

    def _values(self, runs: np.ndarray) -> Arrays:
        experiment, design, recording = self.experiment, self.design, self.recording
        scenarios, values = len(experiment.heat.scenarios), Arrays()
        shape = (len(experiment.record.reefs), len(design.variants), scenarios, len(runs))
        step = max(RUNS_PER_BATCH // scenarios, 1)
        for (at, variant), first in product(enumerate(design.variants), range(0, len(runs), step)):
            some = slice(first, first + step)
            plans = [recording.census, *filter(None, [self.plans.get(design.plan(variant))])]
            picks = design.picks(variant, runs[some])
            for alike, reefs, results in experiment.run(self.changes, picks, plans):
                results = with_outcomes(results, experiment.cover, recording.recovery)
                place = (slice(None), reefs, at, slice(alike[0], alike[-1] + 1), some)
                for name, dimensions in recording.dimensions.items():
                    part = results.get(name, 0 * results["mean_cover"])  # another plan's account
                    part = part[..., recording.years] if "year" in dimensions else part
                    part = part.reshape(*part.shape[:3], -1).transpose(3, 2, 0, 1)
                    if name not in values:
                        values[name] = np.empty((len(part), *shape), "f4")
                    values[name][place] = part
        return values


@dataclass(frozen=True)
class Part:
    """Some reefs in one cell. Its summaries need all its blocks, and nothing else."""

    number: int
    place: dict[str, Any]
    changes: Changes
    reefs: slice


@dataclass(frozen=True)
class Job:
    experiment: Experiment
    plans: Mapping[str, Plan]
    design: Design
    recording: Recording
    axes: list[Axis]
    stated_areas: np.ndarray | None = None

    @property
    def reefs(self) -> int:
        return len(self.experiment.record.reefs)

    @property
    def areas(self) -> np.ndarray:
        return np.ones(self.reefs) if self.stated_areas is None else self.stated_areas

    @property
    def _runs_per_draw(self) -> int:
        return len(self.design.variants) * len(self.experiment.heat.scenarios)

    @property
    def runs(self) -> int:
        cell_count = math.prod(len(axis.levels) for axis in self.axes)
        return cell_count * self.reefs * self._runs_per_draw * math.prod(self.design.shape)

    def parts(self) -> Iterator[Part]:
        step = max(RUNS_PER_CHUNK // (self._runs_per_draw * math.prod(self.design.shape)), 1)
        step = max(step, self.experiment.together)
        spans = [slice(at, min(at + step, self.reefs)) for at in range(0, self.reefs, step)]
        each = ((cell, reefs) for cell in cells(self.axes) for reefs in spans)
        for number, ((place, changes), reefs) in enumerate(each):
            yield Part(number, place, changes, reefs)

    def blocks(self) -> list[Block]:
        least = self._runs_per_draw * self.experiment.together
        (rows, columns), most = self.design.shape, max(RUNS_PER_CHUNK // least, 1)
        tall, wide = max(most // columns, 1), min(most, columns)
        return [
            (slice(row, min(row + tall, rows)), slice(column, min(column + wide, columns)))
            for row, column in product(range(0, rows, tall), range(0, columns, wide))
        ]

    def chunk(self, part: Part, block: Block) -> Chunk:
        experiment = self.experiment.of_reefs(part.reefs)
        shared = (self.plans, self.design, self.recording)
        return Chunk(experiment, *shared, part.changes, block, self.areas[part.reefs])

    def runs_of(self, part: Part, block: Block) -> int:
        lengths = (span.stop - span.start for span in (part.reefs, *block))
        return self._runs_per_draw * math.prod(lengths)
