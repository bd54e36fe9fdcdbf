"""Survival against heat stress, as the survival and heat mortality models fit it."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
import pandas as pd
import scipy

from coralfit.core.bounds import REAL
from coralfit.core.errors import InputError
from coralfit.core.namespace import NUMPY, Array, Namespace, Values
from coralfit.core.notes import Note, count
from coralfit.core.panel import Panel
from coralfit.inference import curves
from coralfit.inference.declarations import Parameter, of_process
from coralfit.inference.model import Model, Settings
from coralfit.inference.new_rows import GroupRows
from coralfit.inference.options import FitOptions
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
BY_SIZE = ("heat_size_slope", "heat_size_curve", "heat_size_centre")
OF_SIZE = of_process(
    "heat",
    heat_size_slope=Parameter(REAL, "ln of the heat that a colony feels: size", optional=True),
    heat_size_curve=Parameter(REAL, "ln of the heat that a colony feels: size²", optional=True),
    heat_size_centre=Parameter(REAL, "the size that feels the DHW as it is", optional=True),
)
_SIZE_PRIORS = {
    "heat_size_slope": Prior("Normal", (0, 0.5), "rise in ln of the heat felt, with ln size"),
    "heat_size_curve": Prior("Normal", (0, 0.15), "its coefficient of ln size²"),
}
_SIZE_MATTERS = 0.05
_ENDS = 0.15


def ln_heat_felt(x: Array, p: Values) -> Array:
    """Return f(x). A colony of size x feels DHW·exp(f(x))."""
    slope, curve, centre = (p.get(name, 0.0) for name in BY_SIZE)
    return (x - centre) * (slope + curve * (x - centre))


def heat_felt(data: Values, p: Values, xp: Namespace) -> Array:
    if "x_from_centre" not in data:
        return data["dhw"]
    coefficients = {name: p[name] for name in _SIZE_PRIORS}
    return data["dhw"] * xp.exp(ln_heat_felt(data["x_from_centre"], coefficients))


def surviving(dhw: Array, x: Array, p: Values) -> Array:
    """Return the chance that a colony of size `x` survives this heat."""
    felt = dhw * np.exp(ln_heat_felt(x, p))
    return np.exp(log_heat_survival(felt, p["heat_intercept"], p["heat_slope"]))


def mean_surviving(dhw: pd.Series, x: np.ndarray, p: Values) -> Array:
    return sum(surviving(one, x, p) for one in dhw.quantile(np.arange(0.025, 1, 0.05))) / 20


class HeatCurveOptions(FitOptions):
    heat_by_size: bool | None = None
    """Whether heat kills by size. By default it does where a test of the colonies shows that."""


class HeatCurveModel(Model):
    """A model that can fit the curve. It does once `use_heat` is called."""

    other_keys: ClassVar = {"root": "parameters.tolerance_root"}

    def use_size_in_heat(self, asked: bool | None) -> dict[str, Prior]:
        """Let heat kill by size, if that is asked for or shown. Return the priors that it adds."""
        if "x" not in self.data or "dhw" not in self.data:
            if asked:
                raise InputError(
                    f"{self.name}.heat_by_size: needs colonies with their sizes, fates and DHW. "
                    "Add those, or remove the key."
                )
            return {}
        x = self.data["x"]
        centre = float(np.average(x, weights=np.exp(x)))
        if asked is None and (chance := _chance_without_size(self.data, centre)) < _SIZE_MATTERS:
            self.note(
                f"lets heat kill by size, since these colonies show that it does (tail chance "
                f"{max(chance, 0.001):.3f} or less). To stop that, set heat_by_size = false."
            )
        elif not asked:
            return {}
        self.data["x_from_centre"], self.constants["heat_size_centre"] = x - centre, centre
        self.settings["heat_by_size"] = True
        self.reported += tuple(_SIZE_PRIORS)
        self.also_supplies += BY_SIZE
        self.description += (
            " A colony feels DHW·exp(f(x)), where the quadratic f is 0 at the mean size by area."
        )
        return dict(_SIZE_PRIORS)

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


def _chance_without_size(data: Values, centre: float) -> float:
    """Return the tail chance of a likelihood-ratio test of f(x), under weak priors.

    The choice is made before sampling, so that a study's plan knows every parameter.
    """
    powers = np.vander((data["x"] - data["x_mean"]) / data["x_sd"], 4, increasing=True)
    sds = np.array(
        [2.5, 1.5, 1, 0.5, 1, 1, *(prior.arguments[1] for prior in _SIZE_PRIORS.values())]
    )
    rows, alive = {**data, "x_from_centre": data["x"] - centre}, data["survived"] == 1

    def cost(free: np.ndarray) -> float:
        values = np.pad(free, (0, len(sds) - len(free)))
        dhw = heat_felt(rows, dict(zip(_SIZE_PRIORS, values[6:], strict=True)), NUMPY)
        log_p = log_heat_survival(dhw, values[4], 0.2 * np.exp(values[5]))
        log_p -= data.get("years", 1.0) * np.logaddexp(0, -powers @ values[:4])
        log_q = np.log(-np.expm1(np.minimum(log_p, -1e-12)))
        return float(((values / sds) ** 2).sum() / 2 - np.where(alive, log_p, log_q).sum())

    bounds = [(-4 * sd, 4 * sd) for sd in sds]
    bounds[4] = (0, 4)
    blind = scipy.optimize.minimize(cost, [1, 0, 0, 0, 0.1, 0], bounds=bounds[:6])
    by_size = scipy.optimize.minimize(cost, [*blind.x, 0, 0], bounds=bounds)
    return math.exp(min(by_size.fun - blind.fun, 0))  # chi-squared, on two degrees of freedom


def check_size(model: Model, replicated: np.ndarray) -> Note:
    """Ask whether heat kills large and small colonies as the fit has it.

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
    fitted = "x_from_centre" in model.data
    if chance >= _SIZE_MATTERS and fitted:
        return Note(source, f"its curve of heat by size fits these rows (tail chance {chance:.2f})")
    if chance >= _SIZE_MATTERS:
        text = (
            f"a test of size × DHW could not show that heat kills by size (tail chance "
            f"{chance:.2f}). With {count(int(hot.sum()), 'colony', 'colonies')} in the hotter "
            "rows, that does not rule it out."
        )
        return Note(source, text)
    text = (
        f"heat kills by size{' in a way that its curve misses' * fitted} (a test of size × DHW "
        f"has a tail chance of {max(chance, 0.001):.3f} or less). In the hotter rows, "
        f"{_by_size(x[hot], survived[hot], replicated[:, hot])}."
    )
    text += "" if fitted else " To fit that, set heat_by_size = true."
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


def dhw_grid(rows: pd.DataFrame) -> np.ndarray:
    return np.linspace(0, 1.05 * max(rows.dhw.max(), 1), 60)


def size_panels(group: GroupRows, interval: float) -> list[Panel]:
    if BY_SIZE[0] not in (p := group.p):
        return []
    x, axis = curves.size_grid(group.fit.data), curves.size_axis(group.rows)
    felt = curves.curve(axis.of(x), np.exp(ln_heat_felt(x, p)), interval)
    points = pd.DataFrame({"x": axis.of(p[BY_SIZE[2]][0]), "y": 1.0})
    labels = (axis.label, "Heat felt, over that at the dot")
    return [Panel("Heat by size", *labels, felt, points, log_y=True)]


def survival_panel(group: GroupRows, without_heat: np.ndarray, interval: float) -> Panel:
    """`without_heat` is each draw's mean survival of the rows, as a column."""
    p, dhw, rows = group.p, dhw_grid(group.rows), group.rows
    survival = without_heat * np.exp(log_heat_survival(dhw, p["heat_intercept"], p["heat_slope"]))
    points = pd.DataFrame({"x": rows.dhw, "y": rows.survived})
    fitted, means = curves.curve(dhw, survival, interval), curves.binned(points)
    labels = ("Heat mortality", "DHW (°C weeks)", "Survival")
    return Panel(*labels, fitted, points, means, log_x=False, along="dhw")
