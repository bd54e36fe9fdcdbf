"""Survival against size."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import comb
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from coralfit.core.bounds import IDENTITY, POSITIVE, REAL
from coralfit.core.errors import InputError
from coralfit.core.namespace import NUMPY, Array, Namespace, Values
from coralfit.core.notes import count, spans
from coralfit.core.panel import Panel
from coralfit.core.size import MEASURES, SizeRange, measure_of
from coralfit.inference import curves
from coralfit.inference.declarations import (
    Parameter,
    Rate,
    TableKind,
    Target,
    curve_names,
    of_process,
)
from coralfit.inference.likelihoods import Bernoulli, Likelihood
from coralfit.inference.model import Settings
from coralfit.inference.new_rows import GroupRows
from coralfit.inference.options import OneOrMore
from coralfit.inference.priors import Prior
from coralfit.io.options import SurveyOptions
from coralfit.surveys.colonies.colonies import read_colonies
from coralfit.vital_rates import heat_curve
from coralfit.vital_rates.tolerance import log_heat_survival

COEFFICIENTS = ("survival_b0", "survival_b1", "survival_b2", "survival_b3")
MORTALITY_FACTOR = "mortality_factor"
UNFITTED = of_process(
    "survival",
    mortality_factor=Parameter(POSITIVE, "multiplies the death rate at every size", optional=True),
)


def log_survival(
    x: Array, coefficients: Sequence[Array], years: Array = 1.0, xp: Namespace = NUMPY
) -> Array:
    """Return ln s(x)^years. Coefficients run from the constant upwards."""
    logit = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        logit = logit * x + coefficient
    return -years * xp.softplus(-logit)


def yearly_survival(x: Array, p: Values, trusted: SizeRange) -> Array:
    """Return s(x), held at its end values outside the trusted sizes.

    Below the smallest size seen, a fitted curve may go on falling but may not rise, unless it
    has a smooth.
    """
    coefficients = [p[name] for name in COEFFICIENTS]
    log_s = log_survival(np.clip(x, trusted.lower, trusted.upper), coefficients)
    if trusted.fitted and not np.any(p.get(curve_names("survival")[1], 0)):
        log_s = np.minimum(log_s, log_survival(np.minimum(x, trusted.upper), coefficients))
    return np.exp(log_s * p.get(MORTALITY_FACTOR, 1.0))


_PRIORS = {
    "standardised_b0": Prior("Normal", (0, 2.5), "logit of survival at the mean size"),
    "standardised_b1": Prior("Normal", (0, 1.5), "its change with one SD of size"),
    "standardised_b2": Prior("Normal", (0, 1), "coefficient of standardised size²"),
    "standardised_b3": Prior("Normal", (0, 0.5), "coefficient of standardised size³"),
}
_YEAR_SD = "survival_year_sd"
_DISASTER_SURVIVAL, _DISASTER_ROWS = 0.2, 20
COLONIES = TableKind("colonies", SurveyOptions, read_colonies, ("survived", "next_area_m2"))


class SurvivalOptions(heat_curve.HeatCurveOptions):
    degree: OneOrMore[Annotated[int, Field(ge=1, le=3)]] = 2
    """The degree of the polynomial in size."""
    heat: bool | dict[str, Annotated[float, Field(ge=0)]] | None = None
    """True reads a column dhw, a table gives DHW by starting year, and false fits no heat. By
    default, each interval's DHW is from the study's own record."""

    def columns_needed(self) -> list[str]:
        return ["dhw"] * (self.heat is True) + super().columns_needed()


class SurvivalModel(heat_curve.HeatCurveModel):
    name = "survival"
    table = COLONIES
    keys = SurvivalOptions
    declared = of_process(
        "survival",
        survival_b0=Parameter(
            REAL,
            "logit of yearly survival: constant",
            width=0.5,
            year_sd="survival_year_sd",
            curve="survival",
        ),
        survival_b1=Parameter(
            REAL, "logit of yearly survival: size", width=0.2, intercept="survival_b0"
        ),
        survival_b2=Parameter(REAL, "logit of yearly survival: size²"),
        survival_b3=Parameter(REAL, "logit of yearly survival: size³"),
    )
    response_label = "Share surviving"
    supplies = COEFFICIENTS
    years_always_differ = True

    def __init__(
        self,
        colonies: pd.DataFrame,
        degree: int = 2,
        heat: bool | Mapping[str, float] | None = None,
        root: float = 2.0,
        heat_by_size: bool | None = None,
        **shared: Any,
    ) -> None:
        super().__init__(**shared)
        known = colonies.survived.notna()
        if not known.any():
            raise InputError(
                "colonies: no row has a fate, so survival cannot be fitted. Name the column of "
                "fates with the key columns.survived."
            )
        if not known.all():
            self.note(f"left out {count(int((~known).sum()), 'interval')} with no fate")
        size, fated = measure_of(colonies), colonies[known]
        if heat is None and "heat_dhw" in fated:  # from the study's own record
            heat, fated = True, fated.assign(dhw=fated.heat_dhw)
        elif isinstance(heat, Mapping):
            fated = fated.assign(dhw=_dhw_by_year(fated.start, heat))
        self.use(fated, ["start", "years", size, "survived"], ["dhw"] if heat else [])
        self.data = self.use_sizes(self.rows[size]) | {
            "years": self.rows.years.to_numpy(float),
            "survived": self.rows.survived.to_numpy(np.int32),
        }
        self.description = (
            f"A colony survives t years with probability s(x)^t, where logit s is a polynomial of "
            f"degree {degree} in x = ln({MEASURES[size]})."
        )
        self.settings = {"degree": degree}
        priors = dict(list(_PRIORS.items())[: degree + 1])
        self.reported = COEFFICIENTS[: degree + 1]
        self.constants = dict.fromkeys(COEFFICIENTS[degree + 1 :], 0.0)
        if heat:
            self._add_heat(root)
            priors |= heat_curve.PRIORS
        priors |= self.use_size_in_heat(heat_by_size)
        self._check_fates()
        self.set_priors(priors)
        if heat and _YEAR_SD in self.priors and _YEAR_SD not in self._overrides:
            # Under a wider prior the years stand in for the bleaching, which then counts twice.
            self.priors[_YEAR_SD] = replace(self.priors[_YEAR_SD], arguments=(0.5,))

    @classmethod
    def lack_in(cls, table: pd.DataFrame) -> str | None:
        return "no row has a fate" if table.survived.isna().all() else None

    def _add_heat(self, root: float) -> None:
        if not pd.api.types.is_numeric_dtype(self.rows.dhw) or (self.rows.dhw < 0).any():
            raise InputError("colonies: the column dhw must hold numbers of 0 or more. Correct it.")
        self.settings["heat"] = True
        self.use_heat(root)
        self.description += (
            " It also survives its interval's heat, with probability "
            "min(1, exp(heat_intercept − heat_slope·DHW))."
        )
        self.also_supplies = heat_curve.SUPPLIES

    def _check_fates(self) -> None:
        x, alive = self.data["x"], self.data["survived"] == 1
        if alive.all() or not alive.any():
            which = "no colony died" if alive[0] else "every colony died"
            self.note(f"{which}, so the prior sets the level of survival", warning=True)
        elif x[alive].min() > x[~alive].max() or x[alive].max() < x[~alive].min():
            text = "size separates the dead from the living completely"
            self.note(f"{text}, so the prior sets how steep the curve is", warning=True)
        for start, share in disasters(self.rows).items():
            self.note(
                f"only {share:.0%} survived from {start:g}, and years like it will recur in the "
                "simulations. If a bleaching did that, give its DHW with the key survival.heat. To "
                "leave the year out, set colonies.skip_years.",
                warning=True,
            )

    @classmethod
    def rates(cls, settings: Settings) -> tuple[Rate, ...]:
        level = Target("standardised_b0", IDENTITY, "the logit of survival", 1.0)
        slope = Target("standardised_b1", IDENTITY, "that logit's slope in standardised size", 0.5)
        return (Rate("survival", level, slope, "logit", tuple(_PRIORS)[1:], "survived"),)

    @classmethod
    def derive(cls, free: Values, data: Values, settings: Settings, xp: Namespace) -> Values:
        terms = settings["degree"] + 1
        scaled = [free[f"standardised_b{k}"] / data["x_sd"] ** k for k in range(terms)]
        return {
            name: sum(
                comb(k, power) * scaled[k] * (-data["x_mean"]) ** (k - power)
                for k in range(power, terms)
            )
            for power, name in enumerate(COEFFICIENTS[:terms])
        }

    def sampled_for(self) -> dict[str, str]:
        return dict(reversed(list(zip(COEFFICIENTS, _PRIORS, strict=True))))

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        coefficients = [p[name] for name in COEFFICIENTS[: self.settings["degree"] + 1]]
        log_p = log_survival(data["x"], coefficients, data["years"], xp)
        if "dhw" in data:
            dhw = heat_curve.heat_felt(data, p, xp)
            log_p = log_p + log_heat_survival(dhw, p["heat_intercept"], p["heat_slope"])
        return {"survived": Bernoulli(log_p)}

    @classmethod
    def predicted(cls, group: GroupRows, rng: np.random.Generator | None) -> Values:
        x, years = group.x, group.column("years", 1.0, least=1e-100)
        survival = yearly_survival(x, group.at(x), group.trusted) ** years
        if "heat_slope" in group.p:
            survival = survival * heat_curve.surviving(group.column("dhw", 0.0), x, group.p)
        return {"survived": rng.binomial(1, survival)} if rng else {"survival": survival}

    @classmethod
    def panels(cls, group: GroupRows, interval: float) -> list[Panel]:
        rows, x = group.rows, curves.size_grid(group.rows)
        years, heated = float(rows.years.median()), "heat_slope" in group.p

        def unheated(x: np.ndarray) -> np.ndarray:
            return np.asarray(yearly_survival(x, group.at(x), group.trusted) ** years)

        survival = unheated(x) * (heat_curve.mean_surviving(rows.dhw, x, group.p) if heated else 1)
        points, axis = curves.by_size(rows, rows.survived), curves.size_axis(rows)
        title = "Survival, in the heat that these colonies met" if heated else "Survival"
        labels = (title, axis.label, f"Survival over {curves.span(years)}")
        fitted = curves.curve(axis.of(x), survival, interval)
        panels = [Panel(*labels, fitted, points, curves.binned(points))]
        if heated:
            sizes = np.quantile(np.log(rows[measure_of(rows)]), np.linspace(0.01, 0.99, 50))
            usual = unheated(sizes).mean(axis=1, keepdims=True)
            panels.append(heat_curve.survival_panel(group, usual, interval))
        return panels + heat_curve.size_panels(group, interval)


def disasters(rows: pd.DataFrame) -> pd.Series:
    """Return the share that survived each year in which most died with no known heat."""
    cool = rows[rows.dhw < heat_curve.MILD_DHW] if "dhw" in rows else rows
    fates = cool.groupby("year").agg(
        rows=("survived", "size"), share=("survived", "mean"), years=("years", "mean")
    )
    yearly = fates.share ** (1 / fates.years.clip(lower=1))
    return fates.share[(fates.rows >= _DISASTER_ROWS) & (yearly < _DISASTER_SURVIVAL)]


def _dhw_by_year(starts: pd.Series, by_year: Mapping[str, float]) -> pd.Series:
    years = np.floor(starts).map("{:.0f}".format)
    if starts.isna().any() or not years.isin(list(by_year)).all():
        missing = spans(starts[~years.isin(list(by_year))].dropna()) or "no known year"
        raise InputError(
            f"survival.heat: gives no DHW for the intervals that start in {missing}. Give one for "
            "each starting year, or set it to true and add a column dhw to the colonies."
        )
    return years.map(by_year).astype(float)
