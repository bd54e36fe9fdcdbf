"""What coralfit adds to PyMC. Importing this imports PyMC, so do it only to build a model."""

from collections.abc import Callable
from typing import Any

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from coralfit.core.bounds import Link
from coralfit.core.namespace import Namespace
from coralfit.core.source import code_digest


class OnLink(Transform):
    """Samples a bounded value on the scale of its link."""

    name, ndim_supp = "link", 0

    def __init__(self, link: Link, xp: Namespace) -> None:
        self.link, self.xp = link, xp

    def forward(self, value: Any, *inputs: Any) -> Any:
        return self.link.forward(value, self.xp)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.link.backward(value, self.xp)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self.link.log_slope(value, self.xp)


class CompiledDensity(Op):
    """A compiled function that gives each row's log density, and then its slope in each column."""

    __props__ = ("function",)

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def of(self, first: Any, *others: Any) -> Any:
        """Return the log densities of the rows that have these columns."""
        columns = [first, *(pt.broadcast_to(other, first.shape) for other in others)]
        return self(pt.stack(columns, axis=1))[:, 0]

    def make_node(self, rows: Any) -> Apply:
        return Apply(self, [rows], [pt.dmatrix()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[Any]) -> None:
        outputs[0][0] = self.function(inputs[0])

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [outputs[0][:, 1:] * cotangents[0][:, 0, None]]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


@register_funcify_and_cache_key(CompiledDensity)
def _for_numba(op: CompiledDensity, **options: Any) -> tuple[Callable[..., Any], str]:
    return op.function, f"coralfit_{op.function.__name__}_{code_digest(op.function.__module__)}"
