"""The study keys of the models and of their tables, as the catalogue declares them."""

from typing import Any

from pydantic import Field, create_model

from coralfit.analyses.keys import Study
from coralfit.core.section import Section
from coralfit.inference.options import SamplingOptions
from coralfit.io.options import SizeOptions
from coralfit.vital_rates.catalogue import MODELS

_FITS = (
    "Saved fits, anybody's posteriors or result folders, to use in place of sampling. A calibrated "
    "folder gives only its fits."
)


class CheckOptions(Section):
    census: bool | int = True
    """The census to hold out as a test: true for the last, a starting year, or false for none."""


class SizeFitOptions(SizeOptions):
    classes: int = Field(10, ge=2, le=100)
    """The number of size classes, which are cut to hold equal numbers of colonies."""
    smallest_diameter: float | None = Field(None, gt=0)
    """Leaves out colonies under this many cm across, which a census may miss."""


def _sections() -> dict[str, Any]:
    """Return each section's type and default. A model shares that of a table of its own name."""
    sections: dict[str, Any] = {}
    for name, model in MODELS.items():
        table: Any = model.table.keys
        if model.table.name == name:
            title = f"{name.title().replace('_', '')}Options"
            table = create_model(title, __base__=(table, model.keys))
        else:
            sections[name] = (model.keys, Field(default_factory=model.keys))
        sections[model.table.name] = (table | None, None)
    return sections


Keys = create_model(
    "Keys",
    __base__=Section,
    fits=(str | list[str], Field(default_factory=list, description=_FITS)),
    **_sections(),
    sizes=(SizeFitOptions | None, None),
    checks=(CheckOptions, CheckOptions()),
    sampling=(SamplingOptions, SamplingOptions()),
)


def keys_of(study: Study, model: str) -> Any:
    """Return a model's section of the study, or its usual keys where the study has none."""
    return getattr(study, model) or MODELS[model].keys()
