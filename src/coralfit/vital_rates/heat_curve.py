"""Survival against heat stress, as the survival and heat mortality models fit it."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
import pandas as pd

from coralfit.core.fit import Fit
from coralfit.core.namespace import Values
from coralfit.core.notes import Note, count
from coralfit.core.panel import Panel
from coralfit.inference import curves
from coralfit.inference.model import Model, Settings
from coralfit.inference.priors import Prior, Ridge
from coralfit.vital_rates.tolerance import log_heat_survival, tolerance_moments

PRIORS = {
    # Below 0, colonies would die of a heat of 0.
    "heat_intercept": Prior(
        "HalfNormal", (1,), "ln survival that the line gives at DHW 0", linear_above=0.02
    ),
    "heat_slope": Prior("LogNormal", (math.log(0.2), 1), "fall in ln survival with one DHW"),
}
SUPPLIES = ("tolerance_mean", "tolerance_variance", "tolerance_root")
MILD_DHW = 3.5
"""About the 4 °C-weeks from which Coral Reef Watch expects bleaching."""
_SIZE_MATTERS = 0.05
_ENDS = 0.15


class HeatCurveModel(Model):
    """A model that can fit the curve. It does once `use_heat` is called."""

    other_keys: ClassVar = {"root": "parameters.tolerance_root"}

    def use_heat(self, root: float) -> None:
        """Take the rows' DHW, and warn if they say little of the curve."""
        dhw = self.rows.dhw
        self.data["dhw"] = dhw.to_numpy(float)
        self.settings["root"] = self.constants["tolerance_root"] = root
        self.reported += (*PRIORS, *SUPPLIES[:2])
        if "survived" in self.data:
            # One bleaching fixes its own loss, heat_slope·DHW − heat_intercept, but neither term.
            fates, hot = self.data["survived"], self.data["dhw"] > dhw.mean()
            mild, harsh = ((fates[rows].sum() + 0.5) / (rows.sum() + 1) for rows in (~hot, hot))
            self.ridge = Ridge("heat_slope", "heat_intercept", max(math.log(mild / harsh), 0.1))
        if dhw.nunique() == 1:
            text = "all rows have the same DHW, so the priors set how survival changes with heat"
            self.note(text, warning=True)
        elif dhw.max() < MILD_DHW:
            text = f"no DHW is above {dhw.max():g}, so tolerance of real heat is extrapolated"
            self.note(text, warning=True)

    @classmethod
    def summarise(cls, p: Values, settings: Settings) -> Values:
        if "root" not in settings:
            return {}
        mean, variance = tolerance_moments(p["heat_intercept"], p["heat_slope"], settings["root"])
        return {"tolerance_mean": mean, "tolerance_variance": variance}

    def findings(self, p: Values, predicted: Values) -> Iterator[Note]:
        if "dhw" in self.data and "x" in self.data:
            yield check_size(self, predicted["survived"])


def check_size(model: Model, replicated: np.ndarray) -> Note:
    """Ask whether heat kills large and small colonies alike, as the simulator has it.

    Size enters as a cubic, since the smallest and the largest can both die most.
    """
    x, dhw, survived = (model.data[name] for name in ("x", "dhw", "survived"))
    source = f"{model.name} fit"
    curve = np.vander((x - model.data["x_mean"]) / model.data["x_sd"], 4, increasing=True)
    interactions = curve[:, 1:] * (dhw - dhw.mean())[:, None]
    # What size and heat each explain alone is taken out, or their fit would blunt the test.
    weights, alone = replicated.std(axis=0)[:, None], np.column_stack([curve, dhw])
    line = np.linalg.lstsq(alone * weights, interactions * weights, rcond=None)[0]
    contrasts = interactions - alone @ line
    if np.abs(contrasts).max() < 1e-9:
        return Note(source, "these rows cannot show whether heat kills by size")
    scores = np.vstack([survived @ contrasts, replicated @ contrasts])
    scores -= scores[1:].mean(axis=0)
    distance = (scores @ np.linalg.pinv(np.cov(scores[1:].T)) * scores).sum(axis=1)
    chance, hot = float(np.mean(distance[1:] >= distance[0])), dhw > dhw.mean()
    if chance >= _SIZE_MATTERS:
        text = (
            f"a test of size × DHW could not show that heat kills by size (tail chance "
            f"{chance:.2f}). With {count(int(hot.sum()), 'colony', 'colonies')} in the hotter "
            "rows, that does not rule it out."
        )
        return Note(source, text)
    text = (
        f"heat kills by size (a test of size × DHW has a tail chance of {max(chance, 0.001):.3f} "
        f"or less). In the hotter rows, {_by_size(x[hot], survived[hot], replicated[:, hot])}. The "
        "simulator's heat is blind to size."
    )
    return Note(source, text, warning=True)


def _by_size(x: np.ndarray, survived: np.ndarray, replicated: np.ndarray) -> str:
    """Return the survivors among small, middling and large colonies, beside those expected."""
    small, large = x <= np.quantile(x, _ENDS), x > np.quantile(x, 1 - _ENDS)
    classes = {"smallest": small, "middling": ~small & ~large, "largest": large}
    return "; ".join(
        f"{survived[rows].sum()} of the {rows.sum()} {name} colonies lived, where the fit expects "
        f"{replicated[:, rows].mean(axis=0).sum():.0f}"
        for name, rows in classes.items()
        if rows.any()
    )


def dhw_grid(fit: Fit) -> np.ndarray:
    return np.linspace(0, 1.05 * max(fit.data.dhw.max(), 1), 60)


def survival_panel(fit: Fit, without_heat: np.ndarray, interval: float) -> Panel:
    """`without_heat` is each draw's mean survival of the rows, as a column."""
    p, dhw, rows = curves.columns(fit), dhw_grid(fit), fit.data
    survival = without_heat * np.exp(log_heat_survival(dhw, p["heat_intercept"], p["heat_slope"]))
    points = pd.DataFrame({"x": rows.dhw, "y": rows.survived})
    fitted, means = curves.curve(dhw, survival, interval), curves.binned(points)
    return Panel("Heat mortality", "DHW (°C weeks)", "Survival", fitted, points, means, log_x=False)
