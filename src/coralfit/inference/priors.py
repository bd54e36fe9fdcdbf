"""Priors, as plain values that can be printed, drawn from and stored without PyMC."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from coralfit.core.bounds import FRACTION, POSITIVE, REAL, Bounds, Link
from coralfit.core.distributions import FAMILIES, Distribution, family_of, parse_distribution
from coralfit.core.errors import InputError, suggest
from coralfit.core.namespace import Array, Namespace, Values

SAVED = "saved_posterior"
"""The variable that stands for all the parameters of a saved fit, where that is the prior."""
_IN_PYMC = {
    name.lower(): name
    for name in ("Normal", "StudentT", "HalfNormal", "LogNormal", "Beta", "Uniform", "LogUniform")
}
_ALLOWED = {"HalfNormal": POSITIVE, "LogNormal": POSITIVE, "Beta": FRACTION}


@dataclass(frozen=True)
class Prior:
    distribution: str
    """Named, and given its arguments, as in PyMC."""
    arguments: tuple[float, ...]
    scale: str
    """What the parameter is, and so the scale on which the prior is weak."""
    length: int | None = None
    linear_above: float | None = None
    """A positive value is sampled on the log scale, or with this, on its own scale above here."""
    latent: bool = False
    """Whether it is part of a model's structure, as groups' effects are, and not a belief."""
    cut_to: Bounds = REAL

    @cached_property
    def uncut(self) -> Any:
        first, *rest = self.arguments
        _, make = FAMILIES[self.distribution.lower()]
        return make(math.exp(first) if self.distribution == "LogNormal" else first, *rest)

    @cached_property
    def link(self) -> Link:
        lower, upper = map(float, self.uncut.support())
        return Link(max(lower, self.cut_to.lower), min(upper, self.cut_to.upper), self.linear_above)

    @property
    def is_cut(self) -> bool:
        return (self.link.lower, self.link.upper) != self.uncut.support()

    @property
    def moments(self) -> tuple[float, float]:
        """Its mean and SD. Where its tails are too heavy for those, a normal's of the same 90%."""
        if math.isfinite(self.uncut.std()):
            return self.uncut.mean(), self.uncut.std()
        return self.uncut.median(), np.ptp(self.uncut.interval(0.9)) / 3.29

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        return Distribution("", self.uncut, self.cut_to).quantile(levels)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.quantile(rng.random((count, self.length or 1)))

    def log_density(self, draws: np.ndarray) -> np.ndarray:
        """Return each draw's density on the scale that is sampled, less a constant."""
        on_link = self.uncut.logpdf(draws) + self.link.log_slope(self.link.forward(draws))
        return np.asarray(on_link.sum(axis=-1))

    def belief(self, draws: np.ndarray) -> np.ndarray:
        """Return each draw's log density on the scale on which the prior is stated."""
        logged = np.log(draws) if self.distribution.startswith("Log") else 0
        return np.asarray((self.uncut.logpdf(draws) + logged).sum(axis=-1))

    def __str__(self) -> str:
        numbers = ", ".join(f"{a:.3g}" for a in self.arguments)
        cut = f", cut to {self.cut_to.words}" if self.is_cut else ""
        lower, upper = self.quantile(np.array([0.05, 0.95]))
        middle = f"90% from {lower:.3g} to {upper:.3g}"
        return f"{self.distribution}({numbers}){cut}: {self.scale}; {middle}"


def overridden(
    priors: Mapping[str, Prior],
    entries: Mapping[str, Any],
    place: str,
    sampled_for: Mapping[str, str],
) -> dict[str, Prior]:
    """Return the priors, with those replaced that the key `priors` names.

    A prior on a reported parameter takes the place of that on the one that is `sampled_for` it.
    """
    sampled_for = {name: sampled for name, sampled in sampled_for.items() if sampled in priors}
    settable = [*(known for known, prior in priors.items() if not prior.latent), *sampled_for]
    priors = dict(priors)
    for name in (name for name in sampled_for if name in entries):
        if sampled_for[name] in entries:
            raise InputError(
                f"{place}: {name} and {sampled_for[name]} set the same thing. Keep one of them."
            )
        priors[name] = replace(priors.pop(sampled_for[name]), scale="as it is reported")
    changed = dict(priors)
    for name, entry in entries.items():
        if name not in settable:
            raise InputError(
                f"{place}.{name}: the model has no prior of that name. Its priors are on "
                f"{', '.join(settable)}. {suggest(name, settable)}"
            )
        bounds = _ALLOWED.get(priors[name].distribution, REAL)
        parse_distribution({"distribution": "", **entry}, bounds, f"{place}.{name}")
        family = family_of(entry)
        distribution, arguments = _IN_PYMC[family], [entry[key] for key in FAMILIES[family][0]]
        if distribution == "LogNormal":  # PyMC takes the log of the median
            arguments[0] = math.log(arguments[0])
        elif distribution.endswith("Uniform"):
            arguments = list(np.clip(arguments, bounds.lower, bounds.upper))
        changed[name] = replace(
            priors[name],
            distribution=distribution,
            arguments=tuple(map(float, arguments)),
            scale=f"{priors[name].scale} (set by the user)",
            cut_to=bounds,
        )
    return changed


@dataclass(frozen=True)
class Ridge:
    """Says that the data fix little but `scaled` / (`along` + `offset`), which is then sampled."""

    scaled: str
    along: str
    offset: float


@dataclass(frozen=True)
class SavedPrior:
    """A saved posterior as a joint normal on the sampler's scales, which keeps its correlations."""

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
        return {f"{SAVED}_mean": self.mean, f"{SAVED}_root": self.cholesky}

    def unpack(self, free: Values, data: Values, xp: Namespace) -> dict[str, Array]:
        values = data[f"{SAVED}_mean"] + free[SAVED] @ data[f"{SAVED}_root"]
        return {
            name: link.backward(xp.element(values, place), xp)
            for place, (name, link) in enumerate(self.links.items())
        }
