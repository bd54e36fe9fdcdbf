"""A folder for each analysis. docs/code.md says what one holds, and how to add another."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TypeVar

Kind = TypeVar("Kind")
ANALYSES = (
    "fits",
    "heat",
    "heritability",
    "parameters",
    "storms",
    "demography",
    "physiology",
    "hindcast",
    "calibration",
    "projection",
    "experiments",
    "status",
    "changes",
    "community",
    "restoration",
    "allocation",
    "connectivity",
)
"""In the order in which they are planned and run. Each may stand on those before it."""


def modules(name: str) -> list[ModuleType]:
    """Return each analysis's `keys`, `stage` or `report`. A command imports only those it needs."""
    paths = (f"{__name__}.{analysis}.{name}" for analysis in ANALYSES)
    return [import_module(path) for path in paths if find_spec(path)]


def defined(base: type[Kind], name: str) -> list[type[Kind]]:
    """Return the subclass of `base` that each analysis defines in its module of this name."""
    each = [module.__name__ for module in modules(name)]
    return [kind for module in each for kind in base.__subclasses__() if kind.__module__ == module]
