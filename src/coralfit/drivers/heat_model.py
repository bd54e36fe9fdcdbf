"""A Bayesian model of climate runs, from which any number of futures can be drawn.

Scaled DHW = a scenario's smooth trend + a climate model's departure from it + normal scatter, and
is seen as 0 under the least DHW that a day can give. The scale is √DHW in mild years, and bends
towards DHW itself in hot ones, when the whole summer counts already. So DHW is skewed and never
negative, and its scatter grows with its mean, ever more slowly. Every step of the sampler is
conjugate, so it needs no compiling.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import numpy as np
from scipy import linalg, special
from scipy.interpolate import BSpline

from coralfit.core.seeds import PAGE, by_draw, generator
from coralfit.drivers.bias import BiasCorrection
from coralfit.drivers.future import FutureHeat
from coralfit.drivers.runs import Ensemble

LEAST_DHW = 1 / 7
BENDS = (0.0, 0.0125, 0.025, 0.05, 0.1, 0.2)
CHAINS, KEPT = 4, 500
_WARM_UP = 50
_SPLINES, _DEGREE = 8, 3
# Assumed priors. Each variance is scaled inverse χ² with these scales and degrees of freedom.
_TREND_SD, _EFFECT_SCALE, _SCATTER_SCALE = 10.0, 0.5, 0.3
_EFFECT_FREEDOM, _SCATTER_FREEDOM = 5, 1


def scaled(dhw: np.ndarray | float, bend: float) -> np.ndarray:
    return np.asarray(np.sqrt(dhw * (1 + bend * dhw)))


def as_dhw(value: np.ndarray, bend: float) -> np.ndarray:
    dhw = 2 * value**2 / (1 + np.sqrt(1 + 4 * bend * value**2))
    return np.where(value < scaled(LEAST_DHW, bend), 0, dhw)


@dataclass(frozen=True)
class Design:
    """The model's terms for each pair of a scenario and a climate model."""

    pair_of_series: np.ndarray
    model_of_pair: np.ndarray
    curves: np.ndarray
    """By (year, term). Every pair has the same terms."""
    columns: np.ndarray
    """By (pair, term): which coefficient it has."""
    ends: np.ndarray
    """Where the coefficients of the trends end, and then those of each kind of effect."""

    @classmethod
    def of(cls, ensemble: Ensemble, years: int) -> "Design":
        pairs = ensemble.labels[["scenario", "model"]].drop_duplicates()
        scenario, model = (np.unique(pairs[name], return_inverse=True)[1] for name in pairs)
        time, pair = np.linspace(0, 1, years), np.arange(len(pairs))
        knots = np.arange(-_DEGREE, _SPLINES + 1) / (_SPLINES - _DEGREE)
        splines = BSpline.design_matrix(time, knots, _DEGREE).toarray()
        # Scenarios part only as time goes on, so a pair has a slope and a curve but no level.
        curves = np.column_stack([splines, time**0, time, time, time**2])
        levels = [_SPLINES * scenario[:, None] + np.arange(_SPLINES), model, model, pair, pair]
        sizes = [level.max() + 1 for level in levels]
        ends = np.cumsum(sizes)
        columns = np.column_stack(list(map(np.add, levels, ends - sizes)))
        series = ensemble.labels.groupby(["scenario", "model"], sort=False).ngroup().to_numpy()
        return cls(series, model, curves, columns, ends)

    def terms(self) -> np.ndarray:
        """Return the design matrix by (pair, year, coefficient)."""
        return np.asarray(self.curves @ np.eye(self.ends[-1])[self.columns])

    def penalties(self) -> list[np.ndarray]:
        """Return, for each variance, the combinations of coefficients that have it."""
        trends, *effects = np.split(np.eye(self.ends[-1]), self.ends[:-1])
        wiggles = np.diff(trends.reshape(-1, _SPLINES, self.ends[-1]), 2, axis=1)
        return [np.concatenate(wiggles), *effects]


class Sampler:
    """Gibbs sampling for one reef's `dhw`, by (series, year).

    Runs of one model and scenario share one curve. More of them pin that curve better, and weigh
    no more in the trend than one curve can.
    """

    def __init__(self, design: Design, dhw: np.ndarray, seed: int) -> None:
        self.design, self.seed = design, seed
        series, year = np.nonzero(~np.isnan(dhw))
        pair, self.dhw = design.pair_of_series[series], dhw[series, year].astype(float)
        self.model, self.cell = design.model_of_pair[pair], pair * dhw.shape[1] + year
        self.terms, self.penalties = np.concatenate(design.terms()), design.penalties()
        by_model = [self.terms[self.cell[self.model == m]] for m in range(self.model.max() + 1)]
        self.squares = np.array([rows.T @ rows for rows in [*by_model, *self.penalties]])
        sizes = [len(by_model), len(self.penalties)]
        freedom = np.repeat([_SCATTER_FREEDOM, _EFFECT_FREEDOM], sizes)
        self.freedom = freedom + [len(rows) for rows in [*by_model, *self.penalties]]
        self.prior_sums = freedom * np.repeat([_SCATTER_SCALE, _EFFECT_SCALE], sizes) ** 2
        self.cool = self.dhw < LEAST_DHW

    def best_bend(self) -> float:
        """Return the bend under which the runs are likeliest, on average over its posterior."""

        def fit(bend: float) -> float:
            draws = islice(self._chain(bend, 0), _WARM_UP // 2, _WARM_UP)
            return sum(self._log_likelihood(bend, *draw) for draw in draws)

        return max(BENDS, key=fit)

    def sample(self, bend: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the coefficients and each climate model's SD, by (chain, draw, ...)."""
        chains = [
            list(islice(self._chain(bend, n), _WARM_UP, _WARM_UP + KEPT)) for n in range(CHAINS)
        ]
        coefficients, sds = (np.array([[d[part] for d in c] for c in chains]) for part in (0, 1))
        return coefficients, sds

    def _log_likelihood(self, bend: float, beta: np.ndarray, sds: np.ndarray) -> float:
        dhw, sd = np.maximum(self.dhw, LEAST_DHW), sds[self.model]
        score = (scaled(dhw, bend) - (self.terms @ beta)[self.cell]) / sd
        stretch = (1 + 2 * bend * dhw) / scaled(dhw, bend)
        return float(
            np.where(self.cool, special.log_ndtr(score), np.log(stretch / sd) - score**2 / 2).sum()
        )

    def _chain(self, bend: float, number: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        rng, latent = generator(self.seed, "heat model", number), scaled(self.dhw, bend)
        variances, cool = np.exp(rng.standard_normal(len(self.freedom))), self.cool
        base = np.diag((np.arange(self.terms.shape[1]) < self.design.ends[0]) / _TREND_SD**2)
        while True:
            precision = base + np.tensordot(1 / variances, self.squares, 1)
            lower = linalg.cholesky(precision, lower=True, check_finite=False)
            pull = np.bincount(self.cell, latent / variances[self.model], len(self.terms))
            half = linalg.solve_triangular(lower, pull @ self.terms, lower=True)
            beta = linalg.solve_triangular(lower.T, half + rng.standard_normal(len(half)))

            mean, sd = (self.terms @ beta)[self.cell], np.sqrt(variances[self.model[cool]])
            below = special.log_ndtr((scaled(LEAST_DHW, bend) - mean[cool]) / sd)
            latent[cool] = mean[cool] + sd * special.ndtri_exp(below - rng.exponential(1, len(sd)))

            scatter = np.bincount(self.model, (latent - mean) ** 2)
            effects = [((penalty @ beta) ** 2).sum() for penalty in self.penalties]
            sums = self.prior_sums + np.append(scatter, effects)
            variances = sums / rng.chisquare(self.freedom)
            yield beta, np.sqrt(variances[: len(scatter)])


@dataclass(frozen=True)
class ModelledHeat(FutureHeat):
    """A climate draw is a climate model and a posterior draw. A weather draw is its scatter."""

    ensemble: Ensemble
    design: Design
    first_year: int
    coefficients: np.ndarray
    sds: np.ndarray
    """Both by (fit, posterior draw, ...)."""
    bends: np.ndarray
    fit_of_reef: np.ndarray
    correction: BiasCorrection | None = None

    def _pairs(self, climate: np.ndarray) -> np.ndarray:
        return self.design.pair_of_series[self.ensemble.pick(self.scenarios, self.seed, climate)]

    def dhw(self, reef: int, climate: np.ndarray, weather: np.ndarray) -> np.ndarray:
        fit, draw = self.fit_of_reef[reef], climate % self.sds.shape[1]
        pairs, years = self._pairs(climate), self.years - self.first_year
        beta = self.coefficients[fit, draw[:, None], self.design.columns[pairs]].astype(float)
        # Not BLAS, whose rounding would depend on how many draws are asked for together.
        mean = np.einsum("sdt,yt->sdy", beta, self.design.curves[years])
        scatter = by_draw(
            self.seed, "weather", weather, lambda rng: rng.standard_normal((years[-1] + 1, PAGE)).T
        )
        models = self.design.model_of_pair[pairs]
        sd = self.sds[fit, draw, models]
        dhw = as_dhw(mean + sd[..., None] * scatter[:, years], self.bends[fit])
        return (
            self.correction.drawn(dhw, reef, models, self.seed, climate) if self.correction else dhw
        )

    def names(self, climate: np.ndarray) -> np.ndarray:
        return np.array(self.ensemble.models)[self.design.model_of_pair[self._pairs(climate)]]

    def of_reefs(self, reefs: slice) -> Self:
        fits, which = np.unique(self.fit_of_reef[reefs], return_inverse=True)
        kept = {name: getattr(self, name)[fits] for name in ("coefficients", "sds", "bends")}
        correction = self.correction and self.correction.of_reefs(reefs)
        return replace(self, **kept, fit_of_reef=which, correction=correction)
