"""The population at low density and without heat: growth rate, and checks on the mesh."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.sparse.linalg import ArpackError, eigs

from coralfit.ipm.kernel import KERNEL_PARAMETERS, Kernel, Structure, build_kernel, build_transition
from coralfit.ipm.population import Draws, distinct
from coralfit.rates.recruitment import as_settlers
from coralfit.rates.size import SizeRange
from coralfit.support.messenger import Advance
from coralfit.support.threads import in_threads

LIFE_CYCLE_PARAMETERS = (*KERNEL_PARAMETERS, "settlement", "recruit_survival", "recruit_rate")
_DRAWS_CHECKED = 30


def dominant_eigenvalue(matrix: np.ndarray) -> float:
    try:
        values = eigs(matrix, 1, v0=np.ones(len(matrix)), tol=1e-9, return_eigenvectors=False)
    except ArpackError:  # it can stall where eigenvalues cluster; the full solver is only slower
        values = np.linalg.eigvals(matrix)
    return float(np.abs(values).max())


def analyse(p: Mapping[str, float], structure: Structure) -> dict[str, float]:
    """Return one draw's quantities, with λ by the year whatever the time step.

    A population whose recruits are unknown, or come from elsewhere, has only the λ of no recruits.
    """
    step = structure.time_step
    if "recruit_diameter_mean" not in p:
        matrix = build_transition(p, structure, step).matrix
        return {"lambda_without_recruits": dominant_eigenvalue(matrix) ** (1 / step)}

    kernel = build_kernel(p, structure, step)
    move, mesh = kernel.transition, structure.mesh
    # The steps that a recruit can expect to start in each bin: also the sizes of a population with
    # steady recruitment. The hair above 1 keeps this finite for immortal colonies.
    mortal = (1 + 1e-12) * np.eye(mesh.bins) - move.matrix.T
    lifetime = np.linalg.solve(mortal, kernel.recruit_sizes)
    growing = lifetime * move.survival
    growing /= growing.sum() or 1.0
    without = {"lambda_without_recruits": dominant_eigenvalue(move.matrix) ** (1 / step)}
    found = without
    if "settlement" in (p := as_settlers(p)):
        offspring, rate = _closed_life_cycle(kernel, p, step)
        found = {"lambda": rate, **without, "R0": float(offspring @ lifetime)}
        if step != 1:
            found["lambda_in_yearly_steps"] = _closed_life_cycle(build_kernel(p, structure), p, 1)[
                1
            ]
    below_data = mesh.midpoints < structure.survival_range.lower
    found |= {
        "evicted_below": float(growing @ move.evicted_below),
        "evicted_above": float(growing @ move.evicted_above),
        "recruits_below_data": float(kernel.recruit_sizes[below_data].sum()),
    }
    x = mesh.midpoints
    if structure.measured_range:
        found["colonies_outside_data"] = _outside(lifetime, x, structure.measured_range)
        found["cover_outside_data"] = _outside(lifetime * mesh.areas, x, structure.measured_range)
    if structure.fecundity_range.fitted:
        spawned = lifetime @ move.matrix * kernel.eggs
        found["eggs_outside_data"] = _outside(spawned, x, structure.fecundity_range)
    return found


def _closed_life_cycle(
    kernel: Kernel, p: Mapping[str, float], step: float
) -> tuple[np.ndarray, float]:
    """Return each bin's recruits in one step, and λ."""
    matrix = kernel.transition.matrix
    offspring = matrix @ kernel.eggs * step * p["settlement"] * p["recruit_survival"]
    rate = dominant_eigenvalue(matrix + np.outer(offspring, kernel.recruit_sizes))
    return offspring, rate ** (1 / step)


def _outside(amounts: np.ndarray, x: np.ndarray, measured: SizeRange) -> float:
    beyond = (x < measured.lower) | (x > measured.upper)
    return float(amounts[beyond].sum() / (amounts.sum() or 1.0))


def analyse_draws(
    draws: Draws, structure: Structure, threads: int | None = None, progress: Advance | None = None
) -> xr.Dataset:
    """Return `analyse` for every draw.

    The attribute `mesh_error` is the mean change in λ of the first draws when the bins are doubled.
    """
    names = tuple(name for name in LIFE_CYCLE_PARAMETERS if name in draws)
    parameter_sets, which = distinct(draws, names)
    each = in_threads(lambda p: analyse(p, structure), parameter_sets, threads)
    results = []
    for result, sharing in zip(each, np.bincount(which), strict=True):
        results.append(result)
        if progress:
            progress(int(sharing))
    columns = {name: np.array([result[name] for result in results]) for name in results[0]}

    rate = next(iter(columns))
    finer = replace(structure, mesh=replace(structure.mesh, bins=2 * structure.mesh.bins))
    checked = parameter_sets[:_DRAWS_CHECKED]
    refined = np.array(list(in_threads(lambda p: analyse(p, finer)[rate], checked, threads)))
    change = np.divide(
        columns[rate][: len(checked)], refined, out=np.ones(len(checked)), where=refined > 0
    )
    return xr.Dataset(
        {name: ("draw", values[which]) for name, values in columns.items()},
        coords={"draw": np.arange(len(which))},
        attrs={"mesh_error": abs(change.mean() - 1)},
    )
