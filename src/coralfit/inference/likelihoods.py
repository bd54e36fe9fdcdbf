"""The distributions of the data.

Each is built from JAX's arrays to be sampled, from NumPy draws to give pointwise log-likelihoods
and predictions, and from PyTensor variables for `to_pymc`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy
from scipy import special

from coralfit.core.namespace import NUMPY, Array, Namespace

_TINY = 1e-300


class Likelihood(ABC):
    """Its `log_density` gives each row's. It takes a namespace too, unless it is not sampled."""

    signature: ClassVar[str | None] = None
    """The shapes of its fields and of its rows, where those have only a joint density."""

    @abstractmethod
    def log_density(self, observed: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> np.ndarray: ...

    def sampled_log_density(self: Any, observed: Array, xp: Namespace) -> Array:
        """Return what the sampler adds up. Override it where that is not `log_density`."""
        return self.log_density(observed, xp)

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        """Add it to a PyMC model. Override it where PyMC has the distribution."""
        kind: Any = type(self)
        pm.CustomDist(
            name,
            *vars(self).values(),
            logp=lambda value, *fields: kind(*fields).sampled_log_density(value, xp),
            random=lambda *fields, rng, size: kind(*fields).draw(rng),
            observed=observed,
            **({"signature": self.signature} if self.signature else {"shape": observed.shape}),
        )


def log_ways(trials: Array, passed: Array, xp: Namespace) -> Array:
    return xp.gammaln(trials + 1.0) - xp.gammaln(passed + 1.0) - xp.gammaln(trials - passed + 1.0)


def _capped(concentration: Array) -> Array:
    """Past the ceiling, rounding in ln Γ makes false peaks that trap a chain in its warm-up."""
    return 1 / (1 / concentration + 1e-8)


def log_normal_cdf(z: Array, xp: Namespace) -> Array:
    return xp.log(xp.erfc(-z / 2**0.5) / 2 + _TINY)


@dataclass(frozen=True)
class Bernoulli(Likelihood):
    log_p: Array

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        logit = self.log_p - xp.log(-xp.expm1(self.log_p))
        pm.Bernoulli(name, logit_p=logit, observed=observed, shape=observed.shape)

    def log_density(self, observed: Array, xp: Namespace = NUMPY) -> Array:
        return observed * self.log_p + (1 - observed) * xp.log(_TINY - xp.expm1(self.log_p))

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.binomial(1, np.exp(self.log_p))


@dataclass(frozen=True)
class Binomial(Likelihood):
    trials: Array
    mean: Array

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        pm.Binomial(name, n=self.trials, p=self.mean, observed=observed, shape=observed.shape)

    def log_density(self, observed: Array, xp: Namespace = NUMPY) -> Array:
        passing, failing = xp.log(self.mean + _TINY), xp.log(abs(1 - self.mean) + _TINY)
        ways = log_ways(self.trials, observed, xp)
        return ways + observed * passing + (self.trials - observed) * failing

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.binomial(self.trials, self.mean)


@dataclass(frozen=True)
class BetaBinomial(Likelihood):
    trials: Array
    mean: Array
    concentration: Array

    @property
    def shapes(self) -> tuple[Array, Array]:
        concentration = _capped(self.concentration)
        # The floor keeps both positive where the mean rounds to 0 or 1.
        return self.mean * concentration + 1e-12, (1 - self.mean) * concentration + 1e-12

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        a, b = self.shapes
        pm.BetaBinomial(
            name, n=self.trials, alpha=a, beta=b, observed=observed, shape=observed.shape
        )

    def log_density(self, observed: Array, xp: Namespace = NUMPY) -> Array:
        def log_beta(a: Array, b: Array) -> Array:
            return xp.gammaln(a) + xp.gammaln(b) - xp.gammaln(a + b)

        a, b = self.shapes
        ratio = log_beta(a + observed, b + (self.trials - observed)) - log_beta(a, b)
        return log_ways(self.trials, observed, xp) + ratio

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.binomial(self.trials, rng.beta(*self.shapes))


@dataclass(frozen=True)
class Normal(Likelihood):
    mean: Array
    sd: Array

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        pm.Normal(name, mu=self.mean, sigma=self.sd, observed=observed, shape=observed.shape)

    def log_density(self, observed: Array, xp: Namespace = NUMPY) -> Array:
        return -(((observed - self.mean) / self.sd) ** 2) / 2 - xp.log((2 * np.pi) ** 0.5 * self.sd)

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.normal(self.mean, self.sd)

    @property
    def typical(self) -> Array:
        return self.mean

    @property
    def moments(self) -> tuple[Array, Array]:
        """Its mean, and that of its exponential."""
        return self.mean, np.exp(self.mean + self.sd**2 / 2)


@dataclass(frozen=True)
class CensoredNormal(Likelihood):
    """A normal whose values under `limit` are all recorded as `limit`."""

    mean: Array
    sd: Array
    limit: Array

    def log_density(self, observed: Array, xp: Namespace = NUMPY) -> Array:
        z, censored = (observed - self.mean) / self.sd, 1.0 * (observed <= self.limit)
        below = log_normal_cdf(z, xp)
        return censored * below + (1 - censored) * Normal(self.mean, self.sd).log_density(
            observed, xp
        )

    def draw(self, rng: np.random.Generator) -> Array:
        return np.maximum(rng.normal(self.mean, self.sd), self.limit)


@dataclass(frozen=True)
class Gamma(Likelihood):
    mean: Array
    cv: Array

    @property
    def shape_and_scale(self) -> tuple[Array, Array]:
        return self.cv**-2, self.mean * self.cv**2

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        shape, scale = self.shape_and_scale
        pm.Gamma(name, alpha=shape, beta=1 / scale, observed=observed, shape=observed.shape)

    def log_density(self, observed: Array, xp: Namespace = NUMPY) -> Array:
        shape, scale = self.shape_and_scale
        scaled = observed / scale
        return shape * xp.log(scaled) - scaled - xp.log(observed) - xp.gammaln(shape)

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.gamma(*self.shape_and_scale)


@dataclass(frozen=True)
class NegativeBinomial(Likelihood):
    mean: Array
    shape: Array

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        pm.NegativeBinomial(
            name, mu=self.mean, alpha=self.shape, observed=observed, shape=observed.shape
        )

    def log_density(self, observed: Array, xp: Namespace = NUMPY) -> Array:
        shape = _capped(self.shape)
        ways = xp.gammaln(observed + shape) - xp.gammaln(shape) - xp.gammaln(observed + 1.0)
        share = self.mean / (self.mean + shape)
        return ways + observed * xp.log(share + _TINY) - shape * xp.log(1 + self.mean / shape)

    def draw(self, rng: np.random.Generator) -> Array:
        rate = rng.gamma(self.shape, self.mean / self.shape)
        return rng.poisson(np.minimum(rate, 1e15))  # a prior can pass what NumPy allows


@dataclass(frozen=True)
class PositiveSample(Likelihood):
    """The mean of `count` values from a normal cut at 0, whose own SD was `sample_sd`.

    Those three are all that the values say of the normal, so a summary loses nothing.
    """

    mean: Array
    sd: Array
    count: Array
    sample_sd: Array

    def log_density(self, observed: Array, xp: Namespace = NUMPY) -> Array:
        squares = (self.count - 1) * self.sample_sd**2 + self.count * (observed - self.mean) ** 2
        above_zero = xp.erfc(-self.mean / (self.sd * 2**0.5)) / 2
        normaliser = xp.log((2 * np.pi) ** 0.5 * self.sd * above_zero)
        return -squares / (2 * self.sd**2) - self.count * normaliser

    def draw(self, rng: np.random.Generator) -> Array:
        """Draw one value, and bring it towards the mean as far as `count` values would be."""
        levels = rng.random(np.broadcast(self.mean, self.sd, self.count).shape)
        single = self.mean - self.sd * special.ndtri(levels * special.ndtr(self.mean / self.sd))
        centre = positive_mean(self.mean, self.sd)
        return centre + (single - centre) / np.sqrt(self.count)


def positive_mean(mean: Array, sd: Array) -> Array:
    return mean + sd * scipy.stats.norm.pdf(mean / sd) / special.ndtr(mean / sd)
