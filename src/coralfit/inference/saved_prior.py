"""A saved posterior as the prior of a new fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from coralfit.core.errors import InputError
from coralfit.core.fit import Fit
from coralfit.core.links import Link
from coralfit.core.namespace import Array, Namespace
from coralfit.core.notes import count
from coralfit.core.size import measure_of
from coralfit.inference.formula import variables_of
from coralfit.inference.groups import Group
from coralfit.inference.priors import Prior

if TYPE_CHECKING:
    from coralfit.inference.model import Model

NAME = "saved_posterior"


@dataclass(frozen=True)
class SavedPrior:
    """A joint normal on the sampler's scales, which keeps the saved correlations."""

    links: dict[str, Link]
    mean: np.ndarray
    root: np.ndarray
    """Standard normals times this have the prior's covariance."""
    prior: Prior

    @classmethod
    def of(
        cls, draws: Mapping[str, np.ndarray], links: dict[str, Link], widening: float
    ) -> SavedPrior:
        free = np.hstack([link.forward(draws[name]) for name, link in links.items()])
        root = widening * np.linalg.cholesky(np.atleast_2d(np.cov(free.T))).T
        ranges = []
        for (name, link), mean, sd in zip(links.items(), free.mean(0), free.std(0), strict=True):
            lower, upper = link.backward(mean + widening * sd * np.array([-1.645, 1.645]))
            ranges.append(f"{name} {lower:.3g} to {upper:.3g}")
        scale = (
            f"the saved posterior as a joint normal, with its SDs times an assumed {widening:g}, "
            f"which puts 90% of {', '.join(ranges)}. In its own SDs"
        )
        return cls(
            links, free.mean(axis=0), root.copy(), Prior("Normal", (0, 1), scale, len(links))
        )

    @property
    def data(self) -> dict[str, np.ndarray]:
        return {f"{NAME}_mean": self.mean, f"{NAME}_root": self.root}

    def unpack(
        self, free: Mapping[str, Array], data: Mapping[str, Array], xp: Namespace
    ) -> dict[str, Array]:
        values = data[f"{NAME}_mean"] + free[NAME] @ data[f"{NAME}_root"]
        return {
            name: link.backward(xp.element(values, at), xp)
            for at, (name, link) in enumerate(self.links.items())
        }


def _form(settings: Mapping[str, object]) -> dict[str, object]:
    """Leave out the settings that only add parameters, and so change the meaning of none."""
    return {key: v for key, v in settings.items() if key not in ("heat", "root", "overdispersion")}


def give_to(model: Model, fit: Fit, widening: float, group: Group, links: dict[str, Link]) -> None:
    """Put the saved posterior in place of the model's priors on the parameters in `links`."""
    details = fit.details
    same = (fit.model, _form(details["settings"])) == (model.name, _form(model.settings))
    if not same or measure_of(fit.data) != measure_of(model.rows):
        raise InputError(
            f"{model.name}.prior_fit: is a {fit.model} fit with {details['settings']} and sizes "
            f"as {measure_of(fit.data)}, but this model has {model.settings} and "
            f"{measure_of(model.rows)}. Give both the same form."
        )
    if not fit.diagnostics.passed:
        model.note("its prior is a fit that failed its diagnostics", warning=True)
    if fit.data.equals(model.rows):
        model.note("its prior was fitted to these same rows, so they count twice", warning=True)
    links = {name: link for name, link in links.items() if name in details["sampled"]}
    if not links:
        raise InputError(f"{model.name}.prior_fit: `priors` replaces all of it. Remove one.")
    # This model's own effects lead from its level to the group, so its prior must not.
    own = variables_of(model.formula)
    level = {name: value for name, value in group.items() if name not in own}
    for effect in model.effects.effects:
        level |= effect.design.reference if effect.design else {}
    model.prior_variables = variables_of(details["formula"])
    draws = model.population(fit, level, 0)
    draws |= model.as_sampled(draws, details["centres"])
    model.saved = SavedPrior.of(draws, links, widening)
    # The saved parameters mean what they do only about the saved centres.
    model.data |= {name: np.array(v) for name, v in details["centres"].items()} | model.saved.data
    kept = {name: prior for name, prior in model.priors.items() if name not in links}
    model.priors = {NAME: model.saved.prior} | kept
    model.note(
        f"its prior is a saved fit to {count(len(fit.data), 'row')}, with the SDs multiplied "
        f"by an assumed {widening:g}",
        warning=True,
    )
