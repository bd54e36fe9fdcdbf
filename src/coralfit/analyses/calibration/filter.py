"""The likelihood of surveys, with each reef's ceiling and yearly shocks integrated out.

One reference run of the engine follows the mean of ln cover, and `mixture` holds the doubt about
it. All is compiled.
"""

import math
from typing import NamedTuple

import numpy as np

from coralfit.analyses.calibration import mixture
from coralfit.analyses.calibration.cohorts import recruit_slope, set_recruits, shift, totals
from coralfit.analyses.calibration.losses import SHOCK_CLASSES
from coralfit.analyses.calibration.mixture import (
    CEILING,
    CEILING_VAR,
    COVARIANCE,
    COVER,
    COVER_VAR,
    WEIGHT,
)
from coralfit.core.jit import compiled
from coralfit.population import profiles
from coralfit.population.year import Record, recruits_from, step

SETTINGS = np.dtype(
    [
        (name, "f8")
        for name in (
            "process_sd",
            "shock_chance",
            "shock_loss",
            "disturbance_cv",
            "survey_error",
            "cover_ceiling",
            "ceiling_sd",
            "larval_supply",
            "persistence",  # of the Gompertz baseline, which has no cohorts; else NaN
        )
    ]
)
YEAR = np.dtype(
    [
        ("weight", "f8", mixture.COMPONENTS),  # these three predict ln surveyed cover
        ("mean", "f8", mixture.COMPONENTS),
        ("variance", "f8", mixture.COMPONENTS),
        ("log_density", "f8"),
        ("belief", "f8", 6),  # from here on, after the survey
        ("log_cover", "f8"),
        ("recruits", "f8"),
        ("recruit_slope", "f8"),
        ("mean_genotype", "f8"),
        ("genetic_variance", "f8"),
    ]
)
_NEAR_FULL = -1.0
FIRST_SD = 1.0
"""Of ln cover before the burn-in. Assumed."""


class World(NamedTuple):
    """By reef and year, from the start of the burn-in."""

    threshold: np.ndarray
    egg_factor: np.ndarray
    other_survival: np.ndarray
    known: np.ndarray
    """By covariate too: the part of its stress that is known."""
    unknown: np.ndarray
    """The weight on a draw from `classes`."""
    classes: np.ndarray
    root: np.ndarray
    """The square root of surveyed cover, or NaN."""
    ends: np.ndarray
    """The years that each reef runs."""
    shared: int
    """The first years, in which all reefs are alike."""


@compiled
def _add_losses(
    belief: np.ndarray,
    sums: np.ndarray,
    shocks: np.ndarray,
    settings: Record,
    effects: np.ndarray,
    known: np.ndarray,
    unknown: np.ndarray,
    classes: np.ndarray,
) -> None:
    """Widen the belief by the year's losses. The reference run has already taken their mean."""
    mixture.lose(belief, sums, shocks, settings.shock_loss)
    variance = settings.process_sd**2
    for at in range(len(effects)):
        sure, size = effects[at, 0] * known[at], effects[at, 0] * unknown[at]
        variance += (settings.disturbance_cv * sure) ** 2
        if size > 0:
            mixture.lose(belief, sums, classes[at], size)
    for at in range(mixture.COMPONENTS):
        belief[at, COVER_VAR] += variance


@compiled
def _expect(
    shocks: np.ndarray,
    settings: Record,
    effects: np.ndarray,
    known: np.ndarray,
    unknown: np.ndarray,
    classes: np.ndarray,
) -> float:
    """Put the year's chances in `shocks`, and return its mean loss."""
    calm, mean = 1 - settings.shock_chance, 0.0
    for at in range(len(effects)):
        spared = 0.0
        for kind in range(classes.shape[1] if unknown[at] > 0 else 1):
            chance = classes[at, kind, 0] if unknown[at] > 0 else 1.0
            stress = known[at] + unknown[at] * classes[at, kind, 1]
            mean += chance * effects[at, 0] * stress
            spared += chance * math.exp(-effects[at, 1] * stress) if stress > 0 else chance
        calm *= spared
    for kind in range(len(shocks)):
        shocks[kind, 0] = (1 - calm) * SHOCK_CLASSES[kind, 0] if kind else calm
    return mean + (1 - calm) * settings.shock_loss


@compiled
def _record_prediction(year: Record, belief: np.ndarray, log_cover: float) -> None:
    for at in range(mixture.COMPONENTS):
        mean, variance = mixture.surveyed_mean_and_variance(belief[at], log_cover)
        year.weight[at], year.mean[at], year.variance[at] = belief[at, WEIGHT], mean, variance


@compiled
def _record_state(year: Record, merged: np.ndarray, values: tuple[float, ...]) -> None:
    for at in range(len(merged)):
        year.belief[at] = merged[at]
    year.log_density, year.log_cover, year.recruits = values[:3]
    year.recruit_slope, year.mean_genotype, year.genetic_variance = values[3:]


@compiled
def filter_reefs(
    world: World,
    settings: Record,
    effects: np.ndarray,
    rules: Record,
    profile: np.ndarray,
    tracks: np.ndarray,
    reefs: np.ndarray,
    all_cohorts: np.ndarray,
    years: np.ndarray,
    draws: np.ndarray,
) -> float:
    """Return the log-likelihood. The first of `reefs` and `all_cohorts` holds the founders.

    `effects` has a row for each covariate: its effect, and its risk.
    Given `years` and `draws` for each reef, it records every year, and leaves each reef's state
    moved to its standard normal draw. Without them the reefs take turns in the second place.
    """
    shocks, sums, merged = SHOCK_CLASSES.copy(), np.zeros((mixture.COMPONENTS, 6)), np.zeros(6)
    classes = world.classes.copy()
    classes[:, :, 2] += settings.disturbance_cv**2 * (classes[:, :, 2] + classes[:, :, 1] ** 2)
    beliefs, all_slopes = np.zeros((2, mixture.COMPONENTS, 6)), np.ones((2, all_cohorts.shape[1]))
    beliefs[0, 0, WEIGHT], beliefs[0, 0, COVER_VAR] = 1.0, FIRST_SD**2
    beliefs[0, 0, CEILING] = math.log(settings.cover_ceiling)
    beliefs[0, 0, CEILING_VAR] = settings.ceiling_sd**2
    recording, has_cohorts = len(years) > 0, math.isnan(settings.persistence)
    total = first_cover = 0.0

    for turn in range(-1, len(world.ends)):  # the turn -1 runs the shared years
        row, own = max(turn, 0), min(turn + 1, 1)
        place = turn + 1 if recording else own
        reefs[place], beliefs[own], all_slopes[own] = reefs[0], beliefs[0], all_slopes[0]
        for at in range(reefs[0].cohorts):
            all_cohorts[place, at] = all_cohorts[0, at]
        reef, cohorts, belief, slopes = (
            reefs[place],
            all_cohorts[place],
            beliefs[own],
            all_slopes[own],
        )
        log_cover = first_cover
        mixture.overall(belief, sums, merged)
        first, end = (world.shared, world.ends[turn]) if own else (0, world.shared)
        for t in range(first, end):
            known, unknown = world.known[row, t], world.unknown[row, t]
            survival = world.other_survival[row, t]
            survival *= math.exp(-_expect(shocks, settings, effects, known, unknown, classes))
            adults, slope, area = reef.cohorts, settings.persistence, 0.0
            cover = eggs = egg_slope = recruits = genotype = diversity = born_slope = 0.0
            excess = move = 0.0
            if has_cohorts:
                if log_cover > _NEAR_FULL:
                    excess = survival * totals(cohorts, slopes, adults, profile, t + 1)[0]
                _, _, genotype, diversity, recruits = step(
                    reef,
                    cohorts,
                    rules,
                    profile,
                    tracks[t + 1],
                    world.threshold[row, t],
                    survival,
                    settings.larval_supply,
                    world.egg_factor[row, t],
                    1.0,
                )
                adults = adults if math.isfinite(genotype) and reef.cohorts >= adults else 0
                cover, eggs, slope, egg_slope = totals(cohorts, slopes, adults, profile, t + 1)
                log_cover = math.log(max(cover, 1e-12))
                excess = math.log(excess) if min(excess, cover + 1e-9) > 1 else 0.0
                area = profile[tracks[t + 1] + t + 1, profiles.COVER]
            else:
                log_cover = slope * log_cover + math.log(max(survival, 1e-12))

            before = merged[COVER_VAR]
            for at in range(mixture.COMPONENTS):
                belief[at, COVER] *= slope
                belief[at, COVARIANCE] *= slope
                belief[at, COVER_VAR] *= slope * slope
            _add_losses(belief, sums, shocks, settings, effects, known, unknown, classes)
            mixture.overall(belief, sums, merged)
            inherited = slope * before / merged[COVER_VAR]
            fresh = 1 - slope * inherited
            for at in range(adults):
                slopes[at] = slopes[at] * inherited + fresh
            egg_slope = egg_slope * inherited + fresh
            if has_cohorts:
                move = mixture.cap(belief, log_cover, excess)
                log_cover += move
                mixture.overall(belief, sums, merged)
            if recording and own:
                _record_prediction(years[turn, t], belief, log_cover)

            log_density = 0.0
            root = world.root[row, t]
            if not math.isnan(root):
                log_density = mixture.observe(belief, sums, log_cover, root, settings.survey_error)
                update, belief[0, COVER] = belief[0, COVER], 0.0
                merged[:] = belief[0]
                total, log_cover, move = total + log_density, log_cover + update, move + update
            if len(draws) and own and t == end - 1:
                move += draws[turn] * math.sqrt(merged[COVER_VAR])
            if has_cohorts:
                if move != 0:
                    cover, eggs, egg_slope = shift(cohorts, slopes, adults, profile, t + 1, move)
                    log_cover = min(log_cover, 0.0)
                local, supply = (
                    rules.settlement * eggs * world.egg_factor[row, t],
                    settings.larval_supply,
                )
                if move != 0:
                    recruits = recruits_from(rules, local + supply, cover, area, 1.0)
                    set_recruits(reef, cohorts, adults, tracks[t + 1], recruits)
                spread = math.sqrt(merged[COVER_VAR])
                born_slope = recruit_slope(rules, local, supply, cover, area, egg_slope, spread)
                slopes[adults : reef.cohorts] = born_slope
            if recording and own:
                values = (log_density, log_cover, recruits, born_slope, genotype, diversity)
                _record_state(years[turn, t], merged, values)
        if not own:
            first_cover = log_cover
    return total


@compiled
def filter_each(
    world: World,
    settings: np.ndarray,
    effects: np.ndarray,
    rules: np.ndarray,
    table: np.ndarray,
    profile_of_run: np.ndarray,
    tracks: np.ndarray,
    reefs: np.ndarray,
    cohorts: np.ndarray,
    years: np.ndarray,
    draws: np.ndarray,
) -> np.ndarray:
    """Return `filter_reefs` for each set of parameters."""
    found = np.empty(len(settings))
    for run in range(len(settings)):
        found[run] = filter_reefs(
            world,
            settings[run],
            effects[run],
            rules[run],
            table[profile_of_run[run]],
            tracks,
            reefs[run],
            cohorts[run],
            years[run],
            draws[run],
        )
    return found
