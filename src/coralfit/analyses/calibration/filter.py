"""The likelihood of surveys, with each reef's ceiling and yearly shocks integrated out.

One reference run, under the simulator's own drivers and phases, follows the mean of ln cover, and
`mixture` holds the doubt about it. All is compiled.
"""

import math
from typing import NamedTuple

import numpy as np

from coralfit.analyses.calibration import mixture
from coralfit.analyses.calibration.cohorts import (
    recruit_slope,
    recruits_from,
    set_recruits,
    shift,
    totals,
)
from coralfit.analyses.calibration.losses import SHOCK_CLASSES
from coralfit.analyses.calibration.mixture import COVARIANCE, COVER, COVER_VAR, WEIGHT
from coralfit.core.jit import compiled
from coralfit.population.year import Record, settle, share_space, survive_and_spawn

SETTINGS = np.dtype(
    [
        ("process_sd", "f8"),
        ("shock_chance", "f8"),
        ("shock_loss", "f8"),
        ("disturbance_cv", "f8"),
        ("survey_error", "f8"),
        ("cover_ceiling", "f8"),
        ("ceiling_sd", "f8"),
        ("persistence", "f8"),  # of the Gompertz baseline, which has no cohorts; else NaN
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


class FilterInputs(NamedTuple):
    """By reef and year, from the start of the burn-in."""

    known: np.ndarray
    """By covariate too: the part of its stress that is known."""
    unknown: np.ndarray
    """The weight on a draw from `classes`."""
    classes: np.ndarray
    sqrt_cover: np.ndarray
    """As surveyed, or NaN."""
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
    inputs: FilterInputs,
    drivers: np.ndarray,
    settings: Record,
    effects: np.ndarray,
    all_rules: np.ndarray,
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
    classes = inputs.classes.copy()
    classes[:, :, 2] += settings.disturbance_cv**2 * (classes[:, :, 2] + classes[:, :, 1] ** 2)
    beliefs, all_slopes = np.zeros((2, mixture.COMPONENTS, 6)), np.ones((2, all_cohorts.shape[1]))
    beliefs[0, 0, WEIGHT], beliefs[0, 0, COVER_VAR] = 1.0, FIRST_SD**2
    beliefs[0, 0, mixture.CEILING] = math.log(settings.cover_ceiling)
    beliefs[0, 0, mixture.CEILING_VAR] = settings.ceiling_sd**2
    recording, has_cohorts = len(years) > 0, math.isnan(settings.persistence)
    total = first_cover = 0.0
    rules, scratch = all_rules[0], drivers[0, 0, :1].copy()
    now = scratch[0]

    for turn in range(-1, len(inputs.ends)):  # the turn -1 runs the shared years
        row, own = max(turn, 0), min(turn + 1, 1)
        place = turn + 1 if recording else own
        reefs[place], beliefs[own], all_slopes[own] = reefs[0], beliefs[0], all_slopes[0]
        for at in range(reefs[0].cohorts):
            all_cohorts[place, at] = all_cohorts[0, at]
        reef, cohorts = reefs[place], all_cohorts[place]
        belief, slopes = beliefs[own], all_slopes[own]
        log_cover, taxa = first_cover, reefs[place : place + 1]
        mixture.overall(belief, sums, merged)
        first, end = (inputs.shared, inputs.ends[turn]) if own else (0, inputs.shared)
        for t in range(first, end):
            known, unknown = inputs.known[row, t], inputs.unknown[row, t]
            scratch[0] = drivers[row, 0, t]
            mean_loss = _expect(shocks, settings, effects, known, unknown, classes)
            survival = now.other_survival = now.other_survival * math.exp(-mean_loss)
            adults, slope, area = reef.cohorts, settings.persistence, 0.0
            cover = eggs = egg_slope = recruits = genotype = diversity = born_slope = 0.0
            excess = move = 0.0
            if has_cohorts:
                if log_cover > _NEAR_FULL:
                    excess = survival * totals(cohorts, slopes, adults, profile, t + 1)[0]
                survive_and_spawn(reef, cohorts, rules, profile, tracks[t + 1], now)
                share_space(taxa, all_rules)
                _, _, genotype, diversity, recruits = settle(reef, cohorts, rules, tracks[t + 1])
                adults = adults if math.isfinite(genotype) and reef.cohorts >= adults else 0
                cover, eggs, slope, egg_slope = totals(cohorts, slopes, adults, profile, t + 1)
                log_cover = math.log(max(cover, 1e-12))
                excess = math.log(excess) if min(excess, cover + 1e-9) > 1 else 0.0
                area = reef.recruit_area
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
            seen = inputs.sqrt_cover[row, t]
            if not math.isnan(seen):
                log_density = mixture.observe(belief, sums, log_cover, seen, settings.survey_error)
                update, belief[0, COVER] = belief[0, COVER], 0.0
                merged[:] = belief[0]
                total, log_cover, move = total + log_density, log_cover + update, move + update
            if len(draws) and own and t == end - 1:
                move += draws[turn] * math.sqrt(merged[COVER_VAR])
            if has_cohorts:
                if move != 0:
                    cover, eggs, egg_slope = shift(cohorts, slopes, adults, profile, t + 1, move)
                    log_cover = min(log_cover, 0.0)
                local, supply = rules.settlement * eggs * now.eggs, rules.larval_supply + now.larvae
                if move != 0:
                    recruits = recruits_from(rules, local + supply, cover, area) * now.recruits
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
    inputs: FilterInputs,
    drivers: np.ndarray,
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
    log_likelihood = np.empty(len(settings))
    for run in range(len(settings)):
        log_likelihood[run] = filter_reefs(
            inputs,
            drivers[min(run, len(drivers) - 1)],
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
    return log_likelihood
