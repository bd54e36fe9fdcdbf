"""The study keys of the larvae's travel."""

from coralfit.core.section import Section
from coralfit.io.options import ConnectivityOptions


class Keys(Section):
    connectivity: ConnectivityOptions | None = None
