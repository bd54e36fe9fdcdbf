"""Posterior draws through the engine, with labelled results."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.messenger import Advance
from coralfit.core.namespace import Array
from coralfit.core.threads import Answer, in_threads
from coralfit.drivers.storms import Climate
from coralfit.population import profiles
from coralfit.population.engine import Forcing, advance, found, make_rules
from coralfit.population.kernel import KERNEL_PARAMETERS, Structure, build_kernel, yearly_kernels
from coralfit.population.year import VARIABLES
from coralfit.vital_rates.fecundity import heat_egg_factor
from coralfit.vital_rates.growth.formula import at_pace
from coralfit.vital_rates.recruitment import as_settlers
from coralfit.vital_rates.tolerance import critical_dhw, heat_threshold, threshold_killing
from coralfit.vital_rates.variation import OF_COLONIES, recruit_factors, yearly_parameters

Draws = Mapping[str, np.ndarray]
"""Each parameter's values, one for each draw. Position i of every array is one joint draw."""

UNITS = {
    "adult_cover": "fraction",
    "total_cover": "fraction",
    "survey_cover": "fraction",
    "reef_cover": "fraction",
    "mean_genotype": "tolerance scale",
    "genetic_variance": "tolerance scale squared",
    "recruits": "colonies per m2",
    "tolerance_dhw": "degree C weeks",
    "dhw": "degree C weeks",
}
_RUNS_PER_CHUNK = 250  # few enough for a chunk's arrays to stay in the processor's cache


@dataclass(frozen=True)
class Options:
    density_dependence: str = "beverton-holt"
    eroding: bool = False
    heat_limit: tuple[float, float] | None = None
    """Where heat limits fecundity: the DHW at which no eggs are made, and the curve's power."""

    @classmethod
    def of(cls, model: Mapping[str, Any]) -> "Options":
        """Take the keys of a study's [model]. Of several forms, each draw names its own."""
        form, limit = model["density_dependence"], (model["no_eggs_dhw"], model["egg_loss_power"])
        return cls(
            form if isinstance(form, str) else form[0],
            model["genetic_variance"] == "eroding",
            limit if model["heat_limits_fecundity"] else None,
        )

    def egg_factor(self, dhw: np.ndarray) -> np.ndarray:
        return heat_egg_factor(dhw, *self.heat_limit) if self.heat_limit else np.ones(dhw.shape)


def profiles_of(
    rates: Mapping[str, float],
    structure: Structure,
    years: int,
    chance: tuple[int, int] | None = None,
    other_sizes: Sequence[np.ndarray] = (),
    classes: np.ndarray | None = None,
    climate: Climate | None = None,
    pace: np.ndarray | None = None,
) -> profiles.Profiles:
    """Return one draw's profiles. Where years differ, `chance` is the seed and the draw number."""
    if chance is None:
        return profiles.by_age(build_kernel(rates, structure), years, other_sizes, classes)
    yearly = yearly_parameters(rates, years, *chance)
    if pace is not None:
        yearly = [at_pace(p, factor) for p, factor in zip(yearly, pace.tolist(), strict=True)]
    if "dmt_scale" in rates:
        yearly = (climate or Climate()).acting_on(yearly, *chance)
    return profiles.by_year(yearly_kernels(yearly, structure), years, other_sizes, classes)


def profile_parameters(draws: Draws) -> tuple[tuple[str, ...], bool]:
    """Return the parameters that profiles depend on, and whether years differ."""
    varying = [name for name in OF_COLONIES if np.any(draws.get(name, 0))]
    names = (*(name for name in KERNEL_PARAMETERS if name in draws), *varying)
    return names, bool(varying) or "dmt_scale" in draws


def distinct(draws: Draws, names: tuple[str, ...]) -> tuple[list[dict[str, float]], np.ndarray]:
    """Return the distinct combinations of these parameters, and which of them each draw has."""
    table = pd.DataFrame({name: draws[name] for name in names})
    which = table.groupby(list(names), sort=False, dropna=False).ngroup().to_numpy()
    return table.iloc[np.unique(which, return_index=True)[1]].to_dict("records"), which


def each_distinct(
    work: Callable[[int], Answer], which: np.ndarray, threads: int | None, progress: Advance | None
) -> Iterator[Answer]:
    """Yield `work` for the place of each distinct set. Progress counts the draws that share it."""
    sharing = np.bincount(which).tolist()
    for answer, draws in zip(in_threads(work, range(len(sharing)), threads), sharing, strict=True):
        yield answer
        if progress:
            progress(draws)


@dataclass(frozen=True)
class Population:
    """Parameter draws with their profiles, ready to meet any heat."""

    draws: Draws
    profiles: profiles.Profiles
    profile_of_draw: np.ndarray
    recruit_factors: np.ndarray | None = None
    """By draw and year from the start, where recruitment differs among years."""

    @classmethod
    def prepare(
        cls,
        draws: Draws,
        structure: Structure,
        years: int,
        threads: int | None = None,
        progress: Advance | None = None,
        seed: int = 1,
        climate: Climate | None = None,
        pace: np.ndarray | None = None,
    ) -> "Population":
        """Compute the profiles: once for each set of vital rates, or by draw if years differ.

        `pace` multiplies growth, by (draw, year).
        """
        names, varying = profile_parameters(draws)
        varying |= pace is not None
        rate_sets, which = distinct(draws, names)
        if varying:
            rate_sets, which = [rate_sets[at] for at in which], np.arange(len(which))

        def follow(at: int) -> profiles.Profiles:
            chance, own = (seed, at) if varying else None, None if pace is None else pace[at]
            return profiles_of(rate_sets[at], structure, years, chance, climate=climate, pace=own)

        built = list(each_distinct(follow, which, threads, progress))
        factors = recruit_factors(draws, years, seed, np.arange(len(which)))
        return cls(as_settlers(draws), profiles.Profiles.stack(built), which, factors)

    def without_evolution(self) -> "Population":
        """Return the same draws with heritability 0."""
        draws = {**self.draws, "heritability": np.zeros(len(self.profile_of_draw))}
        return replace(self, draws=draws)

    def simulate(
        self,
        years: np.ndarray,
        dhw: np.ndarray,
        options: Options,
        burn_in: int = 0,
        other_survival: Array = 1.0,
        threads: int | None = None,
        deaths: np.ndarray | None = None,
    ) -> xr.Dataset:
        """Run each draw through `burn_in` years without heat, which are not kept, and then `years`.

        `dhw` and `other_survival` have the shape (year) or (draw, year). With `deaths`, DHW kills
        nothing: each (draw, year) has the threshold that would kill that share of the founders.
        """
        shape = (len(self.profile_of_draw), len(years))
        heat, survival = np.broadcast_to(dhw, shape), np.broadcast_to(other_survival, shape)
        roots = np.unique(self.draws["tolerance_root"])
        if len(roots) > 1:
            raise ValueError("all draws must be on one tolerance scale")
        root = float(roots[0])
        outputs = np.empty((len(VARIABLES) + 1, *shape))

        def run(chunk: slice) -> None:
            p = {name: values[chunk] for name, values in self.draws.items()}
            rules = make_rules(p, options.density_dependence, options.eroding)
            which, supply = self.profile_of_draw[chunk], p["larval_supply"][:, None]
            state = found(p, rules, self.profiles, which)
            early: Array = 1.0
            late: Array = 1.0
            if self.recruit_factors is not None:
                early, late, _ = np.hsplit(
                    self.recruit_factors[chunk], [burn_in, burn_in + len(years)]
                )
            if burn_in:
                calm = Forcing(np.full((len(which), burn_in), -np.inf), 1.0, supply, 1.0, early)
                advance(state, rules, self.profiles, which, calm)
            eggs = options.egg_factor(heat[chunk])
            threshold = heat_threshold(heat[chunk], root)
            if deaths is not None:
                founders = (p[name][:, None] for name in ("tolerance_mean", "tolerance_variance"))
                threshold = threshold_killing(deaths[chunk], *founders)
            forcing = Forcing(threshold, survival[chunk], supply, eggs, late)
            outputs[:-1, chunk] = advance(state, rules, self.profiles, which, forcing)
            outputs[-1, chunk] = critical_dhw(
                outputs[VARIABLES.index("mean_genotype"), chunk], root
            )

        chunks = [slice(at, at + _RUNS_PER_CHUNK) for at in range(0, shape[0], _RUNS_PER_CHUNK)]
        list(in_threads(run, chunks, threads))
        named = zip((*VARIABLES, "tolerance_dhw", "dhw"), (*outputs, heat), strict=True)
        return xr.Dataset(
            {name: (("draw", "year"), values, {"units": UNITS[name]}) for name, values in named},
            coords={"draw": np.arange(shape[0]), "year": years},
        )
