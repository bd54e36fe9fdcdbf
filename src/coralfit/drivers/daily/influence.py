"""What the daily model does to a population."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coralfit.drivers.daily import model as daily
from coralfit.drivers.daily.record import WarmedYears
from coralfit.drivers.drivers import Batch, Drivers, Influence, Picks, by_run

DAILY_RANK = "daily_model_rank"
"""Among a run's parameters: which draw of the daily model it has, from the mildest up."""


@dataclass(frozen=True)
class DailyFuture:
    years: WarmedYears
    growth_per_rate: np.ndarray
    """What turns calcification at γ = 1 into a factor of growth, by (scenario, draw, year)."""
    paired: np.ndarray
    """Growth and deaths, by (scenario, 2, draw, year), of each draw under its own heat."""

    def met(self, scenario: int, draws: np.ndarray, picks: Picks) -> np.ndarray:
        met, climate, weather = self.paired[scenario][:, draws], picks["climate"], picks["weather"]
        if (other := (draws != climate) | (draws != weather)).any():
            outputs = self.years.outputs(scenario, draws[other], climate[other], weather[other], 1)
            rates = daily.output(outputs, "calcification_per_live")
            met[0, other] = rates * self.growth_per_rate[scenario, draws[other]]
            met[1, other] = 1 - daily.output(outputs, "survival")
        return met


@dataclass(frozen=True)
class DailyInfluence(Influence):
    """Growth follows the calcification of living coral.

    That of the whole reef falls with each death, which the simulator has already counted.
    """

    scales_growth: bool
    kills: bool
    """Whether its deaths take the place of those by DHW."""
    years: np.ndarray
    recorded: np.ndarray
    """Growth and deaths in those years, by (2, draw, year)."""
    future: DailyFuture | None

    @property
    def by_scenario(self) -> bool:
        return self.future is not None

    @cached_property
    def _by_rank(self) -> np.ndarray:
        growth, deaths = self.recorded.mean(axis=2)
        return np.lexsort([-growth, deaths])

    def draws(self, count: int) -> dict[str, np.ndarray]:
        if not np.ptp(self.recorded, axis=1).any():
            return {}
        return {DAILY_RANK: np.resize(self._by_rank.argsort(), count).astype(float)}

    def drivers(self, batch: Batch, scenario: int) -> Drivers:
        draws = batch.picks["climate"] % len(self._by_rank)  # any will do, if all are alike
        if DAILY_RANK in batch.p:
            draws = self._by_rank[batch.p[DAILY_RANK].astype(int)]
        # The burn-in, and any years with no heat, have the usual growth and no deaths.
        met = np.zeros((2, len(draws), batch.steps)) + np.reshape([1, 0], (2, 1, 1))
        past = batch.years[: len(batch.years) - batch.ahead]
        seasons = slice(batch.burn_in, batch.burn_in + len(past))
        met[..., seasons] = self.recorded[:, draws][..., self.years.searchsorted(past)]
        if self.future and batch.ahead:
            met[..., -batch.ahead :] = self.future.met(scenario, draws, batch.picks)
        growth, deaths = map(by_run, met)
        if self.kills:
            return Drivers(pace=growth if self.scales_growth else 1.0, deaths=deaths)
        return Drivers(pace=growth)
