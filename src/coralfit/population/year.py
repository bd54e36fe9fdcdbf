"""The phases of a year, in cohort form: survive and spawn; share space; settle. All is compiled.

A cohort is (a size distribution, read from its profile) × (the normal of genotype and environment
that it was born with, cut at the highest heat threshold that it has met).
"""

import math
from typing import Any, TypeAlias

import numpy as np

from coralfit.core.jit import compiled, inner_loop
from coralfit.population.normal import quick_upper_tail
from coralfit.population.profiles import COVER, EGGS, FELT, SURVIVORS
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
_WITHIN_A_YEAR = (
    *("origin", "colonies", "departures", "squares", "cover", "eggs"),  # sums over the cohorts
    "surviving",  # the share of those that outlive other deaths, and then the lack of space
    *("egg_factor", "recruit_factor", "released", "recruit_area"),
    *("adult_cover", "settlers", "surviving_settlers", "recruits"),
    *("arriving", "imported"),  # the settlers from every reef's parents, and from other reefs'
    *("lower_mean", "upper_mean", "upper_share", "settler_variance", "among_sources"),
)
TALLIES = ("recruited", "received", "sent")
"""A connected reef's recruits, those from other reefs, and those to them. Areas weigh them."""
POPULATION = np.dtype(
    [
        ("year", "i8"),  # the steps that it has taken
        ("cohorts", "i8"),
        ("parent_mean", "f8"),
        ("recruit_variance", "f8"),
        ("larvae", "f8"),  # the settlers per m² that its parents give, before they travel
        ("released_mean", "f8"),  # the genotype of any larvae that are released
        *((name, "f8") for name in _WITHIN_A_YEAR),  # handed from one phase to the next
        *((name, "f8") for name in TALLIES),
    ]
)
"""One taxon on one reef."""
RULES = np.dtype(
    [
        ("settlement", "f8"),
        ("recruit_survival", "f8"),
        ("recruit_crowding", "f8"),
        ("genetic_variance", "f8"),  # of the founders
        ("environmental_variance", "f8"),
        ("larval_mean", "f8"),  # NaN where larvae from elsewhere are like the local ones
        ("larval_supply", "f8"),
        ("founder_mean", "f8"),
        ("initial_cover", "f8"),
        ("highest_mean", "f8"),  # of the larvae's genotypes
        ("selection", "f8"),  # one over the square of tolerance_width; 0 where tolerance is free
        ("crowding_overlap", "f8"),
        ("crowds", "f8"),  # 0 where recruits were counted, since those crowd nobody
        ("log_scale", "f8"),  # what multiplies ln FELT on the log scale of tolerance; else 0
        ("heat_by_size", "i8"),
        ("density_dependence", "i8"),
        ("eroding", "i8"),
    ]
)
VARIABLES = ("adult_cover", "total_cover", "mean_genotype", "genetic_variance", "recruits")

EXTINCTION_DENSITY = 1e-9
"""Colonies per m² under which the population is gone. Assumed."""
_FAR_BELOW = -40.0
"""In SDs. It stands for a cohort that has met no heat, whose cut is at −∞."""

_settler_survival = inner_loop(recruitment.settler_survival)


@inner_loop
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


@inner_loop
def _cut_by_size(
    population: Record, cohorts: np.ndarray, rules: Record, profile: np.ndarray, threshold: float
) -> None:
    """Give each cohort the mean of its colonies' thresholds, by their areas before they grow."""
    for index in range(population.cohorts if threshold > -math.inf else 0):
        cohort = cohorts[index]
        sizes = profile[np.uint64(cohort.track + population.year)]
        felt = sizes[FELT] / sizes[COVER] if sizes[FELT] > 0 else 1.0
        own = threshold + rules.log_scale * math.log(felt) if rules.log_scale else threshold * felt
        if cohort.cut < own:
            cut_cohort(cohort, own, rules.environmental_variance)


@inner_loop
def as_parents(cohort: Record, rules: Record) -> tuple[float, float, float]:
    """Return what tolerance multiplies a cohort's eggs by, and their parents' mean and variance.

    Eggs fall off as a normal curve about the founders' mean, so the weighted cohort is again a
    normal that heat has cut.
    """
    if rules.selection == 0 or cohort.number == 0:
        return 1.0, cohort.mean, cohort.variance
    total_variance = cohort.birth_variance + rules.environmental_variance
    kept, away = 1 / (1 + total_variance * rules.selection), cohort.birth_mean - rules.founder_mean
    of_founders = 1 + (rules.genetic_variance + rules.environmental_variance) * rules.selection
    eggs = math.sqrt(of_founders * kept) * math.exp(-away * away * rules.selection * kept / 2)
    if total_variance == 0:
        return eggs, cohort.mean, 0.0
    sd, moved = math.sqrt(total_variance * kept), away * (kept - 1)
    alpha = max((cohort.cut - cohort.birth_mean - moved) / sd, _FAR_BELOW)
    share, tail_mean = quick_upper_tail(alpha)
    inherited = cohort.birth_variance / total_variance
    left = max(1 - tail_mean * (tail_mean - alpha), 0.0)
    return (
        eggs * share / cohort.uncut_share,
        cohort.birth_mean + inherited * (moved + sd * tail_mean),
        cohort.birth_variance * (1 - inherited) + (inherited * sd) ** 2 * left,
    )


@inner_loop
def add_cohort(
    population: Record, cohorts: np.ndarray, number: float, track: int, mean: float, variance: float
) -> None:
    """Add colonies that no heat has selected yet. The caller makes sure of room."""
    if number > 0:
        cohort = cohorts[population.cohorts]
        cohort.number = number
        cohort.track = track
        cohort.mean = cohort.birth_mean = mean
        cohort.variance = cohort.birth_variance = variance
        cohort.cut = -math.inf
        cohort.uncut_share = 1.0
        population.cohorts += 1


@inner_loop
def survive_and_spawn(
    population: Record,
    cohorts: np.ndarray,
    rules: Record,
    profile: np.ndarray,
    recruit_track: int,
    drivers: Record,
) -> None:
    """Phase 1, for each population. `drivers` are the year's, from `Drivers.records`."""
    year, threshold, surviving = population.year + 1, drivers.threshold, drivers.other_survival
    population.egg_factor, population.recruit_factor = drivers.eggs, drivers.recruits
    population.released = drivers.larvae

    # Older cohorts have met every threshold that younger ones have, so the search can stop early.
    youngest = population.cohorts - 1
    if rules.heat_by_size:
        _cut_by_size(population, cohorts, rules, profile, threshold)
        youngest = -1
    while youngest >= 0 and cohorts[youngest].cut < threshold:
        cut_cohort(cohorts[youngest], threshold, rules.environmental_variance)
        youngest -= 1

    # Genotypes are summed as departures from `origin`, so that no evolution stays exactly none.
    origin = population.origin = population.parent_mean
    cover = eggs = egg_sum = egg_squares = colonies = colony_sum = colony_squares = 0.0
    for index in range(population.cohorts):
        cohort = cohorts[index]
        row = np.uint64(cohort.track + year)  # unsigned, to skip Numba's check for wrap-around
        departure = cohort.mean - origin
        square = cohort.variance + departure * departure
        fertility, parents_mean, parents_variance = as_parents(cohort, rules)
        of_parents = parents_mean - origin
        spawned = cohort.number * profile[row, EGGS] * fertility
        alive = cohort.number * profile[row, SURVIVORS]
        cover += cohort.number * profile[row, COVER]
        eggs += spawned
        egg_sum += spawned * of_parents
        egg_squares += spawned * (parents_variance + of_parents * of_parents)
        colonies += alive
        colony_sum += alive * departure
        colony_squares += alive * square

    if colonies * surviving < EXTINCTION_DENSITY:
        surviving, population.cohorts = 0.0, 0
    if eggs * surviving > 0:
        shift = egg_sum / eggs
        population.parent_mean = min(origin + shift, rules.highest_mean)
        if rules.eroding:
            among_parents = max(egg_squares / eggs - shift * shift, 0.0)
            population.recruit_variance = min(population.recruit_variance, among_parents)

    population.colonies, population.departures = colonies, colony_sum
    population.squares, population.surviving = colony_squares, surviving
    population.cover, population.eggs = cover, eggs
    population.recruit_area = profile[recruit_track + year, COVER]


@inner_loop
def hold_to_space(taxa: np.ndarray, rules: np.ndarray) -> None:
    """Begin phase 2 on one reef: hold its adults to the space there is, and count their larvae.

    Those stay at home, unless `exchange` follows.
    """
    cover = 0.0
    for taxon in range(len(taxa)):
        cover += taxa[taxon].cover * taxa[taxon].surviving
    for taxon in range(len(taxa)):
        population, settlement = taxa[taxon], rules[taxon].settlement
        if cover > 1 and population.cover > 0:
            share = population.cover * population.surviving / cover
            population.surviving = share / population.cover
        population.adult_cover = min(population.cover * population.surviving, 1.0)
        larvae = settlement * population.eggs * population.surviving * population.egg_factor
        population.larvae = population.arriving = larvae
        population.lower_mean = population.parent_mean
        population.settler_variance = population.recruit_variance
        population.upper_share = population.among_sources = 0.0


@inner_loop
def share_space(taxa: np.ndarray, rules: np.ndarray) -> None:
    """End phase 2 on one reef: its settlers crowd each other, and fill at most the free space."""
    adults = crowd = filling = 0.0
    for taxon in range(len(taxa)):
        population, own = taxa[taxon], rules[taxon]
        population.settlers = population.arriving + own.larval_supply + population.released
        adults, crowd = adults + population.adult_cover, crowd + own.crowds * population.settlers
    for taxon in range(len(taxa)):
        population, own = taxa[taxon], rules[taxon]
        others = max(crowd - own.crowds * population.settlers, 0.0)
        met = population.settlers + own.crowding_overlap * others
        surviving = population.settlers * _settler_survival(
            own.density_dependence, met, own.recruit_survival, own.recruit_crowding, np
        )
        population.surviving_settlers = surviving * population.recruit_factor
        filling += population.surviving_settlers * population.recruit_area
    for taxon in range(len(taxa)):
        population = taxa[taxon]
        settlers, area = population.surviving_settlers, population.recruit_area
        if filling > 1:
            settlers = settlers * area / filling / area
        population.recruits = max(1 - adults, 0.0) * settlers


@compiled
def recruits_of_each(
    rules: np.ndarray, arriving: np.ndarray, adult_cover: np.ndarray, area: np.ndarray
) -> np.ndarray:
    """Return the recruits that `share_space` gives. All are by (run, taxon)."""
    recruits, taxa = np.empty(rules.shape), np.zeros(rules.shape[1], POPULATION)
    for run in range(len(rules)):
        for at in range(len(taxa)):
            taxa[at].arriving, taxa[at].adult_cover = arriving[run, at], adult_cover[run, at]
            taxa[at].recruit_area, taxa[at].recruit_factor = area[run, at], 1.0
        share_space(taxa, rules[run])
        for at in range(len(taxa)):
            recruits[run, at] = taxa[at].recruits
    return recruits


@inner_loop
def settle(
    population: Record, cohorts: np.ndarray, rules: Record, recruit_track: int
) -> tuple[float, float, float, float, float]:
    """Phase 3, for each population: add its recruits, end its year, and return its VARIABLES."""
    population.year += 1
    surviving, recruits, origin = population.surviving, population.recruits, population.origin
    if surviving != 1:
        for index in range(population.cohorts):
            cohorts[index].number *= surviving

    first_new, variance = population.cohorts, rules.genetic_variance
    foreign = released = 0.0
    if rules.larval_supply > 0 and not math.isnan(rules.larval_mean):
        foreign = recruits * (rules.larval_supply / population.settlers)
        add_cohort(population, cohorts, foreign, recruit_track, rules.larval_mean, variance)
    if population.released > 0:
        released = recruits * (population.released / population.settlers)
    wild, among = recruits - foreign - released, population.settler_variance
    upper = wild * population.upper_share
    add_cohort(population, cohorts, wild - upper, recruit_track, population.lower_mean, among)
    add_cohort(population, cohorts, upper, recruit_track, population.upper_mean, among)
    if rules.eroding:  # larvae from other reefs can restore what was lost
        population.recruit_variance = min(among + population.among_sources, variance)
    add_cohort(population, cohorts, released, recruit_track, population.released_mean, variance)

    colonies = population.colonies * surviving
    departures, squares = population.departures * surviving, population.squares * surviving
    for index in range(first_new, population.cohorts):
        cohort = cohorts[index]
        departure = cohort.mean - origin
        colonies += cohort.number
        departures += cohort.number * departure
        squares += cohort.number * (cohort.variance + departure * departure)

    total_cover = min(population.adult_cover + recruits * population.recruit_area, 1.0)
    if colonies == 0:
        return population.adult_cover, total_cover, math.nan, math.nan, recruits
    shift = departures / colonies
    variance = max(squares / colonies - shift * shift, 0.0)
    return population.adult_cover, total_cover, origin + shift, variance, recruits
