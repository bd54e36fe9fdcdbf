"""The tables behind the pictures of any fit."""

import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.fit import Fit
from coralfit.core.panel import Panel
from coralfit.inference import curves
from coralfit.inference.checks import check_panels
from coralfit.inference.model import Model
from coralfit.vital_rates.catalogue import class_of

_MOST_GROUPS = 40


def panels_of(fit: Fit, interval: float) -> list[Panel]:
    """Return the fitted relations, and then the effects of each term that has few enough."""
    model = class_of(fit)
    panels = model.panels(fit, interval)
    for effect in model.effects_of(fit).effects:
        if len(effect.labels) <= _MOST_GROUPS:
            fitted = curves.curve(effect.labels, fit.draws(f"{effect.name}_effect"), interval)
            labels = (f"Effect of {effect.term}", "", f"Change in {effect.target.scale}")
            panels.append(Panel(*labels, fitted[::-1], pd.DataFrame({"x": [], "y": []})))
    return panels


def check_panels_of(source: Fit | Model, kind: str | None, interval: float) -> list[Panel]:
    if isinstance(source, Fit):
        model, rows, tree = class_of(source), source.data, source.datatree
    else:
        model, rows, tree = type(source), source.rows, source.prior_predictive()
    kinds = [name for name in ("posterior", "prior") if f"{name}_predictive" in tree]
    if kind and kind not in kinds:
        raise InputError(
            f"This {model.name} model has no {kind} predictive check. Choose {' or '.join(kinds)}."
        )
    return check_panels(model, rows, tree, kind or kinds[0], interval)
