"""How a departure in cover is shared among the reference run's cohorts.

A cohort's slope is the regression of its ln number on ln adult cover. A year's deaths fall on every
cohort alike, and pull the slopes to 1. Recruits gain from free space and saturate with eggs, so
theirs start low, and that is how the filter knows that a reef recovers.
"""

import math

import numpy as np

from coralfit.core.jit import inner_loop
from coralfit.population.profiles import COVER, EGGS, SURVIVORS
from coralfit.population.year import Record, as_parents, recruits_of_one

_FULLEST, _LEAST = 0.98, 1e-300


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
    log_cover: float,
) -> float:
    """Move the adults to this ln cover, before they share space. Return the slope of their eggs."""
    if not reef.cover * reef.surviving > 0:
        return 1.0
    wanted = math.exp(log_cover)
    by = math.log(wanted / (reef.cover * reef.surviving))
    cover = eggs = egg_slope = colonies = 0.0
    for at in range(reef.cohorts):
        cohort = cohorts[at]
        row = np.uint64(cohort.track + reef.year + 1)
        half = (slopes[at] - 1) * by / 2
        cohort.number *= (half + math.sqrt(1 + half * half)) ** 2  # nearly exp(2 half), and quicker
        spawned = cohort.number * profile[row, EGGS] * as_parents(cohort, rules)[0]
        cover += cohort.number * profile[row, COVER]
        colonies += cohort.number * profile[row, SURVIVORS]
        eggs, egg_slope = eggs + spawned, egg_slope + spawned * slopes[at]
    more = colonies / reef.colonies  # a survey changes no tolerance
    reef.colonies, reef.departures, reef.squares = (
        colonies,
        reef.departures * more,
        reef.squares * more,
    )
    reef.cover, reef.eggs, reef.surviving = cover, eggs, wanted / (cover + _LEAST)
    return egg_slope / (eggs + _LEAST)


@inner_loop
def recruit_slope(reef: Record, rules: Record, egg_slope: float, spread: float) -> float:
    """Return the slope of the year's recruits, across one SD of ln cover either way."""
    supply, cover, area = rules.larval_supply + reef.released, reef.adult_cover, reef.recruit_area
    local, more, more_eggs = reef.settlers - supply, math.exp(spread), math.exp(spread * egg_slope)
    high = recruits_of_one(rules, local * more_eggs + supply, min(cover * more, _FULLEST), area)
    low = recruits_of_one(rules, local / more_eggs + supply, min(cover / more, _FULLEST), area)
    return min(max(math.log((high + _LEAST) / (low + _LEAST)) / (2 * spread), -3.0), 3.0)
