"""The study keys of the surveys of cover."""

from coralfit.core.section import Section
from coralfit.io.options import CoverOptions


class Keys(Section):
    cover: CoverOptions | None = None
