"""The tests of skill: which surveys each may learn from, may see, and must predict."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from coralfit.analyses.calibration.baselines import baseline
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.predict import forecast, log_scores, step_by_step
from coralfit.analyses.calibration.state_space import StateSpace
from coralfit.core.intervals import band
from coralfit.core.scores import crps
from coralfit.drivers.drivers import Draws
from coralfit.population.experiment import Experiment

FEWEST_SURVEYS = 5
TESTS = ("one-step", "one-step-late", "forecast", "held-out-reefs")
MODELS = ("coralfit", "uncalibrated", "persistence", "reef-mean", "gompertz")


@dataclass(frozen=True)
class Test:
    name: str
    seen: np.ndarray
    wanted: np.ndarray
    updating: bool
    """Whether surveys are seen as the prediction goes, or all come before it."""


@dataclass(frozen=True)
class Split:
    """Cells to calibrate on, and the tests of that calibration."""

    name: str
    learn: np.ndarray
    tests: tuple[Test, ...]


def usual_cutoff(data: Monitoring) -> int:
    """Return the season that leaves about the last quarter of the surveys held out."""
    return int(np.quantile(data.years[np.nonzero(data.surveyed)[1]], 0.75, method="lower"))


def by_time(data: Monitoring, cutoff: int) -> Split:
    early, later = data.until(cutoff), data.surveyed & ~data.first_surveys
    every, begun = np.ones_like(early), (early & data.surveyed).any(axis=1, keepdims=True)
    tests = (
        Test("one-step", every, later, True),
        Test("one-step-late", every, later & ~early, True),
        Test("forecast", early, later & ~early & begun, False),
    )
    return Split(f"the seasons to {cutoff}", early, tests)


def by_reef(data: Monitoring, regions: np.ndarray) -> list[Split]:
    """Return two folds. Regions go to each in turn, in the order of their names."""
    fold = np.unique(regions, return_inverse=True)[1] % 2
    splits = []
    for held in (0, 1):
        out = np.broadcast_to((fold == held)[:, None], data.cover.shape)
        wanted = out & data.surveyed & ~data.first_surveys
        test = Test("held-out-reefs", data.first_surveys, wanted, False)
        splits.append(Split(f"the reefs outside fold {held + 1}", ~out, (test,)))
    return splits


def of_model(
    model: StateSpace, p: Draws, split: Split, record: Experiment, interval: float
) -> Iterator[pd.DataFrame]:
    if split.tests[0].updating:
        stepped = step_by_step(replace(model, seen=np.ones_like(split.learn)), p, record.seed)
    for test in (test for test in split.tests if test.wanted.any()):
        if test.updating:
            rows = scored(model.data, test, stepped["survey_cover"][:, test.wanted], interval)
            yield rows.assign(log_score=log_scores(stepped["log_density"][:, test.wanted]))
        else:
            draws = forecast(replace(model, seen=test.seen), p, record)
            yield scored(model.data, test, draws[:, test.wanted], interval)


def of_baselines(
    data: Monitoring, free_run: Callable[[], np.ndarray], split: Split, interval: float
) -> Iterator[pd.DataFrame]:
    for test in (test for test in split.tests if test.wanted.any()):
        yield scored(data, test, free_run()[:, test.wanted], interval).assign(model="uncalibrated")
        for name in ("persistence", "reef-mean"):
            point, draws = baseline(name, data.cover, split.learn, test.seen, test.wanted)
            yield scored(data, test, draws, interval).assign(model=name, predicted=point)


def scored(data: Monitoring, test: Test, draws: np.ndarray, interval: float) -> pd.DataFrame:
    """Return a row for each survey predicted. The point is the mean, which RMSE asks for."""
    (reefs, years), draws = np.nonzero(test.wanted), draws.astype(float)
    observed, ends = data.cover[test.wanted], band(draws, interval)
    return pd.DataFrame(
        {
            "test": test.name,
            "reef": data.reefs[reefs],
            "year": data.years[years],
            "observed": observed,
            "predicted": draws.mean(axis=0),
            "lower": ends["lower"],
            "upper": ends["upper"],
            "crps": crps(draws, observed),
        }
    )
