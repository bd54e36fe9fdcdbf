"""A batch of runs, with all that they have whichever reef they are on."""

from dataclasses import dataclass

import numpy as np

from coralfit.drivers.drivers import Batch, Drivers
from coralfit.drivers.heat import ObservedHeat, heat_drivers
from coralfit.population.biology import Biology, Options
from coralfit.population.sizes import Sizes


@dataclass(frozen=True)
class Runs:
    """They can meet any reef's heat, in the scenarios that share their drivers."""

    batch: Batch
    options: Options
    biology: Biology
    drivers: Drivers
    sizes: Sizes

    def beside_heat(self, record: ObservedHeat) -> Drivers:
        """Return the drivers of every step, with the record's other survival while it lasts."""
        return self.drivers & Drivers(other_survival=self._by_step(record.other_survival, 1.0))

    def under(self, record: ObservedHeat) -> Drivers:
        """Return those drivers, and the record's heat."""
        dhw, deaths = self._by_step(record.dhw, 0.0), self.drivers.deaths
        heat = heat_drivers(dhw, deaths, self.batch.p, self.options.heat_limit)
        return self.beside_heat(record) & heat

    def _by_step(self, by_season: np.ndarray, otherwise: float) -> np.ndarray:
        batch, seasons = self.batch, by_season[:, : len(self.batch.years)]
        values = np.full((1, len(seasons), 1, batch.steps), otherwise)
        values[0, :, 0, batch.burn_in : batch.burn_in + seasons.shape[1]] = seasons
        return values
