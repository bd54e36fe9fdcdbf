"""Coordinates in which groups' effects are easy to sample, with much data or with little.

Effects in units of their SD form a funnel where the data are strong, and in their own units where
the data are weak. So each is sampled about the mean, and in the spread, that a normal approximation
to the likelihood gives it at the current SD. Their mean is sampled as part of the level that they
shift. This is a change of variables: a poor approximation costs time, and leaves the posterior as
it is.
"""

from collections.abc import Callable, Mapping

import numpy as np
import scipy

from coralfit.core.bounds import LOG
from coralfit.core.namespace import Array, Namespace, Values
from coralfit.inference.definition import Definition
from coralfit.inference.effects import Effect
from coralfit.inference.priors import Ridge

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
_MOST_GROUPS = 500  # with more than this, each has little data
_STEP = 1e-4


def _pooled(model: Definition) -> list[Effect]:
    return [effect for effect in model.effects.effects if effect.term.grouped]


def _level_of(effect: Effect, model: Definition) -> str | None:
    """Return the sampled parameter that the effect shifts one for one, if there is one."""
    for name in (effect.target.parameter, f"{effect.target.parameter}_at_mean_size"):
        if name in model.priors and model.priors[name].link == effect.target.link:
            return name
    return None


def uninformed(model: Definition) -> dict[str, np.ndarray]:
    guide = {
        f"{effect.name}_{part}": np.zeros(len(effect.labels))
        for effect in _pooled(model)
        for part in ("precision", "pull")
    }
    if (ridge := model.ridge) and _suits(ridge, model):
        guide["ridge"] = np.array([ridge.offset])
    return guide


def _suits(ridge: Ridge, model: Definition) -> bool:
    """A study's own priors can take the two parameters off the scales that the ridge needs."""
    if not {ridge.scaled, ridge.along} <= model.priors.keys():
        return False
    return model.priors[ridge.scaled].link == LOG and model.priors[ridge.along].link.lower >= 0


def recentred(
    model: Definition, parts: Values, guide: Values, xp: Namespace
) -> tuple[dict[str, Array], Array]:
    """Return the model's variables, on their links, from the sampler's, and the log Jacobian."""

    def mean(values: Array) -> Array:
        return xp.element(values.mean(axis=-1, keepdims=True), 0)

    variables, log_jacobian = dict(parts), 0.0
    for effect in _pooled(model):
        name = effect.name
        sd = model.priors[f"{name}_sd"].link.backward(parts[f"{name}_sd"], xp)
        narrowing = (1 + guide[f"{name}_precision"] * sd**2) ** 0.5
        centre = mean(parts[f"{name}_z"])
        scores = (parts[f"{name}_z"] - centre + guide[f"{name}_pull"] * sd / narrowing) / narrowing
        variables[f"{name}_z"] = scores - mean(scores) + centre
        total = xp.element(xp.log(narrowing).sum(axis=-1, keepdims=True), 0)
        log_jacobian = log_jacobian + xp.log(mean(narrowing)) - total
        if level := _level_of(effect, model):
            variables[level] = variables[level] - sd * centre
    if (ridge := model.ridge) and "ridge" in guide:  # a shear, whose Jacobian is 1
        along = model.priors[ridge.along].link.backward(parts[ridge.along], xp)
        offset = xp.element(guide["ridge"], 0)
        variables[ridge.scaled] = variables[ridge.scaled] + xp.log((along + offset) / (1 + offset))
    return variables, log_jacobian


def approximate(
    model: Definition, density: Density, start: np.ndarray, places: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Return what the data say of each group, from the peak of the density with the SDs held."""
    guide = uninformed(model)
    effects = [effect for effect in _pooled(model) if len(effect.labels) <= _MOST_GROUPS]
    if not effects:
        return guide
    held = np.concatenate([places[f"{effect.name}_sd"] for effect in _pooled(model)])
    bounds = [(v, v) if i in held else (v - 10, v + 10) for i, v in enumerate(start)]

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = density(point)
        return (-value, -slope) if np.isfinite([value, *slope]).all() else (1e30, 0 * point)

    peak = scipy.optimize.minimize(cost, start, jac=True, bounds=bounds, method="L-BFGS-B").x
    many = (places[f"{e.name}_z"] for e in _pooled(model) if len(e.labels) > _MOST_GROUPS)
    free = np.setdiff1d(np.arange(len(start)), np.concatenate([held, *many]))
    slope = cost(peak)[1]
    rows = [cost(peak + _STEP * (np.arange(len(peak)) == i))[1] - slope for i in free]
    curvature = np.array(rows)[:, free] / _STEP
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    covariance_root = vectors / np.sqrt(np.maximum(values, 0.01))
    for effect in effects:
        name, groups = effect.name, places[f"{effect.name}_z"]
        sd = model.priors[f"{name}_sd"].link.backward(start[places[f"{name}_sd"]])
        of_groups = covariance_root[np.searchsorted(free, groups)]
        variance = (
            ((of_groups - of_groups.mean(axis=0)) ** 2).sum(axis=1)
            * len(groups)
            / (len(groups) - 1)
        )
        variance = np.minimum(variance, 1)
        guide[f"{name}_precision"] = (1 / variance - 1) / sd**2
        guide[f"{name}_pull"] = (peak[groups] - peak[groups].mean()) / (variance * sd)
    return guide
