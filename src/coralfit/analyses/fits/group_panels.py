"""A fit's curves for each of its groups, over that group's own data."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from coralfit.core.distributions import is_number
from coralfit.core.errors import InputError, suggest
from coralfit.core.fit import Fit
from coralfit.core.panel import Panel
from coralfit.inference import curves
from coralfit.inference.effects import Effect
from coralfit.inference.formula import SIZE, level_names
from coralfit.inference.groups import role_of
from coralfit.inference.new_rows import GroupRows
from coralfit.inference.smooths import Smooth
from coralfit.plots.numbers import number
from coralfit.vital_rates.heat_curve import MILD_DHW
from coralfit.vital_rates.predictions import Predictor

By = str | Literal[False] | None
"""A column, or False for one curve, or None for the first that the model tells apart."""
_MOST_CURVES, _MOST_EFFECTS, _MOST_VALUES, _CLASSES = 12, 40, 4, 3


def panels_of(fit: Fit, interval: float, by: By = None) -> list[Panel]:
    """Return the fitted relations, and then the effects of each term that has few enough."""
    predictor = Predictor(fit)
    model, (column, groups) = predictor.model, groups_of(predictor, by)
    panels = model.panels(_group(predictor, predictor.data, None), interval)
    if column:
        each = {name: model.panels(group, interval) for name, group in groups.items()}
        panels = [
            _joined(whole, {name: own[at] for name, own in each.items()}, column)
            for at, whole in enumerate(panels)
        ]
    shown = (effect for effect in predictor.effects if len(effect.labels) <= _MOST_EFFECTS)
    return panels + [_of_effect(predictor, effect, interval) for effect in shown]


def groups_of(predictor: Predictor, by: By) -> tuple[str | None, dict[str, GroupRows]]:
    rows, model = predictor.data, predictor.model
    apart = [e for e in predictor.effects if role_of(e, {}) in ("one", "covariate")]
    apart.sort(key=lambda effect: not effect.term.grouped)
    usual = [name for effect in apart for name in effect.term.variables]
    usual += ["dhw"] * (model.name == "survival" and "dhw" in rows)
    known = list(dict.fromkeys([*usual, *predictor.grouping])) if model.drawn_by_group else []
    if by and by not in known:
        hint = suggest(str(by), known) if known else "Leave `by` out."
        raise InputError(f"The {model.name} fit has no curve for each '{by}'. {hint}")
    for column in [by] if by else [n for n in usual if n in known and by is None]:
        labels = _labels(predictor, column)
        if by or 1 < labels.nunique() <= _MOST_CURVES:
            parts = rows.groupby(labels, observed=True)
            return column, {str(name): _group(predictor, own, column) for name, own in parts}
    return None, {}


def _labels(predictor: Predictor, column: str) -> pd.Series:
    """Return each row's group. A quantity with many values is cut into a few classes."""
    values = predictor.data[column]
    quantity = is_number(predictor.covariates.get(column)) or column == "dhw"
    if not quantity or values.nunique() <= _MOST_VALUES:
        return level_names(values).astype(
            pd.CategoricalDtype(level_names(values.sort_values()).unique())
        )
    ends = np.quantile(values.unique(), np.arange(1, _CLASSES) / _CLASSES)
    if column == "dhw" and values.min() < MILD_DHW <= values.max():
        ends = np.array([MILD_DHW])
    classes = values.groupby(np.digitize(values, ends))
    names = classes.agg(
        lambda own: " to ".join(dict.fromkeys(map(number, own.agg(["min", "max"]))))
    )
    return classes.ngroup().map(dict(enumerate(names))).astype(pd.CategoricalDtype(names.unique()))


def _group(predictor: Predictor, rows: pd.DataFrame, column: str | None) -> GroupRows:
    """Its covariates are at their middle or commonest values among these rows."""
    values: dict[str, Any] = {
        name: float(rows[name].median()) if is_number(usual) else rows[name].mode().iloc[0]
        for name, usual in predictor.covariates.items()
    }
    if column in predictor.grouping:
        values[column] = rows[column].iloc[0]
    return predictor.of(values, rows)


def _joined(whole: Panel, each: dict[str, Panel], column: str) -> Panel:
    if whole.along == column or all(one.fitted.equals(whole.fitted) for one in each.values()):
        return whole
    parts: dict[str, Any] = {
        part: pd.concat(
            {name: getattr(one, part) for name, one in each.items()}, names=["group", None]
        )
        .reset_index("group")
        .reset_index(drop=True)
        for part in ("fitted", "observed", "binned")
        if getattr(whole, part) is not None
    }
    if isinstance(whole.fitted.x.iloc[0], str):
        return replace(whole, **{part: rows.assign(x=rows.group) for part, rows in parts.items()})
    return replace(whole, **parts, grouped_by="DHW" if column == "dhw" else column)


def _of_effect(predictor: Predictor, effect: Effect, interval: float) -> Panel:
    draws, nothing = predictor.fit.draws(f"{effect.name}_effect"), pd.DataFrame({"x": [], "y": []})
    title, change = f"Effect of {effect.term}", f"Change in {effect.target.scale}"
    if not isinstance(smooth := effect.design, Smooth):
        return Panel(title, "", change, curves.curve(effect.labels, draws, interval)[::-1], nothing)
    along, sized = np.linspace(*smooth.ends, 60), smooth.variable == SIZE
    axis, bend = curves.size_axis(predictor.data), draws @ smooth.columns(along).T
    fitted = curves.curve(axis.of(along) if sized else along, bend, interval)
    labels = (
        f"{title}, beside its straight line",
        axis.label if sized else smooth.variable,
        change,
    )
    return Panel(*labels, fitted, nothing, log_x=sized)
