"""A colony's eggs: its polyps per m², the share that are mature, and the eggs of each."""

import math
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.bounds import FRACTION, IDENTITY, LOG, NON_NEGATIVE, POSITIVE, REAL
from coralfit.core.errors import InputError
from coralfit.core.namespace import NUMPY, Array, Namespace, Values
from coralfit.core.panel import Panel
from coralfit.core.size import SizeRange, diameter_cm, held
from coralfit.inference import curves
from coralfit.inference.declarations import Parameter, Rate, TableKind, Target, of_process
from coralfit.inference.likelihoods import BetaBinomial, Gamma, Likelihood
from coralfit.inference.model import Model, Settings
from coralfit.inference.new_rows import GroupRows
from coralfit.inference.priors import Prior
from coralfit.io.options import AreaOptions, SizeOptions
from coralfit.surveys.reproduction import read_fecundity, read_polyp_density

UNFITTED = of_process(
    "fecundity",
    fertile_fraction=Parameter(FRACTION, "share of a colony that can be fertile", width=1.0),
    mature_diameter=Parameter(NON_NEGATIVE, "smallest breeding diameter, cm", width=0.2),
)
_M2_PER_CM2 = 1e-4


def mature_share(x: Array, p: Values, xp: Namespace = NUMPY) -> Array:
    return xp.expit(p["maturity_intercept"] + p["maturity_slope"] * x)


def eggs_per_mature_polyp(x: Array, p: Values, xp: Namespace = NUMPY) -> Array:
    return xp.exp(p["eggs_intercept"] + p["eggs_slope"] * x)


def eggs_per_colony(x: Array, p: Values, trusted: SizeRange) -> Array:
    return np.where(diameter_cm(x) < p["mature_diameter"], 0.0, eggs_if_adult(x, p, trusted))


def eggs_if_adult(x: Array, p: Values, trusted: SizeRange) -> Array:
    """Return a colony's eggs, were there no `mature_diameter`."""
    polyps = np.exp(x) * p["polyp_density"] * p["fertile_fraction"]
    within = held(x, trusted)
    return polyps * mature_share(within, p) * eggs_per_mature_polyp(within, p)


def heat_egg_factor(dhw: Array, no_eggs_dhw: float, power: float) -> Array:
    """Return the share of eggs still made in a hot year. The form is assumed."""
    return np.maximum(0.0, 1 - (dhw / no_eggs_dhw) ** power)


class FecundityModel(Model):
    name = "fecundity"
    description = (
        "Polyps of one colony are not independent, so each colony is one observation. Its mature "
        "polyps are beta-binomial, with a mean that is logistic in size. Its mean eggs per mature "
        "polyp are gamma, with a mean that is log-linear in size."
    )
    table = TableKind("fecundity", SizeOptions, read_fecundity, ("mature", "eggs"))
    declared = of_process(
        "fecundity",
        maturity_intercept=Parameter(
            REAL,
            "logit of mature polyps' share: constant",
            width=0.75,
            year_sd="maturity_year_sd",
            curve="maturity",
        ),
        maturity_slope=Parameter(
            REAL, "logit of mature polyps' share: size", width=0.4, intercept="maturity_intercept"
        ),
        eggs_intercept=Parameter(
            REAL,
            "ln eggs per mature polyp: constant",
            width=0.3,
            year_sd="eggs_year_sd",
            curve="eggs",
        ),
        eggs_slope=Parameter(
            REAL, "ln eggs per mature polyp: size", width=0.05, intercept="eggs_intercept"
        ),
    )
    supplies = tuple(declared)
    reported = (*supplies[:2], "maturity_concentration", *supplies[2:], "eggs_cv")
    lines_in_size = ("maturity", "eggs")

    def __init__(self, fecundity: pd.DataFrame, **shared: Any) -> None:
        super().__init__(**shared)
        self.use(fecundity, ["area_m2", "polyps", "mature", "eggs"])
        breeding = self.rows[self.rows.mature > 0]
        if breeding.empty:
            raise InputError("fecundity: no polyp has eggs. Check the key columns.eggs.")
        self.data = self.use_sizes(self.rows.area_m2) | {
            "polyps": self.rows.polyps.to_numpy(np.int32),
            "mature": self.rows.mature.to_numpy(np.int32),
            "breeding": breeding.index.to_numpy(np.int32),
            "mean_eggs": (breeding.eggs / breeding.mature).to_numpy(float),
        }
        priors = {
            "maturity_at_mean_size": Prior("Normal", (0, 2.5), "logit of the mature share"),
            "maturity_slope": Prior("Normal", (0, 2), "its change with one unit of ln area"),
            "maturity_concentration": Prior(
                "LogNormal", (1, 1.5), "low where colonies differ much"
            ),
            "eggs_at_mean_size": Prior("Normal", (math.log(10), 2), "ln eggs per mature polyp"),
            "eggs_slope": Prior("Normal", (0, 0.5), "its change with one unit of ln area"),
            "eggs_cv": Prior("LogNormal", (math.log(0.3), 1), "CV among colonies"),
        }
        if (self.rows.mature == self.rows.polyps).all():
            self.note("every polyp has eggs, so the prior sets where maturity falls", warning=True)
        self.set_priors(priors)

    @classmethod
    def rates(cls, settings: Settings) -> tuple[Rate, ...]:
        maturity = Target("maturity_at_mean_size", IDENTITY, "the logit of maturity", 1.0)
        steepness = Target("maturity_slope", IDENTITY, "that logit's slope in ln area", 0.5)
        eggs = Target("eggs_at_mean_size", IDENTITY, "ln eggs per mature polyp", 1.0)
        slope = Target("eggs_slope", IDENTITY, "the slope of ln eggs in ln area", 0.1)
        return (
            Rate("maturity", maturity, steepness, "logit", ("maturity_slope",), "mature"),
            Rate("eggs", eggs, slope, response="mean_eggs"),
        )

    @classmethod
    def rows_of(cls, rows: pd.DataFrame, response: str) -> np.ndarray:
        return np.flatnonzero((rows.mature > 0) | (response == "mature"))

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        share = mature_share(data["x"], p, xp)
        eggs = eggs_per_mature_polyp(data["x"], p, xp)[..., data["breeding"]]
        return {
            "mature": BetaBinomial(data["polyps"], share, p["maturity_concentration"]),
            "mean_eggs": Gamma(eggs, p["eggs_cv"]),
        }

    @classmethod
    def shown(cls, rows: pd.DataFrame, response: str, values: np.ndarray) -> tuple[str, np.ndarray]:
        if response == "mature":
            return "Share of polyps with eggs", values / rows.polyps.to_numpy()
        return "Eggs per mature polyp", values

    @classmethod
    def predicted(cls, group: GroupRows, rng: np.random.Generator | None) -> Values:
        p = group.at(x := group.x)
        share, eggs = mature_share(x, p), eggs_per_mature_polyp(x, p)
        if rng:
            mature = BetaBinomial(group.counts("polyps"), share, p["maturity_concentration"])
            return {"mature": mature.draw(rng), "mean_eggs": Gamma(eggs, p["eggs_cv"]).draw(rng)}
        return {"mature_share": share, "eggs_per_mature_polyp": eggs}

    @classmethod
    def panels(cls, group: GroupRows, interval: float) -> list[Panel]:
        rows = group.rows
        p = group.at(x := curves.size_grid(rows))
        breeding = rows[rows.mature > 0]
        shares = curves.by_size(rows, rows.mature / rows.polyps)
        eggs = curves.by_size(breeding, breeding.eggs / breeding.mature)

        def panel(title: str, label: str, draws: np.ndarray, points: pd.DataFrame) -> Panel:
            fitted = curves.curve(curves.cm2(x), draws, interval)
            return Panel(title, curves.AREA_LABEL, label, fitted, points, curves.binned(points))

        return [
            panel("Maturity", "Share of polyps with eggs", mature_share(x, p), shares),
            panel("Eggs", "Eggs per mature polyp", eggs_per_mature_polyp(x, p), eggs),
        ]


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
    def predicted(cls, group: GroupRows, rng: np.random.Generator | None) -> Values:
        density = group.p["polyp_density"] + np.zeros(len(group.rows))
        sampled = Gamma(density, group.p["polyp_density_cv"])
        return {"polyp_density": sampled.draw(rng) if rng else density}

    @classmethod
    def panels(cls, group: GroupRows, interval: float) -> list[Panel]:
        rows, density = group.rows, group.p["polyp_density"]
        fitted = curves.curve(["samples"], density * _M2_PER_CM2, interval)
        points = pd.DataFrame({"x": "samples", "y": rows.polyps / rows.area_m2 * _M2_PER_CM2})
        return [Panel("Polyp density", "", "Polyps per cm²", fitted, points)]
