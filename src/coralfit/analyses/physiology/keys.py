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
    range_years: _Years | None = None
    omega: float | None = Field(None, ge=0, le=10)
    omega_response: OmegaResponse = "linear"
    parameters: dict[str, Any] = Field(default_factory=dict)
    dead_days: int = Field(180, ge=1, le=36_500)
    scales_growth: bool = True
    baseline: _Years | None = None
    mortality: Literal["dhw", "daily"] = "dhw"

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
