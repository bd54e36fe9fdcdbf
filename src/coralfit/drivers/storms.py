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
    calibrated_on: np.ndarray | None = None
    """The seasons whose unobserved storms are among a calibration's shocks."""

    @property
    def by_scenario(self) -> bool:
        return len(self.calcification) > 1

    def beside_shocks(self, seasons: np.ndarray) -> Self:
        return replace(self, calibrated_on=seasons)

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
        """Return each run's storms, the same in every scenario. NaN takes their mean toll.

        Calibrated shocks hold the scatter of the storms that were not observed. So later years
        draw a storm only as often as the calibrated seasons had one on record.
        """
        draws = batch.picks["noise"].tolist()
        streams = (generator(batch.seed, "storms", draw) for draw in draws)
        hazards = [rng.standard_exponential(len(years)) for rng in streams]
        gumbel = (batch.p[name][:, None] for name in ("dmt_location", "dmt_scale"))
        thresholds = threshold_at(np.array(hazards), *gumbel)
        if self.calibrated_on is None:
            return np.asarray(thresholds)
        share = np.isin(self.calibrated_on, list(self.observed)).mean()
        luck = np.array([generator(batch.seed, "storm years", n).random(len(years)) for n in draws])
        return np.where((years > self.calibrated_on[-1]) & (luck < share), thresholds, np.nan)
