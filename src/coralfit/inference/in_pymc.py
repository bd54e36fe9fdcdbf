"""A model as PyMC has it. Importing this imports PyMC, so do it only to build one."""

import math
from typing import Any

from coralfit.core.bounds import Link
from coralfit.core.diagnostics import import_arviz
from coralfit.core.namespace import Namespace
from coralfit.inference.definition import Definition
from coralfit.inference.priors import Prior

import_arviz()
import pymc as pm  # noqa: E402
import pytensor.tensor as pt  # noqa: E402

_XP = Namespace(
    *(pt.exp, pt.expm1, pt.log, pt.sigmoid, pt.softplus, pt.erfc, pt.gammaln),
    log_sum_exp=lambda terms: pt.logsumexp(terms, axis=-1),
    element=lambda vector, place: vector[place],
)


class _OnLink(pm.logprob.transforms.Transform):
    """Samples a bounded value on the scale of its link."""

    name, ndim_supp = "link", 0

    def __init__(self, link: Link) -> None:
        self.link = link

    def forward(self, value: Any, *inputs: Any) -> Any:
        return self.link.forward(value, _XP)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.link.backward(value, _XP)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self.link.log_slope(value, _XP)


def build(model: Definition) -> Any:
    with pm.Model() as built:
        data = {name: pm.Data(f"{name}_data", values) for name, values in model.data.items()}
        free = {name: _free_variable(name, prior) for name, prior in model.priors.items()}
        for name, value in model.parameters(free, data, _XP, by_row=False).items():
            if name not in free:
                pm.Deterministic(name, value)
        by_row = model.parameters(free, data, _XP)
        for name, likelihood in model.likelihoods(by_row, data, _XP).items():
            likelihood.observe(pm, _XP, name, data[name])
    return built


def _log_uniform(lower: Any, upper: Any, size: Any) -> Any:
    return pt.exp(pm.Uniform.dist(pt.log(lower), pt.log(upper), size=size))


def _free_variable(name: str, prior: Prior) -> Any:
    link = prior.link
    shared: dict[str, Any] = {
        "shape": (prior.length,) if prior.length else (),
        "default_transform": _OnLink(link) if link.lower > -math.inf else None,
    }
    if prior.distribution == "LogUniform":
        return pm.CustomDist(name, *prior.arguments, dist=_log_uniform, **shared)
    family, arguments = getattr(pm, prior.distribution), prior.arguments[:2]
    scale = {"sigma": prior.arguments[2]} if prior.distribution == "StudentT" else {}
    if prior.is_cut:
        upper = link.upper if link.upper < math.inf else None
        lower = link.lower if link.lower > prior.uncut.support()[0] else None
        return pm.Truncated(name, family.dist(*arguments, **scale), lower, upper, **shared)
    return family(name, *arguments, **scale, **shared)
