"""The distributions of the data.

Each is built from PyTensor variables to be sampled, and from NumPy draws to give pointwise
log-likelihoods and predictions with nothing more to compile.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import stats

from coralfit.fit.next_size import log_density_and_slopes
from coralfit.rates import growth
from coralfit.rates.namespace import Array, Namespace


class Likelihood(Protocol):
    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None: ...
    def log_density(self, observed: np.ndarray) -> np.ndarray: ...
    def draw(self, rng: np.random.Generator) -> np.ndarray: ...


@dataclass(frozen=True)
class Bernoulli:
    log_p: Array

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        logit = self.log_p - xp.log(-xp.expm1(self.log_p))
        pm.Bernoulli(name, logit_p=logit, observed=observed, shape=observed.shape)

    def log_density(self, observed: np.ndarray) -> np.ndarray:
        return np.log(np.where(observed == 1, np.exp(self.log_p), -np.expm1(self.log_p)))

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.binomial(1, np.exp(self.log_p))


@dataclass(frozen=True)
class Binomial:
    trials: Array
    mean: Array

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        pm.Binomial(name, n=self.trials, p=self.mean, observed=observed, shape=observed.shape)

    def log_density(self, observed: np.ndarray) -> np.ndarray:
        return stats.binom.logpmf(observed, self.trials, self.mean)

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.binomial(self.trials, self.mean)


@dataclass(frozen=True)
class BetaBinomial:
    trials: Array
    mean: Array
    concentration: Array

    @property
    def shapes(self) -> tuple[Array, Array]:
        # The floor keeps both positive where the mean rounds to 0 or 1.
        return self.mean * self.concentration + 1e-12, (1 - self.mean) * self.concentration + 1e-12

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        a, b = self.shapes
        pm.BetaBinomial(
            name, n=self.trials, alpha=a, beta=b, observed=observed, shape=observed.shape
        )

    def log_density(self, observed: np.ndarray) -> np.ndarray:
        return stats.betabinom.logpmf(observed, self.trials, *self.shapes)

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.binomial(self.trials, rng.beta(*self.shapes))


@dataclass(frozen=True)
class Normal:
    mean: Array
    sd: Array

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        pm.Normal(name, mu=self.mean, sigma=self.sd, observed=observed, shape=observed.shape)

    def log_density(self, observed: np.ndarray) -> np.ndarray:
        return stats.norm.logpdf(observed, self.mean, self.sd)

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.normal(self.mean, self.sd)


@dataclass(frozen=True)
class Gamma:
    mean: Array
    cv: Array

    @property
    def shape_and_scale(self) -> tuple[Array, Array]:
        return self.cv**-2, self.mean * self.cv**2

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        shape, scale = self.shape_and_scale
        pm.Gamma(name, alpha=shape, beta=1 / scale, observed=observed, shape=observed.shape)

    def log_density(self, observed: np.ndarray) -> np.ndarray:
        shape, scale = self.shape_and_scale
        return stats.gamma.logpdf(observed, shape, scale=scale)

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.gamma(*self.shape_and_scale)


@dataclass(frozen=True)
class NextSize:
    """A colony's measured size a year on."""

    largest: Array
    loss_mean: Array
    loss_sd: Array
    noise: Array

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        from coralfit.fit.extensions import next_size_density

        pm.CustomDist(
            name,
            *(self.largest, self.loss_mean, self.loss_sd, self.noise),
            logp=lambda value, largest, *others: next_size_density(largest - value, *others),
            random=lambda *inputs, rng, size: NextSize(*inputs).draw(rng, size),
            observed=observed,
            shape=observed.shape,
        )

    def log_density(self, observed: np.ndarray) -> np.ndarray:
        columns = np.broadcast_arrays(
            self.largest - observed, self.loss_mean, self.loss_sd, self.noise
        )
        rows = np.column_stack([column.ravel() for column in columns])
        return log_density_and_slopes(rows)[:, 0].reshape(columns[0].shape)

    def draw(self, rng: np.random.Generator, size: Any = None) -> Array:
        true_size = growth.next_size(self.largest, rng.normal(self.loss_mean, self.loss_sd, size))
        return rng.normal(true_size, self.noise)


@dataclass(frozen=True)
class GroupedNormal:
    """Normal rows that share a normal effect with their group, which is integrated out.

    The pointwise term is a row's density given all other rows, as leave-one-out methods need.
    """

    mean: Array
    variance: Array
    group_variance: Array
    membership: Array
    """Shape (row, group), of zeros and ones."""

    def group_effects(self, observed: Array) -> tuple[Array, Array]:
        """Return the mean and precision of each group's effect, given the rows."""
        precision = 1 / self.group_variance + (1 / self.variance) @ self.membership
        return ((observed - self.mean) / self.variance) @ self.membership / precision, precision

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        def joint(value: Array, *inputs: Array) -> Array:
            rows = GroupedNormal(*inputs)
            effect, precision = rows.group_effects(value)
            alone = xp.log(2 * np.pi * rows.variance) + (value - rows.mean) ** 2 / rows.variance
            shared = xp.log(rows.group_variance * precision) - effect**2 * precision
            return -(alone.sum() + shared.sum()) / 2

        pm.CustomDist(
            name,
            *(self.mean, self.variance, self.group_variance, self.membership),
            logp=joint,
            random=lambda *inputs, rng, size: GroupedNormal(*inputs).draw(rng),
            signature="(n),(n),(),(n,g)->(n)",
            observed=observed,
        )

    def log_density(self, observed: np.ndarray) -> np.ndarray:
        effect, precision = self.group_effects(observed)
        of_others = precision @ self.membership.T - 1 / self.variance
        pull = (effect * precision) @ self.membership.T - (observed - self.mean) / self.variance
        spread = np.sqrt(self.variance + 1 / of_others)
        return stats.norm.logpdf(observed, self.mean + pull / of_others, spread)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        shape = (*self.mean.shape[:-1], self.membership.shape[1])
        effects = rng.normal(0, np.sqrt(self.group_variance), shape)
        return rng.normal(self.mean + effects @ self.membership.T, np.sqrt(self.variance))
