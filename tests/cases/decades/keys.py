from pydantic import Field

from coralfit.core.section import Section


class DecadeOptions(Section):
    years: int = Field(10, ge=1)


class Keys(Section):
    decades: DecadeOptions | None = None
