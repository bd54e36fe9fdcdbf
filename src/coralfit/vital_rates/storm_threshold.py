"""The lowest dislodgement threshold of each year."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.bounds import POSITIVE
from coralfit.core.errors import InputError
from coralfit.core.fit import Fit
from coralfit.core.links import LOG
from coralfit.core.namespace import NUMPY, Array, Namespace, Values
from coralfit.core.panel import Panel
from coralfit.inference import curves
from coralfit.inference.declarations import Parameter, Rate, TableKind, Target, of_process
from coralfit.inference.likelihoods import Custom, Likelihood
from coralfit.inference.model import Model, Settings
from coralfit.inference.priors import Prior
from coralfit.io.options import ThresholdOptions
from coralfit.surveys.storms import read_storm_thresholds
from coralfit.vital_rates.dislodgement import threshold_at, threshold_hazard


@dataclass(frozen=True)
class LowestThreshold(Custom):
    location: Array
    scale: Array

    def log_density(self, observed: Array, xp: Namespace = NUMPY) -> Array:
        with np.errstate(over="ignore"):
            hazard = threshold_hazard(observed, self.location, self.scale, xp)
        return (observed - self.location) / self.scale - xp.log(self.scale) - hazard

    def draw(self, rng: np.random.Generator) -> Array:
        shape = np.broadcast(self.location, self.scale).shape
        return threshold_at(rng.standard_exponential(shape), self.location, self.scale)


class StormThresholdModel(Model):
    name = "storm_threshold"
    description = (
        "Each year's lowest dislodgement threshold is a Gumbel for minima, cut at 0, with the mode "
        "dmt_location and the scale dmt_scale."
    )
    table = TableKind("storm_threshold", ThresholdOptions, read_storm_thresholds, ("dmt",))
    declared = of_process(
        "storms",
        dmt_location=Parameter(
            POSITIVE, "yearly lowest threshold today: Gumbel mode", optional=True
        ),
        dmt_scale=Parameter(POSITIVE, "yearly lowest threshold today: Gumbel scale", optional=True),
    )
    response_label = "A year's lowest threshold"
    supplies = reported = tuple(declared)
    checked_labels = ("site",)

    def __init__(self, years: pd.DataFrame, **shared: Any) -> None:
        super().__init__(**shared)
        self.use(years, ["dmt", *years.columns.intersection(["year"])])
        if self.rows.dmt.nunique() < 2:
            raise InputError(
                "storm_threshold: all years have the same threshold, so its spread cannot be "
                "fitted. Add years, or set parameters.dmt_location and parameters.dmt_scale."
            )
        self.data = {"dmt": self.rows.dmt.to_numpy(float), "largest": np.array(self.rows.dmt.max())}
        if "strength" in years and years.strength.nunique(dropna=False) == 1:
            self.constants = {"substrate_strength": float(years.strength.iloc[0])}
            self.also_supplies = ("substrate_strength",)
        # Relative to the largest threshold, so that the sampler starts where the density is finite.
        mode, scale = (
            Prior("LogNormal", (math.log(share), 1), "of the largest threshold")
            for share in (0.6, 0.3)
        )
        self.set_priors({"dmt_mode_share": mode, "dmt_scale_share": scale})

    @classmethod
    def rates(cls, settings: Settings) -> tuple[Rate, ...]:
        return (Rate("dmt", Target("dmt_mode_share", LOG, "ln dmt_location", 0.5), response="dmt"),)

    @classmethod
    def derive(cls, free: Values, data: Values, settings: Settings, xp: Namespace) -> Values:
        return {
            "dmt_location": free["dmt_mode_share"] * data["largest"],
            "dmt_scale": free["dmt_scale_share"] * data["largest"],
        }

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        return {"dmt": LowestThreshold(p["dmt_location"] + 0 * data["dmt"], p["dmt_scale"])}

    @classmethod
    def panels(cls, fit: Fit, interval: float) -> list[Panel]:
        p, seen = curves.columns(fit), np.sort(fit.data.dmt.to_numpy())
        grid = np.linspace(0, 1.05 * seen[-1], 60)
        below = -np.expm1(-threshold_hazard(grid, p["dmt_location"], p["dmt_scale"]))
        points = pd.DataFrame({"x": seen, "y": (np.arange(len(seen)) + 0.5) / len(seen)})
        labels = ("Storms", "Dislodgement threshold", "Share of years that fall below it")
        return [Panel(*labels, curves.curve(grid, below, interval), points, log_x=False)]
