"""Growth with partial mortality, as one likelihood that drops no colony."""

import math

import numpy as np
import pandas as pd

from coralfit.fit import curves
from coralfit.fit.likelihoods import Likelihood, NextSize
from coralfit.fit.model import Model, Values
from coralfit.fit.priors import Prior
from coralfit.posterior.fit import Fit
from coralfit.posterior.intervals import band
from coralfit.posterior.panel import Panel
from coralfit.rates import growth
from coralfit.rates.namespace import NUMPY, Array, Namespace
from coralfit.rates.parameters import GROWTH_FORMS
from coralfit.support.errors import InputError
from coralfit.support.notes import count
from coralfit.support.seeds import generator

_YEAR_TOLERANCE = 0.15


def is_yearly(years: pd.Series) -> pd.Series:
    return (years - 1).abs() <= _YEAR_TOLERANCE


def _next_size(x: Array, p: Values, xp: Namespace) -> NextSize:
    largest = growth.max_size(x, p["radial_growth"], xp)
    return NextSize(largest, growth.mean_loss_logit(x, p), p["loss_sd"], p["growth_noise"])


class GrowthModel(Model):
    name = "growth"
    description = (
        "A colony extends its radius by radial_growth, then loses a share L of that area, with "
        "logit L normal about a line in size. Its next size is measured with normal error "
        "(growth_noise), which the simulator leaves out."
    )
    supplies = GROWTH_FORMS["partial-mortality"]
    reported = (*supplies, "growth_noise")

    def __init__(self, colonies: pd.DataFrame) -> None:
        super().__init__()
        measured = colonies[colonies.next_area_m2.notna()]
        yearly = is_yearly(measured.years)
        if not yearly.any():
            raise InputError(
                "colonies: no colony has an area measured again about a year later, which growth "
                "with partial mortality needs. Check the keys columns.next_size and `years`. For "
                'other intervals or measures, set growth.form = "normal".'
            )
        if unmeasured := int(((colonies.survived == 1) & colonies.next_area_m2.isna()).sum()):
            self.note(f"left out {count(unmeasured, 'survivor')} with no next size")
        if not yearly.all():
            skipped = count(int((~yearly).sum()), "interval")
            self.note(
                f"left out {skipped} not within {_YEAR_TOLERANCE} of a year. To use every "
                'interval, set growth.form = "normal".',
                warning=True,
            )
        if (measured.years[yearly] != 1).any():
            self.note(f"intervals within {_YEAR_TOLERANCE} of a year count as one year")
        self.use(measured.loc[yearly, ["area_m2", "next_area_m2"]])
        self.data = self.use_sizes(self.rows.area_m2)
        self.data["next_size"] = np.log(self.rows.next_area_m2.to_numpy(float))
        self.priors = {
            "radial_growth": Prior("LogNormal", (math.log(0.02), 1.5), "m a year; median 0.02"),
            "loss_at_mean_size": Prior("Normal", (-1, 2), "mean logit L at the mean size"),
            "loss_slope": Prior("Normal", (0, 1), "its change with one unit of ln area"),
            "loss_sd": Prior("LogNormal", (0, 0.7), "SD of logit L; median 1"),
            # Noise trades against radial_growth along a line, which the log scale would bend.
            "growth_noise": Prior(
                "LogNormal", (math.log(0.1), 0.7), "SD of ln area; median 0.1", linear_above=0.03
            ),
        }

    def derive(self, free: Values, data: Values, xp: Namespace) -> dict[str, Array]:
        return {"loss_intercept": free["loss_at_mean_size"] - free["loss_slope"] * data["x_mean"]}

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        return {"next_size": _next_size(data["x"], p, xp)}

    @classmethod
    def panels(cls, fit: Fit, interval: float) -> list[Panel]:
        x, rows = curves.size_grid(fit), fit.data
        size = _next_size(x, curves.columns(fit), NUMPY)
        typical = curves.cm2(growth.next_size(size.largest, size.loss_mean))
        # The same stream at every size keeps the band's edges smooth.
        single = [
            _next_size(at, curves.columns(fit), NUMPY).draw(generator(0, "growth panel"))
            for at in x
        ]
        spread = band(curves.cm2(np.hstack(single)), interval)
        fitted = curves.curve(curves.cm2(x), typical, interval).assign(
            predicted_lower=spread["lower"], predicted_upper=spread["upper"]
        )
        points = curves.by_size(rows, curves.cm2(np.log(rows.next_area_m2)))
        title, label = "Growth with partial mortality", "Area a year later (cm²)"
        return [Panel(title, curves.AREA_LABEL, label, fitted, points, log_y=True)]
