"""The study keys of [allocation]."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from coralfit.analyses.restoration.keys import Works
from coralfit.core.section import Section, Text

_Positive = Annotated[float, Field(gt=0)]


class Candidate(Works):
    """One unit of an action at one reef."""

    cost: _Positive
    """The cost of one unit at one reef, for all its years."""
    cost_at: dict[str, _Positive] = Field(default_factory=dict)
    """Other costs at some reefs, by name."""
    most: int = Field(1, ge=1, le=50)
    """The most units that a reef may have. They multiply the stock, and not the shade."""

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self.actions:
            raise ValueError("should have `outplants`, `larvae` or `shading`")
        if self.most > 1 and not (self.outplants or self.larvae):
            raise ValueError("should have no `most`, since a second shade adds nothing")
        return self


class AllocationOptions(Section):
    budget: _Positive
    """The most to spend."""
    currency: Text = ""
    """What the report calls the money."""
    actions: dict[str, Candidate] = Field(min_length=1)
    reefs: list[Text] | None = Field(None, min_length=1)
    """The reefs that may be treated. The default is all, and gains count at every reef."""
    reef_area_m2: _Positive | None = None
    """One area to assume for all reefs, where [reefs] lacks any."""
    scenarios: list[Text] | None = Field(None, min_length=1)
    """The scenarios that count, with equal weights. The default is all."""
    until: int | None = None
    """The last year that counts. The default is 20 years after the last work."""


class Keys(Section):
    allocation: AllocationOptions | None = None
