"""What was seen at each reef in each season, and which of it a model may use."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from coralfit.analyses.calibration.losses import Stress


@dataclass(frozen=True)
class Monitoring:
    """Arrays are by reef and season, with NaN for what is not known."""

    reefs: np.ndarray
    years: np.ndarray
    cover: np.ndarray
    dhw: np.ndarray
    other_survival: np.ndarray
    yearly: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Covariates that are known apart from the surveys, as cyclones are."""
    counted: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Covariates that the surveys count, as starfish are."""

    @property
    def surveyed(self) -> np.ndarray:
        return ~np.isnan(self.cover)

    @property
    def first_surveys(self) -> np.ndarray:
        return self.surveyed & (self.surveyed.cumsum(axis=1) == 1)

    @property
    def covariates(self) -> list[str]:
        return [*self.yearly, *self.counted]

    def until(self, year: int) -> np.ndarray:
        return np.broadcast_to(self.years <= year, self.cover.shape)

    def only(self, kept: np.ndarray) -> "Monitoring":
        """Return this with nothing known of surveys or covariates outside the cells kept."""

        def masked(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
            return {name: np.where(kept, values, np.nan) for name, values in arrays.items()}

        cover, dhw = np.where(kept, self.cover, np.nan), np.where(kept, self.dhw, 0)
        return replace(
            self,
            cover=cover,
            dhw=dhw,
            other_survival=np.where(kept, self.other_survival, 1),
            yearly=masked(self.yearly),
            counted=masked(self.counted),
        )

    def through(self, last: int) -> "Monitoring":
        """Return this with any further seasons to `last`, of which nothing is known."""
        years = np.arange(self.years[0], max(last, self.years[-1]) + 1)

        def longer(values: np.ndarray, unknown: float = np.nan) -> np.ndarray:
            more = len(years) - len(self.years)
            return np.pad(values, [(0, 0), (0, more)], constant_values=unknown)

        yearly, counted = (
            {n: longer(v) for n, v in own.items()} for own in (self.yearly, self.counted)
        )
        arrays = (longer(self.cover), longer(self.dhw, 0), longer(self.other_survival, 1))
        return Monitoring(self.reefs, years, *arrays, yearly, counted)

    def stresses(self, learn: np.ndarray, seen: np.ndarray) -> list[Stress]:
        return [
            *(Stress.of_years(name, values, learn) for name, values in self.yearly.items()),
            *(
                Stress.of_surveys(name, values, learn, seen)
                for name, values in self.counted.items()
            ),
        ]
