"""The next few years, as recent seasons drawn again: each one whole, at all reefs at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from coralfit.core.seeds import generator
from coralfit.drivers.drivers import Batch, Drivers, Influence
from coralfit.drivers.future import DrawnHeat
from coralfit.drivers.heat import ObservedHeat

RECENT_SEASONS = 10
"""Older ones are left out, since the sea has warmed."""


@dataclass(frozen=True)
class _Replayed(Influence):
    influence: Influence
    recorded: np.ndarray
    seasons: np.ndarray
    """The place among those years of each that lies ahead, by (draw, year)."""

    def drivers(self, batch: Batch, scenario: int) -> Drivers:
        drawn = batch.burn_in + self.seasons[batch.picks["weather"]]
        past = np.tile(np.arange(batch.steps - batch.ahead), (len(drawn), 1))
        steps = np.hstack([past, drawn])[:, None, None]
        met = self.influence.drivers(replace(batch, years=self.recorded, ahead=0), 0).acting
        return Drivers(**{name: np.take_along_axis(v, steps, -1) for name, v in met.items()})


def replayed(
    record: ObservedHeat, influences: Sequence[Influence], years: np.ndarray, draws: int, seed: int
) -> tuple[DrawnHeat, Sequence[Influence]]:
    """Return the heat and the influences of these years. Those on record are as they were."""
    if years[-1] <= record.years[-1]:
        return record.within(record.years >= years[0]).as_scenario(), influences
    recent = np.arange(len(record.years))[-RECENT_SEASONS:]
    drawn = generator(seed, "recent seasons").choice(recent, (draws, len(years)))
    seasons = np.where(years <= record.years[-1], years - record.years[0], drawn)
    heat = DrawnHeat(["recent seasons"], years, seed, record.dhw[:, None, seasons])
    return heat, [_Replayed(one, record.years, seasons) for one in influences]
