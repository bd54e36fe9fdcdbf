"""Growth with partial mortality, as one likelihood that drops no colony."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from coralfit.core.bounds import IDENTITY, LOG, NON_NEGATIVE, POSITIVE, REAL
from coralfit.core.errors import InputError
from coralfit.core.namespace import NUMPY, Array, Namespace, Values
from coralfit.core.size import AREA, measure_of
from coralfit.inference.declarations import Parameter, Rate, Target, of_process
from coralfit.inference.definition import Settings
from coralfit.inference.likelihoods import Likelihood
from coralfit.inference.priors import Prior
from coralfit.vital_rates.growth import formula as growth
from coralfit.vital_rates.growth import next_size
from coralfit.vital_rates.growth.rows import AnyGrowthModel


@dataclass(frozen=True)
class NextSize(Likelihood):
    """A colony's measured size after `years`. The fields are as in `growth.next_size`."""

    largest: Array
    loss_mean: Array
    loss_sd: Array
    noise: Array
    years: Array = 1.0

    @property
    def typical(self) -> Array:
        return growth.next_size(self.largest, self.loss_mean, self.years)

    @property
    def moments(self) -> tuple[Array, Array]:
        """The mean of the true size, and that of its exponential."""
        logits = growth.normal_nodes(self.loss_mean, self.loss_sd)
        sizes = growth.next_size(self.largest[..., None], logits, np.array(self.years)[..., None])
        return sizes @ growth.WEIGHTS, np.exp(sizes) @ growth.WEIGHTS

    def _columns(self, observed: Array) -> tuple[Array, ...]:
        stretch = self.years**0.5
        shortfall = (self.largest - observed) / stretch
        return shortfall, self.loss_mean, self.loss_sd, self.noise / stretch

    def sampled_log_density(self, observed: Array, xp: Namespace) -> Array:
        shortfall, mean, sd, noise = self._columns(observed)
        return next_size.log_density(shortfall, mean, sd, noise, xp) - xp.log(self.years) / 2

    def log_density(self, observed: np.ndarray) -> np.ndarray:
        columns = np.broadcast_arrays(*self._columns(observed))
        if np.any(self.noise):  # a draw at a time, since each row has many nodes
            scaled = np.vectorize(next_size.log_density, signature="(n),(n),(n),(n)->(n)")(*columns)
        else:  # a colony that lost nothing then has no density
            lost = np.where(columns[0] > 1e-12, columns[0], np.nan)
            logit = growth.loss_logit(np.exp(lost), np)
            log_jacobian = NUMPY.softplus(-logit)
            scaled = scipy.stats.norm.logpdf(logit, self.loss_mean, self.loss_sd) + log_jacobian
        return np.asarray(scaled - np.log(self.years) / 2)

    def draw(self, rng: np.random.Generator) -> Array:
        shape = np.broadcast(self.largest, self.loss_mean, self.loss_sd).shape
        logit = rng.normal(self.loss_mean, self.loss_sd, shape)
        return rng.normal(growth.next_size(self.largest, logit, self.years), self.noise)


def need_areas(colonies: pd.DataFrame) -> None:
    if measure_of(colonies) != AREA:
        raise InputError(
            "colonies: growth with partial mortality needs sizes that give an area. For this "
            'measure, set growth.form = "normal".'
        )


class GrowthModel(AnyGrowthModel):
    variant = "partial-mortality"
    declared = of_process(
        "growth",
        radial_growth=Parameter(
            NON_NEGATIVE,
            "radial extension, m a year",
            width=0.4,
            year_sd="radial_growth_year_sd",
            curve="radial_growth",
        ),
        radial_slope=Parameter(REAL, "change in ln radial extension with size", optional=True),
        loss_intercept=Parameter(
            REAL,
            "logit of the share of area lost: constant",
            width=0.5,
            year_sd="loss_year_sd",
            curve="loss",
        ),
        loss_slope=Parameter(
            REAL, "logit of the share of area lost: size", width=0.15, intercept="loss_intercept"
        ),
        loss_sd=Parameter(POSITIVE, "logit of the share of area lost: SD", width=0.2),
        growth_noise=Parameter(NON_NEGATIVE, "SD of real growth beside the loss", optional=True),
    )
    supplies = ("radial_growth", "loss_intercept", "loss_slope", "loss_sd")
    lines_in_size = ("loss",)

    def __init__(
        self,
        colonies: pd.DataFrame,
        radial: str = "constant",
        noise: str = "measurement",
        **shared: Any,
    ) -> None:
        super().__init__(**shared)
        need_areas(colonies)
        self.use_growth(self.measured(colonies))
        self.settings = {"form": self.variant, "radial": radial, "noise": noise}
        by_size = ", which changes with size" if radial == "by-size" else ""
        error = "is real growth" if noise == "real" else "the simulator leaves out as measurement"
        self.description = (
            f"A colony extends its radius by radial_growth{by_size}, then loses a share L of that "
            "area, with logit L normal about a line in size. Its next size has normal error "
            f"(growth_noise), which {error}."
        )
        if "years" in self.data:
            self.description += " The mean and variance of the loss grow with the interval."
        extension = Prior("LogNormal", (math.log(0.02), 1.5), "m a year")
        priors = {"radial_growth_at_mean_size" if by_size else "radial_growth": extension}
        if by_size:
            priors["radial_slope"] = Prior("Normal", (0, 0.3), "change in its log with ln area")
            self.also_supplies += ("radial_slope",)
        priors |= {
            "loss_at_mean_size": Prior("Normal", (-1, 2), "mean logit L at the mean size"),
            "loss_slope": Prior("Normal", (0, 1), "its change with one unit of ln area"),
            "loss_sd": Prior("LogNormal", (0, 0.7), "SD of logit L"),
            # Noise trades against radial_growth along a line, which the log scale would bend.
            "growth_noise": Prior(
                "LogNormal", (math.log(0.1), 0.7), "SD of ln area", linear_above=0.03
            ),
        }
        self.reported = (*self.supplies, *self.also_supplies, "growth_noise")
        if noise == "real":
            self.also_supplies += ("growth_noise",)
        self.set_priors(priors)

    @classmethod
    def rates(cls, settings: Settings) -> tuple[Rate, ...]:
        loss = Target("loss_at_mean_size", IDENTITY, "mean logit L", 0.7)
        slope = Target("loss_slope", IDENTITY, "the slope of logit L in ln area", 0.3)
        return (
            Rate("radial_growth", Target("radial_growth", LOG, "ln radial growth", 0.5)),
            Rate("loss", loss, slope, "spread", ("loss_sd",), "next_size"),
        )

    @classmethod
    def derive(cls, free: Values, data: Values, settings: Settings, xp: Namespace) -> Values:
        derived = dict(super().derive(free, data, settings, xp))
        if settings["radial"] == "by-size":
            at_mean, slope = free["radial_growth_at_mean_size"], free["radial_slope"]
            derived["radial_growth"] = growth.at_pivot(at_mean, slope, data["x_mean"], xp)
        return derived

    def sampled_for(self) -> dict[str, str]:
        return super().sampled_for() | {"radial_growth": "radial_growth_at_mean_size"}

    def as_sampled(self, p: Values, data: Values) -> Values:
        return {"radial_growth_at_mean_size": growth.radial_extension(data["x_mean"], p)}

    @staticmethod
    def next_size(x: Array, years: Array, p: Values, settings: Settings, xp: Namespace) -> NextSize:
        mean, sd = growth.mean_loss_logit(x, p), p["loss_sd"]
        largest = growth.reach(x, growth.radial_extension(x, p, xp), mean, sd, years, xp)
        noise, years = p.get("growth_noise", 0.0), 1.0 if years is None else years
        real = settings.get("noise") == "real"
        return NextSize(largest, mean, sd, noise * years**0.5 if real else noise, years)
