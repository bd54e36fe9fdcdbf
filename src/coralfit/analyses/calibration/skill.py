"""Scores of predicted surveys, and whether one model's beat another's."""

import numpy as np
import pandas as pd

from coralfit.analyses.calibration.validation import MODELS, TESTS
from coralfit.core.intervals import band
from coralfit.core.seeds import generator

_RESAMPLES, _FEWEST_TO_CORRELATE, _FEWEST_UNITS = 2000, 3, 5


def _rmse(rows: pd.DataFrame) -> float:
    return float(np.sqrt(np.mean((rows.predicted - rows.observed) ** 2)))


def _ends(resampled: np.ndarray, interval: float) -> dict[str, float]:
    found = band(resampled, interval)
    return {end: float(found[end]) for end in ("lower", "upper")}


def _correlations(rows: pd.DataFrame) -> dict[str, float]:
    """Return the medians over reefs. A reef whose prediction is constant has none."""
    found = [
        (own.predicted.corr(own.observed, "spearman"), own.predicted.corr(own.observed) ** 2)
        for _, own in rows.groupby("reef")
        if len(own) >= _FEWEST_TO_CORRELATE
        and min(np.ptp(own.predicted), np.ptp(own.observed)) > 1e-12
    ]
    return dict(
        zip(("spearman", "r2"), np.median(found or [(np.nan, np.nan)], axis=0), strict=True)
    )


def skill(predictions: pd.DataFrame) -> pd.DataFrame:
    groups = dict(iter(predictions.groupby(["test", "model"])))
    return pd.DataFrame(
        {
            "test": test,
            "model": model,
            "n": len(rows),
            "rmse": _rmse(rows),
            "crps": rows.crps.mean(),
            "coverage": rows.observed.between(rows.lower, rows.upper).mean(),
            **_correlations(rows),
        }
        for test in TESTS
        for model in MODELS
        if (rows := groups.get((test, model))) is not None
    )


def resampled_means(values: pd.DataFrame, seed: int) -> np.ndarray:
    """Return each column's mean, and then its means under resampling, as rows.

    Reefs are resampled, since a reef's surveys err together. Of a few reefs, surveys are.
    """
    reefs = values.index.get_level_values("reef")
    units = values.groupby(reefs if reefs.nunique() >= _FEWEST_UNITS else np.arange(len(values)))
    count = units.ngroups
    times = generator(seed, "resampling").multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    times = np.vstack([np.ones(count), times])
    means = times @ units.sum().to_numpy() / (times @ units.size().to_numpy())[:, None]
    means[1:] = means[1:] if count >= _FEWEST_UNITS else np.nan
    return np.asarray(means)


def differences(predictions: pd.DataFrame, seed: int, interval: float) -> pd.DataFrame:
    """Return coralfit's score less each baseline's, on the same surveys. Under 0, it is better."""
    table = predictions.assign(rmse=(predictions.predicted - predictions.observed) ** 2)
    rows = []
    for test in (name for name in TESTS if (table.test == name).any()):
        for score in ("rmse", "crps"):
            own = table[table.test == test].pivot(
                index=["reef", "year"], columns="model", values=score
            )
            means = resampled_means(own[list(MODELS)], seed) ** (0.5 if score == "rmse" else 1)
            for at, name in enumerate(MODELS[1:], start=1):
                apart = means[:, 0] - means[:, at]
                ends = _ends(apart[1:], interval)
                verdict = "too few surveys" if np.isnan(ends["lower"]) else "tie"
                verdict = (
                    "better" if ends["upper"] < 0 else "worse" if ends["lower"] > 0 else verdict
                )
                labels = {"test": test, "baseline": name, "score": score}
                rows.append(labels | {"difference": apart[0], **ends, "verdict": verdict})
    return pd.DataFrame(rows)


def forms(predictions: pd.DataFrame, seed: int, interval: float) -> pd.DataFrame:
    """Return each form's summed log score, less that of the first, on each one-step test."""
    rows = []
    for test, own in predictions.groupby("test", sort=False):
        names = list(own.model.unique())
        scores = own.pivot(index=["reef", "year"], columns="model", values="log_score")[names]
        totals = resampled_means(scores, seed) * len(scores)
        for at, name in enumerate(names):
            apart, mine = totals[:, at] - totals[:, 0], own[own.model == name]
            ends = _ends(apart[1:], interval)
            rows.append(
                {"test": test, "form": name, "n": len(mine), "log_score": totals[0, at]}
                | {"difference": apart[0], **ends, "crps": mine.crps.mean()}
                | {"rmse": _rmse(mine)}
            )
    return pd.DataFrame(rows)
