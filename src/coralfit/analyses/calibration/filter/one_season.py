"""One season of the filter at some neighbouring reefs, with its steps in their order."""

import math
from typing import NamedTuple

import numpy as np

from coralfit.analyses.calibration.filter import mix, mixture
from coralfit.analyses.calibration.filter.belief import Belief, carry, learn, link
from coralfit.analyses.calibration.filter.cohorts import (
    cover_slope,
    find_kept,
    find_recruit_slopes,
    shift,
)
from coralfit.analyses.calibration.filter.mixture import COMPONENTS, MEAN, VARIANCE, WEIGHT
from coralfit.analyses.calibration.filter.survey import observe
from coralfit.analyses.calibration.losses import SHOCK_CLASSES
from coralfit.core.jit import inner_loop
from coralfit.drivers.dispersal import Routes
from coralfit.population.year import Record, hold_to_space, settle, share_space, survive_and_spawn

NOW, PREDICTED = range(2)
"""The places of a reef's doubts about its mix."""
_NEARLY_FULL = -1e-9
"""In ln cover. On a full reef, rounding would decide whether a taxon has a new cohort."""


class FilterInputs(NamedTuple):
    """By reef and step, from the start of the burn-in."""

    known: np.ndarray
    """By covariate too: the part of its stress that is known."""
    unknown: np.ndarray
    """The weight on a draw from `classes`."""
    classes: np.ndarray
    sqrt_cover: np.ndarray
    sqrt_taxa: np.ndarray
    """Both as surveyed, or NaN. The second is by taxon too."""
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
    drawn_apart: bool
    """Whether each reef's last state is drawn as if it had no neighbours."""


class Run(NamedTuple):
    """One set of parameters."""

    settings: Record
    effects: np.ndarray
    """For each covariate: its effect, and its risk."""
    sensitivity: np.ndarray
    rules: np.ndarray
    profile_of: np.ndarray
    """These three are by taxon."""
    table: np.ndarray
    tracks: np.ndarray
    drivers: np.ndarray
    routes: Routes
    route_of: np.ndarray


class Reefs(NamedTuple):
    populations: np.ndarray
    cohorts: np.ndarray
    slopes: np.ndarray
    own: np.ndarray
    now: np.ndarray
    """A SEASON record for each."""
    taxa: np.ndarray
    doubts: np.ndarray
    by_survey: np.ndarray
    """By step too: the log density of a survey's total and its mix."""


class Scratch(NamedTuple):
    scattered: np.ndarray
    """The covariates' `classes`, with the scatter of their effects."""
    shocks: np.ndarray
    sums: np.ndarray
    driver: np.ndarray
    trial: np.ndarray
    """A POPULATION record for each taxon."""


class Neighbours(NamedTuple):
    members: np.ndarray
    belief: Belief
    sharing: np.ndarray
    slopes: np.ndarray
    noise: np.ndarray
    unshared: np.ndarray
    """Those three are the year's, on their way into the belief."""


@inner_loop
def _expect(shocks: np.ndarray, inputs: FilterInputs, run: Run, reef: int, t: int) -> float:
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


@inner_loop
def _grow(
    run: Run, reefs: Reefs, driver: np.ndarray, reef: int, t: int, loss: float
) -> tuple[float, float, float]:
    """Return the reference run's new ln cover, its slope on the last, and its sensitivity."""
    persistence = run.settings.persistence
    if not math.isnan(persistence):
        surviving = run.drivers[reef, 0, t].other_survival * math.exp(-loss)
        log_cover = persistence * reefs.now[reef].log_cover + math.log(max(surviving, 1e-12))
        return log_cover, persistence, 1.0
    taxa, slope, felt = reefs.taxa[reef], 0.0, 0.0
    for at in range(len(taxa)):
        population, cohorts = reefs.populations[reef, at], reefs.cohorts[reef, at]
        driver[0], profile = run.drivers[reef, at, t], run.table[run.profile_of[at]]
        driver[0].other_survival *= math.exp(-run.sensitivity[at] * loss)
        survive_and_spawn(population, cohorts, run.rules[at], profile, run.tracks[t + 1], driver[0])
        taxa[at].slope = cover_slope(population, cohorts, reefs.slopes[reef, at], profile)
    cover = mix.weigh(taxa, reefs.populations[reef])
    for at in range(len(taxa)):
        slope += taxa[at].share * taxa[at].slope
        felt += taxa[at].share * run.sensitivity[at]
    return math.log(max(cover, 1e-12)), slope, felt


@inner_loop
def predict(
    inputs: FilterInputs, run: Run, reefs: Reefs, near: Neighbours, scratch: Scratch, t: int
) -> None:
    """Take each reef through the year's heat, losses and growth."""
    settings, effects, covariance = run.settings, run.effects, near.belief.covariance
    scattered, shocks, sums, driver, _ = scratch
    for at, reef in enumerate(near.members):
        now, own, taxa = reefs.now[reef], reefs.own[reef], reefs.taxa[reef]
        loss = _expect(shocks, inputs, run, reef, t)
        log_cover, slope, felt = _grow(run, reefs, driver, reef, t, loss)

        mixture.scale(own, slope)
        mixture.lose(own, sums, shocks, felt * settings.shock_loss, mixture.USUAL_SHOCK)
        fresh = settings.process_sd**2
        for covariate in range(len(effects)):
            effect = effects[covariate, 0]
            fresh += (settings.disturbance_cv * effect * inputs.known[reef, t, covariate]) ** 2
            size = effect * inputs.unknown[reef, t, covariate]
            if size > 0:
                mixture.lose(own, sums, scattered[covariate], felt * size, felt * size)
        fresh, doubt, of_taxa = fresh * (felt * felt), reefs.doubts[reef, NOW], settings.taxon_sd**2
        unshared = mix.add_noise(taxa, doubt, of_taxa) if len(taxa) > 1 else 0.0
        variance, factor = slope * slope * covariance[at, at] + fresh + unshared, 1.0
        if math.isnan(settings.persistence):
            whole = variance + mixture.variance_of(own)
            if len(taxa) > 1:
                log_cover += mix.regress(
                    taxa, doubt, run.sensitivity, now.cover_variance, whole, of_taxa
                )
            inherited = slope * now.cover_variance / whole
            for taxon in range(len(taxa)):
                slopes, lean = reefs.slopes[reef, taxon], taxa[taxon].lean
                for cohort in range(reefs.populations[reef, taxon].cohorts):
                    slopes[cohort] = lean + inherited * (slopes[cohort] - slope * lean)
            log_cover, factor = mixture.cap(own, log_cover, variance)
        now.log_cover, near.slopes[at] = log_cover, factor * slope
        near.noise[at], near.unshared[at] = factor * math.sqrt(fresh), factor * factor * unshared
    carry(near.belief, near.slopes, near.noise, near.sharing)
    for at in range(len(near.members)):
        covariance[at, at] += near.unshared[at]


@inner_loop
def _survey_error(inputs: FilterInputs, run: Run, reef: int, t: int) -> float:
    error = run.settings.survey_error**2 * inputs.dilution[reef, t]
    return math.sqrt(error + inputs.sampling_variance[reef, t])


@inner_loop
def observe_totals(
    inputs: FilterInputs, run: Run, reefs: Reefs, near: Neighbours, t: int
) -> tuple[float, int]:
    """Predict every reef, and take in the season's surveys. Return their log density and number."""
    members, belief = near.members, near.belief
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
            variance, error = (
                link(belief, surveys, at, count + at),
                _survey_error(inputs, run, reef, t),
            )
            log_density, lesson = observe(own, expected, variance, seen, error)
            learn(belief, surveys, at, lesson)
            mixture.clear(own)
            now.log_density, total, surveys = log_density, total + log_density, surveys + 1
            reefs.by_survey[reef, t] = log_density
    return total, surveys


@inner_loop
def follow(inputs: FilterInputs, run: Run, reefs: Reefs, near: Neighbours, t: int) -> float:
    """Move each reference run to the belief's mean. Return the log density of any mixes seen."""
    (mean, covariance, _, _), log_density = near.belief, 0.0
    for at, reef in enumerate(near.members):
        now, ceiling = reefs.now[reef], len(near.members) + at
        now.log_cover, mean[at] = now.log_cover + mean[at], 0.0
        now.cover_variance = max(covariance[at, at] + mixture.variance_of(reefs.own[reef]), 1e-12)
        now.log_ceiling, now.covariance = mean[ceiling], covariance[at, ceiling]
        now.ceiling_variance = covariance[ceiling, ceiling]
        if not math.isnan(run.settings.persistence):
            continue
        populations, taxa, doubts = reefs.populations[reef], reefs.taxa[reef], reefs.doubts[reef]
        fullest = _NEARLY_FULL if len(taxa) > 1 else 0.0
        now.log_cover, cover = min(now.log_cover, fullest), mix.weigh(taxa, populations)
        by = math.log(math.exp(now.log_cover) / cover) if cover > 0 else 0.0
        for k in range(len(taxa)):
            taxon, own = taxa[k], (populations[k], reefs.cohorts[reef, k], run.rules[k])
            taxon.predicted_share, taxon.predicted_slope, taxon.turned = taxon.share, taxon.slope, 0
            profile = run.table[run.profile_of[k]]
            taxon.egg_slope, taxon.age = shift(*own, reefs.slopes[reef, k], profile, by)
            for other in range(len(taxa)):
                doubts[PREDICTED, k, other] = doubts[NOW, k, other]
        if len(taxa) > 1:
            mix.weigh(taxa, populations)
            seen = inputs.sqrt_cover[reef, t]
            if not math.isnan(seen):
                roots, error = inputs.sqrt_taxa[reef, t], _survey_error(inputs, run, reef, t)
                believed = math.exp(now.log_cover + now.log_ceiling)
                of_mix = mix.observe_mix(
                    taxa, doubts[NOW], roots, seen * seen, error, believed, now.cover_variance
                )
                log_density += of_mix
                reefs.by_survey[reef, t] += of_mix
            mix.centre(taxa, doubts[NOW])
    return log_density


@inner_loop
def spawn(run: Run, reefs: Reefs, members: np.ndarray) -> None:
    """Give the adults the cover and the mix that are believed, and count their larvae."""
    for reef in members:
        populations, taxa = reefs.populations[reef], reefs.taxa[reef]
        wanted = math.exp(reefs.now[reef].log_cover)
        for at in range(len(taxa)):
            population, taxon = populations[at], taxa[at]
            if population.cover * population.surviving > 0:
                population.surviving = wanted * taxon.share / (population.cover + 1e-300)
            taxon.egg_slope += taxon.turned
            for cohort in range(population.cohorts if taxon.turned else 0):
                reefs.slopes[reef, at, cohort] += taxon.turned
        hold_to_space(populations, run.rules)


@inner_loop
def recruit(run: Run, reefs: Reefs, members: np.ndarray, trial: np.ndarray, t: int) -> None:
    """End each reference run's year."""
    for reef in members:
        populations, taxa = reefs.populations[reef], reefs.taxa[reef]
        share_space(populations, run.rules)
        spread = math.sqrt(reefs.now[reef].cover_variance)
        find_recruit_slopes(populations, taxa, run.rules, trial, spread)
        if len(taxa) > 1:
            find_kept(populations, taxa, run.rules, trial)
        for at in range(len(taxa)):
            population, taxon, adults = populations[at], taxa[at], populations[at].cohorts
            values = settle(population, reefs.cohorts[reef, at], run.rules[at], run.tracks[t + 1])
            _, _, taxon.mean_genotype, taxon.genetic_variance, taxon.recruits = values
            for cohort in range(adults, population.cohorts):
                reefs.slopes[reef, at, cohort] = taxon.recruit_slope
