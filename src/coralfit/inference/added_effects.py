"""The effects of year, site and plot that a model takes without being asked.

Rows that share one of those are not independent, and a fit that took them to be would be too sure.
The choice is made before sampling, so that a study's plan knows every parameter.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import scipy

from coralfit.inference.definition import Definition
from coralfit.inference.effects import WITHIN_A_POPULATION, Added, Effect
from coralfit.inference.formula import group_labels

LABELS = ("year", "site", "plot")
ENOUGH_YEARS = 3
# Lenient, since a needless effect costs only time. Two groups say little of an SD, and need more.
_CHANCE, _CHANCE_OF_TWO = 0.1, 0.01
_PREDICTORS = ("x", "years", "dhw", "density", "exposure", "even_exposure")


def effects_to_add(model: Definition, stated: list[Effect]) -> Added:
    added = {}
    for rate in model.rates(model.settings):
        if rate.response is None:
            continue
        of_rate = [effect for effect in stated if effect.rate.name == rate.name]
        named = {name for effect in of_rate for name in effect.term.variables}
        places = model.rows_of(model.rows, rate.response)
        rows = model.rows.iloc[places].reset_index(drop=True)
        left, labels = _residuals(model, rate.response, rows, places, of_rate), []
        for label in (label for label in LABELS if label in rows and label not in named):
            levels = rows[label].replace("", np.nan).nunique()
            groups = group_labels(rows, (label,))
            if levels < 2 or groups.is_unique:
                continue
            always = label == "year" and model.years_always_differ and levels >= ENOUGH_YEARS
            if always or _chance(left, groups) < (_CHANCE if levels > 2 else _CHANCE_OF_TWO):
                labels.append(label)
                left = _within(left, [groups])
        if labels:
            added[rate.name] = labels
    return added


def _residuals(
    model: Definition, response: str, rows: pd.DataFrame, places: np.ndarray, effects: list[Effect]
) -> pd.Series:
    """Return what least squares leaves of a response, after the terms that the model has."""
    values = model.shown(rows, response, model.data[response].astype(float))[1]
    columns = [model.data[name][places] for name in _PREDICTORS if name in model.data]
    columns += [model.data["x"][places] ** 2] if "x" in model.data else []
    columns += [column for e in effects if e.design for column in e.design.matrix[places].T]
    known = np.column_stack([np.ones(len(rows)), *columns])
    left = pd.Series(values - known @ np.linalg.lstsq(known, values, rcond=None)[0])
    # Colonies and plots lie within the groups to be tested, whose differences they would hide.
    wider = (e.term for e in effects if not (e.design or WITHIN_A_POPULATION & set(e.term.parts)))
    return _within(left.round(12), (group_labels(rows, term.parts) for term in wider))


def _within(values: pd.Series, groupings: Iterable[pd.Series]) -> pd.Series:
    for groups in groupings:
        values = values - values.groupby(groups).transform("mean")
    return values


def _chance(values: pd.Series, groups: pd.Series) -> float:
    """Return the tail chance of a one-way analysis of variance."""
    count, total = groups.nunique(), float((values**2).sum())
    if total < 1e-18:
        return 1.0
    within = float((_within(values, [groups]) ** 2).sum()) / total
    return float(scipy.stats.beta.cdf(within, (len(values) - count) / 2, (count - 1) / 2))
