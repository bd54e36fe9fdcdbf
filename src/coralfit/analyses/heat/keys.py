"""The study keys of the reefs, and of their past and future heat."""

from coralfit.core.section import Section
from coralfit.io.options import HeatOptions, ProjectionOptions, ReefTableOptions, WarmingOptions


class Keys(Section):
    reefs: ReefTableOptions | None = None
    dhw: HeatOptions | None = None
    sst: HeatOptions | None = None
    projection: ProjectionOptions | None = None
    warming: WarmingOptions | None = None
