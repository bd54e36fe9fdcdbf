"""Scores of predicted surveys, and whether one model's beat another's."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from coralfit.analyses.calibration.validation import MODELS, ROLLING, TESTS
from coralfit.core.intervals import band
from coralfit.core.seeds import generator

_RESAMPLES, _FEWEST_TO_CORRELATE, _FEWEST_UNITS = 2000, 3, 5
_POWERS = {"rmse": 0.5, "crps": 1.0}


def _rmse(rows: pd.DataFrame) -> float:
    return float(np.sqrt(np.mean((rows.predicted - rows.observed) ** 2)))


def _ends(resampled: np.ndarray, interval: float) -> dict[str, float]:
    ends = band(resampled, interval)
    return {end: float(ends[end]) for end in ("lower", "upper")}


def _correlations(rows: pd.DataFrame) -> dict[str, float]:
    """Return the medians over reefs. A reef whose prediction is constant has none."""
    by_reef = [
        (reef.predicted.corr(reef.observed, "spearman"), reef.predicted.corr(reef.observed) ** 2)
        for _, reef in rows.groupby("reef")
        if len(reef) >= _FEWEST_TO_CORRELATE
        and min(np.ptp(reef.predicted), np.ptp(reef.observed)) > 1e-12
    ]
    spearman, r2 = np.median(by_reef or [(np.nan, np.nan)], axis=0)
    return {"spearman": spearman, "r2": r2}


def _scores(rows: pd.DataFrame) -> dict[str, float]:
    inside = rows.observed.between(rows.lower, rows.upper)
    return {
        "n": len(rows),
        "rmse": _rmse(rows),
        "crps": rows.crps.mean(),
        "coverage": inside.mean(),
    }


def _each(predictions: pd.DataFrame) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
    groups = dict(iter(predictions.groupby(["test", "model"])))
    for test, model in product(TESTS, MODELS):
        if (rows := groups.get((test, model))) is not None:
            yield {"test": test, "model": model}, rows


def skill(predictions: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        row | _scores(rows) | _correlations(rows) for row, rows in _each(predictions)
    )


def by_horizon(predictions: pd.DataFrame) -> pd.DataFrame:
    """Return the scores of the rolling tests, by the years from the origin."""
    return pd.DataFrame(
        row | {"horizon": horizon} | _scores(own)
        for row, rows in _each(predictions[predictions.test.isin(ROLLING)])
        for horizon, own in rows.groupby(rows.year - rows.origin)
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
    """Return each score of coralfit and the outlook less each rival's. Under 0, it is better."""
    squares = (predictions.predicted - predictions.observed) ** 2
    table, rows = predictions.assign(rmse=squares, origin=predictions.origin.fillna(0)), []
    for test in (name for name in TESTS if (table.test == name).any()):
        scores = table[table.test == test].pivot(index=["reef", "year", "origin"], columns="model")
        names = [name for name in MODELS if name in scores["crps"]]
        for own, (score, power) in product(names[: names.index("coralfit") + 1], _POWERS.items()):
            means = dict(
                zip(names, resampled_means(scores[score][names], seed).T ** power, strict=True)
            )
            for name in names[names.index(own) + 1 :]:
                apart = means[own] - means[name]
                ends = _ends(apart[1:], interval)
                row = {"test": test, "baseline": name, "score": score, "difference": apart[0]}
                rows.append(row | ends | {"verdict": _verdict(**ends), "model": own})
    return pd.DataFrame(rows)


def _verdict(lower: float, upper: float) -> str:
    if np.isnan(lower):
        return "too few surveys"
    return "better" if upper < 0 else "worse" if lower > 0 else "tie"


def forms(predictions: pd.DataFrame, seed: int, interval: float) -> pd.DataFrame:
    """Return each form's summed log score, less that of the first, on each one-step test."""
    rows = []
    for test, tested in predictions.groupby("test", sort=False):
        names = list(tested.model.unique())
        scores = tested.pivot(index=["reef", "year"], columns="model", values="log_score")[names]
        totals = resampled_means(scores, seed) * len(scores)
        for at, name in enumerate(names):
            apart, form = totals[:, at] - totals[:, 0], tested[tested.model == name]
            row = {"test": test, "form": name, "n": len(form), "log_score": totals[0, at]}
            row |= {"difference": apart[0], **_ends(apart[1:], interval)}
            rows.append(row | {"crps": form.crps.mean(), "rmse": _rmse(form)})
    return pd.DataFrame(rows)
