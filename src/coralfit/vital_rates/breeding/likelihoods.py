"""The distributions of a trait among relatives."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy
from scipy import special

from coralfit.core.namespace import NUMPY, Array, Namespace
from coralfit.inference.likelihoods import observe_custom


@dataclass(frozen=True)
class RelatedNormal:
    """Normal rows with `variances` along some orthonormal `directions`, and `usual` along the rest.

    The pointwise term is a row's density given all other rows, as leave-one-out methods need.
    """

    mean: Array
    usual: Array
    variances: Array
    directions: Array
    """Shape (row, direction)."""

    def joint_log_density(self, observed: Array, xp: Namespace = NUMPY) -> Array:
        residual = observed - self.mean
        alone = xp.log(2 * np.pi * self.usual) + residual**2 / self.usual
        shared = (
            xp.log(self.variances / self.usual) + self._extra * (residual @ self.directions) ** 2
        )
        return -(alone.sum(axis=-1) + shared.sum(axis=-1)) / 2

    @property
    def _extra(self) -> Array:
        """Precision along each direction, beyond the usual."""
        return 1 / self.variances - 1 / self.usual

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        joint = partial(RelatedNormal.joint_log_density, xp=xp)
        observe_custom(self, pm, name, observed, joint, "(n),(),(r),(n,r)->(n)")

    def log_density(self, observed: np.ndarray) -> np.ndarray:
        residual, across = observed - self.mean, self.directions.T
        precision = 1 / self.usual + self._extra @ across**2
        pull = residual / self.usual + (self._extra * (residual @ self.directions)) @ across
        return scipy.stats.norm.logpdf(pull / precision, 0, precision**-0.5)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        noise = rng.standard_normal(self.mean.shape)
        along = (self.variances**0.5 - self.usual**0.5) * (noise @ self.directions)
        return self.mean + self.usual**0.5 * noise + along @ self.directions.T


@dataclass(frozen=True)
class Threshold:
    """How many of `trials` pass a threshold that lies `margin` SDs under their mean liability."""

    margin: Array
    trials: Array

    def _log_kernel(self, observed: Array, xp: Namespace) -> Array:
        def log_chance(margin: Array) -> Array:
            return xp.log(xp.erfc(-margin / 2**0.5) / 2 + 1e-300)

        return observed * log_chance(self.margin) + (self.trials - observed) * log_chance(
            -self.margin
        )

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        def log_density(rows: Threshold, value: Array) -> Array:
            ways = pm.distributions.dist_math.binomln(rows.trials, value)
            return ways + rows._log_kernel(value, xp)

        observe_custom(self, pm, name, observed, log_density)

    def log_density(self, observed: np.ndarray) -> np.ndarray:
        ways = -special.betaln(observed + 1, self.trials - observed + 1) - np.log(self.trials + 1)
        return ways + self._log_kernel(observed, NUMPY)

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.binomial(self.trials.astype(int), special.ndtr(self.margin)).astype(float)
