"""The parameters of one population: a chosen species or site, or a new one."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.namespace import NUMPY, Array
from coralfit.core.seeds import generator
from coralfit.inference.effects import (
    WITHIN_A_POPULATION,
    Changes,
    Effect,
    Rate,
    Target,
    as_changes,
)
from coralfit.inference.formula import Design, group_labels, level_names
from coralfit.vital_rates.variation import YEAR_SDS

Group = Mapping[str, Any]
"""The study's section [group]: a level, "new" or a number, by column."""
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
        return "yearly" if f"{effect.rate.name}_year_sd" in YEAR_SDS else "averaged"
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


def changes_for(
    effects: list[Effect],
    draws: Callable[[str], np.ndarray],
    rows: pd.DataFrame,
    group: Group,
    seed: int,
    weights: np.ndarray | None = None,
) -> tuple[Changes, dict[str, np.ndarray]]:
    """Return what turns the fitted parameters into the group's, and its SDs among years.

    With `weights`, by draw and row, a log rate is averaged over the groups seen.
    """
    if weights is not None:
        within = [one for one in effects if role_of(one, group) in ("averaged", "yearly")]
        others = [one for one in effects if not any(one is own for own in within)]
        changes, sds = changes_for(others, draws, rows, group, seed)
        if within:
            shift, sds = _over_groups_seen(within, draws, rows, group, seed, weights)
            for name, more in as_changes({within[0].target: shift}, NUMPY).items():
                changes.setdefault(name, []).extend(more)
        return changes, sds
    shifts: dict[Target, Array] = defaultdict(int)
    variances: dict[str, dict[Rate, Array]] = {r: defaultdict(int) for r in ("averaged", "yearly")}
    for effect in effects:
        values, role = draws(f"{effect.name}_effect"), role_of(effect, group)
        if effect.design:
            row = covariates_of(group, effect.design, rows)[effect.design.places[effect.term]]
            shifts[effect.target] += values @ row[:, None]
        elif role in variances:
            variances[role][effect.rate] += draws(f"{effect.name}_sd") ** 2
        elif (at := chosen_level(effect, group)) is not None:
            shifts[effect.target] += values[:, [at]]
        else:
            sd = draws(f"{effect.name}_sd")
            shifts[effect.target] += generator(seed, f"new {effect.name}").normal(0, sd)

    changes = as_changes(shifts, NUMPY)
    year_sds = {rate: np.sqrt(variance) for rate, variance in variances["yearly"].items()}
    for rate, variance in variances["averaged"].items():
        for name, change in _averaging(rate, variance).items():
            changes.setdefault(name, []).append(change)
        if rate.averaging == "logit" and rate in year_sds:
            year_sds[rate] = year_sds[rate] * _flattening(variance)
    return changes, {f"{rate.name}_year_sd": sd for rate, sd in year_sds.items()}


def _over_groups_seen(
    effects: list[Effect],
    draws: Callable[[str], np.ndarray],
    rows: pd.DataFrame,
    group: Group,
    seed: int,
    weights: np.ndarray,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the shift of a log rate, and the year SD, that keep the groups' mean and variance.

    Groups with no recruits widen a fitted SD so far that a lognormal's own mean, exp(sd²/2), can be
    several times the mean seen. A Bayesian bootstrap of the groups gives this mean its doubt.
    """
    resampled, every, yearly, years = weights, 0.0, 0.0, 0
    for effect in effects:
        values = draws(f"{effect.name}_effect")
        at, count = (
            pd.factorize(group_labels(rows, effect.term.parts), sort=True)[0],
            values.shape[1],
        )
        # With this shape, the mean of few groups has its usual standard error.
        shape = max(1 - 2 / count, 0.25)
        counted = generator(seed, f"groups {effect.name}").gamma(shape, size=values.shape) + 1e-12
        resampled, every = resampled * counted[:, at], every + values[:, at]
        if role_of(effect, group) == "yearly":
            yearly, years = yearly + values[:, at], max(years, count)

    def mean(values: Array, weights: np.ndarray) -> np.ndarray:
        return np.asarray(np.average(values, 1, weights, keepdims=True))

    shift = np.log(mean(np.exp(every), resampled))
    if not years:
        return shift, {}
    spread = mean(np.exp(2 * yearly), weights) / mean(np.exp(yearly), weights) ** 2 - 1
    variance = np.log1p(np.maximum(spread, 0) * years / (years - 1))
    return shift - variance / 2, {f"{effects[0].rate.name}_year_sd": np.sqrt(variance)}


def covariates_of(group: Group, design: Design, rows: pd.DataFrame) -> np.ndarray:
    """Return the group's row of a design. A category that the rows lack stays at the reference."""
    found = {}
    for name in group.keys() & design.reference.keys():
        if not isinstance(design.reference[name], str):
            found[name] = group[name]
        elif (same := among(rows, name, group[name])).any():
            found[name] = rows[name][same].iloc[0]
    return design.at(found)


def _flattening(variance: Array) -> Array:
    return (1 + _FLATTENING * variance) ** -0.5


def _averaging(rate: Rate, variance: Array) -> dict[str, Callable[[Array], Array]]:
    level, link = rate.level.parameter, rate.level.link
    if rate.averaging == "log":
        return {level: partial(link.shift, by=variance / 2)}
    if rate.averaging == "spread":
        return {rate.others[0]: lambda sd: np.sqrt(sd**2 + variance)}

    def flatten(value: Array) -> Array:
        return link.backward(link.forward(value) * _flattening(variance))

    return dict.fromkeys((level, *rate.others), flatten)
