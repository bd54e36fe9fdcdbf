"""What coralfit adds to PyMC. Importing this imports PyMC, so do it only to build a model."""

from collections.abc import Callable
from typing import Any

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from coralfit.core.links import Link
from coralfit.core.namespace import Namespace
from coralfit.core.source import code_digest
from coralfit.vital_rates.growth.next_size import log_density_and_slopes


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


class _NextSizeDensity(Op):
    """`log_density_and_slopes`. Only the first column of its output may be used."""

    __props__ = ()

    def make_node(self, rows: Any) -> Apply:
        return Apply(self, [rows], [pt.dmatrix()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[Any]) -> None:
        outputs[0][0] = log_density_and_slopes(inputs[0])

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [outputs[0][:, 1:] * cotangents[0][:, 0, None]]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


@register_funcify_and_cache_key(_NextSizeDensity)
def _for_numba(op: Op, **options: Any) -> tuple[Callable[..., Any], str]:
    return log_density_and_slopes, f"coralfit_next_size_{code_digest(__name__)}"


def next_size_density(shortfall: Any, *others: Any) -> Any:
    columns = [shortfall, *(pt.broadcast_to(other, shortfall.shape) for other in others)]
    return _NextSizeDensity()(pt.stack(columns, axis=1))[:, 0]
