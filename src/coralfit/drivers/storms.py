"""Storms and the ocean's calcification in each year of a simulation."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from coralfit.core.seeds import generator
from coralfit.drivers.drivers import Batch, Drivers, Influence, after_burn_in, by_run
from coralfit.vital_rates.dislodgement import FACTORS, threshold_at, under_change

STRENGTHENING_YEARS = (2000, 2100)


@dataclass(frozen=True)
class Storms(Influence):
    calcification: list[pd.Series]
    """By year, as a share of today's: one path for all scenarios, or one for each."""
    observed: dict[int, float]
    """The lowest threshold of each year on record."""
    loss: str = "growth"
    weakening: bool = False
    drawn_after: float = -np.inf
    share_drawn: float = 1.0
    """Storms are drawn in this share of the years after that one. Others have the mean toll."""

    @property
    def by_scenario(self) -> bool:
        return len(self.calcification) > 1

    def beside_shocks(self, surveyed: range, last_season: int) -> Self:
        """Shocks hold the scatter of the storms that were not observed, so that is not drawn."""
        share = float(np.isin(surveyed, list(self.observed)).mean())
        return replace(self, drawn_after=last_season, share_drawn=share)

    def drivers(self, batch: Batch, scenario: int) -> Drivers:
        path = self.calcification[scenario * self.by_scenario]
        years = after_burn_in(batch.years, batch.burn_in, batch.years[0])
        progress = np.interp(years, STRENGTHENING_YEARS, (0, 1))
        today = {name: values[:, None] for name, values in batch.p.items() if name not in FACTORS}
        calcification = np.interp(years, path.index, path)
        stronger = today.get("storm_strengthening", 0.0) * progress
        changed = under_change(today, calcification, self.loss, self.weakening, stronger)

        on_record = [self.observed.get(year, np.nan) for year in batch.years.tolist()]
        observed = after_burn_in(np.array(on_record), batch.burn_in, np.nan)
        unobserved, ones = np.isnan(observed), np.ones((len(batch.picks["noise"]), batch.steps))
        # What was observed already holds the climate's trend. The study's own factors still act.
        return Drivers(
            growth_factor=by_run(changed["growth_factor"] * ones),
            strength_factor=by_run(np.where(unobserved, changed["strength_factor"], ones)),
            wind_factor=by_run(np.where(unobserved, changed["wind_factor"], ones)),
            dislodgement=by_run(np.where(unobserved, self._random(batch, years), observed)),
        )

    def _random(self, batch: Batch, years: np.ndarray) -> np.ndarray:
        """Return each run's storms, the same in every scenario. NaN takes their mean toll."""
        draws = batch.picks["noise"].tolist()
        streams = (generator(batch.seed, "storms", draw) for draw in draws)
        hazards = [rng.standard_exponential(len(years)) for rng in streams]
        gumbel = (batch.p[name][:, None] for name in ("dmt_location", "dmt_scale"))
        thresholds = threshold_at(np.array(hazards), *gumbel)

        luck = np.array([generator(batch.seed, "storm years", n).random(len(years)) for n in draws])
        return np.where((years > self.drawn_after) & (luck < self.share_drawn), thresholds, np.nan)
