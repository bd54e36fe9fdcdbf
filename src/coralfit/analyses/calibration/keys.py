"""The study keys of a calibration to cover."""

from typing import Any

from pydantic import Field

from coralfit.core.section import Section
from coralfit.inference.ensembles.keys import EnsembleOptions
from coralfit.io.options import DisturbanceOptions


class CalibrationOptions(EnsembleOptions):
    walkers: int = Field(8, ge=8, le=1000)  # each must run 50 autocorrelation times, at a high cost
    enabled: bool = True
    parameters: list[str] | None = None
    priors: dict[str, Any] = Field(default_factory=dict)
    validate_skill: bool = True
    cutoff: int | None = None
    origins: int | list[int] | None = None
    horizon: int = Field(6, ge=1, le=30)
    compare: bool = False


class Keys(Section):
    disturbance: DisturbanceOptions | None = None
    calibration: CalibrationOptions = CalibrationOptions()
