"""The study keys of the ensemble sampler."""

from pydantic import Field

from coralfit.core.limits import Work
from coralfit.core.section import Section

_SECONDS_A_STEP, _BYTES_A_STEP = 5e-5, 400


class EnsembleOptions(Section):
    walkers: int = Field(16, ge=8, le=1000)
    """The walkers in each of the sampler's ensembles."""
    ensembles: int = Field(2, ge=2, le=16)
    """The number of independent ensembles."""
    max_steps: int = Field(12_000, ge=50, le=1_000_000)
    """The most steps that an ensemble may take."""

    def work(self, section: str, fits: int, seconds: float) -> Work:
        """`seconds` are those of the model in one likelihood."""
        steps = self.ensembles * self.walkers * self.max_steps
        return Work(
            f"The {section}'s {fits * steps:,} steps",
            f"{section}.max_steps, {section}.walkers or {section}.ensembles",
            seconds=fits * steps * (_SECONDS_A_STEP + seconds),
            memory=steps * _BYTES_A_STEP,
        )
