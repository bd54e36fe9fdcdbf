"""The study keys of storms and of the ocean."""

from typing import Annotated, Literal

from pydantic import Field

from coralfit.core.section import Section, Text
from coralfit.drivers.calcification import Response
from coralfit.io.options import TableOptions
from coralfit.surveys.ocean import RANGES

_Co2 = Annotated[float, Field(ge=RANGES["co2"][0], le=RANGES["co2"][1])]
_Sst = Annotated[float, Field(ge=RANGES["sst"][0], le=RANGES["sst"][1])]
_Omega = Annotated[float, Field(ge=RANGES["omega"][0], le=RANGES["omega"][1])]


class StormOptions(Section):
    scenarios: bool = True
    population: Text | None = None
    co2: list[_Co2] = Field([280.0, 380.0, 560.0, 750.0], min_length=2, max_length=40)
    today_co2: _Co2 = 380.0
    sst: list[_Sst] | None = None
    omega: list[_Omega] | None = None
    optimum_sst: _Sst | None = None
    alkalinity: float = Field(2300.0, ge=1000, le=4000)
    salinity: float = Field(35.0, ge=15, le=50)
    strengthening: list[Annotated[float, Field(ge=0, le=1)]] = Field(
        [0.0, 0.02, 0.11], min_length=1, max_length=20
    )


class OceanOptions(TableOptions):
    response: Response = "intermediate"
    loss: Literal["density", "growth"] = "growth"
    substrate: Literal["unchanged", "weakening"] = "unchanged"
    baseline_year: int | None = None


class Keys(Section):
    storms: StormOptions | None = None
    ocean: OceanOptions | None = None
