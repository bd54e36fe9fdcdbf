"""Each reef's state at its last survey, as the filter found it, and the losses that follow."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from coralfit.analyses.calibration.losses import draw_chance, losses_of
from coralfit.analyses.calibration.mixture import CEILING, CEILING_VAR, COVARIANCE, COVER_VAR
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.state_space import Surveys
from coralfit.core.seeds import PAGE, by_draw, generator
from coralfit.drivers.drivers import Batch, Draws, Drivers, after_burn_in
from coralfit.population.biology import Biology
from coralfit.population.changes import varies
from coralfit.population.experiment import Experiment
from coralfit.population.initial_state import InitialState, Start
from coralfit.population.state import State

CALIBRATED = "calibrated parameters"
"""The group of all the parameters of a calibrated study, whose draws belong together."""


def ceilings(belief: np.ndarray, cover_scores: np.ndarray, own_scores: np.ndarray) -> np.ndarray:
    """Return each ceiling, given a standard normal draw for its reef's cover and one for itself."""
    slope = belief[..., COVARIANCE] / np.sqrt(belief[..., COVER_VAR])
    left = np.sqrt(np.maximum(belief[..., CEILING_VAR] - slope**2, 0))
    return np.exp(belief[..., CEILING] + slope * cover_scores + left * own_scores)


@dataclass(frozen=True)
class FilteredState(InitialState):
    """A reef with no survey starts in the record's first season, from what all reefs share."""

    surveys: Surveys
    """Through the last year that is run."""
    reefs: np.ndarray
    """The number of each among the study's reefs, which keys its random numbers."""
    draws: int
    """Of the calibration. One more stands for their centre."""

    cover = "reef_cover"

    @classmethod
    def of(cls, surveys: Surveys, draws: int) -> Self:
        return cls(surveys, np.arange(len(surveys.sqrt_cover)), draws)

    def of_reefs(self, reefs: Any) -> Self:
        stresses = [
            replace(stress, known=stress.known[reefs], unknown=stress.unknown[reefs])
            for stress in self.surveys.stresses
        ]
        surveys = Surveys(self.surveys.sqrt_cover[reefs], stresses, self.surveys.burn_in)
        return replace(self, surveys=surveys, reefs=self.reefs[reefs])

    def start(self, batch: Batch, biology: Biology, drivers: Drivers, reefs: int) -> Start:
        records = drivers.records(reefs, 1, batch.steps)
        state, log_cover, ceiling = self.at_last_survey(batch, biology, records)
        losses = after_burn_in(self.losses(batch)[..., : len(batch.years)], batch.burn_in, 0.0)
        cover, later = np.minimum(np.exp(log_cover), 1), np.exp(-losses)[:, :, None]
        return Start(state, cover[..., None], ceiling[..., None], Drivers(other_survival=later))

    def at_last_survey(
        self, batch: Batch, biology: Biology | None, drivers: np.ndarray
    ) -> tuple[State, np.ndarray, np.ndarray]:
        """Return a draw of each reef's state, with its ln cover and ceiling by (run, reef)."""
        numbers, each = batch.picks.get(CALIBRATED, 0 * batch.picks["noise"]), []
        for reef in self.reefs.tolist():
            rng = generator(batch.seed, "last survey", reef=reef)
            scores = rng.standard_normal((2, self.draws))
            each.append(np.column_stack([scores, np.median(scores, axis=1)])[:, numbers])
        of_cover, of_ceiling = np.stack(each, axis=-1)
        surveys = replace(self.surveys, burn_in=batch.burn_in)
        ends = np.maximum(surveys.last_seen, 1)
        filtered = surveys.filtered(batch.p, biology, drivers, ends, of_cover.copy())
        last = filtered.years[:, np.arange(len(ends)), ends - 1]
        log_cover = last["log_cover"] + of_cover * np.sqrt(last["belief"][..., COVER_VAR])
        return filtered.state, log_cover, ceilings(last["belief"], of_cover, of_ceiling)

    def losses(self, batch: Batch) -> np.ndarray:
        """Return the fall in ln cover by (run, reef, season). Every cell and scenario meets it."""
        stresses = self.surveys.stresses
        make = partial(draw_chance, stresses, (PAGE, 1, self.surveys.sqrt_cover.shape[1]))
        noise = batch.picks["noise"]
        chance = [by_draw(batch.seed, "noise", noise, make, reef) for reef in self.reefs.tolist()]
        return losses_of(batch.p, stresses, np.concatenate(chance, axis=1))


def calibrated(experiment: Experiment, p: Draws, surveys: Surveys) -> Experiment:
    """Return an experiment with these calibrated draws, which starts from the last surveys."""
    group_of = {name: CALIBRATED for name, values in p.items() if varies(values)}
    group_of["process_sd"] = CALIBRATED  # the group's draw number also picks the reefs' state
    initial = FilteredState.of(surveys, len(p["process_sd"]))
    return replace(experiment, draws=p, group_of=group_of, initial=initial)


def from_last_surveys(experiment: Experiment, p: Draws, data: Monitoring) -> Experiment:
    """Return a calibrated projection, which sees only the surveys before its first year."""
    years, ahead = experiment.heat.years, data.through(experiment.heat.years[-1])
    learn = ahead.until(data.years[-1]) & data.surveyed.any(axis=1, keepdims=True)
    return calibrated(experiment, p, Surveys.of(ahead, learn, ahead.until(years[0] - 1), 0))
