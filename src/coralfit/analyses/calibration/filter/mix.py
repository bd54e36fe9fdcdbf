"""The doubt about how one reef's cover is shared among its taxa.

A taxon's ln cover departs from the reference run by its slope times the total's departure, plus a
normal of its own. `doubt` is the covariance of those normals, which leave the total as it is.
"""

import math

import numpy as np

from coralfit.analyses.calibration.filter.belief import Belief, fix_at
from coralfit.analyses.calibration.filter.survey import seen_apart
from coralfit.core.jit import compiled, inner_loop

TAXON = np.dtype(
    [
        *((name, "f8") for name in ("share", "slope", "predicted_share", "predicted_slope")),
        *((name, "f8") for name in ("recruits", "recruit_slope")),
        *((name, "f8") for name in ("mean_genotype", "genetic_variance")),
        ("kept", "f8"),  # the part of its own departure that lasts a year
        ("lean", "f8"),  # its slope on the year's new departure in the total
        # The others are handed on within a year.
        *((name, "f8") for name in ("egg_slope", "age", "turned", "contrast", "link")),
        ("joined", "i8"),
    ]
)
"""What is believed of one taxon on one reef."""
_RAREST = 1e-12


@inner_loop
def weigh(taxa: np.ndarray, populations: np.ndarray) -> float:
    """Take the shares of the reference run's adults, and return their cover."""
    total = 0.0
    for at in range(len(taxa)):
        taxa[at].share = populations[at].cover * populations[at].surviving
        total += taxa[at].share
    _normalise(taxa)
    return total


@inner_loop
def _normalise(taxa: np.ndarray) -> None:
    total = 0.0
    for at in range(len(taxa)):
        total += taxa[at].share
    for at in range(len(taxa)):
        taxa[at].share = max(taxa[at].share / total, _RAREST) if total > 0 else 1 / len(taxa)


@inner_loop
def add_noise(taxa: np.ndarray, doubt: np.ndarray, variance: float) -> float:
    """Add each taxon's own noise of a year. Return the variance that the doubt gives the total."""
    of_total = 0.0
    for row in range(len(taxa)):
        taxa[row].link = 0.0
        for column in range(len(taxa)):
            doubt[row, column] *= taxa[row].kept * taxa[column].kept
            doubt[row, column] += variance * (row == column)
            taxa[row].link += doubt[row, column] * taxa[column].share
        of_total += taxa[row].share * taxa[row].link
    return of_total


@inner_loop
def regress(
    taxa: np.ndarray,
    doubt: np.ndarray,
    sensitivity: np.ndarray,
    earlier: float,
    whole: float,
    taxon_variance: float,
) -> float:
    """Move the slopes to the total's new departure, whose variance is `whole`.

    Last year's had the variance `earlier`. Return what the mean of the ln total gains, since a sum
    of taxa that scatter is more than the sum of their middles.
    """
    slope = felt = of_doubt = squares = evenness = 0.0
    for at in range(len(taxa)):
        share = taxa[at].share
        slope, felt = slope + share * taxa[at].slope, felt + share * sensitivity[at]
        of_doubt, squares = of_doubt + share * taxa[at].link, squares + share * sensitivity[at] ** 2
        evenness += share * (1 - share)
    new = max(whole - slope * slope * earlier, 1e-12)
    shared = max(new - of_doubt, 0.0) / max(felt * felt, 1e-12)
    for at in range(len(taxa)):
        taxon = taxa[at]
        taxon.lean = (sensitivity[at] * felt * shared + taxon.link) / new
        taxon.link = (taxon.slope * slope * earlier + taxon.lean * new) / whole
    for row in range(len(taxa)):
        for column in range(len(taxa)):
            doubt[row, column] += earlier * taxa[row].slope * taxa[column].slope
            doubt[row, column] += shared * sensitivity[row] * sensitivity[column]
            doubt[row, column] -= whole * taxa[row].link * taxa[column].link
    for at in range(len(taxa)):
        taxa[at].slope = taxa[at].link
    return (shared * (squares - felt * felt) + taxon_variance * evenness) / 2


@inner_loop
def observe_mix(
    taxa: np.ndarray,
    doubt: np.ndarray,
    roots: np.ndarray,
    total: float,
    error: float,
    believed: float,
    left: float,
) -> float:
    """Take in the roots of the taxa's covers, given the `total` cover. Return their log density.

    Each taxon in turn is set against all that remain, among them any that the survey does not name.
    `believed` is the true total after its survey, and `left` the variance of its departure.
    """
    log_density, unnamed, remaining = 0.0, total, len(taxa)
    for at in range(len(taxa)):
        taxa[at].joined = 1
        unnamed -= 0.0 if math.isnan(roots[at]) else roots[at] ** 2
    for at in range(len(taxa)):
        if math.isnan(roots[at]) or remaining == 1:
            continue
        taxa[at].joined, remaining, others, rest = 0, remaining - 1, 0.0, 0.0
        for other in range(len(taxa)):
            if math.isnan(roots[other]):
                rest = max(unnamed, 0.0)
            elif taxa[other].joined:
                others += roots[other] ** 2
        seen = (roots[at] / error, math.sqrt(others + rest) / error)
        log_density += _against_others(taxa, doubt, at, seen, believed / error**2, left)
        log_density -= math.log(error) if min(seen) > 0 else 0.0
    return log_density


@inner_loop
def _against_others(
    taxa: np.ndarray,
    doubt: np.ndarray,
    one: int,
    seen: tuple[float, float],
    cover: float,
    left: float,
) -> float:
    """The roots that were `seen`, and the root of the true total `cover`, are in units of error."""
    theirs = variance = tilt = 0.0
    for at in range(len(taxa)):
        theirs += taxa[at].share * taxa[at].joined
    for at in range(len(taxa)):
        taxa[at].contrast = (at == one) - taxa[at].joined * taxa[at].share / theirs
    for row in range(len(taxa)):
        taxa[row].link = 0.0
        for column in range(len(taxa)):
            taxa[row].link += doubt[row, column] * taxa[column].contrast
        variance += taxa[row].contrast * taxa[row].link
        tilt += taxa[row].contrast * taxa[row].slope
    variance, expected = max(variance, 1e-10), math.log(taxa[one].share / theirs)
    whole, root = variance + tilt * tilt * left, math.sqrt(cover * (taxa[one].share + theirs))
    log_density, found, remaining = seen_apart(expected, whole, seen[0], seen[1], root)
    move, learnt = found - expected, max(1 - remaining / whole, 0.0) / variance
    for row in range(len(taxa)):
        taxon = taxa[row]
        taxon.share *= math.exp(min(taxon.link / variance * move, 100.0))
        taxon.slope -= learnt * taxon.link * tilt
        taxon.turned -= learnt * taxon.link * tilt
        for column in range(len(taxa)):
            doubt[row, column] -= learnt * taxon.link * taxa[column].link
    _normalise(taxa)
    return log_density


@inner_loop
def centre(taxa: np.ndarray, doubt: np.ndarray) -> None:
    """Make the doubt leave the total alone, and the slopes average 1, at the new shares."""
    of_total = excess = 0.0
    for row in range(len(taxa)):
        taxa[row].link = 0.0
        for column in range(len(taxa)):
            taxa[row].link += doubt[row, column] * taxa[column].share
        of_total += taxa[row].share * taxa[row].link
        excess += taxa[row].share * (taxa[row].slope - 1)
    for row in range(len(taxa)):
        taxa[row].slope, taxa[row].turned = taxa[row].slope - excess, taxa[row].turned - excess
        for column in range(len(taxa)):
            doubt[row, column] += of_total - taxa[row].link - taxa[column].link


@compiled
def draw_mix(taxa: np.ndarray, doubt: np.ndarray, scores: np.ndarray) -> None:
    """Move the shares to one draw, from standard normal ones."""
    belief = Belief(np.zeros(len(taxa)), doubt.copy(), np.empty((0, 0)), np.empty((0, 0)))
    fix_at(belief, scores.copy())
    for at in range(len(taxa)):
        taxa[at].share *= math.exp(belief.mean[at])
    _normalise(taxa)
