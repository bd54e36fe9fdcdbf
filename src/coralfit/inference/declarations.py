"""The terms in which a model declares its table, its rates and its simulator's parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from coralfit.core.bounds import FRACTION, IDENTITY, LOG, LOGIT, REAL, Bounds, Link
from coralfit.core.namespace import Array, Values
from coralfit.core.size_curves import Curves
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
    curve: str | None = None
    """The name of its rate, if a curve in size can be added to it."""
    internal: bool = False
    """Whether it only says which curve a draw has, so that no user sets or sees it."""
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
    curved: bool = False
    """Whether it can take a smooth of size: so, where a parameter declares `curve`."""
    yearly: bool = False
    """Whether each simulated year has its own effect: so, where a parameter declares `year_sd`."""

    @property
    def year_sd(self) -> str:
        return f"{self.name}_year_sd"


Bends = Mapping[str, tuple[str, Link]]
"""By rate: the parameter that a curve in size shifts, and on which scale."""


def bends_of(declared: Mapping[str, Parameter]) -> Bends:
    return {one.curve: (name, one.link) for name, one in declared.items() if one.curve}


def curve_names(rate: str) -> tuple[str, str]:
    """Return the parameters that give a draw's row among a rate's curves, and its weight."""
    return f"{rate}_curve", f"{rate}_curve_weight"


def bent(p: Values, x: Array, curves: Mapping[str, Curves], bends: Bends) -> Values:
    """Return the parameters at these sizes, with any curves added."""
    changed = {}
    for rate in curves.keys() & bends.keys():
        (name, link), (row, weight) = bends[rate], (p.get(n, 0.0) for n in curve_names(rate))
        if np.any(np.nan_to_num(weight)):
            changed[name] = link.shift(p[name], weight * curves[rate].at(row, x))
    return {**p, **changed} if changed else p


def of_process(process: Process, **parameters: Parameter) -> dict[str, Parameter]:
    return {name: replace(parameter, process=process) for name, parameter in parameters.items()}
