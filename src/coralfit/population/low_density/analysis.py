"""The demography of every draw, as labelled arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr

from coralfit.core.messenger import Advance
from coralfit.core.notes import Note
from coralfit.core.seeds import generator
from coralfit.core.threads import in_threads
from coralfit.drivers.drivers import Draws
from coralfit.population.low_density import demography, perturbation
from coralfit.population.low_density.demography import Findings, yearly_rate
from coralfit.population.low_density.distinct import distinct, each_distinct
from coralfit.population.low_density.eigen import leading, second_modulus
from coralfit.population.low_density.fitted_rates import FittedRates
from coralfit.population.low_density.life_cycle import PROCESSES, Rates, Values

REASON = "_reason"
"""Ends the name of the coordinate that says why draws lack a quantity."""
_DRAWS_CHECKED = 30
MESH_TOLERANCE = _EVICTION_TOLERANCE = 0.01
_NO_VALUE = "the population dies out at once, so it has no reproductive value"
_TOO_SLOW = "growth is too slow for this mesh to give a second eigenvalue"


@dataclass(frozen=True)
class Depth:
    """Asks for the costlier parts: eigenvectors, elasticities and the stochastic growth rate."""

    years: int
    seed: int


@dataclass
class _Draw:
    quantities: Findings
    vectors: dict[str, np.ndarray] = field(default_factory=dict)
    sensitivities: dict[str, float] = field(default_factory=dict)
    elasticity: np.ndarray | None = None


def _analyse(rates: Rates, p: Values, depth: Depth | None, draw: int) -> _Draw:
    build, step = rates.builder(), rates.time_step
    cycle = build(p)
    usual = leading(cycle.kernel)
    findings = demography.life_history(rates, p, cycle, usual)
    if cycle.closed and isinstance(rates, FittedRates) and step != 1:
        findings["lambda_in_yearly_steps"] = yearly_rate(rates.yearly, p)
    if not (depth and cycle.closed):
        return _Draw(findings)

    vectors = {"stable_sizes": usual.stable, "reproductive_value": usual.value}
    steps = rates.random_steps(p, depth.years, generator(depth.seed, "stochastic years", draw))
    if np.isnan(usual.value).any():
        paths = (f"elasticity_of_{path}" for path in ("growth", "shrinkage", "recruitment"))
        findings.lacks(_NO_VALUE, *["lambda_stochastic"] * bool(steps), *paths, "damping_ratio")
        return _Draw(findings, vectors)
    if steps:
        cycles, years = steps
        findings["lambda_stochastic"] = demography.stochastic_rate(cycles, usual) ** (1 / years)
    second = second_modulus(cycle.kernel)
    if second > (1 + 1e-6) * usual.rate:  # which cannot be, so it is rounding
        findings.lacks(_TOO_SLOW, "damping_ratio")
    elif second > 1e-7 * usual.rate:
        findings["damping_ratio"] = (usual.rate / second) ** (1 / step)
    else:
        findings.lacks("the stable sizes are reached in one step", "damping_ratio")
    findings.update(perturbation.elasticity_by_path(cycle, usual))
    sensitivities = perturbation.parameter_sensitivities(rates, build, p, usual)
    return _Draw(findings, vectors, sensitivities, perturbation.kernel_elasticity(cycle, usual))


def analyse_draws(
    rates: Rates,
    draws: Draws,
    depth: Depth | None = None,
    threads: int | None = None,
    progress: Advance | None = None,
) -> xr.Dataset:
    """Return every draw's quantities, and with `depth` its vectors and sensitivities."""
    sets, which = distinct(draws)
    each = each_distinct(lambda n: _analyse(rates, sets[n], depth, n), which, threads, progress)
    results, elasticity, counted = [], np.zeros(()), 0
    for result, sharing in zip(each, np.bincount(which), strict=True):
        if result.elasticity is not None:  # a matrix for every draw would fill the memory
            elasticity, counted = elasticity + sharing * result.elasticity, counted + sharing
            result.elasticity = None
        results.append(result)

    analysis = _labelled([result.quantities for result in results])
    if counted:
        in_depth = _in_depth(rates, sets, results, analysis["lambda"], elasticity / counted)
        analysis = analysis.merge(in_depth)
    analysis = analysis.isel(draw=which).assign_coords(draw=np.arange(len(which)))
    return analysis.assign_attrs(mesh_error=mesh_error(rates, draws, threads))


def mesh_error(rates: Rates, draws: Draws, threads: int | None = None) -> float:
    """Return the mean change in λ of the first draws when the bins are doubled."""
    sets = distinct(draws)[0][:_DRAWS_CHECKED]
    rate, refined = (
        np.array(list(in_threads(partial(yearly_rate, on_mesh), sets, threads)))
        for on_mesh in (rates, rates.on_bins(2 * rates.mesh.bins))
    )
    change = np.divide(rate, refined, out=np.ones(len(rate)), where=refined > 0)
    return float(abs(change.mean() - 1))


def _labelled(findings: Sequence[Findings]) -> xr.Dataset:
    """Return each quantity by draw, with the reasons for any gaps as coordinates."""
    analysis = xr.Dataset()
    for name in dict.fromkeys(name for draw in findings for name in draw):
        analysis[name] = ("draw", np.array([draw.get(name, np.nan) for draw in findings], float))
        absent = "the draw has nothing that would give it"
        reasons = [draw.reasons.get(name, "") if name in draw else absent for draw in findings]
        if any(reasons):
            analysis.coords[name + REASON] = ("draw", np.array(reasons))
    return analysis


def _in_depth(
    rates: Rates,
    sets: list[dict[str, float]],
    results: list[_Draw],
    rate: xr.DataArray,
    kernel_elasticity: np.ndarray,
) -> xr.Dataset:
    names = list(dict.fromkeys(name for draw in results for name in draw.sensitivities))
    slopes = np.array([[draw.sensitivities.get(n, np.nan) for n in names] for draw in results])
    values = np.array([[p[name] for name in names] for p in sets])
    relative = slopes * values / np.where(rate > 0, rate, np.nan)[:, None] + 0.0  # never −0
    vectors = {
        name: (("draw", "size"), np.array([draw.vectors[name] for draw in results]))
        for name in results[0].vectors
    }
    by_parameter = {"sensitivity": slopes, "elasticity": relative}
    return xr.Dataset(
        vectors
        | {name: (("draw", "parameter"), array) for name, array in by_parameter.items()}
        | {"mean_kernel_elasticity": (("next_size", "size"), kernel_elasticity.T)},
        {"parameter": names, "size": rates.mesh.midpoints, "next_size": rates.mesh.midpoints},
    )


def compare_draws(
    first: tuple[Rates, Draws], second: tuple[Rates, Draws], threads: int | None = None
) -> xr.DataArray:
    """Return the response experiment by (draw, process, size). Both need one mesh and step."""
    (rates, draws), (other_rates, other_draws) = first, second
    sets, which = distinct(draws)
    other_sets, other_which = distinct(other_draws)
    pairs, pair_of_draw = np.unique([which, other_which], axis=1, return_inverse=True)

    def compare(pair: np.ndarray) -> np.ndarray:
        cycles = rates.builder()(sets[pair[0]]), other_rates.builder()(other_sets[pair[1]])
        return perturbation.response_experiment(*cycles, rates.time_step)

    parts = np.array(list(in_threads(compare, pairs.T, threads)))[pair_of_draw.ravel()]
    labels = {"draw": np.arange(len(parts)), "process": list(PROCESSES)}
    return xr.DataArray(parts, labels | {"size": rates.mesh.midpoints}, name="contribution")


def mesh_notes(
    analysis: xr.Dataset, bins: int, keys: str = "model.", held: bool = True
) -> list[Note]:
    """Warn of a mesh that is too coarse or too short. `keys` is where its settings stand."""
    notes, fate = [], "held in its end bin" if held else "lost"
    if (error := analysis.attrs["mesh_error"]) > MESH_TOLERANCE:
        text = (
            f"doubling its {bins} bins moves the growth rate by {error:.1%}, so it is too coarse. "
            f"Raise {keys}bins."
        )
        notes.append(Note("size mesh", text, warning=True))
    for side, end in (("below", "lower"), ("above", "upper")):
        if f"evicted_{side}" not in analysis:
            continue
        if (share := float(analysis[f"evicted_{side}"].median("draw").max())) > _EVICTION_TOLERANCE:
            text = (
                f"{share:.1%} of growth steps would end {side} it, and are {fate}. "
                f"Move its {end} end with {keys}mesh to see whether that matters."
            )
            notes.append(Note("size mesh", text, warning=share > 5 * _EVICTION_TOLERANCE))
    return notes
