"""The distribution of a colony's measured next size.

Its compiled density is imported late, since Numba is slow to load and a reader has no need of it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from coralfit.core.namespace import NUMPY, Array, Namespace
from coralfit.inference.likelihoods import observe_custom
from coralfit.vital_rates.growth import formula as growth


@dataclass(frozen=True)
class NextSize:
    """A colony's measured size after `years`. The fields are as in `growth.next_size`."""

    largest: Array
    loss_mean: Array
    loss_sd: Array
    noise: Array
    years: Array = 1.0

    @property
    def typical(self) -> Array:
        return growth.next_size(self.largest, self.loss_mean, self.years)

    def _columns(self, observed: Array) -> tuple[Array, ...]:
        stretch = self.years**0.5
        return (
            (self.largest - observed) / stretch,
            self.loss_mean,
            self.loss_sd,
            self.noise / stretch,
        )

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        from coralfit.inference.extensions import CompiledDensity
        from coralfit.vital_rates.growth.next_size import log_density_and_slopes

        def log_density(size: NextSize, value: Array) -> Array:
            scaled = CompiledDensity(log_density_and_slopes).of(*size._columns(value))
            return scaled - xp.log(size.years) / 2

        observe_custom(self, pm, name, observed, log_density)

    def log_density(self, observed: np.ndarray) -> np.ndarray:
        columns = np.broadcast_arrays(*self._columns(observed))
        if np.any(self.noise):
            from coralfit.vital_rates.growth.next_size import log_density_and_slopes

            rows = np.column_stack([column.ravel() for column in columns])
            scaled = log_density_and_slopes(rows)[:, 0].reshape(columns[0].shape)
        else:  # a colony that lost nothing then has no density
            lost = np.where(columns[0] > 1e-12, columns[0], np.nan)
            logit = growth.loss_logit(np.exp(lost), np)
            scaled = scipy.stats.norm.logpdf(logit, self.loss_mean, self.loss_sd) + NUMPY.softplus(
                -logit
            )
        return np.asarray(scaled - np.log(self.years) / 2)

    def draw(self, rng: np.random.Generator) -> Array:
        shape = np.broadcast(self.largest, self.loss_mean, self.loss_sd).shape
        logit = rng.normal(self.loss_mean, self.loss_sd, shape)
        return rng.normal(growth.next_size(self.largest, logit, self.years), self.noise)
