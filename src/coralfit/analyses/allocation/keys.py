"""The study keys of [allocation]."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from coralfit.analyses.restoration.keys import Works
from coralfit.core.section import Section, Text

_Positive = Annotated[float, Field(gt=0)]


class Candidate(Works):
    """One unit of an action at one reef."""

    cost: _Positive
    cost_at: dict[str, _Positive] = Field(default_factory=dict)
    most: int = Field(1, ge=1, le=50)

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self.actions:
            raise ValueError("should have `outplants`, `larvae` or `shading`")
        if self.most > 1 and not (self.outplants or self.larvae):
            raise ValueError("should have no `most`, since a second shade adds nothing")
        return self


class AllocationOptions(Section):
    budget: _Positive
    currency: Text = ""
    actions: dict[str, Candidate] = Field(min_length=1)
    reefs: list[Text] | None = Field(None, min_length=1)
    reef_area_m2: _Positive | None = None
    scenarios: list[Text] | None = Field(None, min_length=1)
    until: int | None = None


class Keys(Section):
    allocation: AllocationOptions | None = None
