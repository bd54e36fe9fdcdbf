"""The study keys of [grid] and [uncertainty]."""

from typing import Annotated, Any, Literal, get_args

from pydantic import Field, model_validator

from coralfit.core.section import Section
from coralfit.population.changes import EVOLUTION, MODEL_OPTIONS
from coralfit.vital_rates.parameters import PARAMETERS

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


class Keys(Section):
    grid: GridOptions | None = None
    uncertainty: UncertaintyOptions | None = None
