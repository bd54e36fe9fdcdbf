"""Future heat from a site's own summers, warmed as a scenario says."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from coralfit.core.seeds import PAGE, by_draw
from coralfit.drivers import dhw
from coralfit.drivers.future import FutureHeat, climate_places

_STEP = 0.01  # °C, to which warming is rounded
_RANGE_LEVEL = 0.9
_OUTER_LEVEL = 0.99
"""Warming is held between this quantile and its mirror, as an ensemble has no further tails."""


@dataclass(frozen=True)
class Summers:
    """The whole seasons of a daily record, by year."""

    hotspot: pd.Series
    """SST less the maximum monthly mean, on cool days too. Without DHW, any constant will do."""
    seasons: dict[int, pd.DatetimeIndex]
    weeks: int
    heat_days: dict[int, pd.DatetimeIndex]
    """The days whose DHW counts in each season, so that a heatwave is in only one."""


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
class WarmedSeasons:
    """A climate draw is a quantile of warming. A weather draw is a recorded season a year."""

    seed: int
    curves: np.ndarray
    """`warming_curves` by scenario, less their values at the middle of the record."""
    trend: np.ndarray
    """What the record's own trend adds to each season, in °C."""

    @classmethod
    def of(
        cls, summers: Summers, warming: pd.DataFrame, baseline: float, years: np.ndarray, seed: int
    ) -> "WarmedSeasons":
        recorded = np.array(list(summers.seasons), float)
        means = [summers.hotspot[days].mean() for days in summers.seasons.values()]
        trend = np.polyfit(recorded, means, 1)[0] * (recorded - recorded.mean())
        times, each = np.append(years, recorded.mean()), warming.groupby("scenario", sort=False)
        curves = np.array([warming_curves(rows, baseline, times) for _, rows in each])
        return cls(seed, curves[..., :-1] - curves[..., -1:], trend)

    def drawn(self, climate: np.ndarray, weather: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return which season each (draw, year) has, and by scenario the °C that are added."""
        shape = (self.curves.shape[-1], PAGE)
        seasons = by_draw(
            self.seed, "weather", weather, lambda rng: rng.integers(len(self.trend), size=shape).T
        )
        warming = _quantiles(self.curves, climate_places(self.seed, climate))
        return seasons, warming - self.trend[seasons]


@dataclass(frozen=True)
class WarmedHeat(FutureHeat):
    warmed: WarmedSeasons
    least_step: int
    table: np.ndarray
    """The DHW of each season, for each step of warming from `least_step`."""

    @classmethod
    def of(
        cls, summers: Summers, warmed: WarmedSeasons, scenarios: list[str], years: np.ndarray
    ) -> "WarmedHeat":
        hotspot, weeks, trend = summers.hotspot, summers.weeks, warmed.trend
        extremes = _quantiles(warmed.curves, np.array([0.0, 0.5, 1.0]))
        ends = np.array([extremes.min() - trend.max(), extremes.max() - trend.min()]) / _STEP
        steps = np.arange(int(ends[0]) - 2, int(ends[1]) + 3)
        table = []
        for days in summers.heat_days.values():
            recent = hotspot[days[0] - pd.Timedelta(weeks=weeks) : days[-1]]
            hotter = pd.DataFrame(recent.to_numpy()[:, None] + _STEP * steps, recent.index)
            table.append(dhw.accumulate(dhw.hotspots(hotter, 0), weeks, False).loc[days].max())
        return cls(scenarios, years, warmed.seed, warmed, int(steps[0]), np.array(table))

    def dhw(self, reef: int, climate: np.ndarray, weather: np.ndarray) -> np.ndarray:
        seasons, warming = self.warmed.drawn(climate, weather)
        return np.asarray(
            self.table[seasons, np.rint(warming / _STEP).astype(int) - self.least_step]
        )

    def names(self, climate: np.ndarray) -> np.ndarray:
        names = [f"warming quantile {place:.2f}" for place in climate_places(self.seed, climate)]
        return np.tile(names, (len(self.scenarios), 1))


def _quantiles(curves: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return warming by (scenario, level, year), as two half normals that meet at the mean."""
    score = ndtri(np.clip(levels, 1 - _OUTER_LEVEL, _OUTER_LEVEL))[:, None] / ndtri(_RANGE_LEVEL)
    lower, mean, upper = (curves[:, [row]] for row in range(3))
    return np.asarray(mean + score * np.where(score < 0, mean - lower, upper - mean))
