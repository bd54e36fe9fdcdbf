"""The three responses of calcification to Ω and SST that Madin et al. (2012) used."""

from typing import Literal, get_args

import numpy as np

from coralfit.core.namespace import Array

Response = Literal["weak", "intermediate", "strong"]
RESPONSES: tuple[str, ...] = get_args(Response)


def calcification(response: str, omega: Array, sst: Array, optimum: float) -> Array:
    """Return calcification in each response's own unit, and never below 0.

    The last factor of the strong response, which falls away from the `optimum` SST, is assumed.
    """
    if response == "weak":
        return np.maximum(19.82 + 2.04 * omega - 0.51 * sst - 0.038 * omega * sst, 0)
    if response == "intermediate":
        return np.maximum(25.60 * omega - 31.8, 0)
    rate, order = -0.0177 * sst**2 + 1.4697 * sst + 14.893, 0.0628 * sst + 0.0985
    return rate * np.maximum(omega - 1, 0) ** order * np.exp(-(((sst - optimum) / omega**2) ** 2))
