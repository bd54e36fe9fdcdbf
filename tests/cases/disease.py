"""A made-up vital rate, as docs/code.md adds one: surviving a disease, by size."""

from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.bounds import IDENTITY, REAL
from coralfit.core.namespace import NUMPY
from coralfit.core.panel import Panel
from coralfit.inference import curves
from coralfit.inference.declarations import Parameter, Rate, TableKind, Target, of_process
from coralfit.inference.likelihoods import Bernoulli
from coralfit.inference.model import Model
from coralfit.inference.priors import Prior
from coralfit.io.headers import Role
from coralfit.io.options import AreaOptions
from coralfit.surveys.covariates import stacked, with_covariates
from coralfit.surveys.sizes import plain_areas
from coralfit.vital_rates.survival import log_survival


def log_disease_survival(x, p, xp=NUMPY):
    return log_survival(x, [p["disease_b0"], p["disease_b1"]], xp=xp)


def read_lesions(request):
    def tidy(table):
        columns = {"area_m2": plain_areas(table, "area"), "survived": table.counts("survived")}
        return with_covariates(table, pd.DataFrame(columns))

    roles = {"area": Role(("area",), has_unit=True), "survived": Role(("recovered",))}
    return stacked(request.each(roles, tidy))


class DiseaseModel(Model):
    name = "disease"
    description = "The logit of surviving a year's disease is a line in size."
    table = TableKind("lesions", AreaOptions, read_lesions, ("survived",))
    declared = of_process(
        "survival",
        disease_b0=Parameter(
            REAL, "logit of surviving disease", year_sd="disease_year_sd", optional=True
        ),
        disease_b1=Parameter(REAL, "its change with size", optional=True),
    )
    supplies = reported = tuple(declared)
    response_label = "Share surviving disease"

    def __init__(self, lesions: pd.DataFrame, **shared: Any):
        super().__init__(**shared)
        self.use(lesions, ["area_m2", "survived"])
        self.data = self.use_sizes(self.rows.area_m2)
        self.data["survived"] = self.rows.survived.to_numpy(np.int32)
        self.set_priors({name: Prior("Normal", (0, 2), "logit") for name in self.supplies})

    @classmethod
    def rates(cls, settings):
        level = Target("disease_b0", IDENTITY, "the logit of surviving disease", 1.0)
        return (Rate("disease", level, None, "logit", ("disease_b1",), "survived"),)

    def likelihoods(self, p, data, xp):
        return {"survived": Bernoulli(log_disease_survival(data["x"], p, xp))}

    @classmethod
    def predicted(cls, group, rng):
        survival = np.exp(log_disease_survival(group.x, group.p))
        return {"survived": rng.binomial(1, survival)} if rng else {"disease": survival}

    @classmethod
    def panels(cls, group, interval):
        x, points = curves.size_grid(group.rows), curves.by_size(group.rows, group.rows.survived)
        survival = np.exp(log_disease_survival(x, group.p))
        fitted = curves.curve(curves.cm2(x), survival, interval)
        return [Panel("Disease", curves.AREA_LABEL, cls.response_label, fitted, points)]
