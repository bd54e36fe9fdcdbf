"""The study keys of growth, and the forms that they choose."""

from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd
from pydantic import Field

from coralfit.core.errors import InputError
from coralfit.core.size import AREA, measure_of
from coralfit.inference.options import FitOptions, OneOrMore, each_of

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
    radial: OneOrMore[Literal["constant", "by-size"]] = "constant"
    spread: OneOrMore[Literal["constant", "by-size"]] = "constant"
    noise: Literal["measurement", "real"] = "measurement"
    largest_radial_change: float | None = Field(None, gt=0)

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
