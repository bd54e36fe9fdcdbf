"""The study keys of the sampler and of the statistical models."""

from collections.abc import Mapping
from itertools import product
from typing import Annotated, Any, ClassVar, Literal, TypeAlias, TypeVar

import pandas as pd
from pydantic import Field

from coralfit.core.section import Section
from coralfit.inference.formula import variables_of

Form = TypeVar("Form")
OneOrMore: TypeAlias = Form | Annotated[list[Form], Field(min_length=1)]
"""A list gives forms to be compared."""


class SamplingOptions(Section):
    draws: int = Field(1000, ge=10, le=1_000_000)
    tune: int = Field(500, ge=10, le=1_000_000)
    chains: int = Field(4, ge=2, le=256)
    target_accept: float = Field(0.9, gt=0, lt=1)


def each_of(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


class ModelKeys(Section):
    """The keys of any model."""

    not_arguments: ClassVar[set[str]] = {"choose"}
    """The keys that the study acts on, and that the model is not built with."""

    priors: dict[str, dict[str, Any]] = Field(default_factory=dict)
    formula: Any = None

    def columns_needed(self) -> list[str]:
        """Return the columns that must be read from its table, beside the usual ones."""
        return [name for formula in each_of(self.formula) for name in variables_of(formula)]

    def each_form(self, arguments: Mapping[str, Any], table: pd.DataFrame) -> list[dict[str, Any]]:
        """Return the arguments of each form: one for every choice from those that are lists."""
        choices = product(*map(each_of, arguments.values()))
        return [dict(zip(arguments, values, strict=True)) for values in choices]


class FormOptions(ModelKeys):
    """The keys of a model whose forms can be compared."""

    compare_by: str = "loo"
    choose: Literal["stacking", "best"] = "stacking"


class FitOptions(FormOptions):
    formula: OneOrMore[str | dict[str, str]] | None = None
    prior_fit: str | None = None
    prior_widening: float = Field(2.0, ge=1, le=100)
    compare_by: Literal["loo", "year"] = "loo"

    def columns_needed(self) -> list[str]:
        return super().columns_needed() + ["year"] * (self.compare_by == "year")
