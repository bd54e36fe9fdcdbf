"""The study keys of [grid], [uncertainty] and [restoration]."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from coralfit.rates.parameters import PARAMETERS
from coralfit.support.section import Section

Variable = Literal[
    "adult_cover",
    "total_cover",
    "reef_cover",
    "recruits",
    "mean_genotype",
    "genetic_variance",
    "tolerance_dhw",
    "dhw",
]
VARIABLES: tuple[str, ...] = get_args(Variable)
MODEL_OPTIONS = (
    *("density_dependence", "genetic_variance", "heat_limits_fecundity", "no_eggs_dhw"),
    *("egg_loss_power", "bins", "burn_in"),
)
EVOLUTION = "evolution"
"""With MODEL_OPTIONS, what a grid may vary beside parameters."""
Method = Literal["sobol", "one-at-a-time"]
_Positive = Annotated[float, Field(gt=0)]


class GridOptions(Section):
    vary: dict[str, Any] = Field(default_factory=dict)
    cases: dict[str, dict[str, dict[str, Any]]] = Field(default_factory=dict)
    heat_draws: int | None = Field(None, ge=1, le=1_000_000)
    years: int | None = Field(None, ge=1, le=1000)
    against: str | None = None
    variables: list[Variable] | None = None
    every: int = Field(1, ge=1)
    keep_runs: bool | None = None
    size_years: list[int] = Field(default_factory=list)
    size_classes: list[_Positive] = Field([5.0, 10.0, 20.0, 40.0], min_length=1, max_length=100)
    recovery_share: float = Field(0.8, gt=0, le=1)
    recovery_cover: float | None = Field(None, gt=0, le=1)

    @model_validator(mode="before")
    @classmethod
    def _has_no_stray_axis(cls, keys: Any) -> Any:
        for key in keys if isinstance(keys, dict) else ():
            if key in (*PARAMETERS, *MODEL_OPTIONS, EVOLUTION):
                raise ValueError(f"should have `{key}` under [grid.vary]")
        return keys


class UncertaintyOptions(Section):
    methods: list[Method] = Field(["sobol", "one-at-a-time"], min_length=1)
    samples: int = Field(1000, ge=20, le=10_000_000)
    variable: Variable | None = None


def _only_one(section: Section, first: str, second: str, needed: bool = True) -> None:
    given = [key for key in (first, second) if getattr(section, key) is not None]
    if len(given) > 1 or (needed and not given):
        raise ValueError(
            f"should have {'' if needed else 'at most '}one of `{first}` and `{second}`"
        )


class Action(Section):
    years: list[int] | None = Field(None, min_length=1)
    period: list[int] | None = Field(None, min_length=2, max_length=2)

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
    number: float = Field(gt=0)
    area_m2: _Positive
    tolerance_dhw: _Positive | None = None
    tolerance_gain: float | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _has_one_tolerance(self) -> Self:
        _only_one(self, "tolerance_dhw", "tolerance_gain", needed=False)
        return self


class Outplants(Stock):
    diameter_cm: _Positive
    diameter_sd_cm: float = Field(0.0, ge=0)


class Larvae(Stock):
    settling: float | None = Field(None, gt=0, le=1)


class Shading(Action):
    share: float | None = Field(None, gt=0, le=1)
    dhw: _Positive | None = None

    @model_validator(mode="after")
    def _has_one_effect(self) -> Self:
        _only_one(self, "share", "dhw")
        return self


class Restoration(Section):
    outplants: Outplants | None = None
    larvae: Larvae | None = None
    shading: Shading | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_a_name(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.keys() & Action.model_fields.keys():
            raise ValueError(
                "should be inside a named plan, as [restoration.NAME] with outplants = { ... }"
            )
        return keys

    @property
    def actions(self) -> dict[str, Action]:
        return {name: action for name, action in self if action}
