"""Dislodgement by waves, after Madin et al. (2012).

A colony is dislodged when its shape factor (CSF) reaches the year's threshold (DMT).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from coralfit.core.bounds import FRACTION, IDENTITY, LOG, POSITIVE, REAL, Bounds
from coralfit.core.distributions import exponential_nodes
from coralfit.core.errors import InputError
from coralfit.core.namespace import NUMPY, Array, Namespace, Values
from coralfit.core.panel import Panel
from coralfit.core.size import AREA
from coralfit.core.waves import PEAK_WIND, threshold_of, velocity_of, wind_of
from coralfit.inference import curves
from coralfit.inference.declarations import Parameter, Rate, TableKind, Target, of_process
from coralfit.inference.likelihoods import Likelihood, Normal
from coralfit.inference.model import Model, Settings
from coralfit.inference.new_rows import GroupRows
from coralfit.inference.priors import Prior
from coralfit.io.options import AreaOptions, ThresholdOptions
from coralfit.surveys.storms import read_shape_factors, read_storm_thresholds

_DENSITY, _WINDS = Bounds("from 0 to aragonite's 2.94", 0, 2.94), Bounds("from 0.5 to 3", 0.5, 3)
UNFITTED = of_process(
    "storms",
    skeleton_density=Parameter(_DENSITY, "density of skeleton today, g/cm³", optional=True),
    substrate_density=Parameter(_DENSITY, "density of substrate today, g/cm³", optional=True),
    substrate_strength=Parameter(POSITIVE, "strength of substrate today, MN/m²", optional=True),
    strength_factor=Parameter(POSITIVE, "multiplies the strength that limits", optional=True),
    wind_factor=Parameter(_WINDS, "multiplies each year's highest wind", optional=True),
    storm_strengthening=Parameter(FRACTION, "rise in the highest winds by 2100", optional=True),
)
YEAR_THRESHOLD = "year_threshold"
"""Among one year's parameters: its lowest DMT, at today's strength and winds."""
LOSSES = ("density", "growth")
"""What a loss of calcification falls on."""
FACTORS = ("growth_factor", "strength_factor", "wind_factor")
"""The parameters that a scenario changes. Each is 1 today."""
STRENGTHS = ("substrate_strength", "substrate_density", "skeleton_density")
"""Today's threshold already holds these, so they act only through a change."""

_STRENGTH_AT_0, _STRENGTH_SLOPE = 0.49, 2.24
# Nodes even in the log resolve the rare worst years.
_HAZARDS, _WEIGHTS = exponential_nodes(-12, 3, 160)


def mean_log_shape(x: Array, p: Values) -> Array:
    return p["csf_intercept"] + p["csf_slope"] * x


def skeleton_strength(density: Array) -> Array:
    """Return tensile strength in MN/m², for a density in g/cm³."""
    return _STRENGTH_AT_0 * np.exp(_STRENGTH_SLOPE * density)


def threshold_hazard(
    threshold: Array, location: Array, scale: Array, xp: Namespace = NUMPY
) -> Array:
    """Return −ln P(DMT > threshold). The yearly lowest DMT is a Gumbel for minima, cut at 0."""
    return xp.exp((threshold - location) / scale) - xp.exp(-location / scale)


def threshold_at(hazard: Array, location: Array, scale: Array) -> Array:
    """Undo `threshold_hazard`. A standard exponential hazard gives a random year."""
    return scale * NUMPY.softplus(np.log(hazard) + location / scale)


def weakest(p: Values, skeleton: Array = 1.0, substrate: Array = 1.0) -> Array:
    """Return the strength that limits, when each density is this share of today's."""
    density = p["substrate_density"]
    kept = skeleton_strength(density * substrate) / skeleton_strength(density)
    of_skeleton = skeleton_strength(p["skeleton_density"] * skeleton)
    return np.minimum(of_skeleton, p["substrate_strength"] * kept)


def _with_changes(threshold: Array, p: Mapping[str, float]) -> Array:
    """Return what today's DMT becomes under `strength_factor` and `wind_factor`."""
    if (wind_factor := p.get("wind_factor", 1.0)) != 1:
        wind = wind_of(np.sqrt(threshold_of(weakest(p), 1.0) / threshold))
        faster = velocity_of(wind * wind_factor) / velocity_of(wind)
        threshold = threshold / faster**2
    return threshold * p.get("strength_factor", 1.0)


def share_past_peak(p: Values) -> Array:
    """Return the share of years whose velocity is past the peak, where more wind adds nothing."""
    at_peak = threshold_of(weakest(p), velocity_of(PEAK_WIND))
    with np.errstate(over="ignore"):
        return -np.expm1(-threshold_hazard(at_peak, p["dmt_location"], p["dmt_scale"]))


def storm_survival(x: np.ndarray, p: Mapping[str, float]) -> np.ndarray:
    """Return P(DMT > CSF): in the year that YEAR_THRESHOLD gives, or else over all years."""
    if YEAR_THRESHOLD in p:
        thresholds, weights = np.array([p[YEAR_THRESHOLD]]), np.ones(1)
    else:
        thresholds, weights = threshold_at(_HAZARDS, p["dmt_location"], p["dmt_scale"]), _WEIGHTS
    margin = np.log(_with_changes(thresholds, p)) - mean_log_shape(x, p)[:, None]
    return np.minimum(ndtr(margin / p["csf_sd"]) @ weights, 1.0)


def under_change(
    p: Values, calcification: Array, loss: str, weakening: bool, strengthening: Array
) -> dict[str, Array]:
    """Return the parameters at this share of today's calcification, and with stronger winds."""
    skeleton, growth = (calcification if loss == kind else 1.0 for kind in LOSSES)
    strength = weakest(p, skeleton, calcification if weakening else 1.0) / weakest(p)
    factors = zip(FACTORS, (growth, strength, 1 + strengthening), strict=True)
    return {**p, **{name: p.get(name, 1.0) * factor for name, factor in factors}}


class ShapeFactorModel(Model):
    name = "shape_factor"
    description = (
        "The log of a colony's shape factor is normal about csf_intercept + csf_slope·x, with SD "
        "csf_sd: a power law of its area."
    )
    table = TableKind("shape_factor", AreaOptions, read_shape_factors, ("csf",))
    declared = of_process(
        "storms",
        csf_intercept=Parameter(REAL, "ln shape factor: constant", optional=True, curve="csf"),
        csf_slope=Parameter(REAL, "ln shape factor: size", optional=True),
        csf_sd=Parameter(POSITIVE, "ln shape factor: SD", optional=True),
    )
    response_label = "ln shape factor"
    supplies = reported = tuple(declared)
    lines_in_size = ("csf",)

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

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        return {"log_csf": Normal(mean_log_shape(data["x"], p), p["csf_sd"])}

    @classmethod
    def predicted(cls, group: GroupRows, rng: np.random.Generator | None) -> Values:
        mean, sd = mean_log_shape(x := group.x, group.at(x)), group.p["csf_sd"]
        return {"csf": np.exp(rng.normal(mean, sd) if rng else mean + sd**2 / 2)}

    @classmethod
    def panels(cls, group: GroupRows, interval: float) -> list[Panel]:
        p = group.at(x := curves.size_grid(group.rows))
        fitted = curves.curve(curves.cm2(x), np.exp(mean_log_shape(x, p)), interval)
        labels = ("Shape factor", curves.AREA_LABEL, "Colony shape factor")
        return [Panel(*labels, fitted, curves.by_size(group.rows, group.rows.csf), log_y=True)]


@dataclass(frozen=True)
class LowestThreshold(Likelihood):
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
    table = TableKind("storm_threshold", ThresholdOptions, read_storm_thresholds, ("dmt",), False)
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

    def sampled_for(self) -> dict[str, str]:
        return {"dmt_location": "dmt_mode_share", "dmt_scale": "dmt_scale_share"}

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        return {"dmt": LowestThreshold(p["dmt_location"] + 0 * data["dmt"], p["dmt_scale"])}

    @classmethod
    def predicted(cls, group: GroupRows, rng: np.random.Generator | None) -> Values:
        location, scale = (group.p[name] + np.zeros(len(group.rows)) for name in cls.supplies)
        if rng:
            return {"dmt": LowestThreshold(location, scale).draw(rng)}
        return {"dmt": threshold_at(_HAZARDS, location[..., None], scale[..., None]) @ _WEIGHTS}

    @classmethod
    def panels(cls, group: GroupRows, interval: float) -> list[Panel]:
        p, seen = group.p, np.sort(group.rows.dmt.to_numpy())
        grid = np.linspace(0, 1.05 * seen[-1], 60)
        below = -np.expm1(-threshold_hazard(grid, p["dmt_location"], p["dmt_scale"]))
        points = pd.DataFrame({"x": seen, "y": (np.arange(len(seen)) + 0.5) / len(seen)})
        labels = ("Storms", "Dislodgement threshold", "Share of years that fall below it")
        return [Panel(*labels, curves.curve(grid, below, interval), points, log_x=False)]
