"""The filter's way through the seasons.

Each reef has a reference run, under the simulator's own drivers and phases, that follows the mean
of its ln cover. The doubt about that is a `belief` that neighbours share, plus a `mixture` of the
reef's own.
"""

import math
from typing import NamedTuple

import numpy as np

from coralfit.analyses.calibration.filter import mixture
from coralfit.analyses.calibration.filter.belief import (
    Belief,
    carry,
    end_season,
    first_belief,
    fix_at,
    learn,
    link,
)
from coralfit.analyses.calibration.filter.cohorts import cover_slope, recruit_slope, shift
from coralfit.analyses.calibration.filter.mixture import COMPONENTS, MEAN, VARIANCE, WEIGHT
from coralfit.analyses.calibration.filter.survey import observe
from coralfit.analyses.calibration.losses import SHOCK_CLASSES
from coralfit.core.jit import compiled, inner_loop
from coralfit.population.year import Record, settle, share_space, survive_and_spawn

SETTINGS = np.dtype(
    [
        *((name, "f8") for name in ("process_sd", "shock_chance", "shock_loss", "disturbance_cv")),
        *((name, "f8") for name in ("shared_noise", "noise_range_km", "survey_error")),
        *((name, "f8") for name in ("cover_ceiling", "ceiling_sd", "highest_ceiling")),
        ("persistence", "f8"),  # of the Gompertz baseline, which has no cohorts; else NaN
    ]
)
SEASON = np.dtype(
    [
        ("predicted", "f8", (COMPONENTS, 3)),  # ln true cover from earlier seasons, as a mixture
        ("log_density", "f8"),
        # The others are as they stand after the season's surveys.
        *((name, "f8") for name in ("log_cover", "cover_variance", "covariance")),
        *((name, "f8") for name in ("log_ceiling", "ceiling_variance")),
        *((name, "f8") for name in ("recruits", "recruit_slope")),
        *((name, "f8") for name in ("mean_genotype", "genetic_variance")),
    ]
)
"""What is believed of one reef. Any part of the ceiling above the highest counts as cover."""
SCORES = 4
"""The standard normal numbers behind a draw of one reef's state."""
FIRST_SD = 1.0
"""Of ln cover before the burn-in. Assumed."""


class FilterInputs(NamedTuple):
    """By reef and step, from the start of the burn-in."""

    known: np.ndarray
    """By covariate too: the part of its stress that is known."""
    unknown: np.ndarray
    """The weight on a draw from `classes`."""
    classes: np.ndarray
    sqrt_cover: np.ndarray
    """As surveyed, or NaN."""
    dilution: np.ndarray
    sampling_variance: np.ndarray
    """A survey's variance is `dilution` times the square of survey_error, plus this."""
    places: np.ndarray
    members: np.ndarray
    """The reefs, one neighbourhood after another."""
    bounds: np.ndarray
    """Where each neighbourhood begins among them, and then their number."""
    ends: np.ndarray
    """The steps that each neighbourhood runs."""
    burn_in: int


class _Run(NamedTuple):
    """One set of parameters."""

    settings: Record
    effects: np.ndarray
    """For each covariate: its effect, and its risk."""
    rules: np.ndarray
    profile: np.ndarray
    tracks: np.ndarray
    drivers: np.ndarray


class _Reefs(NamedTuple):
    populations: np.ndarray
    cohorts: np.ndarray
    slopes: np.ndarray
    own: np.ndarray
    now: np.ndarray
    """A SEASON record for each."""


class _Scratch(NamedTuple):
    shocks: np.ndarray
    sums: np.ndarray
    driver: np.ndarray
    slopes: np.ndarray
    noise: np.ndarray


@inner_loop
def _expect(shocks: np.ndarray, inputs: FilterInputs, run: _Run, reef: int, t: int) -> float:
    """Put the year's chances in `shocks`, and return its mean loss."""
    calm, mean, classes = 1 - run.settings.shock_chance, 0.0, inputs.classes
    for at in range(len(run.effects)):
        known, unknown, spared = inputs.known[reef, t, at], inputs.unknown[reef, t, at], 0.0
        for kind in range(classes.shape[1] if unknown > 0 else 1):
            chance = classes[at, kind, WEIGHT] if unknown > 0 else 1.0
            stress = known + unknown * classes[at, kind, MEAN]
            mean += chance * run.effects[at, 0] * stress
            spared += chance * math.exp(-run.effects[at, 1] * stress) if stress > 0 else chance
        calm *= spared
    for kind in range(len(shocks)):
        shocks[kind, WEIGHT] = (1 - calm) * SHOCK_CLASSES[kind, WEIGHT] if kind else calm
    return float(mean + (1 - calm) * run.settings.shock_loss)


@compiled
def _sharing(places: np.ndarray, members: np.ndarray, settings: Record) -> np.ndarray:
    sharing = np.eye(len(members))
    for row in range(len(members)):
        for column in range(row):
            square = 0.0
            for axis in range(places.shape[1]):
                square += (places[members[row], axis] - places[members[column], axis]) ** 2
            near = math.exp(-math.sqrt(square) / settings.noise_range_km)
            sharing[row, column] = sharing[column, row] = settings.shared_noise * near
    return sharing


@inner_loop
def _predict(
    inputs: FilterInputs,
    run: _Run,
    reefs: _Reefs,
    members: np.ndarray,
    belief: Belief,
    sharing: np.ndarray,
    scattered: np.ndarray,
    scratch: _Scratch,
    t: int,
) -> None:
    """Take each reef through the year's heat, losses and growth."""
    settings, effects, profile = run.settings, run.effects, run.profile
    shocks, sums, driver, slopes, noise = scratch
    for at, reef in enumerate(members):
        population, now, own = reefs.populations[reef], reefs.now[reef], reefs.own[reef]
        driver[0] = run.drivers[reef, 0, t]
        driver[0].other_survival *= math.exp(-_expect(shocks, inputs, run, reef, t))
        slope = settings.persistence
        if math.isnan(slope):
            cohorts = reefs.cohorts[reef]
            survive_and_spawn(
                population, cohorts, run.rules[0], profile, run.tracks[t + 1], driver[0]
            )
            slope = cover_slope(population, cohorts, reefs.slopes[reef], profile)
            log_cover = math.log(max(population.cover * population.surviving, 1e-12))
        else:
            log_cover = slope * now.log_cover + math.log(max(driver[0].other_survival, 1e-12))

        mixture.scale(own, slope)
        mixture.lose(own, sums, shocks, settings.shock_loss, mixture.USUAL_SHOCK)
        fresh = settings.process_sd**2
        for covariate in range(len(effects)):
            effect = effects[covariate, 0]
            fresh += (settings.disturbance_cv * effect * inputs.known[reef, t, covariate]) ** 2
            size = effect * inputs.unknown[reef, t, covariate]
            if size > 0:
                mixture.lose(own, sums, scattered[covariate], size, size)
        variance, factor = slope * slope * belief.covariance[at, at] + fresh, 1.0
        if math.isnan(settings.persistence):
            inherited = slope * now.cover_variance / (variance + mixture.variance_of(own))
            for cohort in range(population.cohorts):
                reefs.slopes[reef, cohort] = 1 + inherited * (reefs.slopes[reef, cohort] - slope)
            log_cover, factor = mixture.cap(own, log_cover, variance)
        now.log_cover, slopes[at], noise[at] = log_cover, factor * slope, factor * math.sqrt(fresh)
    carry(belief, slopes, noise, sharing)


@inner_loop
def _observe(
    inputs: FilterInputs, run: _Run, reefs: _Reefs, members: np.ndarray, belief: Belief, t: int
) -> tuple[float, int]:
    """Predict every reef, and take in the season's surveys. Return their log density and number."""
    count, (mean, covariance, _, _) = len(members), belief
    for at, reef in enumerate(members):
        now, own, ceiling = reefs.now[reef], reefs.own[reef], count + at
        variance = covariance[at, at] + 2 * covariance[at, ceiling] + covariance[ceiling, ceiling]
        for part in range(COMPONENTS):
            now.predicted[part, WEIGHT] = own[part, WEIGHT]
            now.predicted[part, MEAN] = own[part, MEAN] + now.log_cover + mean[ceiling]
            now.predicted[part, VARIANCE] = own[part, VARIANCE] + max(variance, 0.0)
        now.log_density = 0.0
    total, surveys = 0.0, 0
    for at, reef in enumerate(members):
        seen, now, own = inputs.sqrt_cover[reef, t], reefs.now[reef], reefs.own[reef]
        if not math.isnan(seen):
            expected = now.log_cover + mean[at] + mean[count + at]
            variance = link(belief, surveys, at, count + at)
            error = run.settings.survey_error**2 * inputs.dilution[reef, t]
            error = math.sqrt(error + inputs.sampling_variance[reef, t])
            log_density, lesson = observe(own, expected, variance, seen, error)
            learn(belief, surveys, at, lesson)
            mixture.clear(own)
            now.log_density, total, surveys = log_density, total + log_density, surveys + 1
    return total, surveys


@inner_loop
def _settle(run: _Run, reefs: _Reefs, members: np.ndarray, belief: Belief, t: int) -> None:
    """Move each reference run to the belief's mean, and end its year from there."""
    mean, covariance, _, _ = belief
    rules, profile = run.rules, run.profile
    for at, reef in enumerate(members):
        population, now, ceiling = reefs.populations[reef], reefs.now[reef], len(members) + at
        now.log_cover, mean[at] = now.log_cover + mean[at], 0.0
        now.cover_variance = max(covariance[at, at] + mixture.variance_of(reefs.own[reef]), 1e-12)
        now.log_ceiling, now.covariance = mean[ceiling], covariance[at, ceiling]
        now.ceiling_variance = covariance[ceiling, ceiling]
        if math.isnan(run.settings.persistence):
            now.log_cover = min(now.log_cover, 0.0)
            cohorts, slopes, adults = reefs.cohorts[reef], reefs.slopes[reef], population.cohorts
            egg_slope = shift(population, cohorts, rules[0], slopes, profile, now.log_cover)
            share_space(reefs.populations[reef : reef + 1], rules)
            spread = math.sqrt(now.cover_variance)
            now.recruit_slope = recruit_slope(population, rules[0], egg_slope, spread)
            values = settle(population, cohorts, rules[0], run.tracks[t + 1])
            _, _, now.mean_genotype, now.genetic_variance, now.recruits = values
            for cohort in range(adults, population.cohorts):
                slopes[cohort] = now.recruit_slope


@compiled
def _draw(
    reefs: _Reefs, members: np.ndarray, belief: Belief, scores: np.ndarray, highest: float
) -> None:
    """Move the belief's mean to one joint draw of the reefs' covers and ceilings."""
    joint = np.empty(2 * len(members))
    for at, reef in enumerate(members):
        joint[at], joint[len(members) + at] = scores[reef, 0], scores[reef, 1]
        belief.mean[at] += mixture.drawn(reefs.own[reef], scores[reef, 2], scores[reef, 3])
    fix_at(belief, joint)
    for at in range(len(members)):  # what a ceiling cannot hold is cover, as the surveys saw it
        above = max(belief.mean[len(members) + at] - highest, 0.0)
        belief.mean[at] += above
        belief.mean[len(members) + at] -= above


@compiled
def _filter(
    inputs: FilterInputs, run: _Run, reefs: _Reefs, seasons: np.ndarray, scores: np.ndarray
) -> float:
    """The first of `reefs` holds the founders. All are alike in the burn-in, so one runs it."""
    settings, scattered = run.settings, inputs.classes.copy()
    for at in np.ndindex(scattered.shape[:2]):
        kind = scattered[at]
        kind[VARIANCE] += settings.disturbance_cv**2 * (kind[VARIANCE] + kind[MEAN] ** 2)
    reefs.slopes[0, 0], reefs.now[0].log_cover, reefs.now[0].cover_variance = 1.0, 0.0, FIRST_SD**2
    mixture.clear(reefs.own[0])
    total, shared, own = 0.0, 0.0, FIRST_SD**2
    highest = math.log(settings.highest_ceiling)
    ceiling = mixture.held_below(math.log(settings.cover_ceiling), settings.ceiling_sd**2, highest)
    for turn in range(-1, len(inputs.ends)):
        members, first, end = np.zeros(1, np.int64), 0, inputs.burn_in
        if turn >= 0:
            members = inputs.members[inputs.bounds[turn] : inputs.bounds[turn + 1]]
            first, end = inputs.burn_in, inputs.ends[turn]
        sharing = _sharing(inputs.places, members, settings)
        belief = first_belief(sharing, shared, own, ceiling[:2])
        of_reefs = np.ones(2 * len(members)), np.empty(len(members))
        driver = run.drivers[0, 0, :1].copy()
        scratch = _Scratch(SHOCK_CLASSES.copy(), np.zeros((COMPONENTS, 3)), driver, *of_reefs)
        for t in range(first, end):
            _predict(inputs, run, reefs, members, belief, sharing, scattered, scratch, t)
            log_density, surveys = _observe(inputs, run, reefs, members, belief, t)
            end_season(belief, surveys)
            total += log_density
            if turn < 0:
                own *= scratch.slopes[0] ** 2
            if len(scores) and turn >= 0 and t == end - 1:
                _draw(reefs, members, belief, scores, highest)
            _settle(run, reefs, members, belief, t)
            for reef in members[: len(members) if len(seasons) else 0]:
                seasons[reef, t] = reefs.now[reef]
        if turn < 0:
            shared = max(belief.covariance[0, 0] - own, 0.0)
            _copy_first(reefs)
    return total


@inner_loop
def _copy_first(reefs: _Reefs) -> None:
    for reef in range(1, len(reefs.now)):
        reefs.populations[reef], reefs.now[reef] = reefs.populations[0], reefs.now[0]
        for at in range(reefs.populations[0].cohorts):
            reefs.cohorts[reef, at], reefs.slopes[reef, at] = (
                reefs.cohorts[0, at],
                reefs.slopes[0, at],
            )
        for part in range(COMPONENTS):
            for moment in (WEIGHT, MEAN, VARIANCE):
                reefs.own[reef, part, moment] = reefs.own[0, part, moment]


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
    founders: tuple[np.ndarray, np.ndarray],
    populations: np.ndarray,
    cohorts: np.ndarray,
    now: np.ndarray,
    seasons: np.ndarray,
    scores: np.ndarray,
) -> np.ndarray:
    """Return the log-likelihood of each set of parameters.

    Given `seasons` for each reef, it records them. Given `scores`, it leaves each reef at a draw of
    its last state. Where the states have room for one run, the runs take turns in it.
    """
    log_likelihood = np.empty(len(settings))
    slopes, own = np.empty(cohorts.shape[1:]), np.empty((cohorts.shape[1], COMPONENTS, 3))
    for at in range(len(settings)):
        place, met = min(at, len(now) - 1), drivers[min(at, len(drivers) - 1)]
        populations[place, 0], cohorts[place, 0, 0] = founders[0][at], founders[1][at]
        run = _Run(settings[at], effects[at], rules[at], table[profile_of_run[at]], tracks, met)
        reefs = _Reefs(populations[place], cohorts[place], slopes, own, now[place])
        log_likelihood[at] = _filter(inputs, run, reefs, seasons[at], scores[at])
    return log_likelihood
