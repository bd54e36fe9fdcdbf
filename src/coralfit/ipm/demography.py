"""The population at low density and without heat: growth rate, and checks on the mesh."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.sparse.linalg import ArpackError, eigs

from coralfit.ipm.kernel import KERNEL_PARAMETERS, Structure, build_kernel, build_transition
from coralfit.ipm.population import Draws, distinct
from coralfit.rates.parameters import names_of
from coralfit.support.messenger import Advance
from coralfit.support.threads import in_threads

TRANSITION_PARAMETERS = tuple(names_of("survival", "growth"))
LIFE_CYCLE_PARAMETERS = (*KERNEL_PARAMETERS, "settlement", "recruit_survival")
_DRAWS_CHECKED = 30


def dominant_eigenvalue(matrix: np.ndarray) -> float:
    try:
        values = eigs(matrix, 1, v0=np.ones(len(matrix)), tol=1e-9, return_eigenvectors=False)
    except ArpackError:  # it can stall where eigenvalues cluster; the full solver is only slower
        values = np.linalg.eigvals(matrix)
    return float(np.abs(values).max())


def analyse(p: Mapping[str, float], structure: Structure) -> dict[str, float]:
    """Return one draw's quantities. Without fecundity and recruitment, λ is that of no recruits."""
    if not set(LIFE_CYCLE_PARAMETERS) - set(TRANSITION_PARAMETERS) <= set(p):
        matrix = build_transition(p, structure).matrix
        return {"lambda_without_recruits": dominant_eigenvalue(matrix)}

    kernel = build_kernel(p, structure)
    move, mesh = kernel.transition, structure.mesh
    offspring = move.matrix @ kernel.eggs * p["settlement"] * p["recruit_survival"]
    # The years that a recruit can expect to start in each bin. The hair above 1 keeps this finite
    # for immortal colonies.
    mortal = (1 + 1e-12) * np.eye(mesh.bins) - move.matrix.T
    lifetime = np.linalg.solve(mortal, kernel.recruit_sizes)
    growing = lifetime * move.survival
    growing /= growing.sum() or 1.0
    below_data = mesh.midpoints < structure.survival_range.lower
    return {
        "lambda": dominant_eigenvalue(move.matrix + np.outer(offspring, kernel.recruit_sizes)),
        "lambda_without_recruits": dominant_eigenvalue(move.matrix),
        "R0": float(offspring @ lifetime),
        "evicted_below": float(growing @ move.evicted_below),
        "evicted_above": float(growing @ move.evicted_above),
        "recruits_below_data": float(kernel.recruit_sizes[below_data].sum()),
    }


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
