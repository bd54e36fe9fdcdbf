"""A saved posterior as the prior of a new fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from coralfit.core.links import Link
from coralfit.core.namespace import Array, Namespace
from coralfit.inference.priors import Prior

NAME = "saved_posterior"


@dataclass(frozen=True)
class SavedPrior:
    """A joint normal on the sampler's scales, which keeps the saved correlations."""

    links: dict[str, Link]
    mean: np.ndarray
    cholesky: np.ndarray
    """Standard normals times this have the prior's covariance."""
    prior: Prior

    @classmethod
    def of(cls, draws: Mapping[str, np.ndarray], links: dict[str, Link], widening: float) -> Self:
        free = np.hstack([link.forward(draws[name]) for name, link in links.items()])
        cholesky = widening * np.linalg.cholesky(np.atleast_2d(np.cov(free.T))).T
        ranges = []
        for (name, link), mean, sd in zip(links.items(), free.mean(0), free.std(0), strict=True):
            lower, upper = link.backward(mean + widening * sd * np.array([-1.645, 1.645]))
            ranges.append(f"{name} {lower:.3g} to {upper:.3g}")
        scale = (
            f"the saved posterior as a joint normal, with its SDs times an assumed {widening:g}, "
            f"which puts 90% of {', '.join(ranges)}. In its own SDs"
        )
        return cls(
            links, free.mean(axis=0), cholesky.copy(), Prior("Normal", (0, 1), scale, len(links))
        )

    @property
    def data(self) -> dict[str, np.ndarray]:
        return {f"{NAME}_mean": self.mean, f"{NAME}_root": self.cholesky}

    def unpack(
        self, free: Mapping[str, Array], data: Mapping[str, Array], xp: Namespace
    ) -> dict[str, Array]:
        values = data[f"{NAME}_mean"] + free[NAME] @ data[f"{NAME}_root"]
        return {
            name: link.backward(xp.element(values, at), xp)
            for at, (name, link) in enumerate(self.links.items())
        }
