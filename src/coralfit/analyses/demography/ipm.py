"""An integral projection model in Python: the user's own, or that of a finished run."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from coralfit.analyses.demography import tables
from coralfit.analyses.demography.keys import RANDOM_YEARS, RandomYears
from coralfit.analyses.fits.required_parameters import check_whole
from coralfit.analyses.keys import Spawning
from coralfit.analyses.parameters.populations import analysed, stacked
from coralfit.core.distributions import is_number
from coralfit.core.errors import InputError, suggest
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.intervals import DEFAULT_INTERVAL, checked_interval
from coralfit.core.messenger import Messenger
from coralfit.core.result import Result
from coralfit.core.section import Section
from coralfit.core.size import SizeRange
from coralfit.core.size_curves import curves_in
from coralfit.core.validation import validated
from coralfit.population.kernel import Structure
from coralfit.population.low_density import perturbation
from coralfit.population.low_density.analysis import Depth, analyse_draws, compare_draws, mesh_notes
from coralfit.population.low_density.eigen import leading
from coralfit.population.low_density.fitted_rates import FittedRates
from coralfit.population.low_density.life_cycle import LifeCycle, Rates
from coralfit.population.low_density.own_rates import Function, OwnRates
from coralfit.population.mesh import Mesh
from coralfit.vital_rates.parameters import PARAMETERS, names_of

_OF_ANY_IPM = (*names_of("fragmentation"), "recruit_supply")


class _Settings(Section):
    mesh: list[float] = Field(min_length=2, max_length=2)
    bins: int = Field(ge=2, le=3200)
    time_step: float = Field(gt=0, le=100)
    spawning: Spawning
    random_years: RandomYears
    seed: int = Field(ge=0, lt=2**63)


class IPM:
    """An integral projection model of your own functions, with draws of their parameters.

    Each function takes sizes as arrays, and one draw `p`, which is a mapping by name.

    Args:
        survival: survival(x, p) is the chance of living through a step.
        growth: growth(next_x, x, p) is the density of a survivor's next size.
        fecundity: fecundity(x, p) is a colony's recruits in a step. Leave it out for an open
            population, and give the parameter recruit_supply.
        recruit_size: recruit_size(x, p) is the density of a recruit's size. Write
            recruit_size(next_x, x, p) if that depends on its parent's size x.
        parameters: A dict, a DataFrame or a posterior. A covariate is one more parameter.
        mesh: The smallest and the largest size.
        bins: The number of equal bins between them.
        time_step: The years in a step.
        spawning: With "after-growth", the survivors breed at their new sizes. With "before-growth",
            all breed at their first sizes.
        correct_eviction: Whether growth and recruits that would leave the mesh are kept on it. With
            False they are lost, as in the plain midpoint rule.
        mature: mature(x, p) says which sizes are adult. The default is those that have recruits.
        year_sd: By parameter: the SD of its effect in each step, or the name of the parameter that
            holds it.
        random_years: The steps that the stochastic λ follows.
        seed: The same seed gives the same draws.
        quiet: Whether to show only warnings, and no notes or progress.

    Example:
        >>> ipm = coralfit.IPM(
        ...     survival=lambda x, p: p["survival"],
        ...     growth=lambda y, x, p: np.exp(-((y - 0.8 * x) ** 2) / 2) / np.sqrt(2 * np.pi),
        ...     fecundity=lambda x, p: 0.5,
        ...     recruit_size=lambda x, p: np.exp(-((x + 2) ** 2) / 2) / np.sqrt(2 * np.pi),
        ...     parameters={"survival": [0.6, 0.8]},
        ...     mesh=(-9, 9),
        ... )
        >>> ipm.analysis["lambda"].values.round(2)
        array([0.9, 1.2])
    """

    _rates: Rates

    def __init__(
        self,
        survival: Function,
        growth: Function,
        fecundity: Function | None = None,
        recruit_size: Function | None = None,
        *,
        parameters: Mapping[str, Any] | pd.DataFrame | xr.Dataset,
        mesh: tuple[float, float],
        bins: int = 200,
        time_step: float = 1.0,
        spawning: Spawning = "after-growth",
        correct_eviction: bool = True,
        mature: Function | None = None,
        year_sd: Mapping[str, float | str] | None = None,
        random_years: int = RANDOM_YEARS,
        seed: int = 1,
        quiet: bool = False,
    ) -> None:
        given = {"mesh": mesh, "bins": bins, "time_step": time_step, "spawning": spawning}
        given |= {"random_years": random_years, "seed": seed}
        plain = {name: np.asarray(value).tolist() for name, value in given.items()}
        settings = validated(_Settings, plain, "IPM")
        if settings.mesh[0] >= settings.mesh[1]:
            raise InputError(f"IPM: mesh = {mesh!r} must be (smallest, largest), in that order.")
        named = {"survival": survival, "growth": growth, "fecundity": fecundity}
        named |= {"recruit_size": recruit_size, "mature": mature}
        functions = {name: one for name, one in named.items() if one is not None}
        for name in ("survival", "growth", *functions):
            if not callable(named[name]):
                raise InputError(f"IPM: {name} must be a function, such as lambda x, p: 0.8.")
        on_mesh = Mesh(settings.mesh[0], settings.mesh[1], settings.bins)
        first = spawning == "before-growth"
        self._rates = OwnRates(
            functions,
            on_mesh,
            settings.time_step,
            dict(year_sd or {}),
            first,
            bool(correct_eviction),
        )
        self._depth, self._quiet = Depth(settings.random_years, settings.seed), quiet
        self._take(_as_draws(parameters))

    @classmethod
    def of(cls, result: Result, group: str | None = None, *, quiet: bool = False) -> "IPM":
        """Return the kernel and draws of a run.

        Args:
            result: A finished run. Of a community, give one taxon's part, as
                `result.of_taxon(NAME)`.
            group: One of the populations that it compared. The default is the study's own.
            quiet: Whether to show only warnings, and no notes or progress.

        Example:
            >>> ipm = coralfit.IPM.of(result)
        """
        record, ipm = result.record, cls.__new__(cls)
        if result.taxa and "trusted_sizes" not in record:
            raise InputError(
                f"{result.folder}: is of a community. Give one taxon's part of it, such as "
                f"result.of_taxon({result.taxa[0]!r})."
            )
        if not record.get("trusted_sizes"):
            raise InputError(
                f"{result.folder}: holds no kernel. Run the study again, with survival and growth."
            )
        ranges = {f"{name}_range": SizeRange(**r) for name, r in record["trusted_sizes"].items()}
        first = record.get("spawning", record["study"]["model"]["spawning"]) == "before-growth"
        plain = {"mesh": Mesh(**record["mesh"]), "time_step": record["time_step"], **ranges}
        if "placeholders" in record:
            plain["curves"] = curves_in(result.simulations["curves"])
            plain["placeholders"] = record["placeholders"]
        ipm._rates = FittedRates(Structure(**plain, spawns_first=first))
        years = record["study"].get("demography", {}).get("random_years", RANDOM_YEARS)
        ipm._depth, ipm._quiet = Depth(years, record["seed"]), quiet
        ipm._draws = _stored_draws(result, group or WHOLE_STUDY)
        return ipm

    def _take(self, draws: dict[str, np.ndarray]) -> None:
        declared = _OF_ANY_IPM if isinstance(self._rates, OwnRates) else PARAMETERS
        for name in draws.keys() & declared:
            bounds = PARAMETERS[name].bounds
            if not (bounds.allow(draws[name]) | np.isnan(draws[name])).all():
                raise InputError(f"IPM: {name} is out of range. Make it {bounds.words}.")
        check_whole(draws.keys() & names_of("fragmentation"), "IPM")
        if isinstance(self._rates, OwnRates):
            _check_own(self._rates, draws)
        self._draws = draws

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each draw."""
        return pd.DataFrame(self._draws).rename_axis("draw")

    def with_parameters(self, **changes: Any) -> "IPM":
        """Return a copy with other parameters.

        Args:
            changes: By name, one new value, or one for each draw.

        Example:
            >>> fewer = coralfit.IPM.of(result).with_parameters(settlement=0.001)
        """
        for name in changes.keys() - self._draws.keys() - {*names_of("fragmentation")}:
            raise InputError(f"IPM: has no parameter '{name}'. {suggest(name, self._draws)}")
        changed = copy(self)
        vars(changed).pop("analysis", None)
        changed._take(_broadcast(self._draws | _as_draws(changes)))
        return changed

    @property
    def _threads(self) -> int | None:
        return 1 if isinstance(self._rates, OwnRates) else None  # they may not be safe to share

    @cached_property
    def analysis(self) -> xr.Dataset:
        """Every draw's quantities, vectors and sensitivities, worked out when first used."""
        messenger = Messenger(self._quiet)
        with messenger.task("analyse each draw", len(self.parameters)) as advance:
            analysis = analyse_draws(self._rates, self._draws, self._depth, self._threads, advance)
        held = not isinstance(self._rates, OwnRates) or self._rates.corrects_eviction
        notes = mesh_notes(analysis, self._rates.mesh.bins, "", held)
        if isinstance(self._rates, OwnRates):
            notes += self._rates.doubts(self.parameters.iloc[0].to_dict())
        tables.gaps(stacked({WHOLE_STUDY: analysis}), notes)
        messenger.tell(notes)
        return analysis

    def summary(self, interval: float = DEFAULT_INTERVAL) -> pd.DataFrame:
        """Return λ and the other quantities, as the rows that demography.csv would have.

        Args:
            interval: The share of draws that each interval holds.

        Example:
            >>> table = coralfit.IPM.of(result).summary()
        """
        whole = self.analysis.expand_dims(group=[WHOLE_STUDY])
        return tables.quantities(whole, checked_interval(interval))

    def _cycle(self, draw: int) -> LifeCycle:
        return self._rates.builder()(self.parameters.loc[draw].to_dict())

    def matrices(self, draw: int = 0) -> xr.Dataset:
        """Return one draw's kernel for one step, with its sensitivity and elasticity.

        Args:
            draw: The draw's number, from 0.

        Example:
            >>> elasticity = coralfit.IPM.of(result).matrices(3).elasticity
        """
        if draw not in self.parameters.index:
            raise InputError(f"IPM: has no draw {draw!r}. Choose 0 to {len(self.parameters) - 1}.")
        cycle = self._cycle(draw)
        usual, x = leading(cycle.kernel), self._rates.mesh.midpoints
        named = {
            "kernel": cycle.kernel.matrix,
            "without_recruits": cycle.without_recruits.matrix,
            "sensitivity": perturbation.kernel_sensitivity(usual),
            "elasticity": perturbation.kernel_elasticity(cycle, usual),
        }
        matrices = {name: (("next_size", "size"), matrix.T) for name, matrix in named.items()}
        return xr.Dataset(matrices, {"next_size": x, "size": x})

    def against(self, other: "IPM") -> xr.DataArray:
        """Return this λ less another's, split by draw, process and size.

        Args:
            other: An `IPM` with the same mesh and time step.

        Example:
            >>> ipm = coralfit.IPM.of(result)
            >>> parts = ipm.with_parameters(radial_growth=0.02).against(ipm).sum("size")
        """
        sides, cycles = (other, self), (other._cycle(0), self._cycle(0))
        steps = {(side._rates.mesh, side._rates.time_step) for side in sides}
        alike = len(steps) == 1 and cycles[0].spawns_first == cycles[1].spawns_first
        if not (alike and all(cycle.closed for cycle in cycles)):
            raise InputError(
                "IPM.against: both need recruits of their own, and the same mesh, bins, time step "
                "and spawning. For two studies, give both the same model.mesh."
            )
        count = max(counts := [len(side.parameters) for side in sides])
        if min(counts) not in (1, count):
            raise InputError(
                f"IPM.against: pairs the draws, but has {counts[1]} against {counts[0]}. Give both "
                "the same number."
            )
        first, second = (
            (side._rates, {name: np.resize(v, count) for name, v in side._draws.items()})
            for side in sides
        )
        return compare_draws(first, second, self._threads or other._threads)

    def __repr__(self) -> str:
        mesh, table = self._rates.mesh, self.parameters
        return (
            f"IPM on {mesh.bins} bins from {mesh.lower:.3g} to {mesh.upper:.3g}, with "
            f"{len(table):,} draws of {', '.join(table)}"
        )


def _as_draws(given: Mapping[str, Any] | pd.DataFrame | xr.Dataset) -> dict[str, np.ndarray]:
    if not (hasattr(given, "items") and len(given)):
        raise InputError("IPM: needs parameters by name. Give a dict, a DataFrame or a posterior.")
    draws = {}
    for name, values in given.items():
        if isinstance(values, xr.DataArray) and "chain" in values.dims:
            if values.ndim > 2:  # a posterior's effects and latent variables
                continue
            values = values.transpose("chain", ...).values.ravel()
        numbers = np.atleast_1d(values)
        if numbers.dtype.kind not in "fiub" or numbers.ndim > 1 or not np.isfinite(numbers).all():
            raise InputError(
                f"IPM: the parameter '{name}' cannot be used. Give a finite number, or one for "
                "each draw."
            )
        draws[str(name)] = numbers.astype(float)
    return _broadcast(draws)


def _broadcast(draws: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    counts = {len(values): name for name, values in draws.items()}
    if 0 in counts or len(counts.keys() - {1}) > 1:
        each = ", ".join(f"{name} has {count}" for count, name in counts.items())
        raise InputError(f"IPM: {each} draws. Give each parameter one value, or the same number.")
    return {name: np.resize(values, max(counts)) for name, values in draws.items()}


def _check_own(rates: OwnRates, draws: Mapping[str, np.ndarray]) -> None:
    recruiting = "fecundity" in rates.functions or "recruit_supply" in draws
    if recruiting and "recruit_size" not in rates.functions:
        raise InputError("IPM: recruits need sizes. Give the function recruit_size.")
    if rates.inherits_size and "recruit_supply" in draws:
        raise InputError(
            "IPM: recruits from elsewhere have no parent here. Write recruit_size(x, p), or remove "
            "recruit_supply."
        )
    for name, sd in rates.year_sd.items():
        for used in (name, sd) if isinstance(sd, str) else (name,):
            if used not in draws:
                hint = suggest(used, draws)
                raise InputError(f"IPM: year_sd names no parameter '{used}'. {hint}")
        if not (isinstance(sd, str) or (is_number(sd) and sd >= 0)):
            raise InputError(f"IPM: year_sd['{name}'] must be an SD, or a parameter's name.")


def _stored_draws(result: Result, group: str) -> dict[str, np.ndarray]:
    stored = result.simulations.get("populations")
    groups = [WHOLE_STUDY] if stored is None else stored.group.values.tolist()
    if group not in groups:
        raise InputError(f"{result.folder}: has no population '{group}'. {suggest(group, groups)}")
    if stored is None:
        return analysed({str(n): v.values for n, v in result.simulations["parameters"].items()})
    # Leave out the parameters that only another population has.
    table = stored.parameters.sel(group=group).dropna("name", how="all").to_pandas()
    return analysed({name: column.to_numpy() for name, column in table.items()})
