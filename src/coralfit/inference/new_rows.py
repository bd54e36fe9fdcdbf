"""Rows of one group, with its parameters. Predictions and plots take these."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.fit import Fit
from coralfit.core.namespace import Array, Values
from coralfit.core.size import AREA, SizeRange, measure_of, size_of_diameter
from coralfit.core.size_curves import Curves
from coralfit.inference.declarations import Bends, bent

_SIZES: dict[str, dict[str, Any]] = {
    AREA: {AREA: 1.0, "area_cm2": 1e-4, "diameter_cm": None},
    "height_m": {"height_m": 1.0, "height_cm": 0.01},
    "other_size": {"other_size": 1.0},
}
"""The columns that can give each measure, with what turns them to its unit."""


@dataclass(frozen=True)
class GroupRows:
    fit: Fit
    rows: pd.DataFrame
    p: Values
    """Each parameter's draws as a column, or by draw and row."""
    curves: Mapping[str, Curves]
    bends: Bends
    seed: int
    """That of any new group."""

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.fit.details["settings"])

    @property
    def measure(self) -> str:
        return measure_of(self.fit.stored["constant_data"].data_vars)

    @property
    def trusted(self) -> SizeRange:
        x = np.log(self.fit.stored["constant_data"].to_dataset()[self.measure].values)
        return SizeRange(float(x.min()), float(x.max()), fitted=True)

    def at(self, x: Array) -> Values:
        """Return the parameters of colonies of these sizes."""
        return bent(self.p, x, self.curves, self.bends)

    @property
    def x(self) -> np.ndarray:
        units = _SIZES[self.measure]
        if not (name := next((name for name in units if name in self.rows), None)):
            raise InputError(f"predict: the table has no sizes. Add a column {' or '.join(units)}.")
        values = self.column(name, least=1e-100)
        return size_of_diameter(values) if units[name] is None else np.log(values * units[name])

    def column(self, name: str, usual: float | None = None, least: float = 0) -> np.ndarray:
        """Return a column of numbers. Without a `usual` value, the table must have it."""
        if name in self.rows:
            return numbers(self.rows, name, least)
        if usual is None:
            raise InputError(f"predict: the table needs a column {name}. Add it.")
        return np.full(len(self.rows), usual)

    def counts(self, name: str, usual: float | None = None) -> np.ndarray:
        if ((values := self.column(name, usual, least=1)) % 1).any():
            raise InputError(f"predict: the column {name} holds counts. Give whole numbers.")
        return values.astype(int)


def numbers(rows: pd.DataFrame, name: str, least: float = -np.inf) -> np.ndarray:
    values = pd.to_numeric(rows[name], errors="coerce").to_numpy(float, na_value=np.nan)
    if (wrong := ~(np.isfinite(values) & (values >= least))).any():
        bound = {-np.inf: "", 1e-100: " above 0"}.get(least, f" of {least:g} or more")
        raise InputError(
            f"predict: row {rows.index[wrong][0]} has {name} = {rows[name][wrong].iloc[0]}. Give a "
            f"number{bound}."
        )
    return values
