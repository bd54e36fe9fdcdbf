"""Observed heat by reef, and what any heat does to a population."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from coralfit.core.taxa import of_taxon
from coralfit.drivers.drivers import Draws, Drivers, by_run
from coralfit.drivers.future import DrawnHeat
from coralfit.vital_rates.fecundity import heat_egg_factor
from coralfit.vital_rates.tolerance import heat_threshold, threshold_killing

ALL_REEFS = "all reefs"
"""What results call the mean over reefs."""


class _Recorded(DrawnHeat):
    is_record = True


@dataclass(frozen=True)
class ObservedHeat:
    reefs: np.ndarray
    years: np.ndarray
    dhw: np.ndarray
    other_survival: np.ndarray
    """Both by (reef, year)."""

    def within(self, kept: np.ndarray) -> "ObservedHeat":
        dhw, survival = self.dhw[:, kept], self.other_survival[:, kept]
        return ObservedHeat(self.reefs, self.years[kept], dhw, survival)

    def of_reefs(self, kept: Any) -> "ObservedHeat":
        return ObservedHeat(self.reefs[kept], self.years, self.dhw[kept], self.other_survival[kept])

    def as_scenario(self) -> DrawnHeat:
        """Return the record as the one scenario of a hindcast."""
        return _Recorded(["recorded"], self.years, 0, self.dhw[:, None, None])


def heat_drivers(
    dhw: np.ndarray, deaths: Any, p: Draws, egg_limits: Mapping[str, tuple[float, float] | None]
) -> Drivers:
    """Return the drivers of this DHW. `deaths` is that driver, and `egg_limits` are by taxon."""
    each = []
    for taxon, limit in egg_limits.items():
        own = Drivers(eggs=heat_egg_factor(dhw, *limit) if limit else 1.0)
        if np.ndim(deaths):
            moments = (of_taxon(p, taxon)[n] for n in ("tolerance_mean", "tolerance_variance"))
            own = replace(own, threshold=threshold_killing(deaths, *map(by_run, moments)))
        each.append(own)
    by_dhw = Drivers() if np.ndim(deaths) else Drivers(heat_threshold(dhw, tolerance_root(p)))
    return by_dhw & Drivers.of_taxa(each)


def shaded(heat: Drivers, dhw: np.ndarray, felt: np.ndarray, root: float) -> Drivers:
    """Lower the daily model's threshold by as much as shade lowers that of the year's DHW."""
    relief = np.subtract(
        heat_threshold(dhw, root), heat_threshold(felt, root), np.zeros(dhw.shape), where=felt < dhw
    )
    return replace(heat, threshold=heat.threshold - relief)


def tolerance_root(p: Draws) -> float:
    """Return the scale of tolerance, which all the draws of a study share."""
    return float(p["tolerance_root"][0])
