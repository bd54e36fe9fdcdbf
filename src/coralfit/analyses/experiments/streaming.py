"""Running a job through files, so that memory stays level and a killed job resumes."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from coralfit.analyses.experiments.checkpoint import Checkpoint, is_whole, save
from coralfit.analyses.experiments.job import REGION, Arrays, Job, Part
from coralfit.analyses.experiments.store import GridFile
from coralfit.analyses.experiments.workers import Workers
from coralfit.core.messenger import Advance

_VALUES_AT_A_TIME = 500_000


class Stream:
    """`folder` holds a file for each finished chunk, and for each part that took several."""

    def __init__(self, job: Job, folder: Path) -> None:
        self.job, self.folder, self.blocks = job, folder, job.blocks()
        self.left = list(self._left())

    def _chunk_file(self, part: Part, block: int) -> Path:
        return self.folder / f"{part.number}.{block}.chunk"

    def _summary_file(self, part: Part) -> Path:
        if len(self.blocks) == 1:
            return self._chunk_file(part, 0)
        return self.folder / f"{part.number}.chunk"

    def _left(self) -> Iterator[tuple[Part, list[int]]]:
        """Yield each part that lacks a file, with the blocks that it still needs."""
        for part in self.job.parts():
            summarised = is_whole(self._summary_file(part))
            if not summarised or self.job.recording.keep_runs:
                numbers = range(len(self.blocks))
                blocks = [n for n in numbers if not is_whole(self._chunk_file(part, n))]
                if blocks or not summarised:
                    yield part, blocks

    def runs_left(self) -> int:
        return sum(self.job.runs_of(part, self.blocks[n]) for part, due in self.left for n in due)

    def run(self, workers: Workers, progress: Advance) -> None:
        chunks = (self.job.chunk(part, self.blocks[n]) for part, due in self.left for n in due)
        with closing(workers.each(chunks)) as results:
            for part, due in self.left:
                for number in due:
                    save(self._chunk_file(part, number), next(results))
                    progress(self.job.runs_of(part, self.blocks[number]))
                if len(self.blocks) > 1:
                    self._summarise(part)

    def _summarise(self, part: Part) -> None:
        """Summarise a few years at a time, since exact quantiles need every run of one."""
        job, summaries = self.job, Arrays()
        files = [self._chunk_file(part, number) for number in range(len(self.blocks))]
        saved = list(map(Checkpoint, files))
        runs = sum(job.runs_of(part, block) for block in self.blocks)
        step = max(_VALUES_AT_A_TIME // runs, 1)
        for name in job.recording.dimensions:
            key, pieces = f"{name}/runs", []
            for first in range(0, saved[0].shapes[key][0], step):
                each = [chunk.read(key, slice(first, first + step)) for chunk in saved]
                pieces.append(
                    job.recording.summaries(
                        job.design, name, np.concatenate(each, -1), job.areas[part.reefs]
                    )
                )
            summaries |= {k: np.concatenate([piece[k] for piece in pieces]) for k in pieces[0]}
        save(self._summary_file(part), summaries)
        for file in () if job.recording.keep_runs else files:
            file.unlink()

    def write(self, store: GridFile) -> None:
        """Put every part in its place. Reefs are summed in order, whatever ran them."""
        job, sums = self.job, Arrays()
        for part in job.parts():
            place = part.place | {"reef": part.reefs}
            for name, kind, values in _load(self._summary_file(part), runs=False):
                if kind == REGION:
                    sums[name] = values + sums.get(name, 0)
                else:
                    store.write_summary(name, kind, place, values)
            for number, block in enumerate(self.blocks) if job.recording.keep_runs else ():
                runs = place | {"draw": block[0], "heat_draw": block[1]}
                for name, _, values in _load(self._chunk_file(part, number), runs=True):
                    store.write_runs(name, runs, values)
            if part.reefs.stop == job.reefs:
                for name, total in sums.items():
                    for kind, summary in job.design.summarise(
                        name, total / job.areas.sum()
                    ).items():
                        values = np.moveaxis(summary, 0, -1)
                        store.write_summary(name, f"{REGION}_{kind}", part.place, values)
                sums = Arrays()


def _load(path: Path, runs: bool) -> Iterator[tuple[str, str, np.ndarray]]:
    saved = Checkpoint(path)
    for key in saved.shapes:
        name, kind = key.split("/")
        if (kind == "runs") == runs:
            yield name, kind, saved.read(key)
