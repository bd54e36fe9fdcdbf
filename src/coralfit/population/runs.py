"""A batch of runs, with all that they have whichever reef they are on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from coralfit.core.namespace import Array
from coralfit.drivers.drivers import Batch, Draws, Drivers
from coralfit.drivers.heat import ObservedHeat, heat_drivers
from coralfit.population.biology import Biology, Options
from coralfit.population.sizes import Sizes


@dataclass(frozen=True)
class Runs:
    """They can meet any reef's heat, in the scenarios that share their drivers."""

    batch: Batch
    options: Mapping[str, Options]
    """By taxon."""
    biology: Biology
    drivers: Drivers
    sizes: Sizes

    def beside_heat(self, record: ObservedHeat) -> Drivers:
        """Return the drivers of every step, with the record's other survival while it lasts."""
        return self.drivers & Drivers(other_survival=self._by_step(record.other_survival, 1.0))

    def under(self, record: ObservedHeat) -> Drivers:
        """Return those drivers, and the record's heat."""
        heat = self.heat(self._by_step(record.dhw, 0.0), self.drivers.deaths, self.batch.p)
        return self.beside_heat(record) & heat

    def records(self, record: ObservedHeat) -> np.ndarray:
        """Return the drivers `under` it as the compiled year reads them."""
        return self.under(record).records(len(record.reefs), len(self.options), self.batch.steps)

    def heat(self, dhw: np.ndarray, deaths: Array, p: Draws) -> Drivers:
        return heat_drivers(dhw, deaths, p, {n: own.heat_limit for n, own in self.options.items()})

    def _by_step(self, by_season: np.ndarray, otherwise: float) -> np.ndarray:
        batch, seasons = self.batch, by_season[:, : len(self.batch.years)]
        values = np.full((1, len(seasons), 1, batch.steps), otherwise)
        values[0, :, 0, batch.burn_in : batch.burn_in + seasons.shape[1]] = seasons
        return values
