"""The distribution of estimates that share a study or a species."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from coralfit.core.namespace import Array, Namespace
from coralfit.inference.likelihoods import observe_custom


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
class GroupedNormal:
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

    def _by_group(self, values: Array) -> Array:
        # A matrix of memberships would cost rows × groups.
        ordered = values[..., self.order]
        running = ordered.cumsum(axis=-1)
        return running[..., self.ends] - (running - ordered)[..., self.starts]

    def group_effects(self, observed: Array) -> tuple[Array, Array]:
        """Return the mean and precision of each group's effect, given the rows."""
        precision = 1 / self.group_variance + self._by_group(1 / self.variance)
        return self._by_group((observed - self.mean) / self.variance) / precision, precision

    def observe(self, pm: Any, xp: Namespace, name: str, observed: Array) -> None:
        def joint(rows: GroupedNormal, value: Array) -> Array:
            effect, precision = rows.group_effects(value)
            alone = xp.log(2 * np.pi * rows.variance) + (value - rows.mean) ** 2 / rows.variance
            shared = xp.log(rows.group_variance * precision) - effect**2 * precision
            return -(alone.sum() + shared.sum()) / 2

        observe_custom(self, pm, name, observed, joint, "(n),(n),(),(n),(n),(g),(g)->(n)")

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
