"""The algebra of y ~ Normal(Xβ + group + estimate, SE), with both effects integrated out."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from coralfit.core.namespace import Array, Namespace, Values
from coralfit.inference.likelihoods import Likelihood


@dataclass(frozen=True)
class Moments:
    """All that the likelihood needs of some rows, by group variance and estimate variance.

    Those of rows that share no group add up.
    """

    cross: np.ndarray
    """[X y]ᵀ V⁻¹ [X y]."""
    log_normaliser: np.ndarray
    """ln |2πV|."""

    def __sub__(self, other: "Moments") -> "Moments":
        return Moments(self.cross - other.cross, self.log_normaliser - other.log_normaliser)


@dataclass(frozen=True)
class Regression:
    design: np.ndarray
    y: np.ndarray
    variance: np.ndarray
    """Of sampling."""
    groups: np.ndarray
    """A code for each row."""

    def of_rows(self, rows: np.ndarray) -> "Regression":
        return Regression(self.design[rows], self.y[rows], self.variance[rows], self.groups[rows])

    def without_moderators(self) -> "Regression":
        return replace(self, design=np.ones((len(self.y), 1)))

    def moments(self, group_variance: np.ndarray, estimate_variance: np.ndarray) -> Moments:
        """Return the moments for every pair of these two vectors' values."""
        order = np.argsort(self.groups, kind="stable")
        starts = np.unique(self.groups[order], return_index=True)[1]
        columns = np.column_stack([self.design, self.y])[order]
        weights = 1 / (self.variance[order] + estimate_variance[:, None])
        weighted = weights[:, :, None] * columns
        sums = np.add.reduceat(weighted, starts, axis=1)
        inflation = 1 + group_variance[:, None, None] * np.add.reduceat(weights, starts, axis=1)
        shrinkage = group_variance[:, None, None] / inflation
        shared = np.stack([(sums.mT * shrunk[:, None]) @ sums for shrunk in shrinkage])
        log_normaliser = np.log(inflation).sum(axis=-1) - np.log(weights / (2 * np.pi)).sum(axis=-1)
        return Moments(weighted.mT @ columns - shared, log_normaliser)

    def i2(self, variances: Values) -> dict[str, Array]:
        """Return I² by level, as Nakagawa and Santos (2012) do, and then in all as metafor does."""
        if not variances:
            return {}
        total = sum(variances.values())
        whole = total + self.without_moderators()._typical_variance()
        by_level = {f"i2_{level}": v / whole for level, v in {**variances, "total": total}.items()}
        return by_level | {"i2_residual": total / (total + self._typical_variance())}

    def _typical_variance(self) -> float:
        """Return the sampling variance that I² is set against (Higgins and Thompson 2002)."""
        rows, coefficients = self.design.shape
        if rows <= coefficients:
            return np.nan
        basis = np.linalg.qr(self.design / np.sqrt(self.variance)[:, None])[0]
        return float((rows - coefficients) / ((1 - (basis**2).sum(axis=1)) / self.variance).sum())


def grouping(codes: np.ndarray) -> dict[str, np.ndarray]:
    """Return each row's group, the rows in order of group, and each group's first and last."""
    sizes = np.bincount(codes)
    ends = sizes.cumsum() - 1
    return {
        "group": codes,
        "order": codes.argsort(kind="stable"),
        "starts": ends - sizes + 1,
        "ends": ends,
    }


@dataclass(frozen=True)
class GroupedNormal(Likelihood):
    """Normal rows that share a normal effect with their group, which is integrated out.

    The pointwise term is a row's density given all other rows, as leave-one-out methods need.
    """

    mean: Array
    variance: Array
    group_variance: Array
    group: Array
    order: Array
    starts: Array
    ends: Array
    """These four are from `grouping`."""
    signature = "(n),(n),(),(n),(n),(g),(g)->(n)"

    def _by_group(self, values: Array) -> Array:
        # A matrix of memberships would cost rows × groups.
        ordered = values[..., self.order]
        running = ordered.cumsum(axis=-1)
        return running[..., self.ends] - (running - ordered)[..., self.starts]

    def group_effects(self, observed: Array) -> tuple[Array, Array]:
        """Return the mean and precision of each group's effect, given the rows."""
        precision = 1 / self.group_variance + self._by_group(1 / self.variance)
        return self._by_group((observed - self.mean) / self.variance) / precision, precision

    def sampled_log_density(self, observed: Array, xp: Namespace) -> Array:
        effect, precision = self.group_effects(observed)
        alone = xp.log(2 * np.pi * self.variance) + (observed - self.mean) ** 2 / self.variance
        shared = xp.log(self.group_variance * precision) - effect**2 * precision
        return -(alone.sum() + shared.sum()) / 2

    def log_density(self, observed: np.ndarray) -> np.ndarray:
        effect, precision = self.group_effects(observed)
        of_others = precision[..., self.group] - 1 / self.variance
        pull = (effect * precision)[..., self.group] - (observed - self.mean) / self.variance
        spread = np.sqrt(self.variance + 1 / of_others)
        return scipy.stats.norm.logpdf(observed, self.mean + pull / of_others, spread)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        shape = (*self.mean.shape[:-1], len(self.starts))
        effects = rng.normal(0, np.sqrt(self.group_variance), shape)
        return rng.normal(self.mean + effects[..., self.group], np.sqrt(self.variance))
