"""Survival against size."""

from math import comb

import numpy as np
import pandas as pd

from coralfit.fit import curves
from coralfit.fit.likelihoods import Bernoulli, Likelihood
from coralfit.fit.model import Model, Values
from coralfit.fit.priors import Prior
from coralfit.posterior.fit import Fit
from coralfit.posterior.panel import Panel
from coralfit.rates.namespace import Array, Namespace
from coralfit.rates.size import MEASURES, measure_of
from coralfit.rates.survival import COEFFICIENTS, log_survival
from coralfit.support.errors import InputError
from coralfit.support.notes import count

_PRIORS = (
    Prior("Normal", (0, 2.5), "logit of survival at the mean size"),
    Prior("Normal", (0, 1.5), "its change with one SD of size"),
    Prior("Normal", (0, 1), "coefficient of standardised size²"),
    Prior("Normal", (0, 0.5), "coefficient of standardised size³"),
)
_DISASTER_SURVIVAL, _DISASTER_ROWS = 0.2, 20


class SurvivalModel(Model):
    name = "survival"
    supplies = COEFFICIENTS

    def __init__(self, colonies: pd.DataFrame, degree: int = 2) -> None:
        super().__init__()
        known = colonies.survived.notna()
        if not known.any():
            raise InputError(
                "colonies: no row has a fate, so survival cannot be fitted. Name the column of "
                "fates with the key columns.survived."
            )
        if not known.all():
            self.note(f"left out {count(int((~known).sum()), 'interval')} with no fate")
        size = measure_of(colonies)
        self.use(colonies.loc[known, ["start", "years", size, "survived"]])
        self.data = self.use_sizes(self.rows[size]) | {
            "years": self.rows.years.to_numpy(float),
            "survived": self.rows.survived.to_numpy(np.int32),
        }
        self.description = (
            f"A colony survives t years with probability s(x)^t, where logit s is a polynomial of "
            f"degree {degree} in x = ln({MEASURES[size]})."
        )
        self.settings = {"degree": degree}
        self.priors = {f"standardised_b{k}": _PRIORS[k] for k in range(degree + 1)}
        self.reported = COEFFICIENTS[: degree + 1]
        self.constants = dict.fromkeys(COEFFICIENTS[degree + 1 :], 0.0)
        self._check_fates()

    def _check_fates(self) -> None:
        if self.rows.survived.nunique() == 1:
            which = "no colony died" if self.rows.survived[0] else "every colony died"
            self.note(f"{which}, so the prior sets the level of survival", warning=True)
        for start, fates in self.rows.groupby(np.floor(self.rows.start)).survived:
            if len(fates) >= _DISASTER_ROWS and fates.mean() < _DISASTER_SURVIVAL:
                self.note(
                    f"only {fates.mean():.0%} survived from {start:g}. If bleaching or a storm did "
                    "that, leave it out with colonies.skip_years, or those deaths will recur "
                    "yearly.",
                    warning=True,
                )

    def derive(self, free: Values, data: Values, xp: Namespace) -> dict[str, Array]:
        scaled = [free[name] / data["x_sd"] ** k for k, name in enumerate(self.priors)]
        return {
            name: sum(
                comb(k, power) * scaled[k] * (-data["x_mean"]) ** (k - power)
                for k in range(power, len(scaled))
            )
            for power, name in enumerate(self.reported)
        }

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        coefficients = [p[name] for name in self.reported]
        return {"survived": Bernoulli(log_survival(data["x"], coefficients, data["years"], xp))}

    @classmethod
    def panels(cls, fit: Fit, interval: float) -> list[Panel]:
        p, x, rows = curves.columns(fit), curves.size_grid(fit), fit.data
        years = float(rows.years.median())
        survival = np.exp(log_survival(x, [p[name] for name in COEFFICIENTS], years))
        points = curves.by_size(rows, rows.survived)
        label = (
            "Survival over a year" if round(years, 1) == 1 else f"Survival over {years:.2g} years"
        )
        axis = curves.size_axis(rows)
        fitted = curves.curve(axis.of(x), survival, interval)
        return [Panel("Survival", axis.label, label, fitted, points, curves.binned(points))]
