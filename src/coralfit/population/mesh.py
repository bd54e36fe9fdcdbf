"""The size mesh, and size distributions on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from coralfit.core.errors import InputError
from coralfit.core.size import (
    PUBLISHED_FIRST_SIZES,
    PUBLISHED_RANGE,
    diameter_cm,
    size_of_diameter,
)


@dataclass(frozen=True)
class Mesh:
    """Equal bins in ln(area in m²). Rates are taken at their midpoints."""

    lower: float = PUBLISHED_RANGE.lower
    upper: float = PUBLISHED_RANGE.upper
    bins: int = 400
    splits_bins: bool = False
    """Whether a bin that maturity cuts counts by its share. The published mesh takes midpoints."""

    @classmethod
    def around(cls, sizes: np.ndarray, recruit_area: float, bins: int) -> "Mesh":
        """Return a mesh well beyond the sizes seen: one cut at their range can double R0."""
        lower = min(PUBLISHED_RANGE.lower, sizes.min() - 1, np.log(recruit_area) - 2)
        return cls(float(lower), float(sizes.max() + 1), bins)

    @property
    def width(self) -> float:
        return (self.upper - self.lower) / self.bins

    @cached_property
    def edges(self) -> np.ndarray:
        return np.linspace(self.lower, self.upper, self.bins + 1)

    @cached_property
    def midpoints(self) -> np.ndarray:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @cached_property
    def areas(self) -> np.ndarray:
        return np.exp(self.midpoints)

    @property
    def end_diameters(self) -> np.ndarray:
        """Those of the smallest and largest colony that it holds, in cm."""
        return np.asarray(diameter_cm(self.edges[[0, -1]]))

    def recruit_sizes(self, diameter_mean: float, diameter_sd: float) -> np.ndarray:
        cdf = ndtr((diameter_cm(self.edges) - diameter_mean) / diameter_sd)
        return self._shares(cdf, f"recruits (recruit_diameter_mean {diameter_mean:.3g} cm)")

    def first_sizes(self, measured: np.ndarray | None) -> np.ndarray:
        """Return the measured sizes as shares by bin, or the published ones if there are none."""
        if measured is None:
            mean, sd = PUBLISHED_FIRST_SIZES
            return self._shares(ndtr((self.edges - mean) / sd), "the first colonies")
        counts, _ = np.histogram(np.clip(measured, self.lower, self.upper), self.edges)
        return counts / counts.sum()

    def shares_between(self, ends: np.ndarray) -> np.ndarray:
        """Return the share of each bin (row) that lies in each class of size."""
        edges = self.edges[:, None]
        return np.diff(np.clip((ends - edges[:-1]) / np.diff(edges, axis=0), 0, 1))

    def shares_from(self, diameter: float) -> np.ndarray:
        """Return the share of each bin that is at least `diameter` cm across."""
        if not self.splits_bins or diameter == 0:
            return np.asarray(diameter_cm(self.midpoints) >= diameter, float)
        return self.shares_between(np.array([size_of_diameter(diameter), np.inf]))[:, 0]

    def _shares(self, cdf: np.ndarray, what: str) -> np.ndarray:
        inside = cdf[-1] - cdf[0]
        if inside < 0.01:
            smallest, largest = self.end_diameters
            raise InputError(
                f"The size mesh holds colonies {smallest:.2g} to {largest:.3g} cm across, and "
                f"{what} lie outside it. Check the unit, or widen model.mesh."
            )
        return np.diff(cdf) / inside
