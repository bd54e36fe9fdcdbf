"""The terms in which a model declares its table, its rates and its simulator's parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from coralfit.core.bounds import FRACTION, IDENTITY, LOG, LOGIT, REAL, Bounds, Link
from coralfit.io.options import TableOptions
from coralfit.io.request import Request

Process = Literal[
    "survival",
    "growth",
    "fecundity",
    "recruitment",
    "heat",
    "start",
    "survey",
    "variation",
    "storms",
    "fragmentation",
    "community",
]


@dataclass(frozen=True)
class TableKind:
    name: str
    """That of its section in a study."""
    keys: type[TableOptions]
    read: Callable[[Request], pd.DataFrame]
    outcomes: tuple[str, ...] = ()
    """The columns of the tidy table that no formula may predict from."""
    of_one_coral: bool = True
    """Whether its rows describe one kind of coral, and so serve only that taxon of a community."""


@dataclass(frozen=True)
class Parameter:
    bounds: Bounds
    meaning: str
    width: float | None = None
    """The assumed SD, on its `link`, about a value borrowed from another reef. None holds it."""
    year_sd: str | None = None
    """The name of the SD of a year's effect on it, if years can differ: RATE_year_sd."""
    optional: bool = False
    """Whether a study can do without it, and so without what it describes."""
    intercept: str | None = None
    """For a slope in size, its line's constant. A borrowed line turns about a middling size."""
    process: Process = "variation"
    """Set by `of_process`, for all but the SDs among years."""

    @property
    def link(self) -> Link:
        return {REAL: IDENTITY, FRACTION: LOGIT}.get(self.bounds, LOG)


@dataclass(frozen=True)
class Target:
    """A parameter that effects shift."""

    parameter: str
    link: Link
    scale: str
    width: float
    """The SD of the priors on its effects."""


@dataclass(frozen=True)
class Rate:
    """One part of a model that can have its own formula."""

    name: str
    level: Target
    slope: Target | None = None
    averaging: Literal["log", "logit", "spread"] = "log"
    """How effects within a population enter its mean curve."""
    others: tuple[str, ...] = ()
    """For `logit`, the curve's other coefficients. For `spread`, the SD that takes the effects."""
    response: str | None = None
    """The response whose differences among years, sites and plots this rate takes unasked."""
    yearly: bool = False
    """Whether each simulated year has its own effect: so, where a parameter declares `year_sd`."""

    @property
    def year_sd(self) -> str:
        return f"{self.name}_year_sd"


def of_process(process: Process, **parameters: Parameter) -> dict[str, Parameter]:
    return {name: replace(parameter, process=process) for name, parameter in parameters.items()}
