"""The study keys that say how a table is read."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from coralfit.support.section import Section, Text


class Range(Section):
    min: float | None = None
    max: float | None = None


Condition = Range | str | float | list[str | float]


class TableOptions(Section):
    file: str | list[str] | None = None
    sheet: Text | None = None
    columns: dict[str, Text] = Field(default_factory=dict)
    keep: dict[str, Condition] = Field(default_factory=dict)
    drop: dict[str, Condition] = Field(default_factory=dict)
    decimal: Literal[".", ","] | None = None
    caveat: str | None = None


class AreaTableOptions(TableOptions):
    unit: Literal["mm2", "cm2", "m2"] | None = None


class CoverTableOptions(TableOptions):
    unit: Literal["percent", "fraction"] | None = None


class ProjectionOptions(TableOptions):
    scenarios: Text | list[Text] | None = None
    start: int | None = None
    end: int | None = None


@dataclass(frozen=True)
class Site:
    """Where the reef is: it picks a row of gridded heat, and the season of a dated survey."""

    latitude: float | None = None
    longitude: float | None = None
