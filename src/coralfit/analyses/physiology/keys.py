"""The study keys of the daily model."""

from typing import Annotated, Any, Literal

from pydantic import Field

from coralfit.core.section import Section
from coralfit.drivers.daily.responses import Method, OmegaResponse
from coralfit.inference.ensembles.keys import EnsembleOptions
from coralfit.io.options import CalcificationOptions, HealthOptions

_Years = Annotated[list[int], Field(min_length=2, max_length=2)]


class PhysiologyOptions(EnsembleOptions):
    range: Method = "mmm"
    """How the coral's range of temperatures is set from the record."""
    range_years: _Years | None = None
    """The first and last year whose temperatures set that range. The default is all."""
    omega: float | None = Field(None, ge=0, le=10)
    """The aragonite saturation. Without this or [ocean], it is assumed to be 3.5."""
    omega_response: OmegaResponse = "linear"
    """How calcification follows the aragonite saturation."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """A number or a distribution for any parameter of the daily model."""
    dead_days: int = Field(180, ge=1, le=36_500)
    """For how many days a survey still counts a colony as dead. It is assumed."""
    scales_growth: bool = True
    """Whether each year's calcification multiplies the population's growth."""
    baseline: _Years | None = None
    """The first and last year that stand for the measured growth. The default is `range_years`."""
    mortality: Literal["dhw", "daily"] = "dhw"
    """Whether DHW or the daily model gives the population's deaths from heat."""

    @property
    def kills(self) -> bool:
        return self.mortality == "daily"

    @property
    def joins(self) -> bool:
        return self.scales_growth or self.kills


class Keys(Section):
    physiology: PhysiologyOptions | None = None
    health: HealthOptions | None = None
    calcification: CalcificationOptions | None = None
