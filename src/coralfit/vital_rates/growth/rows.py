"""What every form of growth shares: its study keys, its rows, its checks and its picture."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from coralfit.core.errors import InputError
from coralfit.core.intervals import band
from coralfit.core.namespace import NUMPY, Array, Namespace, Values
from coralfit.core.notes import count
from coralfit.core.panel import Panel
from coralfit.core.seeds import generator
from coralfit.core.size import AREA, measure_of
from coralfit.inference import curves
from coralfit.inference.likelihoods import Likelihood
from coralfit.inference.model import Model, Settings
from coralfit.inference.new_rows import GroupRows
from coralfit.inference.options import FitOptions, OneOrMore, each_of
from coralfit.vital_rates.growth.formula import WEIGHTS, at_trusted_sizes, normal_nodes
from coralfit.vital_rates.survival import COLONIES

ALIKE = 0.15
"""Intervals within this share of one another count as equal."""
_FORMS_OF = {
    "radial": ("partial-mortality", "two-step"),
    "noise": ("partial-mortality",),
    "spread": ("normal",),
}
"""The forms that each of these keys applies to."""


def is_about(years: pd.Series, length: float) -> pd.Series:
    return (years / length - 1).abs() <= ALIKE + 1e-9


class GrowthOptions(FitOptions):
    form: OneOrMore[Literal["partial-mortality", "two-step", "normal"]] | None = None
    """The form of growth. The default is partial mortality, for areas measured about yearly."""
    radial: OneOrMore[Literal["constant", "by-size"]] = "constant"
    """Whether radial growth changes with size."""
    spread: OneOrMore[Literal["constant", "by-size"]] = "constant"
    """Whether the SD of normal growth changes with size."""
    noise: Literal["measurement", "real"] = "measurement"
    """Whether growth_noise is measurement error, or real growth that the simulator adds."""
    largest_radial_change: float | None = Field(None, gt=0)
    """Leaves out colonies whose radius grew by this many metres a year."""

    def usual_form(self, measure: str, colonies: pd.DataFrame | None) -> str:
        """Return the form that suits the colonies and the other keys."""
        stated = self.model_fields_set
        if measure != AREA or "spread" in stated:
            return "normal"
        measured = None if colonies is None else colonies.years[colonies.next_area_m2.notna()]
        never_yearly = measured is not None and len(measured) and not is_about(measured, 1).any()
        return "normal" if never_yearly and not stated & set(_FORMS_OF) else "partial-mortality"

    def each_form(self, arguments: Mapping[str, Any], table: pd.DataFrame) -> list[dict[str, Any]]:
        forms = each_of(arguments["form"] or self.usual_form(measure_of(table), table))
        each = super().each_form({**arguments, "form": forms}, table)
        for key, owners in _FORMS_OF.items():
            if key in self.model_fields_set and not set(forms) & set(owners):
                raise InputError(
                    f"growth.{key}: applies to {' and '.join(owners)} growth, and the form here is "
                    f"{' or '.join(sorted(set(forms)))}. Remove the key, or change growth.form."
                )
        if "two-step" in forms and len(each) > 1:
            raise InputError(
                "growth: two-step growth drops rows and has no likelihood for them, so it is never "
                "compared. Give it one value of each key, or leave it out of growth.form."
            )
        return [
            {key: v for key, v in keys.items() if keys["form"] in _FORMS_OF.get(key, forms)}
            for keys in each
        ]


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

    @staticmethod
    @abstractmethod
    def next_size(x: Array, years: Array, p: Values, settings: Settings, xp: Namespace) -> Any:
        """Return the likelihood of the measured size after `years`, which is None for one."""

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        return {"next_size": self.next_size(data["x"], data.get("years"), p, self.settings, xp)}

    @classmethod
    def shown(cls, rows: pd.DataFrame, response: str, values: np.ndarray) -> tuple[str, np.ndarray]:
        return "Change in ln size", values - np.log(rows[measure_of(rows)].to_numpy(float))

    @classmethod
    def predicted(cls, group: GroupRows, rng: np.random.Generator | None) -> Values:
        x, years, name = group.x, group.column("years", 1.0, least=1e-100), f"next_{group.measure}"
        p = at_trusted_sizes(x, group.at(x), group.trusted)
        later = cls.next_size(x, years, p, group.settings, NUMPY)
        if rng:
            return {name: np.exp(later.draw(rng))}
        mean, size = later.moments
        if group.settings.get("noise") == "real":
            size = size * np.exp(later.noise**2 / 2)
        rates = {name: size, "growth": mean - x}
        if "radial_growth" in p:
            lost = NUMPY.expit(normal_nodes(later.loss_mean, later.loss_sd)) @ WEIGHTS
            rates |= {"radial_growth": p["radial_growth"], "partial_mortality": lost}
        return rates

    @classmethod
    def panels(cls, group: GroupRows, interval: float) -> list[Panel]:
        x, rows, settings = curves.size_grid(group.rows), group.rows, group.settings
        years, axis = float(rows.years.median()), curves.size_axis(rows)
        # The same stream at every size keeps the band's edges smooth.
        single = [
            cls.next_size(size, years, group.at(size), settings, NUMPY).draw(generator(0, "panel"))
            for size in x
        ]
        spread = band(axis.of(np.hstack(single)), interval)
        typical = axis.of(cls.next_size(x, years, group.at(x), settings, NUMPY).typical)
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
