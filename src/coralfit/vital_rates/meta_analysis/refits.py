"""The checks of a meta-analysis that need another posterior. They are stored with its fit.

The many refits need no sampler. Given the two SDs, normal priors make the coefficients normal, so
only the SDs need nodes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from scipy.special import logsumexp

from coralfit.core.notes import Note, listed
from coralfit.inference.priors import Prior
from coralfit.vital_rates.meta_analysis.gaussian import Moments, Regression
from coralfit.vital_rates.meta_analysis.moderators import informed, row_space
from coralfit.vital_rates.meta_analysis.problem import OF_ONE_FORM, Problem

UNITS = {"estimate": "loo", "study": "study"}
"""What can be left out, and the name of its score."""
EGGER = {"egger_slope": "se_y", "egger_slope_h2": "se_h2"}
_DRAWS = 4000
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
        of_prior = scipy.linalg.block_diag(np.linalg.inv(priors.covariance), 1)
        self._bordered = moments.cross + of_prior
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


def leave_each_out(problem: Problem, priors: Priors, target: np.ndarray) -> dict[str, xr.Dataset]:
    """Return the groups `held_out` and `influence`. `target` weighs the simulator's mean."""
    whole, design = Quadrature(problem.regression, priors), problem.regression.design
    mean, covariance = whole.posterior.mean, whole.posterior.covariance
    known: dict[bytes, dict[str, float]] = {}

    def without(left_out: np.ndarray) -> dict[str, float]:
        rest, space = whole.without(left_out), row_space(design[~left_out])
        # A coefficient that only these rows inform would merely fall back to its prior.
        shift, spread = space @ (rest.mean - mean), space @ covariance @ space.T
        cook = shift @ np.linalg.solve(spread, shift) if len(space) else np.nan
        return {
            "score": whole.posterior.log_evidence - rest.log_evidence,
            "cook": cook,
            "influential": cook > scipy.stats.chi2.median(max(len(space), 1)),
            "coefficients_lost": design.shape[1] - len(space),
            "target": target @ rest.mean if informed(target, space) else np.nan,
        }

    held_out, influence = xr.Dataset(), xr.Dataset()
    for unit, score in UNITS.items():
        codes = np.arange(len(design))
        if unit == "study":
            codes = pd.factorize(problem.rows.study, sort=True)[0]
        keys = []
        for left_out in (codes == code for code in range(codes.max() + 1)):
            keys.append(np.flatnonzero(left_out).tobytes())
            known[keys[-1]] = known.get(keys[-1]) or without(left_out)
        table = pd.DataFrame([known[key] for key in keys])
        # A study is scored as a whole, and its rows share that score.
        held_out[score] = ("row", (table.pop("score").to_numpy() / np.bincount(codes))[codes])
        held_out[f"{score}_from_prior"] = ("row", table.coefficients_lost.to_numpy()[codes] > 0)
        influence.update({f"{unit}_{n}": (unit, v.to_numpy()) for n, v in table.items()})
    influence["target_mean"] = target @ mean
    influence["target_sd"] = np.sqrt(target @ covariance @ target)
    return {"held_out": held_out, "influence": influence}


def reruns(problem: Problem, priors: Priors, null: Priors, rng: np.random.Generator) -> xr.Dataset:
    """Return draws with no moderators, with no imputed SEs, and of the log scale's Egger tests."""
    rows, reported = problem.regression, ~problem.rows.imputed.to_numpy()
    plain = Quadrature(rows.without_moderators(), null).posterior
    draws = xr.Dataset({"null_variance": ("sample", plain.draw(_DRAWS, rng)[1])})
    rows = rows.of_rows(reported)
    if reported.any() and not reported.all():
        coefficients = Quadrature(rows, priors).posterior.draw(_DRAWS, rng)[0]
        draws["without_imputed"] = (("sample", "coefficient"), coefficients)
    for name, column in EGGER.items() if problem.scale.log else ():
        # An imputed SE is a function of the estimate, and would make its own slope.
        se = problem.rows[column].to_numpy(float)[reported]
        if len(se) < 3:
            continue
        design = np.column_stack([rows.design, se - se.mean()])
        if np.ptp(se) > 1e-9 and len(row_space(design)) > len(row_space(rows.design)):
            covariance = scipy.linalg.block_diag(priors.covariance, 4 / se.var())
            weak = replace(priors, means=np.append(priors.means, 0), covariance=covariance)
            wider = Quadrature(replace(rows, design=design), weak)
            draws[name] = ("sample", wider.posterior.draw(_DRAWS, rng)[0][:, -1])
    return draws


def fail_safe_number(y: np.ndarray, variance: np.ndarray) -> int:
    """Return how many estimates of 0, of the mean weight, would make p 0.05 (Rosenberg 2005)."""
    weights = 1 / variance
    needed = (weights @ y / scipy.stats.norm.isf(0.025)) ** 2 - weights.sum()
    return int(np.ceil(max(0, needed / weights.mean())))


def findings(problem: Problem, influence: xr.Dataset) -> list[Note]:
    """Return a warning for each study that decides the simulator's value."""
    texts = []
    studies = np.array(sorted(set(problem.rows.study)))
    without, mean = influence.study_target.values, float(influence.target_mean)
    if len(alone := studies[np.isnan(without)]):
        texts.append(f"`heritability` cannot be estimated without {listed(alone)}")
    decisive = np.abs(without - mean) > float(influence.target_sd)
    for study, moved in zip(studies[decisive], without[decisive], strict=True):
        before, after = problem.scale.to_h2(np.array([mean, moved]))
        texts.append(
            f"without '{study}', the mean that gives `heritability` moves from {before:.2f} to "
            f"{after:.2f}, which is over one SD"
        )
    return [Note(OF_ONE_FORM, text, warning=True) for text in texts]
