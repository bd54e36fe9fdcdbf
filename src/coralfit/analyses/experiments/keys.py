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
    """The axes: a list of values, or `from`, `to`, `steps` and `log`, by parameter or model key."""
    cases: dict[str, dict[str, dict[str, Any]]] = Field(default_factory=dict)
    """Axes with named levels, each of which may set several keys."""
    heat_draws: int | None = Field(None, ge=1, le=1_000_000)
    """Crosses each draw with this many draws of heat. Without it, each has its own heat."""
    years: int | None = Field(None, ge=1, le=1000)
    """Where there is no future heat, the years to run without any. The default is 50."""
    against: str | None = None
    """The scenario that the others are compared with. The default is the first."""
    variables: list[Variable] | None = None
    """The variables to keep by year. The default is all, and cover is always kept."""
    every: int = Field(1, ge=1)
    """Keeps every nth year, counting back from the last. Outcomes use all years."""
    keep_runs: bool | None = None
    """Whether to keep each run beside the summaries. By default they are, up to 500 MB."""
    size_years: list[int] = Field(default_factory=list)
    """The years in which to give colonies and genotypes by size."""
    size_classes: list[_Positive] = Field([5.0, 10.0, 20.0, 40.0], min_length=1, max_length=100)
    """The diameters that part the classes of size, in cm."""
    recovery_share: float = Field(0.8, gt=0, le=1)
    """Recovery is to this share of the cover before the first year. It is assumed."""
    recovery_cover: float | None = Field(None, gt=0, le=1)
    """Or else recovery is to this cover."""

    @model_validator(mode="before")
    @classmethod
    def _has_no_stray_axis(cls, keys: Any) -> Any:
        for key in keys if isinstance(keys, dict) else ():
            if key in (*PARAMETERS, *MODEL_OPTIONS, EVOLUTION):
                raise ValueError(f"should have `{key}` under [grid.vary]")
        return keys


class UncertaintyOptions(Section):
    methods: list[Method] = Field(["sobol", "one-at-a-time"], min_length=1)
    """The methods to run."""
    samples: int = Field(1000, ge=20, le=10_000_000)
    """The runs for each group of parameters and each scenario."""
    variable: Variable | None = None
    """The variable to explain by year. The default is the cover."""


class Keys(Section):
    grid: GridOptions | None = None
    uncertainty: UncertaintyOptions | None = None
