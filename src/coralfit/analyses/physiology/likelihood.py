"""The likelihood of bleaching surveys and calcification rates under the daily model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from coralfit.drivers.daily import model as daily
from coralfit.drivers.daily.adaptation import NARROWEST
from coralfit.drivers.drivers import Draws

SURVEYED = ("healthy", "pale", "bleached", "dead")
DAYS_IN_A_YEAR = 365.25


@dataclass(frozen=True)
class Surveys:
    day: np.ndarray
    """The days of the record that had passed, the survey's own included."""
    counts: np.ndarray
    """By survey, and each state of SURVEYED. One that was not counted is NaN."""
    dead_days: int


@dataclass(frozen=True)
class Rates:
    first: np.ndarray
    end: np.ndarray
    """The place of each period's first day, and of the day after its last."""
    observed: np.ndarray
    """In g/cm² a year."""
    colony: np.ndarray
    """Numbered from 0."""


@dataclass(frozen=True)
class Observations:
    days: daily.Days
    surveys: Surveys | None
    rates: Rates | None

    @cached_property
    def _stops(self) -> np.ndarray:
        stops = [np.zeros(1, int)]
        if surveys := self.surveys:
            stops += [surveys.day, np.maximum(surveys.day - surveys.dead_days, 0)]
        if rates := self.rates:
            stops += [rates.first, rates.end]
        return np.unique(np.concatenate(stops))

    def _summed(self, by_period: np.ndarray, first: np.ndarray, end: np.ndarray) -> np.ndarray:
        running, stops = by_period.cumsum(axis=1), self._stops
        return running[:, stops.searchsorted(end)] - running[:, stops.searchsorted(first)]

    def _mean_rates(self, outputs: np.ndarray, rates: Rates) -> np.ndarray:
        made = self._summed(daily.output(outputs, "calcification_per_live"), rates.first, rates.end)
        return made * DAYS_IN_A_YEAR / (rates.end - rates.first)

    def _shares(self, outputs: np.ndarray, surveys: Surveys, p: Draws) -> np.ndarray:
        """Return the shares that surveys should see, by (run, survey, state).

        Recovering coral looks healthy. Where pale was not counted apart, it is bleached.
        """
        healthy, recovering, pale, bleached = np.moveaxis(
            outputs[:, self._stops.searchsorted(surveys.day), : len(daily.STATES)], -1, 0
        )
        counted, misread = ~np.isnan(surveys.counts), p["misread_share"][:, None, None]
        logs = np.log(np.maximum(daily.output(outputs, "survival"), 1e-300))
        since = np.maximum(surveys.day - surveys.dead_days, 0)
        alive = np.where(counted[:, 3], np.exp(self._summed(logs, since, surveys.day)), 1)
        living = (healthy + recovering, pale * counted[:, 1], bleached + pale * ~counted[:, 1])
        shares = np.stack([*(alive * share for share in living), 1 - alive], axis=-1)
        return (1 - misread) * shares + misread * counted / counted.sum(axis=1, keepdims=True)

    def log_likelihood(self, p: Draws) -> np.ndarray:
        total = np.where(p["t_high"] - p["t_low"] >= NARROWEST, 0.0, -np.inf)
        possible = {**p, "t_high": np.maximum(p["t_high"], p["t_low"] + NARROWEST)}
        outputs = daily.run(self.days, daily.constants(possible), self._stops)
        if surveys := self.surveys:
            shares = self._shares(outputs, surveys, p)
            total += _dirichlet_multinomial(surveys.counts, shares, p["survey_precision"])
        if rates := self.rates:
            errors, sd = rates.observed - self._mean_rates(outputs, rates), p["calcification_sd"]
            total += _by_colony(errors, rates.colony, sd, p.get("colony_sd", 0 * sd))
        return total

    def replicated(self, p: Draws, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Return data as each run would make them: counts, and rates."""
        outputs, made = (
            daily.run(self.days, daily.constants(p), self._stops),
            dict[str, np.ndarray](),
        )
        if surveys := self.surveys:
            shares = self._shares(outputs, surveys, p)
            weights = rng.gamma(shares * p["survey_precision"][:, None, None]) + 1e-300 * shares
            totals = np.nansum(surveys.counts, axis=1).astype(int)
            made["counts"] = rng.multinomial(totals, weights / weights.sum(axis=-1, keepdims=True))
        if rates := self.rates:
            means, sd = self._mean_rates(outputs, rates), p["calcification_sd"]
            among = p.get("colony_sd", 0 * sd)[:, None]
            effects = rng.normal(0, among, (len(means), rates.colony.max() + 1))
            made["rates"] = rng.normal(means + effects[:, rates.colony], sd[:, None])
        return made


def _dirichlet_multinomial(
    counts: np.ndarray, shares: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """Return the log likelihood, less what no parameter changes."""
    counts, whole = np.nan_to_num(counts), precision[:, None]
    weights = np.maximum(shares * whole[..., None], 1e-300)
    of_states = (special.gammaln(counts + weights) - special.gammaln(weights)).sum(axis=-1)
    of_totals = special.gammaln(counts.sum(axis=1) + whole) - special.gammaln(whole)
    return np.asarray((of_states - of_totals).sum(axis=1))


def _by_colony(
    errors: np.ndarray, colony: np.ndarray, sd: np.ndarray, among: np.ndarray
) -> np.ndarray:
    """Return the log density of normal errors that share a normal effect with their colony."""
    sizes = np.bincount(colony)
    sums = np.add.reduceat(errors[:, colony.argsort(kind="stable")], sizes.cumsum() - sizes, axis=1)
    within, shared = sd[:, None] ** 2, among[:, None] ** 2
    joint = within + sizes * shared
    squares = (errors**2 / within).sum(axis=1) - (shared * sums**2 / (within * joint)).sum(axis=1)
    logs = ((sizes - 1) * np.log(within) + np.log(joint)).sum(axis=1)
    return np.asarray(-(squares + logs + len(colony) * np.log(2 * np.pi)) / 2)
