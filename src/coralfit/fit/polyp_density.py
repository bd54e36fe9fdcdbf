"""Polyps per m² of colony."""

import math

import pandas as pd

from coralfit.fit import curves
from coralfit.fit.likelihoods import Gamma, Likelihood
from coralfit.fit.model import Model, Values
from coralfit.fit.priors import Prior
from coralfit.posterior.fit import Fit
from coralfit.posterior.panel import Panel
from coralfit.rates.namespace import Array, Namespace


class PolypDensityModel(Model):
    name = "polyp_density"
    description = "Each sample's polyps per m² are gamma about the population's mean."
    supplies = ("polyp_density",)
    reported = ("polyp_density", "polyp_density_cv")
    enough_rows = 5

    def __init__(self, samples: pd.DataFrame) -> None:
        super().__init__()
        self.use(samples[["area_m2", "polyps"]])
        self.data = {"density": (self.rows.polyps / self.rows.area_m2).to_numpy(float)}
        self.priors = {
            "polyp_density": Prior("LogNormal", (math.log(3e5), 2), "per m²; median 30 per cm²"),
            "polyp_density_cv": Prior("LogNormal", (math.log(0.3), 0.7), "CV among samples"),
        }

    def derive(self, free: Values, data: Values, xp: Namespace) -> dict[str, Array]:
        return {}

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        by_row = p["polyp_density"] + 0 * data["density"]
        return {"density": Gamma(by_row, p["polyp_density_cv"])}

    @classmethod
    def panels(cls, fit: Fit, interval: float) -> list[Panel]:
        rows, per_cm2 = fit.data, 1e-4
        fitted = curves.curve(["samples"], curves.columns(fit)["polyp_density"] * per_cm2, interval)
        points = pd.DataFrame({"x": "samples", "y": rows.polyps / rows.area_m2 * per_cm2})
        return [Panel("Polyp density", "", "Polyps per cm²", fitted, points)]
