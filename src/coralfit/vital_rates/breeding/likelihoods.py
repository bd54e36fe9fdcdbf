"""The distributions of a trait among relatives."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

from coralfit.core.namespace import NUMPY, Array, Namespace
from coralfit.inference.likelihoods import Likelihood, log_normal_cdf, log_ways


@dataclass(frozen=True)
class RelatedNormal(Likelihood):
    """Normal rows with `variances` along some orthonormal `directions`, and `usual` along the rest.

    The pointwise term is a row's density given all other rows, as leave-one-out methods need.
    """

    mean: Array
    usual: Array
    variances: Array
    directions: Array
    """Shape (row, direction)."""
    signature = "(n),(),(r),(n,r)->(n)"

    def joint_log_density(self, observed: Array, xp: Namespace = NUMPY) -> Array:
        residual = observed - self.mean
        alone = xp.log(2 * np.pi * self.usual) + residual**2 / self.usual
        along = residual @ self.directions
        shared = xp.log(self.variances / self.usual) + self._extra * along**2
        return -(alone.sum(axis=-1) + shared.sum(axis=-1)) / 2

    sampled_log_density = joint_log_density

    @property
    def _extra(self) -> Array:
        """Precision along each direction, beyond the usual."""
        return 1 / self.variances - 1 / self.usual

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
class Threshold(Likelihood):
    """How many of `trials` pass a threshold that lies `margin` SDs under their mean liability."""

    margin: Array
    trials: Array

    def log_density(self, observed: Array, xp: Namespace = NUMPY) -> Array:
        others = self.trials - observed
        ways = log_ways(self.trials, observed, xp)
        log_passing, log_failing = log_normal_cdf(self.margin, xp), log_normal_cdf(-self.margin, xp)
        return ways + (observed * log_passing + others * log_failing)

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.binomial(self.trials.astype(int), special.ndtr(self.margin)).astype(float)
