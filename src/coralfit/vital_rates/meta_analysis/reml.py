"""The meta-regression by restricted or full maximum likelihood, as metafor fits it."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy

from coralfit.core.errors import InputError, suggest
from coralfit.core.intervals import DEFAULT_INTERVAL, checked_interval
from coralfit.core.notes import Note
from coralfit.vital_rates.meta_analysis.gaussian import Moments, Regression
from coralfit.vital_rates.meta_analysis.margins import At, By, Grid
from coralfit.vital_rates.meta_analysis.problem import Problem

METHODS = ("reml", "ml")
_STARTS = np.append(0, np.geomspace(1e-5, 100, 22))


def _residual_squares(moments: Moments) -> np.ndarray:
    cross = moments.cross
    fitted = cross[..., -1:, :-1] @ np.linalg.solve(cross[..., :-1, :-1], cross[..., :-1, -1:])
    return cross[..., -1, -1] - fitted[..., 0, 0]


def _log_likelihood(rows: Regression, moments: Moments, restricted: bool) -> np.ndarray:
    deviance = moments.log_normaliser + _residual_squares(moments)
    if restricted:
        deviance += np.linalg.slogdet(moments.cross[..., :-1, :-1] / (2 * np.pi))[1]
        deviance -= np.linalg.slogdet(rows.design.T @ rows.design)[1]
    return -deviance / 2


def _best_variances(rows: Regression, free: tuple[bool, bool], restricted: bool) -> np.ndarray:
    """Return the variances of group and estimate. A grid comes first, as there can be two peaks."""
    if not any(free):
        return np.zeros(2)
    axes = [_STARTS if is_free else np.zeros(1) for is_free in free]
    on_grid = _log_likelihood(rows, rows.moments(*axes), restricted)
    peak = np.unravel_index(on_grid.argmax(), on_grid.shape)
    start = np.sqrt([axis[place] for axis, place in zip(axes, peak, strict=True)])

    def cost(sds: np.ndarray) -> float:
        return -_log_likelihood(rows, rows.moments(*(sds**2 * free)[:, None]), restricted).item()

    simplex = start + np.vstack([np.zeros(2), np.eye(2)]) * (0.01 + 0.2 * start.max())
    options = {"xatol": 1e-7, "fatol": 1e-9, "initial_simplex": simplex, "maxiter": 2000}
    best = scipy.optimize.minimize(cost, start, method="Nelder-Mead", options=options)
    return (best.x**2 * free).round(12)


class RemlFit:
    """A meta-regression by REML or ML, with t tests. Print it to see its tables."""

    rows: pd.DataFrame
    """The estimates that were fitted."""
    notes: list[Note]
    """What was said of the fit. Each note has `source`, `text` and `warning`."""

    def __init__(
        self,
        problem: Problem,
        method: str = "reml",
        knapp_hartung: bool = False,
        notes: list[Note] | None = None,
    ) -> None:
        if method not in METHODS:
            raise InputError(f"There is no method '{method}'. {suggest(str(method), METHODS)}")
        self._problem = replace(problem, centred=False)
        self.method, self.notes, self.rows = method, notes or [], problem.rows
        rows = self._problem.regression
        self._df = len(rows.y) - rows.design.shape[1]
        if self._df < 1:
            raise InputError(
                f"heritability.formula: has a coefficient for each of its {len(rows.y)} estimates, "
                "which leaves none to estimate their variance. Remove a moderator."
            )
        # Orthonormal columns keep the algebra exact where a moderator is far from 0, as a year is.
        basis, triangle = np.linalg.qr(rows.design)
        self._rows, back = replace(rows, design=basis), np.linalg.inv(triangle)
        self._free = (bool(problem.form.group), "estimate" in problem.form.levels)
        self._variances = _best_variances(self._rows, self._free, method == "reml")
        self._moments = self._rows.moments(*self._variances[:, None])
        cross = self._moments.cross[0, 0]
        self._estimate = back @ np.linalg.solve(cross[:-1, :-1], cross[:-1, -1])
        self._root = back @ np.linalg.cholesky(np.linalg.inv(cross[:-1, :-1]))
        if knapp_hartung:
            self._root *= np.sqrt(_residual_squares(self._moments).item() / self._df)

    def coefficients(self, interval: float = DEFAULT_INTERVAL) -> pd.DataFrame:
        """Return each coefficient on y, with its SE, t test and confidence interval.

        Args:
            interval: The confidence level.

        Example:
            >>> table = analysis.reml().coefficients(0.95)
        """
        table = self._combined(np.eye(len(self._estimate)), interval)
        table.insert(0, "term", self._problem.moderators.column_names)
        t = table.estimate / table.se
        return table.assign(t=t, p=2 * scipy.stats.t.sf(t.abs(), self._df))

    def means(
        self, by: By = None, at: At = None, interval: float = DEFAULT_INTERVAL
    ) -> pd.DataFrame:
        """Return marginal means as y with its SE, and as h² with its confidence interval.

        Args:
            by: The moderator, or a list of them. The default is every category.
            at: A value, or a list of them, by moderator.
            interval: The confidence level.

        Example:
            >>> table = analysis.reml().means("trait")
        """
        labels, weights = Grid(self._problem.moderators, at).means(by)
        y, to_h2 = self._combined(weights, interval), self._problem.scale.to_h2
        ends = {"h2": to_h2(y.estimate), "lower": to_h2(y.lower), "upper": to_h2(y.upper)}
        return labels.assign(y=y.estimate, se_y=y.se, **ends)

    @cached_property
    def statistics(self) -> dict[str, Any]:
        """The form, its likelihood and AICc, Q_E, the variances, I² and pseudo-R²."""
        rows, form, restricted = self._rows, self._problem.form, self.method == "reml"
        log_likelihood = _log_likelihood(rows, self._moments, restricted).item()
        parameters = rows.design.shape[1] + sum(self._free)
        size = max(self._df if restricted else len(rows.y), parameters + 2)
        q_e = _residual_squares(rows.moments(np.zeros(1), np.zeros(1))).item()
        total, by_level = self._variances.sum(), self._variances[list(self._free)]
        variances = dict(zip(form.levels, by_level.tolist(), strict=True))
        null = _best_variances(rows.without_moderators(), self._free, restricted).sum()
        return {
            "formula": self._problem.moderators.formula,
            "random": form.random,
            "method": self.method,
            "estimates": len(rows.y),
            "log_likelihood": log_likelihood,
            "aicc": 2 * parameters * size / (size - parameters - 1) - 2 * log_likelihood,
            "q_e": q_e,
            "df": self._df,
            "q_e_p": float(scipy.stats.chi2.sf(q_e, self._df)),
            **{f"{level}_variance": variance for level, variance in variances.items()},
            **rows.i2(variances),
            "pseudo_r2": float(max(0, 1 - total / null)) if null else np.nan,
        }

    def _combined(self, weights: np.ndarray, interval: float) -> pd.DataFrame:
        estimate, se = weights @ self._estimate, np.linalg.norm(weights @ self._root, axis=1)
        half = se * scipy.stats.t.ppf((1 + checked_interval(interval)) / 2, self._df)
        ends = {"lower": estimate - half, "upper": estimate + half}
        return pd.DataFrame({"estimate": estimate, "se": se, **ends})

    def __repr__(self) -> str:
        lines = (
            f"{key}: {value:.5g}" if isinstance(value, float) else f"{key}: {value}"
            for key, value in self.statistics.items()
        )
        table = self.coefficients().to_string(index=False, float_format="{:.4g}".format)
        return "\n".join([*lines, table])
