"""The study keys of the sampler and of the statistical models."""

from typing import Annotated, Any, Literal, TypeAlias, TypeVar

from pydantic import Field

from coralfit.core.section import Section, Text

Form = TypeVar("Form")
OneOrMore: TypeAlias = Form | Annotated[list[Form], Field(min_length=1)]
"""A list gives forms to be compared."""


class SamplingOptions(Section):
    draws: int = Field(1000, ge=10, le=1_000_000)
    tune: int = Field(500, ge=10, le=1_000_000)
    chains: int = Field(4, ge=2, le=256)
    target_accept: float = Field(0.9, gt=0, lt=1)


class PriorOptions(Section):
    priors: dict[str, dict[str, Any]] = Field(default_factory=dict)


class FormOptions(PriorOptions):
    """The keys of a model whose forms can be compared."""

    compare_by: str = "loo"
    choose: Literal["stacking", "best"] = "stacking"


class FitOptions(FormOptions):
    formula: OneOrMore[str | dict[str, str]] | None = None
    prior_fit: str | None = None
    prior_widening: float = Field(2.0, ge=1, le=100)
    compare_by: Literal["loo", "year"] = "loo"


class SurvivalOptions(FitOptions):
    degree: OneOrMore[Annotated[int, Field(ge=1, le=3)]] = 2
    heat: bool | dict[str, Annotated[float, Field(ge=0)]] | None = None
    """Unless it is set, a study takes each interval's DHW from its own record."""


class GrowthOptions(FitOptions):
    form: OneOrMore[Literal["partial-mortality", "two-step", "normal"]] | None = None
    radial: OneOrMore[Literal["constant", "by-size"]] = "constant"
    spread: OneOrMore[Literal["constant", "by-size"]] = "constant"
    noise: Literal["measurement", "real"] = "measurement"
    largest_radial_change: float | None = Field(None, gt=0)


class RecruitCountOptions(FitOptions):
    form: Literal["closed", "open"] | None = None


class RecruitmentOptions(FitOptions):
    overdispersion: OneOrMore[bool] = True


class BreedingOptions(PriorOptions):
    trait: Text | None = None
    formula: str | None = None
    response: Literal["normal", "binary"] | None = None
    relationship: Literal["full-sibs", "half-sibs"] | None = None
    parental_effects: bool = True
