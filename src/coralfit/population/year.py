"""One year of the evolving, density-dependent population, in cohort form. All of it is compiled.

A cohort is (a size distribution, read from its profile) × (the normal of genotype and environment
that it was born with, cut at the highest heat threshold that it has met).
"""

import math
from typing import Any, TypeAlias

import numpy as np

from coralfit.core.jit import compiled
from coralfit.population.normal import quick_upper_tail
from coralfit.population.profiles import COVER, EGGS, SURVIVORS
from coralfit.vital_rates import recruitment

Record: TypeAlias = Any
"""One element of a structured array. Numba changes it in place."""

COHORT = np.dtype(
    [
        ("number", "f8"),  # colonies per m² at birth, times every loss that the profile leaves out
        ("mean", "f8"),  # of the survivors' genotypes
        ("variance", "f8"),
        ("track", "i8"),
        ("cut", "f8"),  # the highest threshold met
        ("uncut_share", "f8"),
        ("birth_mean", "f8"),
        ("birth_variance", "f8"),
    ]
)
REEF = np.dtype(
    [("year", "i8"), ("cohorts", "i8"), ("parent_mean", "f8"), ("recruit_variance", "f8")]
)
RULES = np.dtype(
    [
        ("settlement", "f8"),
        ("recruit_survival", "f8"),
        ("recruit_crowding", "f8"),
        ("genetic_variance", "f8"),  # of the founders
        ("environmental_variance", "f8"),
        ("larval_mean", "f8"),  # NaN where larvae from elsewhere are like the local ones
        ("added_settlers", "f8"),  # from released larvae, beside the natural supply
        ("added_mean", "f8"),
        ("density_dependence", "i8"),
        ("eroding", "i8"),
    ]
)
VARIABLES = ("adult_cover", "total_cover", "mean_genotype", "genetic_variance", "recruits")

EXTINCTION_DENSITY = 1e-9
"""Colonies per m² under which the population is gone. Assumed."""

_settler_survival = compiled(recruitment.settler_survival)


@compiled
def cut_cohort(cohort: Record, threshold: float, environmental_variance: float) -> None:
    """Kill the colonies whose tolerance is at or below a threshold higher than any before."""
    cohort.cut = threshold
    if cohort.number == 0:
        return
    total_variance = cohort.birth_variance + environmental_variance
    if total_variance == 0:  # clones, once all variance has eroded at heritability 1
        if cohort.birth_mean <= threshold:
            cohort.number = 0.0
        return
    per_sd = 1 / math.sqrt(total_variance)
    alpha = (threshold - cohort.birth_mean) * per_sd
    share, tail_mean = quick_upper_tail(alpha)
    cohort.number *= share / cohort.uncut_share
    cohort.uncut_share = share
    if share > 0:
        slope = cohort.birth_variance * per_sd
        cohort.mean = cohort.birth_mean + slope * tail_mean
        narrowing = slope * slope * tail_mean * (tail_mean - alpha)
        cohort.variance = max(cohort.birth_variance - narrowing, 0.0)


@compiled
def add_cohort(
    reef: Record, cohorts: np.ndarray, number: float, track: int, mean: float, variance: float
) -> None:
    """Add colonies that no heat has selected yet. The caller makes sure of room."""
    if number > 0:
        cohort = cohorts[reef.cohorts]
        cohort.number = number
        cohort.track = track
        cohort.mean = cohort.birth_mean = mean
        cohort.variance = cohort.birth_variance = variance
        cohort.cut = -math.inf
        cohort.uncut_share = 1.0
        reef.cohorts += 1


@compiled
def recruits_from(
    rules: Record, settlers: float, adult_cover: float, recruit_area: float, factor: float
) -> float:
    surviving = settlers * _settler_survival(
        rules.density_dependence, settlers, rules.recruit_survival, rules.recruit_crowding, np
    )
    return (1 - adult_cover) * min(surviving * factor, 1 / recruit_area)


@compiled
def step(
    reef: Record,
    cohorts: np.ndarray,
    rules: Record,
    profile: np.ndarray,
    recruit_track: int,
    threshold: float,
    other_survival: float,
    larval_supply: float,
    egg_factor: float,
    recruit_factor: float,
) -> tuple[float, float, float, float, float]:
    """Advance one reef by one year, in place, and return its VARIABLES."""
    reef.year += 1
    year = reef.year

    # Older cohorts have met every threshold that younger ones have, so the search can stop early.
    youngest = reef.cohorts - 1
    while youngest >= 0 and cohorts[youngest].cut < threshold:
        cut_cohort(cohorts[youngest], threshold, rules.environmental_variance)
        youngest -= 1

    # Genotypes are summed as departures from `origin`, so that no evolution stays exactly none.
    origin = reef.parent_mean
    cover = eggs = egg_sum = egg_squares = colonies = colony_sum = colony_squares = 0.0
    for index in range(reef.cohorts):
        cohort = cohorts[index]
        row = np.uint64(cohort.track + year)  # unsigned, to skip Numba's check for wrap-around
        departure = cohort.mean - origin
        square = cohort.variance + departure * departure
        spawned = cohort.number * profile[row, EGGS]
        alive = cohort.number * profile[row, SURVIVORS]
        cover += cohort.number * profile[row, COVER]
        eggs += spawned
        egg_sum += spawned * departure
        egg_squares += spawned * square
        colonies += alive
        colony_sum += alive * departure
        colony_squares += alive * square

    scale = other_survival
    if colonies * scale < EXTINCTION_DENSITY:
        scale = 0.0
        reef.cohorts = 0
    elif cover * scale > 1:
        scale = 1 / cover
    if scale != 1:
        for index in range(reef.cohorts):
            cohorts[index].number *= scale
    adult_cover = min(cover * scale, 1.0)

    if eggs * scale > 0:
        shift = egg_sum / eggs
        reef.parent_mean = origin + shift
        if rules.eroding:
            among_parents = max(egg_squares / eggs - shift * shift, 0.0)
            reef.recruit_variance = min(reef.recruit_variance, among_parents)

    settlers = rules.settlement * eggs * scale * egg_factor + larval_supply + rules.added_settlers
    recruit_area = profile[recruit_track + year, COVER]
    recruits = recruits_from(rules, settlers, adult_cover, recruit_area, recruit_factor)

    first_new = reef.cohorts
    foreign = 0.0
    if larval_supply > 0 and not math.isnan(rules.larval_mean):
        foreign = recruits * (larval_supply / settlers)
        add_cohort(reef, cohorts, foreign, recruit_track, rules.larval_mean, rules.genetic_variance)
    added = recruits * (rules.added_settlers / settlers) if rules.added_settlers > 0 else 0.0
    local = recruits - foreign - added
    add_cohort(reef, cohorts, local, recruit_track, reef.parent_mean, reef.recruit_variance)
    add_cohort(reef, cohorts, added, recruit_track, rules.added_mean, rules.genetic_variance)

    colonies *= scale
    colony_sum *= scale
    colony_squares *= scale
    for index in range(first_new, reef.cohorts):
        cohort = cohorts[index]
        departure = cohort.mean - origin
        colonies += cohort.number
        colony_sum += cohort.number * departure
        colony_squares += cohort.number * (cohort.variance + departure * departure)

    total_cover = min(adult_cover + recruits * recruit_area, 1.0)
    if colonies == 0:
        return adult_cover, total_cover, math.nan, math.nan, recruits
    shift = colony_sum / colonies
    variance = max(colony_squares / colonies - shift * shift, 0.0)
    return adult_cover, total_cover, origin + shift, variance, recruits
