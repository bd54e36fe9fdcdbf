"""The study keys of the sampler."""

from pydantic import Field

from coralfit.support.section import Section


class SamplingOptions(Section):
    draws: int = Field(1000, ge=10)
    tune: int = Field(500, ge=10)
    chains: int = Field(4, ge=2)
    target_accept: float = Field(0.9, gt=0, lt=1)
