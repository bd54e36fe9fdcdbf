"""Growth as a normal regression of next size on size. It suits any measure and any interval."""

import math

import numpy as np
import pandas as pd

from coralfit.fit import curves
from coralfit.fit.likelihoods import Likelihood, Normal
from coralfit.fit.model import Model, Values
from coralfit.fit.priors import Prior
from coralfit.posterior.fit import Fit
from coralfit.posterior.intervals import band
from coralfit.posterior.panel import Panel
from coralfit.rates.growth import normal_moments
from coralfit.rates.namespace import Array, Namespace
from coralfit.rates.parameters import GROWTH_FORMS
from coralfit.rates.size import MEASURES, measure_of
from coralfit.support.errors import InputError
from coralfit.support.notes import count
from coralfit.support.seeds import generator


class NormalGrowthModel(Model):
    name = "growth"
    supplies = reported = GROWTH_FORMS["normal"]

    def __init__(self, colonies: pd.DataFrame) -> None:
        super().__init__()
        size = measure_of(colonies)
        measured = colonies[f"next_{size}"].notna()
        if not measured.any():
            raise InputError(
                "colonies: no colony has a next size, which the growth model needs. Check the key "
                "columns.next_size."
            )
        if unmeasured := int(((colonies.survived == 1) & ~measured).sum()):
            self.note(f"left out {count(unmeasured, 'survivor')} with no next size")
        self.use(colonies.loc[measured, ["years", size, f"next_{size}"]])
        self.data = self.use_sizes(self.rows[size]) | {
            "years": self.rows.years.to_numpy(float),
            "next_size": np.log(self.rows[f"next_{size}"].to_numpy(float)),
        }
        self.description = (
            f"A year on, x = ln({MEASURES[size]}) is normal about growth_b0 + growth_b1·x, with SD "
            "growth_sd. Over any other interval it has the mean and variance of that step repeated."
        )
        self.settings = {"form": "normal"}
        self.priors = {
            "change_at_mean_size": Prior("Normal", (0, 1), "a year's change in x at the mean size"),
            "growth_b1": Prior("LogNormal", (math.log(0.9), 0.3), "slope; median 0.9"),
            "growth_sd": Prior("LogNormal", (math.log(0.3), 1), "SD of x a year on; median 0.3"),
        }

    def derive(self, free: Values, data: Values, xp: Namespace) -> dict[str, Array]:
        return {"growth_b0": free["change_at_mean_size"] + (1 - free["growth_b1"]) * data["x_mean"]}

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        return {"next_size": Normal(*normal_moments(data["x"], p, data["years"], xp))}

    @classmethod
    def panels(cls, fit: Fit, interval: float) -> list[Panel]:
        x, rows = curves.size_grid(fit), fit.data
        years, axis = float(rows.years.median()), curves.size_axis(rows)
        mean, sd = normal_moments(x, curves.columns(fit), years)
        single = mean + sd * generator(0, "growth panel").standard_normal(sd.shape)
        spread = band(axis.of(single), interval)
        fitted = curves.curve(axis.of(x), axis.of(mean), interval).assign(
            predicted_lower=spread["lower"], predicted_upper=spread["upper"]
        )
        points = curves.by_size(rows, axis.of(np.log(rows[f"next_{measure_of(rows)}"])))
        later = "a year" if round(years, 1) == 1 else f"{years:.2g} years"
        label = f"{axis.name.capitalize()} {later} later{axis.unit}"
        return [Panel("Growth", axis.label, label, fitted, points, log_y=True)]
