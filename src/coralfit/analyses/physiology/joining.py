"""What the daily model does to the simulated population."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

OBSERVED = "observed"
"""The scenario of the years on record."""


@dataclass(frozen=True)
class Join:
    runs: dict[str, xr.Dataset]
    scales_growth: bool
    kills: bool

    def _of(self, name: str, years: np.ndarray, scenario: str | None) -> np.ndarray:
        values = self.runs[OBSERVED][name]
        if scenario is not None:
            future = self.runs[scenario][name]
            return np.hstack([values.sel(year=years[years < future.year[0].item()]), future])
        return values.sel(year=years).values

    def growth(self, years: np.ndarray, scenario: str | None, burn_in: int) -> np.ndarray | None:
        """Return the factor of growth by (draw, step).

        It is calcification per live coral. That of the whole reef falls with each death, which the
        simulator has already counted.
        """
        if not self.scales_growth:
            return None
        factors = self._of("relative_calcification", years, scenario)
        return np.hstack([np.ones((len(factors), burn_in)), factors])

    def deaths(self, years: np.ndarray, scenario: str | None) -> np.ndarray | None:
        """Return the share that dies by (draw, year), if that stands in for mortality by DHW."""
        return self._of("deaths", years, scenario) if self.kills else None
