"""What λ hangs on: sensitivities, elasticities and the life-table response experiment."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import compress, product

import numpy as np

from coralfit.population.low_density.eigen import Leading, leading
from coralfit.population.low_density.life_cycle import PROCESSES, LifeCycle, Rates, Values


def kernel_sensitivity(usual: Leading) -> np.ndarray:
    """Return the change in one step's λ with each element of the kernel, from row to column."""
    return np.outer(usual.stable, usual.value)


def kernel_elasticity(cycle: LifeCycle, usual: Leading) -> np.ndarray:
    return cycle.kernel.matrix * kernel_sensitivity(usual) / (usual.rate or math.nan)


def elasticity_by_path(cycle: LifeCycle, usual: Leading) -> dict[str, float]:
    """Return the kernel's elasticities summed by path. Staying in a bin is half up, half down."""
    weights, value = usual.stable * cycle.surviving / usual.rate, usual.value
    own = weights @ (cycle.own_moves @ value)
    up = weights @ (np.triu(cycle.own_moves) @ value - cycle.own_moves.diagonal() * value / 2)
    births = usual.stable @ cycle.worth_of_recruits(value) / usual.rate
    paths = {"growth": up, "shrinkage": own - up, "recruitment": births}
    if cycle.fragmentation:
        paths["fragments"] = weights @ (cycle.moves @ value) - own
    return {f"elasticity_of_{name}": float(share) for name, share in paths.items()}


def parameter_sensitivities(
    rates: Rates, build: Callable[[Values], LifeCycle], p: Values, usual: Leading
) -> dict[str, float]:
    """Return the change in yearly λ with each parameter. That of another form's is NaN."""
    step, slopes = rates.time_step, {}

    def flow(changed: Values) -> float:
        return float(usual.stable @ build(changed).worth(usual.value))

    for name, (low, high) in rates.nudges(p).items():
        if math.isnan(p[name]) or low == high:
            slopes[name] = 0 * p[name]
        else:
            slope = (flow({**p, name: high}) - flow({**p, name: low})) / (high - low)
            slopes[name] = slope * usual.rate ** (1 / step - 1) / step
    return slopes


def response_experiment(first: LifeCycle, second: LifeCycle, step: float) -> np.ndarray:
    """Split the second's yearly λ less the first's by (process, size), with nothing left over.

    Exactly, λ₂ − λ₁ = w₁(K₂ − K₁)v₂/(w₁·v₂), and the same with w₂ and v₁. The mean of the two is
    shared among the processes by Shapley values: each one's effect, averaged over the orders in
    which they could change.
    """
    one, two = leading(first.kernel), leading(second.kernel)
    pairs = [(a.stable, b.value) for a, b in ((one, two), (two, one))]
    parts = np.zeros((len(PROCESSES), len(one.stable)))
    if not all(stable @ value > 0 for stable, value in pairs):
        return parts * math.nan
    differing = [name for name in PROCESSES if not _same(first, second, name)]
    count = len(differing)
    for changed in product((False, True), repeat=count):
        taken = list(compress(differing, changed))
        mixed = replace(first, **{name: getattr(second, name) for name in taken})
        flow = sum(stable * mixed.worth(value) / (stable @ value) for stable, value in pairs) / 2
        for name, on in zip(differing, changed, strict=True):
            orders = count * math.comb(count - 1, len(taken) - on)
            parts[PROCESSES.index(name)] += (1 if on else -1) * flow / orders
    if math.isclose(one.rate, two.rate, rel_tol=1e-9):
        return parts * one.rate ** (1 / step - 1) / step
    return parts * (two.rate ** (1 / step) - one.rate ** (1 / step)) / (two.rate - one.rate)


def _same(first: LifeCycle, second: LifeCycle, process: str) -> bool:
    if process == "fragmentation":
        return first.fragmentation is second.fragmentation
    if process == "growth":
        return np.array_equal(first.growth.shares, second.growth.shares)
    return np.array_equal(getattr(first, process), getattr(second, process))
