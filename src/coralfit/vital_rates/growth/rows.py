"""What every form of growth shares: its rows, its checks and its picture."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.fit import Fit
from coralfit.core.intervals import band
from coralfit.core.namespace import NUMPY, Array, Namespace
from coralfit.core.notes import count
from coralfit.core.panel import Panel
from coralfit.core.seeds import generator
from coralfit.core.size import measure_of
from coralfit.inference import curves
from coralfit.inference.definition import Settings, Values
from coralfit.inference.likelihoods import Likelihood
from coralfit.inference.model import Model
from coralfit.vital_rates.growth.options import GrowthOptions, is_about
from coralfit.vital_rates.survival import COLONIES


def common_interval(years: pd.Series) -> float | None:
    """Return the length that all these intervals have, if there is one."""
    middle = 1.0 if is_about(years, 1).all() else float(years.median())
    return middle if is_about(years, middle).all() else None


class AnyGrowthModel(Model):
    name = "growth"
    table = COLONIES
    keys = GrowthOptions

    @classmethod
    def lack_in(cls, table: pd.DataFrame) -> str | None:
        return "no row has a next size" if table[f"next_{measure_of(table)}"].isna().all() else None

    def __init__(self, largest_radial_change: float | None = None, **shared: Any) -> None:
        super().__init__(**shared)
        self._largest_change = largest_radial_change

    def measured(self, colonies: pd.DataFrame) -> pd.DataFrame:
        size = measure_of(colonies)
        rows = colonies[colonies[f"next_{size}"].notna()]
        if unmeasured := int(((colonies.survived == 1) & colonies[f"next_{size}"].isna()).sum()):
            self.note(f"left out {count(unmeasured, 'survivor')} with no next size")
        if self._largest_change is not None:
            beyond = radial_change(rows) >= self._largest_change
            self.note(f"left out {count(int(beyond.sum()), 'row')} by largest_radial_change")
            rows = rows[~beyond]
        if rows.empty:
            raise InputError(
                "colonies: no colony has a next size, which the growth model needs. Check the key "
                "columns.next_size."
            )
        if len(rows) > 1 and np.allclose(rows[size], rows[f"next_{size}"], rtol=1e-6, atol=0):
            raise InputError(
                "colonies: every next size equals the size before it, so growth cannot be fitted. "
                "Check the keys columns.size and columns.next_size."
            )
        return rows

    def use_growth(self, rows: pd.DataFrame) -> None:
        size = measure_of(rows)
        self.use(rows, ["years", size, f"next_{size}"])
        self.data = self.use_sizes(self.rows[size])
        self.data["next_size"] = np.log(self.rows[f"next_{size}"].to_numpy(float))
        if not np.allclose(self.rows.years, 1, rtol=1e-3):
            self.data["years"] = self.rows.years.to_numpy(float)

    @classmethod
    @abstractmethod
    def next_size(cls, x: Array, years: Array, p: Values, settings: Settings, xp: Namespace) -> Any:
        """Return the likelihood of the measured size after `years`, which is None for one."""

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        return {"next_size": self.next_size(data["x"], data.get("years"), p, self.settings, xp)}

    @classmethod
    def shown(cls, rows: pd.DataFrame, response: str, values: np.ndarray) -> tuple[str, np.ndarray]:
        return "Change in ln size", values - np.log(rows[measure_of(rows)].to_numpy(float))

    @classmethod
    def panels(cls, fit: Fit, interval: float) -> list[Panel]:
        x, rows, settings = curves.size_grid(fit), fit.data, fit.details["settings"]
        years, axis, p = float(rows.years.median()), curves.size_axis(rows), curves.columns(fit)
        # The same stream at every size keeps the band's edges smooth.
        single = [
            cls.next_size(at, years, p, settings, NUMPY).draw(generator(0, "growth panel"))
            for at in x
        ]
        spread = band(axis.of(np.hstack(single)), interval)
        typical = axis.of(cls.next_size(x, years, p, settings, NUMPY).typical)
        fitted = curves.curve(axis.of(x), typical, interval).assign(
            predicted_lower=spread["lower"], predicted_upper=spread["upper"]
        )
        points = curves.by_size(rows, axis.of(np.log(rows[f"next_{measure_of(rows)}"])))
        label = f"{axis.name.capitalize()} {curves.span(years)} later{axis.unit}"
        title = f"Growth ({settings['form'].replace('partial-', 'partial ')})"
        return [Panel(title, axis.label, label, fitted, points, log_y=True)]


def radial_change(rows: pd.DataFrame) -> pd.Series:
    """Return each colony's change in radius, in m a year."""
    return (np.sqrt(rows.next_area_m2) - np.sqrt(rows.area_m2)) / np.sqrt(np.pi) / rows.years
