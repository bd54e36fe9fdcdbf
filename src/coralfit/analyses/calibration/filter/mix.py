"""The doubt about how one reef's cover is shared among its taxa.

A taxon's ln cover departs from the reference run by its slope times the total's departure, plus a
normal of its own. `doubt` is the covariance of those normals, which leave the total as it is.
"""

import math

import numpy as np

from coralfit.analyses.calibration.filter.belief import Belief, fix_at
from coralfit.analyses.calibration.filter.survey import seen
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
    taxa: np.ndarray, doubt: np.ndarray, roots: np.ndarray, total: float, error: float, left: float
) -> float:
    """Take in the roots of the taxa's covers, given the `total` cover. Return their log density.

    Each root has its own error, so their direction is independent of the total's root. It is taken
    an angle at a time: each taxon against those before it, from any that the survey does not name.
    `left` is the variance of the total's departure.
    """
    log_density, rest, joined = 0.0, total, 0
    for at in range(len(taxa)):
        taxa[at].joined = math.isnan(roots[at])
        joined, rest = joined + taxa[at].joined, rest - (0.0 if taxa[at].joined else roots[at] ** 2)
    others = math.sqrt(max(rest, 0.0)) if joined else 0.0
    for at in range(len(taxa)):
        if not taxa[at].joined:
            if joined and max(roots[at], others) > 0:
                log_density += _against_others(taxa, doubt, at, roots[at], others, error, left)
            taxa[at].joined, joined, others = 1, joined + 1, math.hypot(roots[at], others)
    return log_density


@inner_loop
def _against_others(
    taxa: np.ndarray,
    doubt: np.ndarray,
    one: int,
    root: float,
    others: float,
    error: float,
    left: float,
) -> float:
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
    # The lesser of the two, over the greater, is like a survey's root: its square has a normal log.
    sign, ratio = (1.0, root / others) if root <= others else (-1.0, others / root)
    variance, expected = max(variance, 1e-10), math.log(taxa[one].share / theirs)
    whole, spread = variance + tilt * tilt * left, error * (1 + ratio**2) / math.hypot(root, others)
    log_density, found, remaining = seen(sign * expected, whole, ratio, spread)
    move, learnt = sign * found - expected, max(1 - remaining / whole, 0.0) / variance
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
