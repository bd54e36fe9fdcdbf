"""The axes of a grid, and what each of its cells changes."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from coralfit.analyses.experiments.keys import VARIABLES, GridOptions
from coralfit.core.distributions import is_number
from coralfit.core.errors import InputError
from coralfit.core.taxa import flattened, unqualified
from coralfit.population.changes import Changes, Times
from coralfit.population.experiment import OF_EXCHANGE
from coralfit.population.outcomes import OUTCOMES

Check = Callable[[str, Any, str], Any]
"""Takes a key, its value and its place in the study, and returns the value or refuses it."""

_RENAMED = {"genetic_variance": "genetic_variance_rule"}  # a result has a variable of that name
_RESERVED = {
    *("reef", "latitude", "longitude", "plan", "scenario", "draw", "year", "group", "varied"),
    *("statistic", "variable", "median", "lower", "upper", "mean", "mc_error", "runs", "against"),
    *("heat_draw", "size_year", "size_class", "climate_run", "quasi_extinct", "sd", "iqr", "total"),
    *("data", "first_order", "variance", "taxon", *OF_EXCHANGE, *VARIABLES, *OUTCOMES),
}
_ENDINGS = ("_summary", "_difference", "_benefit", "_by_size", "_capped", "_from_larvae")
_MOST_STEPS, _MOST_CELLS = 10_000, 1_000_000


@dataclass(frozen=True)
class Axis:
    name: str
    levels: list[Any]
    changes: list[Changes]


def axes_of(options: GridOptions, check: Check, taxa: Collection[str]) -> list[Axis]:
    axes = []
    for key, entry in flattened(options.vary, taxa).items():
        place = f"grid.vary.{key}"
        levels = [check(key, value, place) for value in _levels(entry, place)]
        if len(set(levels)) < len(levels):
            raise InputError(f"{place}: lists a value twice. Remove one.")
        axes.append(Axis(_RENAMED.get(key, key), levels, [{key: level} for level in levels]))
    for name, cases in options.cases.items():
        place = f"grid.cases.{name}"
        taken = name in {*_RESERVED, *(axis.name for axis in axes)} or name.endswith(_ENDINGS)
        if taken or not re.fullmatch(r"[^\W\d]\w*", name):
            raise InputError(
                f"{place}: needs a name of letters and underscores that the results do not use "
                "already. Choose another."
            )
        if not cases or "" in cases:
            raise InputError(
                f"{place}: names no case. Add one, as name = {{ heritability = 0.1 }}."
            )
        changes = [
            {key: check(key, _scaled(value), f"{place}.{case}.{key}") for key, value in own.items()}
            for case, own in ((case, flattened(own, taxa)) for case, own in cases.items())
        ]
        axes.append(Axis(name, list(cases), changes))
    _refuse_shared_keys(axes)
    if (count := math.prod(len(axis.levels) for axis in axes)) > _MOST_CELLS:
        raise InputError(f"grid: has {count:,} cells, over {_MOST_CELLS:,}. List fewer values.")
    return axes


def cells(axes: Sequence[Axis]) -> Iterator[tuple[dict[str, int], Changes]]:
    """Yield each cell's place on every axis, and its changes."""
    for places in product(*(range(len(axis.levels)) for axis in axes)):
        each = list(zip(axes, places, strict=True))
        changes = {key: value for axis, at in each for key, value in axis.changes[at].items()}
        yield {axis.name: at for axis, at in each}, changes


def values_of(axes: Sequence[Axis], key: str) -> list[Any]:
    """Return what any cell gives a key. A plain name stands for it in any taxon, and in all."""
    each = (pair for axis in axes for changes in axis.changes for pair in changes.items())
    return [v for name, v in each if key in (name, unqualified(name)) or name == unqualified(key)]


def always_fixed(axes: Sequence[Axis], key: str) -> bool:
    """Return whether every cell gives this parameter one number, in place of its draws."""
    names = (key, unqualified(key))
    return any(all(is_number(own.get(n)) for own in axis.changes) for axis in axes for n in names)


def _scaled(value: Any) -> Any:
    factor = value.get("times") if isinstance(value, Mapping) and len(value) == 1 else None
    return Times(float(value["times"])) if is_number(factor) else value


def _levels(entry: Any, place: str) -> list[Any]:
    if isinstance(entry, list) and entry:
        return entry
    keys = entry if isinstance(entry, Mapping) else {}
    first, last, steps, log = *map(keys.get, ("from", "to", "steps")), keys.get("log", False)
    if (
        keys.keys() - {"log"} != {"from", "to", "steps"}
        or not (is_number(first) and is_number(last))
        or not (type(steps) is int and 2 <= steps <= _MOST_STEPS and isinstance(log, bool))
        or (log and min(keys["from"], keys["to"]) <= 0)
    ):
        raise InputError(
            f"{place} = {entry!r} cannot be used. Give a list of values, or a range such as "
            "{ from = 0.001, to = 0.1, steps = 5, log = true }."
        )
    spaced = (np.geomspace if log else np.linspace)(keys["from"], keys["to"], steps)
    levels = [float(f"{value:.10g}") for value in spaced]  # so that .sel(settlement=0.01) finds it
    return [int(level) if level.is_integer() else level for level in levels]


def _refuse_shared_keys(axes: Sequence[Axis]) -> None:
    owner: dict[str, str] = {}
    for axis in axes:
        for key in (key for changes in axis.changes for key in changes):
            if owner.setdefault(key, axis.name) != axis.name:
                raise InputError(
                    f"grid: both '{owner[key]}' and '{axis.name}' set {key}. Set it on one axis."
                )
