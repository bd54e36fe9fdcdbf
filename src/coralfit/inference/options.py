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
    """The draws that each chain keeps."""
    tune: int = Field(500, ge=10, le=1_000_000)
    """The steps of warm-up in each chain."""
    chains: int = Field(4, ge=2, le=256)
    """The number of chains."""
    target_accept: float = Field(0.9, gt=0, lt=1)
    """Raise this against divergences."""


def each_of(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


class ModelKeys(Section):
    """The keys of any model."""

    not_arguments: ClassVar[set[str]] = {"choose"}
    """The keys that the study acts on, and that the model is not built with."""

    priors: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """A distribution to replace the usual prior, by the parameter's name."""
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
    """Whether draws mix the forms by their stacking weights, or all take the best."""


class FitOptions(FormOptions):
    formula: OneOrMore[str | dict[str, str]] | None = None
    """Groups, covariates and smooths, for all the model's rates or for each by name."""
    prior_fit: str | None = None
    """A saved fit whose posterior is the prior."""
    prior_widening: float = Field(2.0, ge=1, le=100)
    """Multiplies that prior's SDs, since reefs differ. It is assumed."""
    compare_by: Literal["loo", "year"] = "loo"
    """Whether a list of forms is scored by leaving out each row, or each year."""

    def columns_needed(self) -> list[str]:
        return super().columns_needed() + ["year"] * (self.compare_by == "year")
