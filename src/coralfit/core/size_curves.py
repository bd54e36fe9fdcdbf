"""Rates that no few coefficients describe, as a table by draw and size."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from coralfit.core.fingerprint import fingerprint
from coralfit.core.namespace import Array

MEAN_CURVE = -1
"""The row that stands for the mean of all."""
SCORES = np.linspace(-5, 5, 61)
"""The normal scores at which a distribution is tabled."""
_PREFIX = "curves_"


class Curves:
    """`values` are by (row, size), and for a distribution then by score. A parameter names the row.

    Beyond its sizes, which are evenly spaced, a curve holds its end values.
    """

    def __init__(self, x: np.ndarray, values: np.ndarray) -> None:
        self.x, self.values = x, np.asarray(values, "f4")
        self._mean, self._digest = self.values.mean(axis=0), fingerprint(x, self.values)

    def at(self, row: Array, x: Array) -> np.ndarray:
        """Take one row, or else a column of them."""
        rows = np.asarray(row, int)
        place = np.interp(x, self.x, np.arange(len(self.x)))
        below = np.minimum(np.asarray(place, int), len(self.x) - 2)
        share = np.reshape(place - below, np.shape(place) + (1,) * (self.values.ndim - 2))
        if rows.ndim:
            first, second = self.values[rows, below], self.values[rows, below + 1]
        else:
            curve = self._mean if rows == MEAN_CURVE else self.values[rows]
            first, second = curve[below], curve[below + 1]
        return np.asarray((1 - share) * first + share * second)

    def __repr__(self) -> str:
        return f"Curves({self._digest})"  # a fingerprint takes this, and not every value again


def stored_curves(curves: Mapping[str, Curves], owner: str = "") -> dict[str, xr.DataArray]:
    stored = {}
    for rate, own in curves.items():
        name = f"{_PREFIX}{owner}:{rate}"
        dims = [f"{name}_{axis}" for axis in ("row", "x", "score")[: own.values.ndim]]
        stored[name] = xr.DataArray(own.values, {dims[1]: own.x}, dims)
    return stored


def curves_in(stored: xr.Dataset, owner: str = "") -> dict[str, Curves]:
    start = f"{_PREFIX}{owner}:"
    return {
        str(name).removeprefix(start): Curves(table[table.dims[1]].values, table.values)
        for name, table in stored.items()
        if str(name).startswith(start)
    }
