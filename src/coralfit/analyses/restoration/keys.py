"""The study keys of restoration plans."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from coralfit.core.section import Section, Text

_Positive = Annotated[float, Field(gt=0)]


def _only_one(section: Section, first: str, second: str, needed: bool = True) -> None:
    given = [key for key in (first, second) if getattr(section, key) is not None]
    if len(given) > 1 or (needed and not given):
        how_many = "one" if needed else "at most one"
        raise ValueError(f"should have {how_many} of `{first}` and `{second}`")


class Action(Section):
    years: list[int] | None = Field(None, min_length=1)
    """The years in which it is done."""
    period: list[int] | None = Field(None, min_length=2, max_length=2)
    """Or else the first and the last of those years."""

    @model_validator(mode="after")
    def _has_years(self) -> Self:
        _only_one(self, "years", "period")
        if self.period and not 0 <= self.period[1] - self.period[0] <= 1000:
            raise ValueError("should have a `period` of [first, last]")
        return self

    @property
    def when(self) -> set[int]:
        return set(range(self.period[0], self.period[1] + 1) if self.period else self.years or ())


class Stock(Action):
    taxon: Text | None = None
    """Whose stock it is, in a community."""
    number: float = Field(gt=0)
    """How many are added in each of those years."""
    tolerance_dhw: _Positive | None = None
    """The heat that would kill their mean genotype."""
    tolerance_gain: float | None = Field(None, ge=0)
    """Or else how many °C-weeks more than their wild parents they withstand."""
    parents: Literal["each year", "first year"] = "each year"
    """Whether the stock is bred anew each year, or one line is kept from the first."""

    @model_validator(mode="after")
    def _has_one_tolerance(self) -> Self:
        _only_one(self, "tolerance_dhw", "tolerance_gain", needed=False)
        return self


class Colonies(Stock):
    diameter_cm: _Positive
    """The outplants' mean diameter."""
    diameter_sd_cm: float = Field(0.0, ge=0)
    """The SD of their diameters."""


class Spawn(Stock):
    settling: float | None = Field(None, gt=0, le=1)
    """The share of the larvae that settle. The default is the parameter `settlement`."""


class OverAnArea(Section):
    area_m2: _Positive
    """The area of reef that they are spread over."""


class Outplants(OverAnArea, Colonies):
    pass


class Larvae(OverAnArea, Spawn):
    pass


class Shading(Action):
    share: float | None = Field(None, gt=0, le=1)
    """The share of DHW that the shade takes away."""
    dhw: _Positive | None = None
    """Or else how many °C-weeks it takes away."""

    @model_validator(mode="after")
    def _has_one_effect(self) -> Self:
        _only_one(self, "share", "dhw")
        return self


class Works(Section):
    """What is done at a reef, of whatever size."""

    outplants: Colonies | None = None
    larvae: Spawn | None = None
    shading: Shading | None = None

    @property
    def actions(self) -> dict[str, Action]:
        return {name: action for name, action in self if isinstance(action, Action)}


class Restoration(Works):
    outplants: Outplants | None = None
    larvae: Larvae | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_a_name(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.keys() & Action.model_fields.keys():
            raise ValueError(
                "should be inside a named plan, as [restoration.NAME] with outplants = { ... }"
            )
        return keys


class Keys(Section):
    restoration: dict[str, Restoration] = Field(default_factory=dict)
