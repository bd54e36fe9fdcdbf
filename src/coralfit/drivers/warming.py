"""Future heat from a site's own summers, warmed as a scenario says."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from coralfit.core.seeds import PAGE, by_draw
from coralfit.drivers import dhw
from coralfit.drivers.future import FutureHeat, climate_places

_STEP = 0.01  # °C, to which warming is rounded
_RANGE_LEVEL = 0.9
_OUTER_LEVEL = 0.99
"""Warming is held between this quantile and its mirror, as an ensemble has no further tails."""
SUMMER_SHARE = (0.6, 1.0)
"""Of the warming in reef-sst-scenarios: from what the climate runs' summers show, to all of it."""
_WIDENING = 0.35
"""At most, summers scatter more by this share for each °C, and so end as the climate runs do."""
_PERSISTENCE_SD = 0.3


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
    """A weather draw is a recorded season a year. A climate draw is a quantile of warming, and a
    value of all that the record and the table leave in doubt."""

    seed: int
    curves: np.ndarray
    """`warming_curves` by scenario, less their values at the middle of the record."""
    trend: np.ndarray
    """What the record's own trend adds to each season, in °C."""
    anomaly: np.ndarray
    """How much warmer each season's hottest weeks were than usual, without that trend."""
    persistence: tuple[float, float]
    """The mean and SD of the correlation between successive summers, as Fisher's z."""
    summer_share: tuple[float, float]

    @classmethod
    def of(
        cls,
        summers: Summers,
        warming: pd.DataFrame,
        baseline: float,
        years: np.ndarray,
        summer_share: tuple[float, float],
        seed: int,
    ) -> "WarmedSeasons":
        recorded = np.array(list(summers.seasons), float)
        means = [summers.hotspot[days].mean() for days in summers.seasons.values()]
        trend = np.polyfit(recorded, means, 1)[0] * (recorded - recorded.mean())
        times, each = np.append(years, recorded.mean()), warming.groupby("scenario", sort=False)
        curves = np.array([warming_curves(rows, baseline, times) for _, rows in each])
        weekly = summers.hotspot.rolling(7 * summers.weeks, min_periods=1).mean()
        anomaly = np.array([weekly[days].max() for days in summers.heat_days.values()]) - trend
        anomaly -= anomaly.mean()
        persistence = _persistence(anomaly, np.diff(recorded) == 1)
        curves = curves[..., :-1] - curves[..., -1:]
        return cls(seed, curves, trend, anomaly, persistence, summer_share)

    def drawn(self, climate: np.ndarray, weather: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return which season each (draw, year) has, and by scenario the °C that are added."""
        shape, count = (self.curves.shape[-1], PAGE), len(self.trend)
        doubts = by_draw(self.seed, "summers", climate, lambda rng: rng.random((PAGE, 4)))
        linked = np.tanh(self.persistence[0] + self.persistence[1] * _score(doubts[:, 3]))
        scores = by_draw(self.seed, "weather", weather, lambda rng: rng.standard_normal(shape).T)
        for year in range(1, shape[0]):
            scores[:, year] = (
                linked * scores[:, year - 1] + np.sqrt(1 - linked**2) * scores[:, year]
            )
        seasons = self.anomaly.argsort()[np.minimum(ndtr(scores) * count, count - 1).astype(int)]
        warming = _quantiles(self.curves, climate_places(self.seed, climate))
        return seasons, self._added(warming, seasons, *doubts.T[:3, :, None])

    def _added(
        self, warming: Any, seasons: Any, share: Any, level: Any, widening: Any
    ) -> np.ndarray:
        """The last three are each a draw's quantile."""
        warming = warming * np.interp(share, [0, 1], self.summer_share)
        linked = max(np.tanh(self.persistence[0]), 0)
        error = self.anomaly.std(ddof=2) * np.sqrt((1 + linked) / (1 - linked) / len(self.trend))
        wider = widening * _WIDENING * np.maximum(warming, 0) * self.anomaly[seasons]
        return np.asarray(warming - self.trend[seasons] + error * _score(level) + wider)

    @property
    def extremes(self) -> tuple[float, float]:
        """The least and the most that any draw adds."""
        warming = _quantiles(self.curves, np.array([0.0, 0.5, 1.0]))
        ends = [warming.min(), np.clip(0, warming.min(), warming.max()), warming.max()]
        added = self._added(*np.ix_(ends, range(len(self.trend)), *[[0.0, 1.0]] * 3))
        return float(added.min()), float(added.max())


def _persistence(anomaly: np.ndarray, successive: np.ndarray) -> tuple[float, float]:
    """Return the record's own, weighed with an assumed prior about none."""
    pairs, information, seen = np.array([anomaly[:-1], anomaly[1:]])[:, successive], 0, 0.0
    if pairs.shape[1] > 3 and np.ptp(pairs, axis=1).all():
        # Taking out a mean and a trend makes a short series look less linked than it is.
        linked = np.corrcoef(pairs)[0, 1] + 2 / len(anomaly)
        information, seen = pairs.shape[1] - 3, np.arctanh(np.clip(linked, -0.9, 0.9))
    precision = information + 1 / _PERSISTENCE_SD**2
    return float(information * seen / precision), float(precision**-0.5)


@dataclass(frozen=True)
class WarmedHeat(FutureHeat):
    """Every reef meets the same recorded season, as its own record has it."""

    warmed: WarmedSeasons
    least_step: int
    table: np.ndarray
    """DHW by (record, season, step of warming from `least_step`). One record serves all reefs."""

    @classmethod
    def of(
        cls,
        records: Sequence[Summers],
        seasons: list[int],
        warmed: WarmedSeasons,
        scenarios: list[str],
        years: np.ndarray,
    ) -> "WarmedHeat":
        least, most = (int(end / _STEP) for end in warmed.extremes)
        steps = np.arange(least - 2, most + 3)

        def warmer(summers: Summers, season: int) -> np.ndarray:
            days = summers.heat_days[season]
            recent = summers.hotspot[days[0] - pd.Timedelta(weeks=summers.weeks) : days[-1]]
            hotter = dhw.hotspots(recent.to_numpy()[:, None] + _STEP * steps, 0)
            return np.asarray(
                dhw.summed(hotter, summers.weeks)[recent.index.isin(days)].max(axis=0)
            )

        table = np.array([[warmer(one, season) for season in seasons] for one in records])
        return cls(scenarios, years, warmed.seed, warmed, int(steps[0]), table)

    def dhw(self, reef: int, climate: np.ndarray, weather: np.ndarray) -> np.ndarray:
        seasons, warming = self.warmed.drawn(climate, weather)
        steps = np.rint(warming / _STEP).astype(int) - self.least_step
        return np.asarray(self.table[reef % len(self.table), seasons, steps])

    def of_reefs(self, reefs: slice) -> Self:
        return replace(self, table=self.table[reefs]) if len(self.table) > 1 else self

    def names(self, climate: np.ndarray) -> np.ndarray:
        names = [f"warming quantile {place:.2f}" for place in climate_places(self.seed, climate)]
        return np.tile(names, (len(self.scenarios), 1))


def _score(levels: np.ndarray) -> np.ndarray:
    return np.asarray(ndtri(np.clip(levels, 1 - _OUTER_LEVEL, _OUTER_LEVEL)))


def _quantiles(curves: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return warming by (scenario, level, year), as two half normals that meet at the mean."""
    score = _score(levels)[:, None] / ndtri(_RANGE_LEVEL)
    lower, mean, upper = (curves[:, [row]] for row in range(3))
    return np.asarray(mean + score * np.where(score < 0, mean - lower, upper - mean))
