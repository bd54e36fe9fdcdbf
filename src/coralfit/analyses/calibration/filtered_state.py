"""The reefs' state at their last surveys, as the filter found it, and the losses that follow."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from coralfit.analyses.calibration.filter.seasons import SCORES
from coralfit.analyses.calibration.losses import SHOCK_NORMALS, Stress, losses_of
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.neighbours import LARGEST, shared_normals
from coralfit.analyses.calibration.of_taxa import SENSITIVITY, by_taxon
from coralfit.analyses.calibration.surveys import Surveys, setting
from coralfit.core.seeds import generator
from coralfit.drivers.drivers import Batch, Draws, Drivers, after_burn_in, by_run
from coralfit.drivers.heat import ObservedHeat
from coralfit.population.biology import Biology
from coralfit.population.changes import varies
from coralfit.population.experiment import Experiment
from coralfit.population.initial_state import InitialState, Start
from coralfit.population.runs import Runs
from coralfit.population.state import State

CALIBRATED = "calibrated parameters"
"""The group of all the parameters of a calibrated study, whose draws belong together."""


@dataclass(frozen=True)
class FilteredState(InitialState):
    """A reef with no survey starts in the record's first season, from what all reefs share."""

    surveys: Surveys
    """Through the last year that is run."""
    record: ObservedHeat
    numbers: np.ndarray
    """These three are of the reefs that are run and their neighbours. A reef's number among the
    study's reefs keys its random numbers."""
    wanted: np.ndarray
    """Which of them are run."""
    draws: int
    """Of the calibration. One more stands for their centre."""
    one_chance: bool = False

    cover = "reef_cover"

    @classmethod
    def of(cls, surveys: Surveys, record: ObservedHeat, draws: int) -> Self:
        every = np.arange(len(record.reefs))
        return cls(surveys, record, every, every, draws)

    @property
    def together(self) -> int:
        return min(len(self.wanted), LARGEST)

    def of_reefs(self, reefs: Any) -> Self:
        wanted, labels = self.wanted[reefs], self.surveys.neighbourhood
        kept = np.flatnonzero(np.isin(labels, labels[wanted]))
        parts = (self.surveys.of_reefs(kept), self.record.of_reefs(kept), self.numbers[kept])
        return type(self)(*parts, kept.searchsorted(wanted), self.draws, self.one_chance)

    def under_one_chance(self) -> Self:
        return replace(self, one_chance=True)

    @property
    def _streams(self) -> np.ndarray:
        """The number that keys each reef's chance."""
        return np.asarray(self.numbers * (not self.one_chance))

    def start(self, runs: Runs, reefs: int) -> Start:
        batch = runs.batch
        state, log_cover, ceiling = self.at_last_survey(
            batch, runs.biology, runs.records(self.record)
        )
        losses = self.losses(batch, self.surveys.stresses)[:, :, None]
        if len(batch.taxa) > 1:
            felt = by_taxon(batch.p, SENSITIVITY, batch.taxa)[:, None, :, None]
            losses = felt * losses + self._own_noise(batch)
        later = Drivers(other_survival=np.exp(-after_burn_in(losses, batch.burn_in, 0.0)))
        return Start(state, np.exp(log_cover), ceiling[..., None], later)

    def at_last_survey(
        self, batch: Batch, biology: Biology | None, drivers: np.ndarray
    ) -> tuple[State, np.ndarray, np.ndarray]:
        """Return a joint draw of the reefs' state, each taxon's ln cover, and the ceilings."""
        picks = batch.picks.get(CALIBRATED, 0 * batch.picks["noise"])
        scores = np.zeros((len(picks), len(self.numbers), SCORES + len(batch.taxa)))
        drawn, most = picks < self.draws, picks.max() + 1
        for at, reef in enumerate(self._streams.tolist()):
            rng = generator(batch.seed, "last survey", reef=reef)
            scores[drawn, at, :SCORES] = rng.standard_normal((most, SCORES))[picks[drawn]]
            if len(batch.taxa) > 1:
                rng = generator(batch.seed, "last mix", reef=reef)
                of_taxa = rng.standard_normal((most, len(batch.taxa)))
                scores[drawn, at, SCORES:] = of_taxa[picks[drawn]]
        surveys = replace(self.surveys, burn_in=batch.burn_in, drawn_apart=self.one_chance)
        filtered = surveys.filtered(batch.p, biology, drivers, scores=scores)
        last, state = filtered.last[:, self.wanted], filtered.state.of_reefs(self.wanted)
        shares = filtered.shares[:, self.wanted] if biology else np.ones(1)
        return state, last["log_cover"][..., None] + np.log(shares), np.exp(last["log_ceiling"])

    def _own_noise(self, batch: Batch) -> np.ndarray:
        """Return each taxon's own fall in ln cover, by (run, reef, taxon, season)."""
        shape, reefs = (len(batch.years), len(batch.taxa)), self._streams[self.wanted].tolist()
        normals = [
            [generator(batch.seed, "taxa", draw, reef).standard_normal(shape).T for reef in reefs]
            for draw in batch.picks["noise"].tolist()
        ]
        return np.asarray(by_run(batch.p["taxon_sd"]) * np.array(normals))

    def losses(self, batch: Batch, stresses: list[Stress]) -> np.ndarray:
        """Return the fall in ln cover by (run, reef, season). Every cell and scenario meets it."""
        shape, reefs = (len(batch.years), SHOCK_NORMALS + len(stresses)), self._streams[self.wanted]
        places, seed = self.surveys.places[self.wanted], batch.seed
        shares, ranges = (setting(batch.p, name) for name in ("shared_noise", "noise_range_km"))
        runs = np.column_stack([batch.picks["noise"], shares, ranges])
        distinct, of_run = np.unique(runs, axis=0, return_inverse=True)
        normals = np.empty((len(distinct), len(reefs), *shape))
        for own, (draw, share, range_km) in zip(normals, distinct.tolist(), strict=True):
            for at, reef in enumerate(reefs.tolist()):
                generator(seed, "noise", int(draw), reef).standard_normal(out=own[at])
            if share and not self.one_chance:
                shared = shared_normals(
                    generator(seed, "shared", int(draw)), places, range_km, shape
                )
                own[:] = np.sqrt(1 - share) * own + np.sqrt(share) * np.moveaxis(shared, -1, 0)
        own_stresses = [stress.of_reefs(self.wanted) for stress in stresses]
        return losses_of(batch.p, own_stresses, normals[of_run.ravel()])


def calibrated(experiment: Experiment, p: Draws, surveys: Surveys) -> Experiment:
    """Return an experiment with these calibrated draws, which starts from the last surveys."""
    group_of = {name: CALIBRATED for name, values in p.items() if varies(values)}
    group_of["process_sd"] = CALIBRATED  # the group's draw number also picks the reefs' state
    initial = FilteredState.of(surveys, experiment.record, len(p["process_sd"]))
    return replace(experiment, draws=p, group_of=group_of, initial=initial)


def from_last_surveys(experiment: Experiment, p: Draws, data: Monitoring) -> Experiment:
    """Return a calibrated projection, which sees only the surveys before its first year."""
    years, ahead = experiment.heat.years, data.through(experiment.heat.years[-1])
    learn = ahead.until(data.years[-1]) & data.surveyed.any(axis=1, keepdims=True)
    return calibrated(experiment, p, Surveys.of(ahead, learn, ahead.until(years[0] - 1), 0))
