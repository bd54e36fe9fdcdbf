"""The coral that some spending adds to each reef, by the one simulator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from coralfit.analyses.restoration.keys import Works
from coralfit.analyses.restoration.works import RestorationPlan
from coralfit.core.messenger import Advance, unseen
from coralfit.core.threads import in_threads
from coralfit.population.experiment import Experiment, Results


@dataclass(frozen=True)
class Gains:
    experiment: Experiment
    actions: Sequence[Works]
    areas: np.ndarray
    """In m²."""
    scenarios: list[int]
    counted: slice
    """The places of the years whose cover counts."""

    @classmethod
    def of(
        cls,
        experiment: Experiment,
        actions: Sequence[Works],
        areas: np.ndarray,
        scenarios: list[int],
        counted: slice,
    ) -> "Gains":
        stocks = dict.fromkeys(size for one in actions for size in RestorationPlan(one).outplants)
        sizes = replace(experiment.sizes, outplants=list(stocks))
        return cls(replace(experiment, sizes=sizes), actions, areas, scenarios, counted)

    def for_comparing(self) -> "Gains":
        """Return gains with the same expectations, whose differences among reefs are less noisy."""
        if self.experiment.dispersal:  # a reef's prospects then depend on its neighbours' luck
            return self
        initial = self.experiment.initial.under_one_chance()
        return replace(self, experiment=replace(self.experiment, initial=initial))

    def _total(self, results: Results, name: str) -> np.ndarray:
        return results[name][:, :, :, 0] if self.experiment.taxa_shown else results[name]

    def simulated(
        self,
        spendings: Sequence[np.ndarray],
        draws: np.ndarray,
        threads: int | None,
        advance: Advance = unseen,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the m² of coral added, by (spending, draw, reef), and each reef's first cover.

        A spending has the units by (action, reef). Its gain is over doing nothing in the same
        draw, as a mean of the years and scenarios that count.
        """
        experiment = self.experiment
        gains = np.zeros((len(spendings), len(draws), len(self.areas)), "f4")
        before = np.zeros(gains.shape[1:])

        def run(batch: slice) -> None:
            for runs, start, reefs, alike in experiment.starts({}, experiment.paired(draws[batch])):
                if not (scenarios := [one for one in alike if one in self.scenarios]):
                    continue
                given = (runs, start, reefs, scenarios)
                usual = experiment.project(*given, [], self.counted.stop)
                before[batch, reefs] = self._total(usual, "cover_before")[0]
                for gain, units in zip(gains, spendings, strict=True):
                    each = zip(self.actions, units, strict=True)
                    plans = [RestorationPlan(a, n / self.areas) for a, n in each if n[reefs].any()]
                    done = experiment.project(*given, plans, self.counted.stop) if plans else usual
                    more = self._total(done, experiment.cover) - self._total(
                        usual, experiment.cover
                    )
                    gain[batch, reefs] += (
                        more[..., self.counted].mean(-1).sum(0) * self.areas[reefs]
                    )

        batches = list(experiment.batches(len(draws)))
        for _ in in_threads(run, batches, threads):
            advance(len(spendings) / len(batches))
        gains /= len(self.scenarios)
        return gains, before.mean(axis=0)
