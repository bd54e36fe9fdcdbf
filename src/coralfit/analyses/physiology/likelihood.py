"""The likelihood of bleaching surveys and calcification rates under the daily model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from coralfit.drivers.daily import model as daily
from coralfit.drivers.daily.adaptation import NARROWEST

Values = Mapping[str, np.ndarray]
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
        running = by_period.cumsum(axis=1)
        return (
            running[:, self._stops.searchsorted(end)] - running[:, self._stops.searchsorted(first)]
        )

    def expected(self, p: Values) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Return the shares that surveys should see, by (run, survey, state), and the rates."""
        found, shares, mean = daily.run(self.days, daily.constants(p), self._stops), None, None
        if surveys := self.surveys:
            shares = self._shares(found, surveys, p["misread_share"][:, None, None])
        if rates := self.rates:
            made = self._summed(
                daily.output(found, "calcification_per_live"), rates.first, rates.end
            )
            mean = made * DAYS_IN_A_YEAR / (rates.end - rates.first)
        return shares, mean

    def _shares(self, found: np.ndarray, surveys: Surveys, misread: np.ndarray) -> np.ndarray:
        """Recovering coral looks healthy. Where pale was not counted apart, it is bleached."""
        healthy, recovering, pale, bleached = np.moveaxis(
            found[:, self._stops.searchsorted(surveys.day), : len(daily.STATES)], -1, 0
        )
        counted = ~np.isnan(surveys.counts)
        logs = np.log(np.maximum(daily.output(found, "survival"), 1e-300))
        since = np.maximum(surveys.day - surveys.dead_days, 0)
        alive = np.where(counted[:, 3], np.exp(self._summed(logs, since, surveys.day)), 1)
        living = (healthy + recovering, pale * counted[:, 1], bleached + pale * ~counted[:, 1])
        shares = np.stack([*(alive * share for share in living), 1 - alive], axis=-1)
        return (1 - misread) * shares + misread * counted / counted.sum(axis=1, keepdims=True)

    def log_likelihood(self, p: Values) -> np.ndarray:
        possible = p["t_high"] - p["t_low"] >= NARROWEST
        shares, mean = self.expected(
            {**p, "t_high": np.maximum(p["t_high"], p["t_low"] + NARROWEST)}
        )
        total = np.where(possible, 0.0, -np.inf)
        if self.surveys and shares is not None:
            total += _dirichlet_multinomial(self.surveys.counts, shares, p["survey_precision"])
        if self.rates and mean is not None:
            among = p.get("colony_sd", 0 * p["calcification_sd"])
            total += _by_colony(
                self.rates.observed - mean, self.rates.colony, p["calcification_sd"], among
            )
        return total

    def replicated(self, p: Values, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Return data as each run would make them: counts, and rates."""
        (shares, mean), found = self.expected(p), dict[str, np.ndarray]()
        if self.surveys and shares is not None:
            weights = rng.gamma(shares * p["survey_precision"][:, None, None]) + 1e-300 * shares
            totals = np.nansum(self.surveys.counts, axis=1).astype(int)
            found["counts"] = rng.multinomial(totals, weights / weights.sum(axis=-1, keepdims=True))
        if self.rates and mean is not None:
            among = p.get("colony_sd", 0 * p["calcification_sd"])[:, None]
            effects = rng.normal(0, among, (len(mean), self.rates.colony.max() + 1))
            found["rates"] = rng.normal(
                mean + effects[:, self.rates.colony], p["calcification_sd"][:, None]
            )
        return found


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
