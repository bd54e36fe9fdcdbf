"""Heat tolerance, from what a bleaching did to cover or to colonies."""

import math
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.bounds import LOG
from coralfit.core.errors import InputError
from coralfit.core.namespace import NUMPY, Array, Namespace, Values
from coralfit.core.notes import count
from coralfit.core.panel import Panel
from coralfit.core.size import AREA
from coralfit.inference import curves
from coralfit.inference.declarations import Rate, TableKind, Target
from coralfit.inference.likelihoods import Bernoulli, CensoredNormal, Likelihood, Normal
from coralfit.inference.model import Settings
from coralfit.inference.new_rows import GroupRows
from coralfit.inference.priors import Prior
from coralfit.io.options import BleachingOptions
from coralfit.surveys.bleaching import read_bleaching
from coralfit.vital_rates import heat_curve
from coralfit.vital_rates.survival import log_survival
from coralfit.vital_rates.tolerance import heat_line, log_heat_survival

_MOST_UNSEEN = 0.1
"""The largest share of the cover that a survey could miss altogether. Assumed."""


def _ratios(rows: pd.DataFrame) -> np.ndarray:
    """Return cover after over cover before. A total loss stands just under the least one seen."""
    ratios = 1 + rows.cover_change_fraction.to_numpy(float)
    return np.maximum(ratios, 0.99 * ratios[ratios > 0].min(initial=_MOST_UNSEEN))


def _log_background(data: Values, p: Values, xp: Namespace) -> Array:
    size = (data["x"] - data["x_mean"]) / data["x_sd"] if "x_mean" in data else 0.0
    return log_survival(size, [p["background_logit"], p.get("background_slope", 0.0)], xp=xp)


class HeatMortalityModel(heat_curve.HeatCurveModel):
    name = "heat_mortality"
    table = TableKind("bleaching", BleachingOptions, read_bleaching, ("survived",))
    keys = heat_curve.HeatCurveOptions
    supplies = heat_curve.SUPPLIES

    def __init__(
        self,
        bleaching: pd.DataFrame,
        root: float = 2.0,
        heat_by_size: bool | None = None,
        **shared: Any,
    ) -> None:
        super().__init__(**shared)
        by_cover = "cover_change_fraction" in bleaching
        self.settings = {"form": "cover" if by_cover else "fates"}
        other_priors = self._use_cover(bleaching) if by_cover else self._use_fates(bleaching)
        self.use_heat(root)
        self.reported += tuple(other_priors)
        self.set_priors(heat_curve.PRIORS | other_priors | self.use_size_in_heat(heat_by_size))

    def _use_cover(self, table: pd.DataFrame) -> dict[str, Prior]:
        lost = table.cover_change_fraction <= -1
        if lost.all():
            raise InputError(
                "bleaching: every row lost all its cover. Give colonies' fates instead."
            )
        self.use(table, ["dhw", "cover_change_fraction"])
        self.data = {"log_change": np.log(_ratios(self.rows))}
        self.description = (
            "The log of cover after a bleaching over cover before it is normal about "
            "heat_intercept − heat_slope·DHW."
        )
        if total := int((self.rows.cover_change_fraction <= -1).sum()):
            limit = self.data["log_change"].min()
            self.data["log_limit"] = np.full(len(self.rows), limit)
            self.description += " A total loss is censored."
            self.note(
                f"{count(total, 'row')} lost all cover, which is assumed to mean that less than "
                f"{np.exp(limit):.1%} of it was left"
            )
        return {"change_sd": Prior("LogNormal", (math.log(0.4), 0.7), "SD of that log ratio")}

    def _use_fates(self, table: pd.DataFrame) -> dict[str, Prior]:
        sized = AREA in table
        self.use(table, ["dhw", "survived"], [AREA] if sized else [])
        self.data = self.use_sizes(self.rows[AREA]) if sized else {}
        self.data["survived"] = self.rows.survived.to_numpy(np.int32)
        self.description = (
            "A colony survives heat with probability min(1, exp(heat_intercept − heat_slope·DHW)). "
            "It must survive other causes too, which are fitted so that heat is not blamed for "
            "them."
        )
        if self.rows.survived.nunique() == 1:
            self.note("all colonies had the same fate, so the priors set tolerance", warning=True)
        priors = {"background_logit": Prior("Normal", (2, 1.5), "logit of survival without heat")}
        if sized:
            priors["background_slope"] = Prior("Normal", (0, 1), "its change with one SD of size")
        return priors

    @classmethod
    def rates(cls, settings: Settings) -> tuple[Rate, ...]:
        response = "log_change" if settings["form"] == "cover" else "survived"
        return (Rate("heat", Target("heat_slope", LOG, "ln heat_slope", 0.5), response=response),)

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        curve = (heat_curve.heat_felt(data, p, xp), p["heat_intercept"], p["heat_slope"])
        if "log_limit" in data:
            censored = CensoredNormal(heat_line(*curve), p["change_sd"], data["log_limit"])
            return {"log_change": censored}
        if "log_change" in data:
            return {"log_change": Normal(heat_line(*curve), p["change_sd"])}
        return {"survived": Bernoulli(_log_background(data, p, xp) + log_heat_survival(*curve))}

    @classmethod
    def shown(cls, rows: pd.DataFrame, response: str, values: np.ndarray) -> tuple[str, np.ndarray]:
        return "Share surviving" if response == "survived" else "ln(cover after/before)", values

    @classmethod
    def predicted(cls, group: GroupRows, rng: np.random.Generator | None) -> Values:
        p, dhw = group.p, group.column("dhw")
        if rng and "change_sd" in p:
            line = heat_line(dhw, p["heat_intercept"], p["heat_slope"])
            return {"cover_change_fraction": np.expm1(rng.normal(line, p["change_sd"]))}
        x = group.x if "background_slope" in p else 0.0
        rates = {"heat_survival": heat_curve.surviving(dhw, x, p)}
        if "background_logit" in p:
            background = _log_background(group.fit.details["centres"] | {"x": x}, p, NUMPY)
            rates["survival"] = rates["heat_survival"] * np.exp(background)
        return {"survived": rng.binomial(1, rates["survival"])} if rng else rates

    @classmethod
    def panels(cls, group: GroupRows, interval: float) -> list[Panel]:
        p, rows = group.p, group.rows
        if "survived" in rows:
            usual = np.exp(log_survival(0.0, [p["background_logit"]]))
            return [
                heat_curve.survival_panel(group, usual, interval),
                *heat_curve.size_panels(group, interval),
            ]
        dhw = heat_curve.dhw_grid(rows)
        ratio = np.exp(heat_line(dhw, p["heat_intercept"], p["heat_slope"]))
        points = pd.DataFrame({"x": rows.dhw, "y": _ratios(rows)})
        labels = ("Heat mortality", "DHW (°C weeks)", "Cover after, over cover before")
        fitted = curves.curve(dhw, ratio, interval)
        return [Panel(*labels, fitted, points, log_y=True, log_x=False, along="dhw")]
