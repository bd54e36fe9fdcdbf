"""The array functions that formulas may use, so that one formula serves NumPy, JAX and PyMC."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import special

Array: TypeAlias = Any
"""A number, an array of NumPy or JAX, or a PyTensor variable."""
Values: TypeAlias = Mapping[str, Array]
"""Parameters, or data, by name."""


@dataclass(frozen=True)
class Namespace:
    exp: Callable[..., Array]
    expm1: Callable[..., Array]
    log: Callable[..., Array]
    expit: Callable[..., Array]
    softplus: Callable[..., Array]
    erfc: Callable[..., Array]
    gammaln: Callable[..., Array]
    log_sum_exp: Callable[[Array], Array]
    """Sums along the last axis."""
    element: Callable[[Array, int], Array]
    """Takes one element of a vector, in the shape that scalar parameters have."""
    held: Callable[[Any], Any] = lambda values: values
    """Marks values that a gradient may take as constants."""


def _softplus(x: Array) -> Array:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _log_sum_exp(terms: Array) -> Array:
    """SciPy's takes five times as long."""
    top = terms.max(axis=-1)
    return top + np.log(np.exp(terms - top[..., None]).sum(axis=-1))


def _column(draws: Array, place: int) -> Array:
    return draws[..., place : place + 1]


NUMPY = Namespace(
    *(np.exp, np.expm1, np.log, special.expit, _softplus, special.erfc, special.gammaln),
    log_sum_exp=_log_sum_exp,
    element=_column,
)
