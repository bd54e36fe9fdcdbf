"""The colony shape factor against area."""

import math
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.bounds import POSITIVE, REAL
from coralfit.core.fit import Fit
from coralfit.core.links import IDENTITY
from coralfit.core.namespace import Namespace
from coralfit.core.panel import Panel
from coralfit.core.size import AREA
from coralfit.inference import curves
from coralfit.inference.declarations import Parameter, TableKind, of_process
from coralfit.inference.definition import Settings, Values
from coralfit.inference.effects import Rate, Target
from coralfit.inference.likelihoods import Likelihood, Normal
from coralfit.inference.model import Model
from coralfit.inference.priors import Prior
from coralfit.io.options import AreaOptions
from coralfit.surveys.storms import read_shape_factors
from coralfit.vital_rates.dislodgement import mean_log_shape


class ShapeFactorModel(Model):
    name = "shape_factor"
    description = (
        "The log of a colony's shape factor is normal about csf_intercept + csf_slope·x, with SD "
        "csf_sd: a power law of its area."
    )
    table = TableKind("shape_factor", AreaOptions, read_shape_factors, ("csf",))
    declared = of_process(
        "storms",
        csf_intercept=Parameter(REAL, "ln shape factor: constant", optional=True),
        csf_slope=Parameter(REAL, "ln shape factor: size", optional=True),
        csf_sd=Parameter(POSITIVE, "ln shape factor: SD", optional=True),
    )
    response_label = "ln shape factor"
    supplies = reported = tuple(declared)

    def __init__(self, colonies: pd.DataFrame, **shared: Any) -> None:
        super().__init__(**shared)
        self.use(colonies, [AREA, "csf"])
        self.data = self.use_sizes(self.rows[AREA])
        self.data["log_csf"] = np.log(self.rows.csf.to_numpy(float))
        self.set_priors(
            {
                "csf_at_mean_size": Prior("Normal", (3, 2.5), "ln CSF at the mean size"),
                "csf_slope": Prior("Normal", (0, 1), "the power of area"),
                "csf_sd": Prior("LogNormal", (math.log(0.7), 0.8), "SD of ln CSF"),
            }
        )

    @classmethod
    def rates(cls, settings: Settings) -> tuple[Rate, ...]:
        level = Target("csf_at_mean_size", IDENTITY, "ln CSF", 1.5)
        slope = Target("csf_slope", IDENTITY, "the power of area", 0.5)
        return (Rate("csf", level, slope, "spread", ("csf_sd",), "log_csf"),)

    @classmethod
    def derive(cls, free: Values, data: Values, settings: Settings, xp: Namespace) -> Values:
        return {"csf_intercept": free["csf_at_mean_size"] - free["csf_slope"] * data["x_mean"]}

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        return {"log_csf": Normal(mean_log_shape(data["x"], p), p["csf_sd"])}

    @classmethod
    def panels(cls, fit: Fit, interval: float) -> list[Panel]:
        x = curves.size_grid(fit)
        fitted = curves.curve(
            curves.cm2(x), np.exp(mean_log_shape(x, curves.columns(fit))), interval
        )
        labels = ("Shape factor", curves.AREA_LABEL, "Colony shape factor")
        return [Panel(*labels, fitted, curves.by_size(fit.data, fit.data.csf), log_y=True)]
