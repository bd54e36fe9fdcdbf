"""Life cycles from the simulator's own kernels."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from coralfit.core.bounds import REAL
from coralfit.core.size import SizeRange, held
from coralfit.population.kernel import KERNEL_PARAMETERS, Parts, Structure
from coralfit.population.low_density.life_cycle import LifeCycle, Rates, Values, year_scores
from coralfit.vital_rates.dislodgement import STRENGTHS, YEAR_THRESHOLD, threshold_at
from coralfit.vital_rates.fecundity import mature_share
from coralfit.vital_rates.parameters import INTERNAL, PARAMETERS, SHIFTED
from coralfit.vital_rates.recruitment import as_settlers
from coralfit.vital_rates.variation import by_year, mean_factor, shifted

_OF_RECRUITS = ("settlement", "recruit_survival", "recruit_rate")
LIFE_CYCLE_PARAMETERS = (*KERNEL_PARAMETERS, *_OF_RECRUITS, "larval_supply", "recruit_supply")
ONLY_IN_CHANGE = (*STRENGTHS, "storm_strengthening")
_NUDGE = 1e-6
_COUNTED = "recruit_count_year_sd"
_OF_BIRTHS = (_COUNTED, "eggs_year_sd", "polyp_density_year_sd")
"""Births come in pulses, so λ takes their mean over the years, and not their middle year."""


@dataclass
class FittedRates(Rates):
    structure: Structure

    def __post_init__(self) -> None:
        self.mesh, self.time_step = self.structure.mesh, self.structure.time_step

    def on_bins(self, bins: int) -> "FittedRates":
        return FittedRates(replace(self.structure, mesh=replace(self.mesh, bins=bins)))

    @property
    def yearly(self) -> "FittedRates":
        return FittedRates(replace(self.structure, time_step=1.0))

    def builder(self) -> Callable[[Values], LifeCycle]:
        parts, step = Parts(self.structure, self.time_step), self.time_step

        def build(p: Values) -> LifeCycle:
            sized, closed = "recruit_diameter_mean" in p, "settlement" in p or "recruit_rate" in p
            settlers = as_settlers(p)
            surviving = settlers.get("recruit_survival", 0.0)
            return LifeCycle(
                parts.survival(p),
                parts.storms(p),
                parts.growth(p),
                parts.breakage(p),
                parts.eggs(p) * step * mean_factor(p, *_OF_BIRTHS),
                settlers["settlement"] * surviving if sized and closed else math.nan,
                parts.recruit_sizes(p) if sized else np.zeros(self.mesh.bins),
                settlers.get("larval_supply", 0.0) * surviving * step * mean_factor(p, _COUNTED),
                self.structure.spawns_first,
            )

        return build

    def breeding(self, p: Values, cycle: LifeCycle) -> np.ndarray:
        if "polyp_density" not in p:
            return cycle.fecundity > 0
        x = held(self.mesh.midpoints, self.structure.fecundity_range)
        return (cycle.fecundity > 0) & (mature_share(x, self.structure.by_size(p)) >= 0.5)

    def thresholds(self, p: Values) -> dict[str, float]:
        if "recruit_rate" in p:
            return {"recruit_rate_threshold": 1.0}
        return {"settlement_threshold": p["recruit_survival"]}

    def nudges(self, p: Values) -> dict[str, tuple[float, float]]:
        names = (
            n for n in (*KERNEL_PARAMETERS, *_OF_RECRUITS) if n not in (*ONLY_IN_CHANGE, *INTERNAL)
        )
        used = (name for name in names if name in p and name not in self.structure.placeholders)
        return {name: self._nudged(name, p) for name in used}

    def _nudged(self, name: str, p: Values) -> tuple[float, float]:
        value, bounds, one_bin = p[name], PARAMETERS[name].bounds, math.exp(self.mesh.width / 2)
        alike = name == "recruit_diameter_mean" and p["recruit_diameter_sd"] < value * (one_bin - 1)
        if name in ("mature_diameter", "parent_diameter") or alike:  # λ moves bin by bin
            return value / one_bin, value * one_bin
        step = _NUDGE * (max(abs(value), 1) if bounds == REAL else value or 1)
        return (value, value + step) if bounds.allow(value + step) else (value - step, value)

    def random_steps(
        self, p: Values, count: int, rng: np.random.Generator
    ) -> tuple[Iterator[LifeCycle], float] | None:
        effects = {
            name: p[name] * year_scores(count, rng, PARAMETERS[parameter].process == "growth")
            for name, (parameter, _) in SHIFTED.items()
            if p.get(name, 0) > 0
        }
        changes = shifted(p, effects)
        if "dmt_scale" in p:
            # One level from each of `count` equal parts of (0, 1), in random order.
            hazards = -np.log((rng.permutation(count) + rng.uniform(1e-6, 1 - 1e-6, count)) / count)
            changes[YEAR_THRESHOLD] = threshold_at(hazards, p["dmt_location"], p["dmt_scale"])
        years = by_year({**p, **dict.fromkeys(_OF_BIRTHS, 0.0)}, changes, count)
        return (map(self.yearly.builder(), years), 1.0) if changes else None

    def diagnostics(self, cycle: LifeCycle, lifetime: np.ndarray) -> dict[str, float]:
        structure, x = self.structure, self.mesh.midpoints
        below_data = x < structure.survival_range.lower
        shares = {"recruits_below_data": float(cycle.recruit_size[below_data].sum())}
        if measured := structure.measured_range:
            shares["colonies_outside_data"] = _outside(lifetime, x, measured)
            shares["cover_outside_data"] = _outside(lifetime * self.mesh.areas, x, measured)
        if structure.fecundity_range.fitted:
            parents = lifetime if cycle.spawns_first else lifetime * cycle.surviving @ cycle.moves
            spawned = parents * cycle.fecundity
            shares["eggs_outside_data"] = _outside(spawned, x, structure.fecundity_range)
        return shares


def _outside(amounts: np.ndarray, x: np.ndarray, measured: SizeRange) -> float:
    beyond = (x < measured.lower) | (x > measured.upper)
    return float(amounts[beyond].sum() / (amounts.sum() or 1.0))
