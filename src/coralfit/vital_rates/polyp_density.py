"""Polyps per m² of colony."""

import math
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.bounds import POSITIVE
from coralfit.core.fit import Fit
from coralfit.core.links import LOG
from coralfit.core.namespace import Namespace
from coralfit.core.panel import Panel
from coralfit.inference import curves
from coralfit.inference.declarations import Parameter, TableKind, of_process
from coralfit.inference.definition import Settings, Values
from coralfit.inference.effects import Rate, Target
from coralfit.inference.likelihoods import Gamma, Likelihood
from coralfit.inference.model import Model
from coralfit.inference.priors import Prior
from coralfit.io.options import AreaOptions
from coralfit.surveys.reproduction import read_polyp_density

_M2_PER_CM2 = 1e-4


class PolypDensityModel(Model):
    name = "polyp_density"
    description = "Each sample's polyps per m² are gamma about the population's mean."
    table = TableKind("polyp_density", AreaOptions, read_polyp_density)
    declared = of_process(
        "fecundity",
        polyp_density=Parameter(
            POSITIVE, "polyps per m² of colony", width=0.3, year_sd="polyp_density_year_sd"
        ),
    )
    supplies = ("polyp_density",)
    reported = ("polyp_density", "polyp_density_cv")
    enough_rows = 5

    def __init__(self, samples: pd.DataFrame, **shared: Any) -> None:
        super().__init__(**shared)
        self.use(samples, ["area_m2", "polyps"])
        self.data = {"density": (self.rows.polyps / self.rows.area_m2).to_numpy(float)}
        priors = {
            "polyp_density": Prior("LogNormal", (math.log(3e5), 2), "per m²"),
            "polyp_density_cv": Prior("LogNormal", (math.log(0.3), 0.7), "CV among samples"),
        }
        self.set_priors(priors)

    @classmethod
    def rates(cls, settings: Settings) -> tuple[Rate, ...]:
        level = Target("polyp_density", LOG, "ln polyp density", 1.0)
        return (Rate("polyp_density", level, response="density"),)

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        by_row = p["polyp_density"] + 0 * data["density"]
        return {"density": Gamma(by_row, p["polyp_density_cv"])}

    @classmethod
    def shown(cls, rows: pd.DataFrame, response: str, values: np.ndarray) -> tuple[str, np.ndarray]:
        return "Polyps per cm²", values * _M2_PER_CM2

    @classmethod
    def panels(cls, fit: Fit, interval: float) -> list[Panel]:
        rows, per_cm2 = fit.data, _M2_PER_CM2
        fitted = curves.curve(["samples"], curves.columns(fit)["polyp_density"] * per_cm2, interval)
        points = pd.DataFrame({"x": "samples", "y": rows.polyps / rows.area_m2 * per_cm2})
        return [Panel("Polyp density", "", "Polyps per cm²", fitted, points)]
