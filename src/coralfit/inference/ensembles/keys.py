"""The study keys of the ensemble sampler."""

from pydantic import Field

from coralfit.core.section import Section


class EnsembleOptions(Section):
    walkers: int = Field(32, ge=8, le=1000)
    ensembles: int = Field(2, ge=2, le=16)
    max_steps: int = Field(4000, ge=50, le=1_000_000)
