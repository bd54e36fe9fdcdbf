"""The checks of a meta-analysis that need another posterior. They are stored with its fit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from coralfit.core.notes import Note, listed
from coralfit.vital_rates.meta_analysis.moderators import informed, row_space
from coralfit.vital_rates.meta_analysis.problem import OF_ONE_FORM, Problem
from coralfit.vital_rates.meta_analysis.quadrature import Priors, Quadrature

UNITS = {"estimate": "loo", "study": "study"}
"""What can be left out, and the name of its score."""
EGGER = {"egger_slope": "se_y", "egger_slope_h2": "se_h2"}
_DRAWS = 4000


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
        influence = influence.assign(
            {f"{unit}_{n}": (unit, v.to_numpy()) for n, v in table.items()}
        )
    influence["target_mean"], influence["target_sd"] = (
        target @ mean,
        np.sqrt(target @ covariance @ target),
    )
    return {"held_out": held_out, "influence": influence}


def reruns(problem: Problem, priors: Priors, null: Priors, rng: np.random.Generator) -> xr.Dataset:
    """Return draws with no moderators, with no imputed SEs, and of the log scale's Egger tests."""
    rows, reported = problem.regression, ~problem.rows.imputed.to_numpy()
    plain = Quadrature(rows.without_moderators(), null).posterior
    found = xr.Dataset({"null_variance": ("sample", plain.draw(_DRAWS, rng)[1])})
    rows = rows.of_rows(reported)
    if reported.any() and not reported.all():
        coefficients = Quadrature(rows, priors).posterior.draw(_DRAWS, rng)[0]
        found["without_imputed"] = (("sample", "coefficient"), coefficients)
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
            found[name] = ("sample", wider.posterior.draw(_DRAWS, rng)[0][:, -1])
    return found


def fail_safe_number(y: np.ndarray, variance: np.ndarray) -> int:
    """Return how many estimates of 0, of the mean weight, would make p 0.05 (Rosenberg 2005)."""
    weights = 1 / variance
    needed = (weights @ y / scipy.stats.norm.isf(0.025)) ** 2 - weights.sum()
    return int(np.ceil(max(0, needed / weights.mean())))


def findings(problem: Problem, influence: xr.Dataset) -> list[Note]:
    """Return a warning for each study that decides the simulator's value."""
    found = []
    studies = np.array(sorted(set(problem.rows.study)))
    without, mean = influence.study_target.values, float(influence.target_mean)
    if len(alone := studies[np.isnan(without)]):
        found.append(f"`heritability` cannot be estimated without {listed(alone)}")
    for at in np.flatnonzero(np.abs(without - mean) > float(influence.target_sd)):
        before, after = problem.scale.to_h2(np.array([mean, without[at]]))
        found.append(
            f"without '{studies[at]}', the mean that gives `heritability` moves from {before:.2f} "
            f"to {after:.2f}, which is over one SD"
        )
    return [Note(OF_ONE_FORM, text, warning=True) for text in found]
