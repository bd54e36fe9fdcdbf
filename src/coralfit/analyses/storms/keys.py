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
    """False gives dislodgement alone, without the twelve scenarios."""
    population: Text | None = None
    """One that [demography] names. The default is the study's own."""
    co2: list[_Co2] = Field([280.0, 380.0, 560.0, 750.0], min_length=2, max_length=40)
    """The levels of CO2 to compare, in ppm."""
    today_co2: _Co2 = 380.0
    """Today's level, in ppm."""
    sst: list[_Sst] | None = None
    """The sea temperature at each level. It is assumed to be 27 °C today, and 2 °C more a
    doubling."""
    omega: list[_Omega] | None = None
    """The aragonite saturation at each level. Without it, the extra `carbonate` is needed."""
    optimum_sst: _Sst | None = None
    """The best temperature for calcification. It is assumed to be today's."""
    alkalinity: float = Field(2300.0, ge=1000, le=4000)
    """In µmol/kg, for working out `omega`. It is assumed."""
    salinity: float = Field(35.0, ge=15, le=50)
    """For working out `omega`. It is assumed."""
    strengthening: list[Annotated[float, Field(ge=0, le=1)]] = Field(
        [0.0, 0.02, 0.11], min_length=1, max_length=20
    )
    """The rises in the highest winds to compare, as fractions."""


class OceanOptions(TableOptions):
    response: Response = "intermediate"
    """How strongly calcification responds to the ocean. It is assumed."""
    loss: Literal["density", "growth"] = "growth"
    """Whether lost calcification costs growth or skeletal density. It is assumed."""
    substrate: Literal["unchanged", "weakening"] = "unchanged"
    """Whether the substrate weakens in step. It is assumed."""
    baseline_year: int | None = None
    """The year in which growth was measured, as the baseline in place of today's CO2."""


class Keys(Section):
    storms: StormOptions | None = None
    ocean: OceanOptions | None = None
