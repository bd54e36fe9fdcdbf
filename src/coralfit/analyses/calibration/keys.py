"""The study keys of a calibration to cover."""

from typing import Any

from pydantic import Field

from coralfit.core.section import Section
from coralfit.inference.ensembles.keys import EnsembleOptions
from coralfit.io.options import DisturbanceOptions


class CalibrationOptions(EnsembleOptions):
    walkers: int = Field(8, ge=8, le=1000)  # each must run 50 autocorrelation times, at a high cost
    """The walkers in each of the sampler's ensembles."""
    enabled: bool = True
    """False runs the model freely, without calibrating it."""
    parameters: list[str] | None = None
    """The parameters to free. The default depends on the number of surveys."""
    priors: dict[str, Any] = Field(default_factory=dict)
    """By name, a distribution that frees a parameter, or a number to hold it at."""
    validate_skill: bool = True
    """False saves the time of the tests of skill."""
    cutoff: int | None = None
    """The last season that the tests learn from. By default, a quarter of the surveys follow it."""
    origins: int | list[int] | None = None
    """The seasons that the rolling tests start from: by default the cut-off, and 3 and 6 before."""
    horizon: int = Field(6, ge=1, le=30)
    """The years that those tests and the outlook run."""
    compare: bool = False
    """Compares forms of the model by how well they predict the surveys."""


class Keys(Section):
    disturbance: DisturbanceOptions | None = None
    calibration: CalibrationOptions = CalibrationOptions()
