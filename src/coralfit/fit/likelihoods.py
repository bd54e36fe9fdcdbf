"""The distributions of the data.

Each is built from PyTensor variables to be sampled, and from NumPy draws to give pointwise
log-likelihoods and predictions with nothing more to compile.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import special, stats

from coralfit.fit.next_size import log_density_and_slopes
from coralfit.rates import growth
from coralfit.rates.namespace import NUMPY, Array, Namespace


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
        return np.where(observed == 1, self.log_p, np.log(1e-300 - np.expm1(self.log_p)))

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
        # Past the ceiling, rounding in ln Γ makes false peaks that trap a chain in its warm-up.
        concentration = 1 / (1 / self.concentration + 1e-8)
        # The floor keeps both positive where the mean rounds to 0 or 1.
        return self.mean * concentration + 1e-12, (1 - self.mean) * concentration + 1e-12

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

    @property
    def typical(self) -> Array:
        return self.mean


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
class NegativeBinomial:
    mean: Array
    shape: Array

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        pm.NegativeBinomial(
            name, mu=self.mean, alpha=self.shape, observed=observed, shape=observed.shape
        )

    def log_density(self, observed: np.ndarray) -> np.ndarray:
        return stats.nbinom.logpmf(observed, self.shape, self.shape / (self.shape + self.mean))

    def draw(self, rng: np.random.Generator) -> Array:
        rate = rng.gamma(self.shape, self.mean / self.shape)
        return rng.poisson(np.minimum(rate, 1e15))  # a prior can pass what NumPy allows


@dataclass(frozen=True)
class PositiveSample:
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

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        pm.CustomDist(
            name,
            *(self.mean, self.sd, self.count, self.sample_sd),
            logp=lambda value, *inputs: PositiveSample(*inputs).log_density(value, xp),
            random=lambda *inputs, rng, size: PositiveSample(*inputs).draw(rng),
            observed=observed,
            shape=observed.shape,
        )

    def draw(self, rng: np.random.Generator) -> Array:
        """Draw one value, and bring it towards the mean as far as `count` values would be."""
        levels = rng.random(np.broadcast(self.mean, self.sd, self.count).shape)
        one = self.mean - self.sd * special.ndtri(levels * special.ndtr(self.mean / self.sd))
        centre = positive_mean(self.mean, self.sd)
        return centre + (one - centre) / np.sqrt(self.count)


def positive_mean(mean: Array, sd: Array) -> Array:
    return mean + sd * stats.norm.pdf(mean / sd) / special.ndtr(mean / sd)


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
        from coralfit.fit.extensions import next_size_density

        def log_density(value: Array, *inputs: Array) -> Array:
            size = NextSize(*inputs)
            return next_size_density(*size._columns(value)) - xp.log(size.years) / 2

        pm.CustomDist(
            name,
            *(self.largest, self.loss_mean, self.loss_sd, self.noise, self.years),
            logp=log_density,
            random=lambda *inputs, rng, size: NextSize(*inputs).draw(rng, size),
            observed=observed,
            shape=observed.shape,
        )

    def log_density(self, observed: np.ndarray) -> np.ndarray:
        columns = np.broadcast_arrays(*self._columns(observed))
        if np.any(self.noise):
            rows = np.column_stack([column.ravel() for column in columns])
            scaled = log_density_and_slopes(rows)[:, 0].reshape(columns[0].shape)
        else:  # a colony that lost nothing then has no density
            lost = np.where(columns[0] > 1e-12, columns[0], np.nan)
            logit = growth.loss_logit(np.exp(lost), np)
            scaled = stats.norm.logpdf(logit, self.loss_mean, self.loss_sd) + NUMPY.softplus(-logit)
        return np.asarray(scaled - np.log(self.years) / 2)

    def draw(self, rng: np.random.Generator, size: Any = None) -> Array:
        shape = size or np.broadcast(self.largest, self.loss_mean, self.loss_sd).shape
        logit = rng.normal(self.loss_mean, self.loss_sd, shape)
        return rng.normal(growth.next_size(self.largest, logit, self.years), self.noise)


def grouping(codes: np.ndarray) -> dict[str, np.ndarray]:
    """Return each row's group, the rows in order of group, and each group's first and last."""
    sizes = np.bincount(codes)
    ends = sizes.cumsum() - 1
    return {
        "group": codes,
        "order": codes.argsort(kind="stable"),
        "starts": ends - sizes + 1,
        "ends": ends,
    }


@dataclass(frozen=True)
class GroupedNormal:
    """Normal rows that share a normal effect with their group, which is integrated out.

    The pointwise term is a row's density given all other rows, as leave-one-out methods need.
    """

    mean: Array
    variance: Array
    group_variance: Array
    group: Array
    order: Array
    starts: Array
    ends: Array
    """These four are from `grouping`."""

    def _by_group(self, values: Array) -> Array:
        # A matrix of memberships would cost rows × groups.
        ordered = values[..., self.order]
        running = ordered.cumsum(axis=-1)
        return running[..., self.ends] - (running - ordered)[..., self.starts]

    def group_effects(self, observed: Array) -> tuple[Array, Array]:
        """Return the mean and precision of each group's effect, given the rows."""
        precision = 1 / self.group_variance + self._by_group(1 / self.variance)
        return self._by_group((observed - self.mean) / self.variance) / precision, precision

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        def joint(value: Array, *inputs: Array) -> Array:
            rows = GroupedNormal(*inputs)
            effect, precision = rows.group_effects(value)
            alone = xp.log(2 * np.pi * rows.variance) + (value - rows.mean) ** 2 / rows.variance
            shared = xp.log(rows.group_variance * precision) - effect**2 * precision
            return -(alone.sum() + shared.sum()) / 2

        pm.CustomDist(
            name,
            *(
                self.mean,
                self.variance,
                self.group_variance,
                self.group,
                self.order,
                self.starts,
                self.ends,
            ),
            logp=joint,
            random=lambda *inputs, rng, size: GroupedNormal(*inputs).draw(rng),
            signature="(n),(n),(),(n),(n),(g),(g)->(n)",
            observed=observed,
        )

    def log_density(self, observed: np.ndarray) -> np.ndarray:
        effect, precision = self.group_effects(observed)
        of_others = precision[..., self.group] - 1 / self.variance
        pull = (effect * precision)[..., self.group] - (observed - self.mean) / self.variance
        spread = np.sqrt(self.variance + 1 / of_others)
        return stats.norm.logpdf(observed, self.mean + pull / of_others, spread)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        shape = (*self.mean.shape[:-1], len(self.starts))
        effects = rng.normal(0, np.sqrt(self.group_variance), shape)
        return rng.normal(self.mean + effects[..., self.group], np.sqrt(self.variance))
