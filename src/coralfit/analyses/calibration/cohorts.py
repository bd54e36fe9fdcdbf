"""How a departure in cover is shared among the reference run's cohorts. All is compiled.

A cohort's slope is the regression of its ln number on ln adult cover. A year's deaths fall on every
cohort alike, and pull the slopes to 1. Recruits gain from free space and saturate with eggs, so
theirs start low, and that is how the filter knows that a reef recovers.
"""

import math

import numpy as np

from coralfit.core.jit import compiled
from coralfit.population.profiles import COVER, EGGS
from coralfit.population.year import Record, add_cohort, finding_space, settler_survival_in

_FULLEST, _LEAST = 0.98, 1e-300


@compiled
def totals(
    cohorts: np.ndarray, slopes: np.ndarray, adults: int, profile: np.ndarray, year: int
) -> tuple[float, float, float, float]:
    """Return the adults' cover and eggs, and the slope of each."""
    cover = eggs = cover_slope = egg_slope = 0.0
    for at in range(adults):
        cohort = cohorts[at]
        row = np.uint64(cohort.track + year)
        area, spawn = cohort.number * profile[row, COVER], cohort.number * profile[row, EGGS]
        cover, cover_slope = cover + area, cover_slope + area * slopes[at]
        eggs, egg_slope = eggs + spawn, egg_slope + spawn * slopes[at]
    return cover, eggs, cover_slope / (cover + _LEAST), egg_slope / (eggs + _LEAST)


@compiled
def shift(
    cohorts: np.ndarray, slopes: np.ndarray, adults: int, profile: np.ndarray, year: int, by: float
) -> tuple[float, float, float]:
    """Move ln adult cover. Return the new cover and eggs, and the eggs' slope."""
    wanted = min(totals(cohorts, slopes, adults, profile, year)[0] * math.exp(by), 1.0)
    for at in range(adults):
        cohorts[at].number *= math.exp(min(slopes[at] * by, 50.0))
    cover, eggs, _, egg_slope = totals(cohorts, slopes, adults, profile, year)
    scale = wanted / (cover + _LEAST)
    for at in range(adults):
        cohorts[at].number *= scale
    return wanted, eggs * scale, egg_slope


@compiled
def recruits_from(rules: Record, settlers: float, adult_cover: float, area: float) -> float:
    """Return what the year's second phase would give, for settlers and adults that were moved."""
    surviving = settlers * settler_survival_in(rules, settlers)
    return finding_space(surviving, area, surviving * area, adult_cover)


@compiled
def recruit_slope(
    rules: Record,
    local: float,
    supply: float,
    cover: float,
    area: float,
    egg_slope: float,
    spread: float,
) -> float:
    """Return the recruits' slope across one SD either way. `local` settlers are from these eggs."""
    more, more_eggs = math.exp(spread), math.exp(spread * egg_slope)
    high = recruits_from(rules, local * more_eggs + supply, min(cover * more, _FULLEST), area)
    low = recruits_from(rules, local / more_eggs + supply, min(cover / more, _FULLEST), area)
    return min(max(math.log((high + _LEAST) / (low + _LEAST)) / (2 * spread), -3.0), 3.0)


@compiled
def set_recruits(
    reef: Record, cohorts: np.ndarray, adults: int, track: int, recruits: float
) -> None:
    if reef.cohorts == adults:  # the reference had no room for any, until it was moved
        add_cohort(reef, cohorts, recruits, track, reef.parent_mean, reef.recruit_variance)
    born = _LEAST
    for at in range(adults, reef.cohorts):
        born += cohorts[at].number
    for at in range(adults, reef.cohorts):
        cohorts[at].number *= recruits / born
