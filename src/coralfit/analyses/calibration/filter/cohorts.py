"""How a departure in cover is shared among the reference run's cohorts.

A cohort's slope is the regression of its ln number on ln adult cover. A year's deaths fall on every
cohort alike, and pull the slopes to 1. Recruits gain from free space and saturate with eggs, so
theirs start low, and that is how the filter knows that a reef recovers.
"""

import math

import numpy as np

from coralfit.core.jit import inner_loop
from coralfit.population.profiles import COVER, EGGS, SURVIVORS
from coralfit.population.year import Record, as_parents, share_space

_FULLEST, _LEAST, _NUDGE = 0.98, 1e-300, 1.5


@inner_loop
def cover_slope(
    reef: Record, cohorts: np.ndarray, slopes: np.ndarray, profile: np.ndarray
) -> float:
    """Return the slope of this year's ln cover on last year's."""
    total = 0.0
    for at in range(reef.cohorts):
        cohort = cohorts[at]
        total += (
            cohort.number * profile[np.uint64(cohort.track + reef.year + 1), COVER] * slopes[at]
        )
    return float(total / (reef.cover + _LEAST))


@inner_loop
def shift(
    reef: Record,
    cohorts: np.ndarray,
    rules: Record,
    slopes: np.ndarray,
    profile: np.ndarray,
    by: float,
) -> tuple[float, float]:
    """Give the cohorts their shares at a ln cover that is so much higher, before they share space.

    Return the slope of their eggs, and about the mean age of those eggs' parents.
    """
    if not reef.cover * reef.surviving > 0:
        return 1.0, 1.0
    cover = eggs = egg_slope = colonies = aged = 0.0
    for at in range(reef.cohorts):
        cohort = cohorts[at]
        row = np.uint64(cohort.track + reef.year + 1)
        half = (slopes[at] - 1) * by / 2
        cohort.number *= (half + math.sqrt(1 + half * half)) ** 2  # nearly exp(2 half), and quicker
        spawned = cohort.number * profile[row, EGGS] * as_parents(cohort, rules)[0]
        cover += cohort.number * profile[row, COVER]
        aged += spawned * (reef.cohorts - at)
        colonies += cohort.number * profile[row, SURVIVORS]
        eggs, egg_slope = eggs + spawned, egg_slope + spawned * slopes[at]
    more = colonies / reef.colonies  # a survey changes no tolerance
    reef.colonies, reef.departures, reef.squares = (
        colonies,
        reef.departures * more,
        reef.squares * more,
    )
    reef.cover, reef.eggs = cover, eggs
    return egg_slope / (eggs + _LEAST), aged / (eggs + _LEAST) * (reef.year + 1) / reef.cohorts


@inner_loop
def _try(trial: Record, reef: Record, rules: Record, larvae: float, adult_cover: float) -> None:
    """Make `trial` the population with its own larvae multiplied so, and with this cover."""
    local = reef.settlers - (rules.larval_supply + reef.released + reef.imported)
    trial.arriving, trial.adult_cover = local * larvae + reef.imported, adult_cover
    trial.released, trial.recruit_area, trial.recruit_factor = reef.released, reef.recruit_area, 1


@inner_loop
def find_recruit_slopes(
    reef: np.ndarray, taxa: np.ndarray, rules: np.ndarray, trial: np.ndarray, spread: float
) -> None:
    """Find the slope of each taxon's recruits, across one SD of ln cover either way."""
    cover, more = 0.0, math.exp(spread)
    for at in range(len(taxa)):
        cover += reef[at].adult_cover
    for high in (True, False):
        adults = min(cover * more if high else cover / more, _FULLEST)
        for at in range(len(taxa)):
            eggs = math.exp(spread * taxa[at].egg_slope)
            _try(trial[at], reef[at], rules[at], eggs if high else 1 / eggs, adults * (at == 0))
        share_space(trial, rules)
        for at in range(len(taxa)):
            recruits = trial[at].recruits + _LEAST
            if not high:
                recruits = math.log(taxa[at].recruit_slope / recruits) / (2 * spread)
                recruits = min(max(recruits, -3.0), 3.0)
            taxa[at].recruit_slope = recruits


@inner_loop
def find_kept(reef: np.ndarray, taxa: np.ndarray, rules: np.ndarray, trial: np.ndarray) -> None:
    """Find how long each taxon keeps a lead over the others.

    A lead that does not bring as great a lead in recruits fades with each generation. Its
    effect on cover lags a generation too, which is taken as half as long again. Settlers stand for
    the recruits, since on a full reef those are only rounding error.
    """
    for one in range(len(taxa)):
        for at in range(len(taxa)):
            _try(trial[at], reef[at], rules[at], _NUDGE if at == one else 1.0, 0.0)
            trial[at].recruit_factor = reef[at].recruit_factor
        share_space(trial, rules)
        before = after = _LEAST
        for at in range(len(taxa)):
            before += reef[at].surviving_settlers * (at != one)
            after += trial[at].surviving_settlers * (at != one)
        passed_on, own = 1.0, reef[one].surviving_settlers
        if min(own, before) > 1e-100:
            lead = trial[one].surviving_settlers / own * before / after
            passed_on = min(max(math.log(lead + _LEAST) / math.log(_NUDGE), 0.0), 1.0)
        taxa[one].kept = 1 - (1 - passed_on) / max(1.5 * taxa[one].age, 1.0)
