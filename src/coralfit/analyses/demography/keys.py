"""The study keys of the demographic analysis."""

from typing import Annotated, Any

from pydantic import Field

from coralfit.core.section import Section, Text

RANDOM_YEARS = 300
RandomYears = Annotated[int, Field(ge=30, le=100_000)]


class DemographyOptions(Section):
    by: str | None = None
    """The column whose levels are compared as populations, such as "species" or
    "species:habitat"."""
    levels: list[str | int | float] | None = Field(None, min_length=1)
    """The levels to compare. The default is all, and a quantity needs them listed."""
    cases: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Named scenarios, each of which sets parameters or multiplies them by `times`."""
    compare: list[Annotated[list[Text], Field(min_length=2, max_length=2)]] | None = None
    """The pairs of populations whose difference in λ is split among the processes."""
    random_years: RandomYears = RANDOM_YEARS
    """The years that the stochastic λ follows."""
    traits: bool = False
    """Shows the tree of traits beside the ranking."""


class Keys(Section):
    demography: DemographyOptions | None = None
