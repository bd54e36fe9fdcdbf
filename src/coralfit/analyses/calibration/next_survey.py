"""How far one more survey, at each reef in turn, would narrow the outlook of their mean."""

import numpy as np
import xarray as xr

from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.outlook import Forecasters, on_region
from coralfit.core.intervals import band
from coralfit.core.seeds import generator
from coralfit.population.outcomes import YEARS_AHEAD

_TIMES, _MOST_RUNS, _RESAMPLES = 4, 40_000, 200


def explained(surveys: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Return the share of the variance of `later` that a line on each column would remove.

    It is adjusted for what chance alone would explain in so few draws.
    """
    surveys, later = surveys - surveys.mean(axis=0), later - later.mean()
    squares = np.maximum((surveys**2).sum(axis=0) * (later @ later), 1e-300)
    left = (1 - (later @ surveys) ** 2 / squares) * (len(later) - 1) / max(len(later) - 2, 1)
    return np.asarray(np.clip(1 - left, 0, 1))


def next_survey(
    forecasters: Forecasters, region: Monitoring, areas: np.ndarray | None, interval: float
) -> xr.DataArray:
    """Return that share by reef, with its Monte Carlo interval.

    Only the state-space members are used. The others draw one error for all the years ahead.
    """
    regional, origin = on_region(forecasters, region)
    now = int(region.years[-1])
    soonest, target = max(origin + 1, now), now + min(YEARS_AHEAD, forecasters.horizon)
    each = []
    for model in regional.models.values():
        count = int(np.clip(_MOST_RUNS // len(region.reefs), model.count, _TIMES * model.count))
        each.append(model.with_draws(count).forecast(origin, target).astype(float))
        rng = generator(model.study.seed, "next survey")
    draws = np.concatenate(each)
    surveys, later = draws[..., soonest - origin - 1], np.average(draws[..., -1], 1, areas)
    picks = rng.integers(len(draws), size=(_RESAMPLES, len(draws)))
    ends = band(np.array([explained(surveys[some], later[some]) for some in picks]), interval)
    ends["median"] = explained(surveys, later)
    axes = {"end": list(ends), "reef": region.reefs}
    return xr.DataArray(list(ends.values()), axes, attrs={"survey": soonest, "target": target})
