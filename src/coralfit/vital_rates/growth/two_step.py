"""Growth with partial mortality in two steps, as Madin et al. (2020) fit it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.errors import InputError
from coralfit.core.namespace import Values
from coralfit.core.notes import Note, count
from coralfit.core.size import PIVOT_SIZE
from coralfit.inference.definition import Draws, Run
from coralfit.inference.options import SamplingOptions
from coralfit.inference.predictive import end_to_end
from coralfit.vital_rates.growth import formula as growth
from coralfit.vital_rates.growth.partial_mortality import GrowthModel, need_areas
from coralfit.vital_rates.growth.rows import AnyGrowthModel, is_about, radial_change

QUANTILE = 0.95
LEAST_LOSS = 0.001
_SLOPES = np.linspace(-1, 1, 101)
_FEWEST_ROWS = 8
_CELLS_PER_BLOCK = 500_000
_USE_ONE_LIKELIHOOD = 'Set growth.form = "partial-mortality".'


class TwoStepModel(AnyGrowthModel):
    variant = "two-step"
    pointwise_on_demand = False
    supplies = GrowthModel.supplies
    method = "Bayesian bootstrap"
    enough_rows = 0
    next_size = staticmethod(GrowthModel.next_size)

    def __init__(self, colonies: pd.DataFrame, radial: str = "constant", **shared: Any) -> None:
        for key in ("formula", "priors", "prior_fit"):
            if shared.get(key):
                raise InputError(
                    f"growth.{key}: two-step growth is a bootstrap, which has no priors and no "
                    f"effects. {_USE_ONE_LIKELIHOOD}"
                )
        super().__init__(shared.get("largest_radial_change"))
        need_areas(colonies)
        rows = self.measured(colonies)
        self.interval = float(rows.years.quantile(0.5, interpolation="lower"))
        if not (alike := is_about(rows.years, self.interval)).all():
            others = count(int((~alike).sum()), "interval")
            text = f"left out {others} unlike the usual {self.interval:.2g} years"
            self.note(f"{text}. To use them all, choose another growth.form.", warning=True)
        self.use_growth(rows[alike])
        if len(self.rows) < _FEWEST_ROWS or np.ptp(self.data["x"]) < 1e-9:
            raise InputError(
                f"growth: two-step growth has no prior, so it needs {_FEWEST_ROWS} or more "
                f"colonies, of different sizes. {_USE_ONE_LIKELIHOOD}"
            )
        if len(self.rows) < 40:
            text = f"has only {count(len(self.rows), 'row')}, which say little of a 95% quantile"
            self.note(f"{text}, so its intervals are much too narrow", warning=True)
        self.settings = {"form": self.variant, "radial": radial}
        self.also_supplies = ("radial_slope",) if radial == "by-size" else ()
        self.reported = (*self.supplies, *self.also_supplies)
        self.description = (
            "radial_growth is the 95% quantile of yearly radial change"
            f"{', with its log a line in size' if self.also_supplies else ''}. Logit L is then "
            f"regressed on size, without the colonies that lost {LEAST_LOSS:.1%} or less. A "
            "Bayesian bootstrap of both steps gives the draws."
        )
        self.set_priors({})

    def to_pymc(self) -> Any:
        raise InputError(
            f"Two-step growth is a bootstrap, so it has no PyMC model. {_USE_ONE_LIKELIHOOD}"
        )

    def draw(self, options: SamplingOptions, run: Run) -> Draws:
        rng, total = np.random.default_rng(run.seed), options.chains * options.draws
        kept = run.weights(len(self.rows))
        per_block = max(1, _CELLS_PER_BLOCK // len(kept))
        blocks = []
        with run.messenger.task("bootstrap the growth model", total) as advance:
            for done in range(0, total, per_block):
                count = min(per_block, total - done)
                blocks.append(self.estimate(rng.exponential(size=(count, len(kept))) * kept))
                advance(count)
        never = np.zeros((options.chains, options.draws), bool)
        return Draws(end_to_end(blocks), xr.Dataset({"diverging": (("chain", "draw"), never)}))

    def estimate(self, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Return both steps' estimates, as columns, for each row of `weights`."""
        weights = weights / weights.sum(axis=1, keepdims=True)
        x, p = self.data["x"], self._quantile(weights)
        ratio = self._area_ratio(p)
        shrunk = 1 - 1 / ratio > LEAST_LOSS
        logit, weights = growth.loss_logit(np.where(shrunk, ratio, 2), np), weights * shrunk
        used = (weights > 0).sum(axis=1, keepdims=True)
        if used.min() < 3:
            raise InputError(
                "growth: too few colonies lost area for two-step growth to regress their loss. "
                + _USE_ONE_LIKELIHOOD
            )

        def mean(values: np.ndarray) -> np.ndarray:
            return np.asarray((weights * values).sum(axis=1) / weights.sum(axis=1))[:, None]

        centred = x - mean(x)
        slope = mean(centred * logit) / mean(centred**2)
        intercept = mean(logit) - slope * mean(x)
        sd = np.sqrt(mean((logit - intercept - slope * x) ** 2) * used / (used - 2))
        p |= {"loss_intercept": intercept, "loss_slope": slope, "loss_sd": sd}
        return p if self.interval == 1 else p | self._yearly_loss(p)

    def _area_ratio(self, p: Values) -> np.ndarray:
        x, years = self.data["x"], self.rows.years.to_numpy(float)
        largest = growth.max_size(x, growth.radial_extension(x, p) * years)
        return np.asarray(np.exp(largest - self.data["next_size"]))

    def _quantile(self, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Regress the quantile of ln radial change on size, trying each slope in turn.

        The log keeps the order of changes, so any small value can stand for those of 0 or less.
        """
        change = np.log(np.maximum(radial_change(self.rows).to_numpy(), 1e-9))
        slopes, levels, losses = _SLOPES if self.also_supplies else np.zeros(1), [], []
        for slope in slopes:
            flat = change - slope * (self.data["x"] - PIVOT_SIZE)
            order = np.argsort(flat)
            below = np.cumsum(weights[:, order], axis=1) < QUANTILE - 1e-12
            levels.append(flat[order][below.sum(axis=1)])
            above = flat - levels[-1][:, None]
            losses.append((weights * above * (QUANTILE - (above < 0))).sum(axis=1))
        best = np.argmin(losses, axis=0)
        estimates = {"radial_growth": np.exp(np.array(levels)[best, np.arange(len(best))])[:, None]}
        return estimates | ({"radial_slope": slopes[best][:, None]} if self.also_supplies else {})

    def _yearly_loss(self, p: Values) -> dict[str, np.ndarray]:
        """Return the yearly line whose loss, over the interval, has the fitted mean and variance.

        They are matched at one SD either side of the mean size, by Newton's method.
        """

        def moments(mean: np.ndarray, log_sd: np.ndarray) -> np.ndarray:
            first, second = (growth.loss_moment(mean, np.exp(log_sd), power) for power in (1, 2))
            return np.log(np.stack([first, second - first**2], axis=-1))

        x = self.data["x_mean"] + self.data["x_sd"] * np.array([-1, 1])
        mean = growth.mean_loss_logit(x, p)
        log_sd = np.log(p["loss_sd"]) + 0 * mean
        wanted, step = moments(mean, log_sd) - np.log(self.interval), 1e-5
        for _ in range(15):
            now = moments(mean, log_sd)
            nudged = np.stack([moments(mean + step, log_sd), moments(mean, log_sd + step)], axis=-1)
            move = np.linalg.solve((nudged - now[..., None]) / step, (wanted - now)[..., None])
            move = np.clip(move[..., 0], -0.5, 0.5)
            mean, log_sd = mean + move[..., 0], log_sd + move[..., 1]
        slope = np.diff(mean) / np.diff(x)
        sd = np.exp(log_sd.mean(axis=1, keepdims=True))
        return {"loss_intercept": mean[:, :1] - slope * x[0], "loss_slope": slope, "loss_sd": sd}

    def findings(self, p: Values, predicted: Values) -> Iterator[Note]:
        ratio = self._area_ratio(self.estimate(np.ones((1, len(self.rows)))))
        dropped = count(int((1 - 1 / ratio <= LEAST_LOSS).sum()), "colony", "colonies")
        text = (
            f"the second step drops about {dropped}, those that grew the most, and takes "
            "measurement error for growth. Its intervals can be too narrow, and it is never "
            "compared."
        )
        yield Note("two-step growth", text, warning=True)
