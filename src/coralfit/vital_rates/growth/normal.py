"""Growth as a normal regression of next size on size. It suits any measure and any interval."""

import math
from typing import Any

import pandas as pd

from coralfit.core.bounds import IDENTITY, LOG, POSITIVE, REAL
from coralfit.core.namespace import Array, Namespace, Values
from coralfit.core.size import MEASURES, measure_of
from coralfit.inference.declarations import Parameter, Rate, Target, of_process
from coralfit.inference.definition import Settings
from coralfit.inference.likelihoods import Normal
from coralfit.inference.priors import Prior
from coralfit.vital_rates.growth.formula import at_pivot, normal_moments, step_sd
from coralfit.vital_rates.growth.rows import AnyGrowthModel


class NormalGrowthModel(AnyGrowthModel):
    variant = "normal"
    declared = of_process(
        "growth",
        growth_b0=Parameter(
            REAL,
            "mean next size in normal growth: constant",
            year_sd="growth_year_sd",
            curve="growth",
        ),
        growth_b1=Parameter(POSITIVE, "mean next size in normal growth: size"),
        growth_sd=Parameter(POSITIVE, "SD of next size in normal growth"),
        growth_sd_slope=Parameter(REAL, "change in the log of that SD with size", optional=True),
    )
    supplies = ("growth_b0", "growth_b1", "growth_sd")

    def __init__(self, colonies: pd.DataFrame, spread: str = "constant", **shared: Any) -> None:
        super().__init__(**shared)
        self.use_growth(self.measured(colonies))
        by_size = ", whose log is a line in size" if spread == "by-size" else ""
        self.description = (
            f"A year on, x = ln({MEASURES[measure_of(colonies)]}) is normal about growth_b0 + "
            f"growth_b1·x, with SD growth_sd{by_size}. Over any other interval it has the mean and "
            "variance of that step repeated."
        )
        self.settings = {"form": self.variant, "spread": spread}
        priors = {
            "change_at_mean_size": Prior("Normal", (0, 1), "a year's change in x at the mean size"),
            "growth_b1": Prior("LogNormal", (math.log(0.9), 0.3), "slope of next size on size"),
        }
        sd = Prior("LogNormal", (math.log(0.3), 1), "SD of x a year on")
        priors["growth_sd_at_mean_size" if by_size else "growth_sd"] = sd
        if by_size:
            priors["growth_sd_slope"] = Prior("Normal", (0, 0.3), "change in its log with size")
            self.also_supplies = ("growth_sd_slope",)
        self.reported = (*self.supplies, *self.also_supplies)
        self.set_priors(priors)

    @classmethod
    def rates(cls, settings: Settings) -> tuple[Rate, ...]:
        level = Target("change_at_mean_size", IDENTITY, "a year's change in x", 0.3)
        slope = Target("growth_b1", LOG, "ln growth_b1", 0.1)
        return (Rate("growth", level, slope, "spread", ("growth_sd",), "next_size"),)

    @classmethod
    def derive(cls, free: Values, data: Values, settings: Settings, xp: Namespace) -> Values:
        change, slope = free["change_at_mean_size"], free["growth_b1"]
        derived = {"growth_b0": change + (1 - slope) * data["x_mean"]}
        if settings["spread"] == "by-size":
            at_mean = free["growth_sd_at_mean_size"]
            derived["growth_sd"] = at_pivot(at_mean, free["growth_sd_slope"], data["x_mean"], xp)
        return derived

    def sampled_for(self) -> dict[str, str]:
        return {"growth_b0": "change_at_mean_size", "growth_sd": "growth_sd_at_mean_size"}

    def as_sampled(self, p: Values, data: Values) -> Values:
        return {"growth_sd_at_mean_size": step_sd(data["x_mean"], p)}

    @staticmethod
    def next_size(x: Array, years: Array, p: Values, settings: Settings, xp: Namespace) -> Normal:
        return Normal(*normal_moments(x, p, years, xp))
