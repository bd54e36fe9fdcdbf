"""The tests of skill: which surveys each may learn from, may see, and must predict."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from coralfit.analyses.calibration import baselines
from coralfit.analyses.calibration.baselines import Baseline, leads
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.outlook import Forecasters, leads_after
from coralfit.analyses.calibration.predict import Predictor
from coralfit.core.intervals import band
from coralfit.core.scores import crps, share_below
from coralfit.core.taxa import ALL

FEWEST_SURVEYS = 5
ROLLING = ("rolling", "rolling-blind")
TESTS = (*ROLLING, "one-step", "one-step-late", "forecast", "held-out-reefs")
MODELS = ("outlook", "coralfit", "uncalibrated", "persistence", "reef-mean", "gompertz")
_USUAL_ORIGINS, _YEARS_APART = 3, 3
_EVEN_SCORES = special.ndtri((np.arange(400) + 0.5) / 400)[:, None]


@dataclass(frozen=True)
class Test:
    name: str
    seen: np.ndarray
    wanted: np.ndarray
    origin: int | None = None
    """The last season that a forecast sees. Without one, surveys are seen as the years go by."""


@dataclass(frozen=True)
class Split:
    """Cells to calibrate on, and the tests of that calibration."""

    name: str
    learn: np.ndarray
    tests: tuple[Test, ...]

    def of_series(self, data: Monitoring) -> "Split":
        """Return the tests of a taxon, which some of the surveys may not have told apart."""
        return replace(
            self,
            tests=tuple(
                replace(t, wanted=t.wanted & data.surveyed & (leads(t.seen & data.surveyed) > 0))
                for t in self.tests
            ),
        )


def usual_cutoff(data: Monitoring) -> int:
    """Return the season that leaves about the last quarter of the surveys held out."""
    return int(np.quantile(data.years[np.nonzero(data.surveyed)[1]], 0.75, method="lower"))


def usual_origins(cutoff: int) -> list[int]:
    return [cutoff - _YEARS_APART * back for back in reversed(range(_USUAL_ORIGINS))]


def _to_forecast(data: Monitoring, origin: int) -> np.ndarray:
    early = data.until(origin)
    return np.asarray(data.surveyed & ~early & (early & data.surveyed).any(axis=1, keepdims=True))


def by_time(data: Monitoring, cutoff: int) -> Split:
    early, later = data.until(cutoff), data.surveyed & ~data.first_surveys
    tests = (
        Test("one-step", np.ones_like(early), later),
        Test("one-step-late", np.ones_like(early), later & ~early),
        Test("forecast", early, _to_forecast(data, cutoff), cutoff),
    )
    return Split(f"the seasons to {cutoff}", early, tests)


def rolling(data: Monitoring, origin: int, horizon: int) -> Split:
    early, wanted = data.until(origin), _to_forecast(data, origin) & data.until(origin + horizon)
    tests = tuple(Test(name, early, wanted, origin) for name in ROLLING)
    return Split(f"the seasons to {origin}", early, tests)


def by_reef(data: Monitoring, regions: np.ndarray) -> list[Split]:
    """Return two folds. Regions go to each in turn, in the order of their names."""
    fold = np.unique(regions, return_inverse=True)[1] % 2
    splits = []
    for held in (0, 1):
        out = np.broadcast_to((fold == held)[:, None], data.cover.shape)
        test = Test(
            "held-out-reefs", data.first_surveys & out, out & data.surveyed & ~data.first_surveys
        )
        splits.append(Split(f"the reefs outside fold {held + 1}", ~out, (test,)))
    return splits


def _ahead(data: Monitoring, test: Test) -> tuple[int, int, np.ndarray]:
    """Return a forecast's origin and last season, and which of its cells are wanted."""
    assert test.origin is not None
    last = int(data.years[test.wanted.any(axis=0)][-1])
    return test.origin, last, test.wanted[:, (data.years > test.origin) & (data.years <= last)]


def of_model(model: Predictor, split: Split, interval: float) -> Iterator[pd.DataFrame]:
    stepped: dict[bytes, dict[str, np.ndarray]] = {}
    for test in (test for test in split.tests if test.wanted.any() and test.name not in ROLLING):
        if test.origin is not None:
            origin, last, wanted = _ahead(model.observed, test)
            yield scored(model.observed, test, model.forecast(origin, last)[:, wanted], interval)
            continue
        if (key := test.seen.tobytes()) not in stepped:
            stepped[key] = model.step_by_step(test.seen, ["survey_cover", "log_density"])
        rows = scored(model.observed, test, stepped[key]["survey_cover"][:, test.wanted], interval)
        if test.seen[test.wanted].all() and model.taxon == ALL:
            log_density = stepped[key]["log_density"][:, test.wanted].astype(float)
            rows["log_score"] = special.logsumexp(log_density, axis=0) - np.log(model.count)
        yield rows


def of_outlook(forecasters: Forecasters, split: Split, interval: float) -> Iterator[pd.DataFrame]:
    """Yield the rolling tests of the outlook, and of its members that were calibrated."""
    data = forecasters.models["coralfit"].observed
    for test in (test for test in split.tests if test.name in ROLLING and test.wanted.any()):
        origin, last, wanted = _ahead(data, test)
        knowing = forecasters.up_to(origin) if test.name == "rolling-blind" else forecasters
        made, lead = (
            knowing.members(origin, last),
            leads_after(data, origin, np.arange(origin, last) + 1),
        )
        made["outlook"] = forecasters.mixed(made, lead)
        for name in ("outlook", *forecasters.models):
            yield scored(data, test, made[name][:, wanted], interval).assign(model=name)


def of_baselines(
    data: Monitoring, free_run: Callable[[], np.ndarray], split: Split, interval: float
) -> Iterator[pd.DataFrame]:
    for test in (test for test in split.tests if test.wanted.any()):
        if test.name != "rolling-blind":  # the free run has met the heat on record
            yield scored(data, test, free_run()[:, test.wanted], interval).assign(
                model="uncalibrated"
            )
        for name in baselines.NAMES:
            baseline = Baseline(name, data.cover, split.learn)
            rows = scored(
                data, test, baseline.draws(test.seen, test.wanted, _EVEN_SCORES), interval
            )
            yield rows.assign(model=name, predicted=baseline.point(test.seen)[test.wanted])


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
            "log_score": np.nan,
            "origin": np.nan if test.origin is None else test.origin,
            "pit": share_below(draws, observed),
        }
    )
