"""A fit's rates at a few sizes, for the report."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from coralfit.analyses.fits.group_panels import groups_of
from coralfit.core.fit import Fit
from coralfit.core.intervals import band
from coralfit.core.size import AREA, diameter_cm, size_of_diameter
from coralfit.inference import curves
from coralfit.plots.numbers import number, percent, with_interval
from coralfit.vital_rates.predictions import Predictor

_ROUND_DIAMETERS = np.array([0.5, 1, 2, 5, 10, 20, 40, 80, 160])
_MOST_SIZES = 4
_SHOWN: dict[str, tuple[str, Any]] = {
    "survival": ("Surviving a year", percent),
    "growth": ("Typical size a year on, over size now", number),
    "partial_mortality": ("Area lost in a year", percent),
    "mature_share": ("Polyps with eggs", percent),
    "eggs_per_mature_polyp": ("Eggs per mature polyp", number),
    "csf": ("Shape factor", number),
}


def rates_by_size(fit: Fit, interval: float) -> dict[str, Any] | None:
    """Return the sizes' headings, and a row for each rate and group. Heat is left out."""
    if "x_mean" not in fit.details["centres"] or fit.model == "heat_mortality":
        return None
    predictor = Predictor(fit)
    column, groups = groups_of(predictor, None)
    if column in (None, "dhw"):
        groups = {"": predictor.of({}, predictor.data)}
    first = next(iter(groups.values()))
    lower, upper = first.trusted.lower, first.trusted.upper
    x, axis = np.linspace(lower, upper, 5)[1:-1], curves.size_axis(predictor.data)
    sizes = pd.DataFrame({first.measure: np.exp(x)})
    headings = [f"{axis.name} {number(size)}{axis.unit}" for size in axis.of(x)]
    within = np.extract(
        (diameter_cm(lower) <= _ROUND_DIAMETERS) & (diameter_cm(upper) >= _ROUND_DIAMETERS),
        _ROUND_DIAMETERS,
    )
    if first.measure == AREA:
        usual = np.log(predictor.data[AREA].median())
        within = np.sort(within[np.abs(size_of_diameter(within) - usual).argsort()[:_MOST_SIZES]])
    if first.measure == AREA and len(within) > 1:
        sizes, headings = (
            pd.DataFrame({"diameter_cm": within}),
            [f"{d:g} cm across" for d in within],
        )
    rows: list[dict[str, Any]] = []
    for name, group in groups.items():
        own = replace(group, rows=sizes)
        unmeasured = (own.x < (seen := group.x).min()) | (own.x > seen.max())
        for rate, draws in predictor.model.predicted(own, None).items():
            if rate in _SHOWN:
                label, style = _SHOWN[rate]
                bands = pd.DataFrame(band(np.exp(draws) if rate == "growth" else draws, interval))
                cells = [with_interval(one, style) for one in bands.to_dict("records")]
                cells = [
                    cell + " *" * bool(out) for cell, out in zip(cells, unmeasured, strict=True)
                ]
                rows.append({"rate": label, "group": name, "cells": cells})
    rows.sort(key=lambda row: [label for label, _ in _SHOWN.values()].index(row["rate"]))
    starred = any("*" in cell for row in rows for cell in row["cells"])
    return {"headings": headings, "rows": rows, "starred": starred} if rows else None
