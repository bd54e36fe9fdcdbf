"""The filter's way through the seasons.

Each reef has a reference run, under the simulator's own drivers and phases, that follows the mean
of its ln cover. The doubt about that is a `belief` that neighbours share, plus a `mixture` of the
reef's own. That about its taxa's shares is in `mix`.
"""

import math

import numpy as np

from coralfit.analyses.calibration.filter import mixture
from coralfit.analyses.calibration.filter.belief import (
    Belief,
    end_season,
    first_belief,
    fix_at,
    forget_neighbours,
)
from coralfit.analyses.calibration.filter.mix import draw_mix
from coralfit.analyses.calibration.filter.mixture import COMPONENTS, MEAN, VARIANCE, WEIGHT
from coralfit.analyses.calibration.filter.one_season import (
    NOW,
    FilterInputs,
    Neighbours,
    Reefs,
    Run,
    Scratch,
    follow,
    observe_totals,
    predict,
    recruit,
    spawn,
)
from coralfit.analyses.calibration.losses import SHOCK_CLASSES
from coralfit.core.jit import compiled, inner_loop, written_out
from coralfit.drivers.dispersal import Routes
from coralfit.population.exchange import exchange
from coralfit.population.year import Record

SETTINGS = np.dtype(
    [
        *((name, "f8") for name in ("process_sd", "shock_chance", "shock_loss", "disturbance_cv")),
        *((name, "f8") for name in ("shared_noise", "noise_range_km", "survey_error", "taxon_sd")),
        *((name, "f8") for name in ("cover_ceiling", "ceiling_sd", "highest_ceiling")),
        ("persistence", "f8"),  # of the Gompertz baseline, which has no cohorts; else NaN
    ]
)
SEASON = np.dtype(
    [
        ("predicted", "f8", (COMPONENTS, 3)),  # ln true cover from earlier seasons, as a mixture
        ("log_density", "f8"),  # of the total
        # The others are as they stand after the season's surveys.
        *((name, "f8") for name in ("log_cover", "cover_variance", "covariance")),
        *((name, "f8") for name in ("log_ceiling", "ceiling_variance")),
    ]
)
"""What is believed of one reef. Any part of the ceiling above the highest counts as cover."""
SCORES = 4
"""The standard normal numbers behind a draw of one reef's cover. Each taxon has one more."""
FIRST_SD = 1.0
"""Of ln cover before the burn-in, and of each taxon's about that. Assumed."""
Recorded = tuple[np.ndarray, np.ndarray, np.ndarray]
"""By reef and step: its SEASON, its TAXON records and its doubts about their mix."""


@compiled
def _neighbours(
    inputs: FilterInputs, settings: Record, members: np.ndarray, shared: float, own: float
) -> Neighbours:
    places, sharing = inputs.places, np.eye(len(members))
    for row in range(len(members)):
        for column in range(row):
            square = 0.0
            for axis in range(places.shape[1]):
                square += (places[members[row], axis] - places[members[column], axis]) ** 2
            near = math.exp(-math.sqrt(square) / settings.noise_range_km)
            sharing[row, column] = sharing[column, row] = settings.shared_noise * near
    highest = math.log(settings.highest_ceiling)
    ceiling = mixture.held_below(math.log(settings.cover_ceiling), settings.ceiling_sd**2, highest)
    belief, count = first_belief(sharing, shared, own, ceiling[:2]), len(members)
    return Neighbours(
        members, belief, sharing, np.ones(2 * count), np.empty(count), np.empty(count)
    )


@compiled
def _draw(
    reefs: Reefs, members: np.ndarray, belief: Belief, scores: np.ndarray, highest: float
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


@written_out
def _run_together(
    inputs: FilterInputs,
    run: Run,
    reefs: Reefs,
    groups: list[Neighbours],
    scratch: Scratch,
    steps: tuple[int, int],
    recorded: Recorded,
    scores: np.ndarray,
) -> tuple[float, float]:
    """Return the surveys' log density, and how much of its first variance the first reef keeps."""
    total, kept, has_cohorts = 0.0, 1.0, math.isnan(run.settings.persistence)
    for t in range(*steps):
        for near in groups:
            predict(inputs, run, reefs, near, scratch, t)
            log_density, surveys = observe_totals(inputs, run, reefs, near, t)
            end_season(near.belief, surveys)
            drawing = len(scores) > 0 and t == steps[1] - 1
            if drawing:
                highest = math.log(run.settings.highest_ceiling)
                if inputs.drawn_apart:
                    forget_neighbours(near.belief)
                _draw(reefs, near.members, near.belief, scores, highest)
            total += log_density + follow(inputs, run, reefs, near, t)
            for reef in near.members[: len(near.members) * (drawing and len(run.rules) > 1)]:
                draw_mix(reefs.taxa[reef], reefs.doubts[reef, NOW], scores[reef, SCORES:])
            if has_cohorts:
                spawn(run, reefs, near.members)
        kept *= groups[0].slopes[0] ** 2
        if run.route_of.size:
            exchange(reefs.populations, run.rules, run.routes, run.route_of[t])
        for near in groups:
            if has_cohorts:
                recruit(run, reefs, near.members, scratch.trial, t)
            for reef in near.members[: len(near.members) if len(recorded[0]) else 0]:
                recorded[0][reef, t] = reefs.now[reef]
                _copy_mix(reefs, reef, recorded[1][reef, t], recorded[2][reef, t])
    return total, kept


@written_out
def _filter(
    inputs: FilterInputs, run: Run, reefs: Reefs, recorded: Recorded, scores: np.ndarray
) -> float:
    """The first of `reefs` holds the founders."""
    settings, scattered = run.settings, inputs.classes.copy()
    for at in np.ndindex(scattered.shape[:2]):
        kind = scattered[at]
        kind[VARIANCE] += settings.disturbance_cv**2 * (kind[VARIANCE] + kind[MEAN] ** 2)
    driver, trial = run.drivers[0, 0, :1].copy(), reefs.populations[0].copy()
    scratch = Scratch(scattered, SHOCK_CLASSES.copy(), np.zeros((COMPONENTS, 3)), driver, trial)
    _begin(reefs)
    # Closed reefs are all alike in the burn-in, so one runs it. Connected ones keep in step.
    connected, count, total = run.route_of.size > 0, len(inputs.ends), 0.0
    first = 0 if connected else inputs.burn_in
    shared, own = 0.0, FIRST_SD**2
    # The burn-in is turn -1, since a second call of `_run_together` would be compiled again.
    for start in range(-1, 1 if connected else count):
        burning, groups = start < 0, []
        for turn in range(start, count if connected and not burning else start + 1):
            members = np.zeros(1, np.int64)
            if not burning:
                members = inputs.members[inputs.bounds[turn] : inputs.bounds[turn + 1]]
            groups.append(_neighbours(inputs, settings, members, shared, own))
        steps = (0, first) if burning else (first, inputs.ends[start])
        drawn = scores[: 0 if burning else len(scores)]
        seen, kept = _run_together(inputs, run, reefs, groups, scratch, steps, recorded, drawn)
        if burning:
            own *= kept
            shared = max(groups[0].belief.covariance[0, 0] - own, 0.0)
            _copy_first(reefs)
        else:
            total += seen
    return total


@inner_loop
def _begin(reefs: Reefs) -> None:
    reefs.now[0].log_cover, reefs.now[0].cover_variance = 0.0, FIRST_SD**2
    mixture.clear(reefs.own[0])
    for at in range(reefs.taxa.shape[1]):
        reefs.slopes[0, at, 0] = reefs.taxa[0, at].kept = reefs.taxa[0, at].lean = 1.0
        for other in range(reefs.taxa.shape[1]):
            reefs.doubts[0, NOW, at, other] = FIRST_SD**2 * (at == other)


@inner_loop
def _copy_mix(reefs: Reefs, reef: int, taxa: np.ndarray, doubts: np.ndarray) -> None:
    for row in range(len(taxa)):
        taxa[row] = reefs.taxa[reef, row]
        for when in range(len(doubts)):
            for column in range(len(taxa)):
                doubts[when, row, column] = reefs.doubts[reef, when, row, column]


@inner_loop
def _copy_first(reefs: Reefs) -> None:
    populations, cohorts, slopes = reefs.populations, reefs.cohorts, reefs.slopes
    for reef in range(1, len(reefs.now)):
        reefs.now[reef] = reefs.now[0]
        _copy_mix(reefs, 0, reefs.taxa[reef], reefs.doubts[reef])
        for taxon in range(populations.shape[1]):
            populations[reef, taxon] = populations[0, taxon]
            for at in range(populations[0, taxon].cohorts):
                cohorts[reef, taxon, at] = cohorts[0, taxon, at]
                slopes[reef, taxon, at] = slopes[0, taxon, at]
        for part in range(COMPONENTS):
            for moment in (WEIGHT, MEAN, VARIANCE):
                reefs.own[reef, part, moment] = reefs.own[0, part, moment]


@compiled
def filter_each(
    inputs: FilterInputs,
    drivers: np.ndarray,
    by_run: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    table: np.ndarray,
    tracks: np.ndarray,
    routes: Routes,
    route_of: np.ndarray,
    founders: tuple[np.ndarray, np.ndarray],
    states: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    recorded: Recorded,
    scores: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each run's log-likelihood, whole and by survey. `by_run` has the first parts of a Run.

    Where `recorded` has room for each reef, it records them. Given `scores`, it leaves each reef at
    a draw of its last state. Where the `states` have room for one run, the runs take turns in it.
    """
    (settings, effects, sensitivity, rules, profile_of), (populations, cohorts, now, taxa) = (
        by_run,
        states,
    )
    log_likelihood, (count, kinds) = np.empty(len(settings)), populations.shape[1:]
    slopes, own = np.empty(cohorts.shape[1:]), np.empty((count, COMPONENTS, 3))
    doubts = np.zeros((count, 2, kinds, kinds))
    by_survey = np.zeros((len(settings), count, inputs.ends.max()))
    for at in range(len(settings)):
        place, met = min(at, len(now) - 1), drivers[min(at, len(drivers) - 1)]
        for taxon in range(kinds):
            populations[place, 0, taxon] = founders[0][at, taxon]
            cohorts[place, 0, taxon, 0] = founders[1][at, taxon]
        of_taxa = (sensitivity[at], rules[at], profile_of[at])
        run = Run(settings[at], effects[at], *of_taxa, table, tracks, met, routes, route_of[at])
        beliefs = (own, now[place], taxa[place], doubts, by_survey[at])
        reefs = Reefs(populations[place], cohorts[place], slopes, *beliefs)
        seasons = (recorded[0][at], recorded[1][at], recorded[2][at])
        log_likelihood[at] = _filter(inputs, run, reefs, seasons, scores[at])
    return log_likelihood, by_survey
