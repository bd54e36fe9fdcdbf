"""The study key of a community. study/taxa.py checks what each taxon has under it."""

from typing import Any

from pydantic import Field

from coralfit.core.section import Section


class Keys(Section):
    taxa: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """A section for each taxon of a community, whose keys stand over the study's."""
