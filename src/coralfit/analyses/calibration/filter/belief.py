"""One normal over the ln cover of neighbouring reefs, and then over their ln ceilings.

Cover is a departure from each reef's reference run. A season's surveys change the covariance all
at once, by one matrix product, since that is several times faster than one at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from coralfit.analyses.calibration.filter.survey import Lesson
from coralfit.core.jit import compiled, inner_loop


class Belief(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray
    links: np.ndarray
    """For each survey of the season, the vector's covariance with what was surveyed."""
    widened: np.ndarray
    """The same, times what the survey adds to the covariance."""


@compiled
def first_belief(sharing: np.ndarray, shared: float, own: float, ceiling: tuple) -> Belief:
    """Of the variance of cover, one part came from noise that has the correlation `sharing`.

    `ceiling` is the mean and variance of each ln ceiling.
    """
    reefs = len(sharing)
    mean, covariance = np.zeros(2 * reefs), np.zeros((2 * reefs, 2 * reefs))
    for reef in range(reefs):
        mean[reefs + reef], covariance[reefs + reef, reefs + reef] = ceiling
        for other in range(reefs):
            covariance[reef, other] = shared * sharing[reef, other] + own * (reef == other)
    return Belief(mean, covariance, np.empty((reefs, 2 * reefs)), np.empty((reefs, 2 * reefs)))


@inner_loop
def carry(belief: Belief, slopes: np.ndarray, noise: np.ndarray, sharing: np.ndarray) -> None:
    """Multiply each element by its slope, and add noise with these SDs to the covers."""
    covariance = belief.covariance
    for row in range(len(slopes)):
        slope = slopes[row]
        for column in range(len(slopes)):
            covariance[row, column] *= slope * slopes[column]
    for row in range(len(noise)):
        spread = noise[row]
        for column in range(len(noise)):
            covariance[row, column] += spread * noise[column] * sharing[row, column]


@inner_loop
def link(belief: Belief, survey: int, cover: int, ceiling: int) -> float:
    """Return the variance of the sum of two elements, after the season's earlier surveys."""
    covariance, links, widened = belief.covariance, belief.links, belief.widened
    for at in range(len(covariance)):
        links[survey, at] = covariance[cover, at] + covariance[ceiling, at]
    row = links[survey]
    for earlier in range(survey):
        share = links[earlier, cover] + links[earlier, ceiling]
        for at in range(len(row)):
            row[at] += share * widened[earlier, at]
    return float(row[cover] + row[ceiling])


@inner_loop
def learn(belief: Belief, survey: int, cover: int, lesson: Lesson) -> None:
    """Take in a survey that was linked. The reef's own losses become part of its cover."""
    pull, widening, own, with_own, own_variance = lesson
    mean, covariance, links, widened = belief
    for at in range(len(mean)):
        mean[at] += pull * links[survey, at]
        widened[survey, at] = widening * links[survey, at]
    for at in range(len(mean)):
        covariance[cover, at] += with_own * links[survey, at]
        covariance[at, cover] += with_own * links[survey, at]
    mean[cover] += own
    covariance[cover, cover] += own_variance


@compiled
def end_season(belief: Belief, surveys: int) -> None:
    if surveys:
        change = belief.links[:surveys].T @ belief.widened[:surveys]
        covariance = belief.covariance
        for row in range(len(change)):
            for column in range(len(change)):
                covariance[row, column] += change[row, column]


@inner_loop
def forget_neighbours(belief: Belief) -> None:
    """Make the reefs independent, and leave what is believed of each as it is."""
    reefs = len(belief.mean) // 2
    for row in range(2 * reefs):
        for column in range(2 * reefs):
            belief.covariance[row, column] *= row % reefs == column % reefs


@compiled
def fix_at(belief: Belief, scores: np.ndarray) -> None:
    """Move the mean to a draw, from standard normal ones. Some elements may be known exactly."""
    mean, left = belief.mean, belief.covariance.copy()
    for at in range(len(mean)):
        if left[at, at] > 1e-12:
            spread = math.sqrt(left[at, at])
            for row in range(at, len(mean)):
                mean[row] += left[at, row] / spread * scores[at]
            for row in range(at + 1, len(mean)):
                slope, rest, pivot = left[at, row] / left[at, at], left[row, row:], left[at, row:]
                for column in range(len(rest)):
                    rest[column] -= slope * pivot[column]
