"""A smooth term, as a cubic smoothing spline whose wiggliness is estimated.

That spline's prior has white noise for its second derivative. Less a straight line, such a curve is
a sum of sines whose SDs fall as the square of their frequency, so a few of them hold nearly all.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.size import measure_of
from coralfit.inference.formula import SIZE, Term

_FREQUENCIES = np.arange(1, 13)
_FEWEST_VALUES = 6


class Smooth:
    """The columns of a smooth, without the straight line that the model has already."""

    def __init__(self, term: Term, rows: pd.DataFrame) -> None:
        self.variable = name = str(term.smoothed)
        values = np.log(rows[measure_of(rows)]) if name == SIZE else rows[name]
        if not pd.api.types.is_numeric_dtype(values) or values.nunique() < _FEWEST_VALUES:
            raise InputError(
                f"formula: {term} needs a quantity with {_FEWEST_VALUES} or more different values. "
                f"Remove it{f', or write {name} or C({name})' * (name != SIZE)}."
            )
        self.ends = float(values.min()), float(values.max())
        lines, sines = self._parts(values.to_numpy(float))
        self._straight = np.linalg.lstsq(lines, sines)[0]
        # A wiggliness of 1 then gives the curve a root mean square of 1 over the rows.
        self._unit = np.sqrt(((sines - lines @ self._straight) ** 2).sum(axis=1).mean())
        self._origin = np.zeros(len(_FREQUENCIES))
        self.reference: dict[str, Any] = {}
        if name != SIZE:
            self.reference[name] = float(values.quantile(0.5, interpolation="lower"))
            self._origin = self.columns(self.reference[name])[0]
        self.matrix = self.columns(values.to_numpy(float))
        self.labels = [f"wave {number}" for number in _FREQUENCIES]
        self.places, self.scales = {term: slice(None)}, np.ones(len(_FREQUENCIES))

    def _parts(self, values: Any) -> tuple[np.ndarray, np.ndarray]:
        along = np.interp(np.atleast_1d(values), self.ends, (0, 1))[:, None]
        return along ** np.arange(2), np.sin(np.pi * _FREQUENCIES * along) / _FREQUENCIES**2

    def columns(self, values: Any) -> np.ndarray:
        """Return a row for each value. Beyond the data, it is that of the nearer end."""
        lines, sines = self._parts(values)
        return np.asarray((sines - lines @ self._straight) / self._unit - self._origin)

    def at(self, values: Mapping[str, Any]) -> np.ndarray:
        """A smooth of size is no part of a group, since it differs from colony to colony."""
        if self.variable == SIZE:
            return np.zeros((1, len(_FREQUENCIES)))
        return self.columns(values.get(self.variable, self.reference[self.variable]))
