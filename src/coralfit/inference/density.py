"""A model's log density and its gradient, compiled by JAX. Import this only to sample.

JAX compiles one in under a second, where PyTensor takes 5 to 20.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from cachetools import LRUCache
from jax.scipy import special, stats

from coralfit.core.namespace import NUMPY, Array, Namespace, Values
from coralfit.inference import recentring
from coralfit.inference.definition import Definition

# Handing each small evaluation to another thread would take as long as the evaluation.
jax.config.update("jax_cpu_enable_async_dispatch", False)


def _gammaln(x: Array) -> Array:
    """Return ln Γ of a positive number to 1e-11, by Stirling's series at x + 6.

    JAX's own, with its gradient, takes most of the time of a beta-binomial.
    """
    z = x + 6
    series = jnp.polyval(jnp.array([1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12]), z**-2) / z
    stirling = (z - 0.5) * jnp.log(z) - z + np.log(2 * np.pi) / 2 + series
    return stirling - jnp.log(x * (x + 1) * (x + 2) * (x + 3) * (x + 4) * (x + 5))


JAX = Namespace(
    *(jnp.exp, jnp.expm1, jnp.log, special.expit, jax.nn.softplus, special.erfc, _gammaln),
    log_sum_exp=lambda terms: special.logsumexp(terms, axis=-1),
    element=lambda vector, place: vector[place],
    held=jax.lax.stop_gradient,
)
_PRIORS: dict[str, Callable[..., Array]] = {
    "Normal": stats.norm.logpdf,
    "StudentT": stats.t.logpdf,
    "HalfNormal": lambda value, sd: stats.norm.logpdf(value, 0, sd),
    "LogNormal": lambda value, *normal: stats.norm.logpdf(jnp.log(value), *normal) - jnp.log(value),
    "Beta": stats.beta.logpdf,
    "Uniform": lambda value, *ends: 0 * value,
    "LogUniform": lambda value, *ends: -jnp.log(value),
}
"""Each is right but for a constant."""
_compiled: LRUCache[str, Any] = LRUCache(32)


class Density:
    """It is a function of one point, which holds every variable on its link."""

    def __init__(self, model: Definition, kept: np.ndarray) -> None:
        """`kept` is the weight of each of the model's rows."""
        self._model, priors = model, model.priors
        middles = {n: p.quantile(np.full((1, p.length or 1), 0.5)) for n, p in priors.items()}
        self.centre = np.concatenate([priors[n].link.forward(v[0]) for n, v in middles.items()])
        ends = np.cumsum([prior.length or 1 for prior in priors.values()])
        self.places = dict(zip(priors, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
        typical = model.parameters(middles, model.data, NUMPY)
        responses = model.likelihoods(typical, model.data, NUMPY)
        weights = {name: kept[model.rows_of(model.rows, name)] for name in responses}
        self._given = (dict(model.data), weights)
        with jax.enable_x64(), jax.default_device(_processor()):
            traced = jax.jit(self._with_slopes).lower(
                self.centre, *self._given, recentring.uninformed(model)
            )
            # The data are arguments, so a model that is fitted again has the same program.
            if (program := f"{traced.in_tree}{traced.as_text()}") not in _compiled:
                _compiled[program] = traced.compile()
        self._function = _compiled[program]

    def guided(self, guide: Values) -> recentring.Density:
        """Return the function to sample, in the coordinates that `guide` gives the effects."""
        with jax.enable_x64():
            given = jax.device_put((*self._given, dict(guide)), _processor())

        def evaluate(point: np.ndarray) -> tuple[float, np.ndarray]:
            with jax.enable_x64():  # for this thread alone, so that the user's JAX is as it was
                both = np.array(self._function(point, *given))
            return float(both[-1]), both[:-1]

        return evaluate

    def _with_slopes(self, *arguments: Any) -> Array:
        """One array comes back faster than two."""
        value, slopes = jax.value_and_grad(self._at)(*arguments)
        return jnp.append(slopes, value)

    def _at(self, point: Array, data: Values, weights: Values, guide: Values) -> Array:
        model, free = self._model, {}
        parts = {
            name: point[at[0] : at[-1] + 1] if model.priors[name].length else point[at[0]]
            for name, at in self.places.items()
        }
        parts, total = recentring.recentred(model, parts, guide, JAX)
        for name, prior in model.priors.items():
            free[name] = prior.link.backward(parts[name], JAX)
            believed = _PRIORS[prior.distribution](free[name], *prior.arguments)
            total += (believed + prior.link.log_slope(parts[name], JAX)).sum()
        for name, rows in model.likelihoods(model.parameters(free, data, JAX), data, JAX).items():
            terms = rows.sampled_log_density(data[name], JAX)
            total += (weights[name] * terms).sum() if terms.ndim else terms
        return total


def _processor() -> Any:
    """Models this small are slower on a graphics card."""
    return jax.devices("cpu")[0]
