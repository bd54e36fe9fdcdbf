"""A meta-regression's posterior with no sampler, for the many refits that its checks need.

Given the two SDs, normal priors make the coefficients normal, so only the SDs need nodes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from scipy.special import logsumexp

from coralfit.inference.priors import Prior
from coralfit.vital_rates.meta_analysis.gaussian import Moments, Regression

_STEP = 0.3
_STEPS = np.arange(-15, 16) * _STEP
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Priors:
    means: np.ndarray
    covariance: np.ndarray
    group: Prior | None
    estimate: Prior | None
    """None holds that SD at 0."""


@dataclass(frozen=True)
class _Axis:
    """Nodes for one SD: close at the centre, and reaching far enough for a refit that moves it."""

    prior: Prior | None
    centre: float
    width: float = 1.0

    @classmethod
    def of(cls, prior: Prior | None) -> "_Axis":
        return cls(prior, float(prior.link.forward(prior.quantile(np.array(0.5)))) if prior else 0)

    @cached_property
    def steps(self) -> np.ndarray:
        return _STEPS[np.abs(self.width * np.sinh(_STEPS)) < 16] if self.prior else np.zeros(1)

    def on_link(self, steps: np.ndarray) -> np.ndarray:
        return self.centre + self.width * np.sinh(steps)

    def sd(self, steps: np.ndarray) -> np.ndarray:
        return self.prior.link.backward(self.on_link(steps)) if self.prior else 0 * steps

    @cached_property
    def log_mass(self) -> np.ndarray:
        if not self.prior:
            return np.zeros(1)
        return self.prior.log_density(self.sd(self.steps)[:, None]) + np.log(np.cosh(self.steps))

    def moved_to(self, weights: np.ndarray) -> "_Axis":
        places = self.on_link(self.steps)
        centre = weights @ places
        spread = np.sqrt(weights @ (places - centre) ** 2)
        return _Axis(self.prior, centre, float(np.clip(spread, self.width / 3, 0.6)))


class Posterior:
    """Of some rows, on given nodes. Evidences share a constant, so only their differences count."""

    def __init__(self, moments: Moments, priors: Priors, axes: tuple[_Axis, _Axis]) -> None:
        self._priors, self._axes = priors, axes
        # The 1 in the corner keeps a perfect fit positive definite, and is part of the constant.
        self._bordered = moments.cross + scipy.linalg.block_diag(
            np.linalg.inv(priors.covariance), 1
        )
        pivots = np.diagonal(np.linalg.cholesky(self._bordered), axis1=-2, axis2=-1)
        deviance = moments.log_normaliser + 2 * np.log(pivots[..., :-1]).sum(axis=-1)
        log_mass = axes[0].log_mass[:, None] + axes[1].log_mass
        log_mass = log_mass - (deviance + pivots[..., -1] ** 2) / 2
        self.log_evidence = float(logsumexp(log_mass))
        self.weights = np.exp(log_mass - self.log_evidence)
        self._nodes = np.nonzero(self.weights > _NEGLIGIBLE)
        self._shares = self.weights[self._nodes] / self.weights[self._nodes].sum()

    @cached_property
    def _precisions(self) -> np.ndarray:
        return self._bordered[self._nodes][:, :-1, :-1]

    @cached_property
    def _means(self) -> np.ndarray:
        pull = self._bordered[self._nodes][:, :-1, -1:]
        return self._priors.means + np.linalg.solve(self._precisions, pull)[..., 0]

    @property
    def mean(self) -> np.ndarray:
        return self._shares @ self._means

    @property
    def covariance(self) -> np.ndarray:
        apart = self._means - self.mean
        within = np.tensordot(self._shares, np.linalg.inv(self._precisions), 1)
        return within + (apart.T * self._shares) @ apart

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return draws of the coefficients, and of the two variances' sum."""
        chosen = rng.choice(len(self._shares), count, p=self._shares)
        roots = np.linalg.cholesky(np.linalg.inv(self._precisions))
        coefficients = rng.standard_normal((count, len(self.mean)))
        for node in np.unique(chosen):
            mine = chosen == node
            coefficients[mine] = self._means[node] + coefficients[mine] @ roots[node].T
        variances = [
            axis.sd(axis.steps[nodes[chosen]] + _STEP * rng.uniform(-0.5, 0.5, count)) ** 2
            for axis, nodes in zip(self._axes, self._nodes, strict=True)
        ]
        return coefficients, variances[0] + variances[1]


class Quadrature:
    def __init__(self, regression: Regression, priors: Priors) -> None:
        self._rows = replace(regression, y=regression.y - regression.design @ priors.means)
        self._priors, self._axes = priors, (_Axis.of(priors.group), _Axis.of(priors.estimate))
        for _ in range(5):
            weights = Posterior(self._moments(self._rows), priors, self._axes).weights
            group, estimate = self._axes
            self._axes = (group.moved_to(weights.sum(1)), estimate.moved_to(weights.sum(0)))
        self._all = self._moments(self._rows)
        self.posterior = Posterior(self._all, priors, self._axes)

    def without(self, left_out: np.ndarray) -> Posterior:
        """Return the posterior of the other rows, working again only on the groups that change."""
        touched = np.isin(self._rows.groups, self._rows.groups[left_out])
        change = self._moments(self._rows.of_rows(touched))
        if (rest := touched & ~left_out).any():
            change -= self._moments(self._rows.of_rows(rest))
        return Posterior(self._all - change, self._priors, self._axes)

    def _moments(self, rows: Regression) -> Moments:
        return rows.moments(*(axis.sd(axis.steps) ** 2 for axis in self._axes))
