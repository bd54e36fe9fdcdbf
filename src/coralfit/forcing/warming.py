"""Future heat from a site's own summers, warmed as a scenario says."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from coralfit.forcing import dhw
from coralfit.forcing.future import FutureHeat
from coralfit.support.seeds import PAGE, by_draw

_STEP = 0.01  # °C, to which warming is rounded
_RANGE_LEVEL = 0.9
_OUTER_LEVEL = 0.99
"""Warming is held between this quantile and its mirror, as an ensemble has no further tails."""


@dataclass(frozen=True)
class Summers:
    """The whole seasons of a daily record, by year."""

    hotspot: pd.Series
    """SST less the maximum monthly mean, on cool days too."""
    seasons: dict[int, pd.DatetimeIndex]
    weeks: int


def warming_curves(periods: pd.DataFrame, baseline: float, years: np.ndarray) -> np.ndarray:
    """Return the 10th percentile, mean and 90th percentile of one scenario's warming, by year.

    Lines join the middles of the periods, from 0 at `baseline`, and go straight on beyond them.
    """
    middles = np.array([baseline, *(periods.first_year + periods.last_year) / 2])
    values = np.vstack([np.zeros(3), periods[["lower", "warming", "upper"]].to_numpy(float)]).T
    start = np.clip(np.searchsorted(middles, years) - 1, 0, len(middles) - 2)
    along = (years - middles[start]) / np.diff(middles)[start]
    return np.asarray(values[:, start] + along * np.diff(values)[:, start])


@dataclass(frozen=True)
class WarmedHeat(FutureHeat):
    """A climate draw is a quantile of warming. A weather draw is a recorded season a year."""

    curves: np.ndarray
    """`warming_curves` by scenario, less their values at the middle of the record."""
    trend: np.ndarray
    """What the record's own trend adds to each season, in °C."""
    least_step: int
    table: np.ndarray
    """The DHW of each season, for each step of warming from `least_step`."""

    @classmethod
    def of(
        cls,
        summers: Summers,
        warming: pd.DataFrame,
        baseline: float,
        years: np.ndarray,
        seed: int,
    ) -> "WarmedHeat":
        hotspot, seasons, weeks = summers.hotspot, summers.seasons, summers.weeks
        recorded = np.array(list(seasons), float)
        means = [hotspot[days].mean() for days in seasons.values()]
        trend = np.polyfit(recorded, means, 1)[0] * (recorded - recorded.mean())
        by_scenario = dict(list(warming.groupby("scenario", sort=False)))
        at = np.append(years, recorded.mean())
        curves = np.array([warming_curves(rows, baseline, at) for rows in by_scenario.values()])
        curves = curves[..., :-1] - curves[..., -1:]

        extremes = _quantiles(curves, np.array([0.0, 0.5, 1.0]))
        ends = np.array([extremes.min() - trend.max(), extremes.max() - trend.min()]) / _STEP
        steps = np.arange(int(ends[0]) - 2, int(ends[1]) + 3)
        table = []
        for days in seasons.values():
            own = hotspot[days[0] - pd.Timedelta(weeks=weeks) : days[-1]]
            warmed = pd.DataFrame(own.to_numpy()[:, None] + _STEP * steps, own.index)
            table.append(dhw.accumulate(dhw.hotspots(warmed, 0), weeks, False).loc[days].max())
        return cls(list(by_scenario), years, seed, curves, trend, int(steps[0]), np.array(table))

    def dhw(self, reef: int, climate: np.ndarray, weather: np.ndarray) -> np.ndarray:
        shape = (len(self.years), PAGE)
        seasons = by_draw(
            self.seed, "weather", weather, lambda rng: rng.integers(len(self.trend), size=shape).T
        )
        warming = _quantiles(self.curves, self.places(climate)) - self.trend[seasons]
        return np.asarray(
            self.table[seasons, np.rint(warming / _STEP).astype(int) - self.least_step]
        )

    def names(self, climate: np.ndarray) -> np.ndarray:
        names = [f"warming quantile {place:.2f}" for place in self.places(climate)]
        return np.tile(names, (len(self.scenarios), 1))


def _quantiles(curves: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return warming by (scenario, level, year), as two half normals that meet at the mean."""
    score = ndtri(np.clip(levels, 1 - _OUTER_LEVEL, _OUTER_LEVEL))[:, None] / ndtri(_RANGE_LEVEL)
    lower, mean, upper = (curves[:, [at]] for at in range(3))
    return np.asarray(mean + score * np.where(score < 0, mean - lower, upper - mean))
