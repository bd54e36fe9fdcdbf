"""The recruitment at which the stable size distribution looks like an observed one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from coralfit.population.low_density.life_cycle import LifeCycle
from coralfit.population.mesh import Mesh

_AGES = 200
_COARSE, _FINE = np.linspace(-28, 6, 137), 200
_NEGLIGIBLE = 14.0


@dataclass(frozen=True)
class SizeClasses:
    """Observed colonies in classes of about equal counts. The last has no upper end."""

    lower_ends: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray, classes: int, smallest: float = -np.inf) -> "SizeClasses":
        values = np.unique(x)
        between = (values[1:] + values[:-1]) / 2  # so that rounded sizes never lie on an end
        cuts = np.searchsorted(between, np.quantile(x, np.arange(1, classes) / classes))
        ends = np.array([smallest, *between[np.unique(cuts[cuts < len(between)])]])
        return cls(ends, np.bincount(np.searchsorted(ends, x, "right") - 1, minlength=len(ends)))

    def shares_of(self, mesh: Mesh) -> np.ndarray:
        return mesh.shares_between(np.append(self.lower_ends, np.inf))


@dataclass(frozen=True)
class SizeDraw:
    value: float
    shares: np.ndarray
    """Of the stable distribution in each class."""
    chance: float
    """That colonies drawn from it would fit it as badly as the observed ones do."""


class _Renewal:
    """Stable sizes at any λ, with no eigenproblem: they are Σ recruits·U^age/λ^(age + 1)."""

    def __init__(self, cycle: LifeCycle, in_classes: np.ndarray) -> None:
        sizes, rows, self.logs = cycle.recruit_size, [], np.zeros(_AGES + 1)
        for age in range(_AGES):
            rows.append(sizes)
            sizes = sizes * cycle.surviving @ cycle.moves
            self.survival = max(sizes.sum(), 1e-12)
            sizes /= self.survival
            self.logs[age + 1] = self.logs[age] + np.log(self.survival)
        self.by_age = np.array([*rows, sizes]) @ np.column_stack([in_classes, cycle.eggs])

    def at(self, excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return recruits for each egg, and the classes' shares.

        `excess` is the log of how far λ is above the oldest colonies' survival.
        """
        rate = self.survival + np.exp(excess)[:, None]
        logs = self.logs - (np.arange(_AGES + 1) + 1) * np.log(rate)
        logs[:, -1] += np.log(rate[:, 0]) - excess  # older colonies are a geometric series
        total = special.logsumexp(logs, axis=1, keepdims=True)
        sums = np.maximum(np.exp(logs - total) @ self.by_age, 1e-300)
        shares = sums[:, :-1] / sums[:, :-1].sum(axis=1, keepdims=True)
        return np.exp(np.minimum(-total[:, 0] - np.log(sums[:, -1]), 300)), shares


def draw_recruitment(
    cycle: LifeCycle,
    classes: SizeClasses,
    mesh: Mesh,
    prior_cdf: Callable[[np.ndarray], np.ndarray],
    level: float,
) -> SizeDraw | None:
    """Return this `level` of a parameter's posterior, given one draw of the other rates.

    `cycle` has that parameter at 1, and the counts are multinomial. There is no posterior if no
    value that the prior allows changes the stable sizes.
    """
    renewal, excess = _Renewal(cycle, classes.shares_of(mesh)), _COARSE
    per_unit = max(cycle.recruitment, 1e-100)
    for closer in (True, True, False):
        middles = (excess[1:] + excess[:-1]) / 2
        mass = np.diff(prior_cdf(renewal.at(excess)[0] / per_unit))
        if not mass.max() > 0:
            return None
        logs = np.log(renewal.at(middles)[1]) @ classes.counts
        logs = np.where(mass > 0, logs + np.log(np.maximum(mass, 1e-300)), -np.inf)
        if closer:
            first, last = np.flatnonzero(logs > logs.max() - _NEGLIGIBLE)[[0, -1]]
            excess = np.linspace(excess[max(first - 1, 0)], excess[min(last + 2, len(logs))], _FINE)
    below = np.concatenate([[0], np.exp(logs - logs.max()).cumsum()])
    recruits, shares = renewal.at(np.interp([level * below[-1]], below, excess))
    deviance = 2 * special.rel_entr(classes.counts, classes.counts.sum() * shares[0]).sum()
    chance = stats.chi2.sf(deviance, len(classes.counts) - 1)
    return SizeDraw(float(recruits[0] / per_unit), shares[0], float(chance))
