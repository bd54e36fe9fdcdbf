"""The study keys of past and future heat."""

from coralfit.core.section import Section
from coralfit.io.options import HeatOptions, ProjectionOptions, WarmingOptions


class Keys(Section):
    dhw: HeatOptions | None = None
    sst: HeatOptions | None = None
    projection: ProjectionOptions | None = None
    warming: WarmingOptions | None = None
