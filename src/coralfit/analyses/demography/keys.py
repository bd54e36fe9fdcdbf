"""The study keys of the demographic analysis."""

from typing import Annotated, Any

from pydantic import Field

from coralfit.core.section import Section, Text

RANDOM_YEARS = 300
RandomYears = Annotated[int, Field(ge=30, le=100_000)]


class DemographyOptions(Section):
    by: str | None = None
    levels: list[str | int | float] | None = Field(None, min_length=1)
    cases: dict[str, dict[str, Any]] = Field(default_factory=dict)
    compare: list[Annotated[list[Text], Field(min_length=2, max_length=2)]] | None = None
    random_years: RandomYears = RANDOM_YEARS
    traits: bool = False


class Keys(Section):
    demography: DemographyOptions | None = None
