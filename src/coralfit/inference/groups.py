"""The parameters of one population: a chosen species or site, or a new one."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.namespace import NUMPY, Array
from coralfit.core.seeds import generator
from coralfit.inference.declarations import Rate, Target, curve_names
from coralfit.inference.effects import WITHIN_A_POPULATION, Changes, Effect, as_changes
from coralfit.inference.formula import Design, level_names
from coralfit.inference.smooths import Smooth

Group = Mapping[str, Any]
"""The study's section [group]: a level, "new" or a number, by column."""
DrawsOf = Callable[[str], np.ndarray]
"""Gives a variable's draws, as rows, from its name."""
NEW = "new"
# The mean of expit(a + Normal(0, v)) is close to expit(a/√(1 + c·v)) (Zeger et al. 1988).
_FLATTENING = (16 * np.sqrt(3) / (15 * np.pi)) ** 2


def spelt(value: Any) -> str:
    return " ".join(level_names(pd.Series([value]))[0].lower().split())


def among(rows: pd.DataFrame, name: str, value: Any) -> pd.Series:
    return level_names(rows[name]).str.lower().str.split().str.join(" ") == spelt(value)


def role_of(effect: Effect, group: Group) -> str:
    """Return how an effect enters: as a covariate, averaged, yearly, or as one group's."""
    open_parts = set(effect.term.parts) - set(group)
    if effect.design:
        return "covariate"
    if open_parts & WITHIN_A_POPULATION:
        return "averaged"
    if "year" in open_parts:
        return "yearly" if effect.rate.yearly else "averaged"
    # Nobody asked for a new site, so the sites stay a sample of one population.
    return "averaged" if effect.added and open_parts else "one"


def chosen_level(effect: Effect, group: Group) -> int | None:
    """Return the place of the chosen group among an effect's, or None for a new one."""
    if not set(effect.term.parts) <= set(group):
        return None
    labels, wanted = list(map(spelt, effect.labels)), [group[name] for name in effect.term.parts]
    for parts in (wanted, [group.get("site", ""), *wanted]):
        if (label := "/".join(map(spelt, parts))) in labels:
            return labels.index(label)
    return None


class Averages(dict[str, Any]):
    """A group that is the average one in all that it leaves unsaid, and not a new one."""


def is_average(effect: Effect, group: Group) -> bool:
    said = [group[name] for name in effect.term.parts if name in group]
    unsaid = len(said) < len(effect.term.parts)
    return isinstance(group, Averages) and unsaid and NEW not in map(spelt, said)


def group_changes(
    effects: list[Effect], draws: DrawsOf, rows: pd.DataFrame, group: Group, seed: int
) -> tuple[Changes, dict[str, np.ndarray]]:
    """Return what turns the fitted parameters into the group's, and its SDs among years."""
    shifts: dict[Target, Array] = defaultdict(int)
    variances: dict[str, dict[Rate, Array]] = {r: defaultdict(int) for r in ("averaged", "yearly")}
    for effect in effects:
        values, role = draws(f"{effect.name}_effect"), role_of(effect, group)
        if effect.design:
            columns = covariates_of(group, effect.design, rows)[
                :, effect.design.places[effect.term]
            ]
            shifts[effect.target] = shifts[effect.target] + values @ columns.T
        elif role in variances:
            variances[role][effect.rate] += draws(f"{effect.name}_sd") ** 2
        elif (level := chosen_level(effect, group)) is not None:
            shifts[effect.target] = shifts[effect.target] + values[:, [level]]
        elif not is_average(effect, group):
            sd = draws(f"{effect.name}_sd")
            drawn = generator(seed, f"new {effect.name}").normal(0, sd)
            shifts[effect.target] = shifts[effect.target] + drawn

    changes = as_changes(shifts, NUMPY)
    year_sds = {rate: np.sqrt(variance) for rate, variance in variances["yearly"].items()}
    for rate, variance in variances["averaged"].items():
        for name, change in _averaging(rate, variance).items():
            changes.setdefault(name, []).append(change)
        if rate.averaging == "logit" and rate in year_sds:
            year_sds[rate] = year_sds[rate] * flattening(variance)
    return changes, {rate.year_sd: sd for rate, sd in year_sds.items()}


def covariates_of(group: Group, design: Design | Smooth, rows: pd.DataFrame) -> np.ndarray:
    """Return the group's row of a design. A category that the rows lack stays at the reference."""
    chosen = {}
    for name in group.keys() & design.reference.keys():
        if not isinstance(design.reference[name], str):
            chosen[name] = group[name]
        elif (same := among(rows, name, group[name])).any():
            chosen[name] = rows[name][same].iloc[0]
    return design.at(chosen)


def flattening(variance: Array) -> Array:
    return (1 + _FLATTENING * variance) ** -0.5


def _averaging(rate: Rate, variance: Array) -> dict[str, Callable[[Array], Array]]:
    level, link = rate.level.parameter, rate.level.link
    if rate.averaging == "log":
        return {level: partial(link.shift, by=variance / 2)}
    if rate.averaging == "spread":
        return {rate.others[0]: lambda sd: np.sqrt(sd**2 + variance)}

    def flatten(value: Array) -> Array:
        return link.backward(link.forward(value) * flattening(variance))

    return dict.fromkeys((level, *rate.others, curve_names(rate.name)[1]), flatten)
