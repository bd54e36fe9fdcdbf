"""One draw's population at low density and without heat: its growth rate and its life history."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import linalg

from coralfit.population.low_density.eigen import Leading, leading
from coralfit.population.low_density.life_cycle import LifeCycle, Rates, Values

_NEARLY_1 = 1 - 1e-9
_ENDLESS = "colonies and their pieces never die out, even with no recruits"


class Findings(dict[str, float]):
    """One draw's quantities. Each NaN has its reason."""

    def __init__(self) -> None:
        super().__init__()
        self.reasons: dict[str, str] = {}

    def lacks(self, reason: str, *names: str) -> None:
        for name in names:
            self[name], self.reasons[name] = math.nan, reason


def yearly_rate(rates: Rates, p: Values) -> float:
    """Return λ, or that of no recruits where the population has none of its own."""
    return float(leading(rates.builder()(p).kernel).rate ** (1 / rates.time_step))


def stochastic_rate(steps: Iterable[LifeCycle], usual: Leading) -> float:
    """Return the geometric mean growth in a step.

    Counting colonies by their usual reproductive value takes out most of the first and last steps'
    chance structure.
    """
    sizes, logs = usual.stable, []
    for cycle in steps:
        sizes = cycle.onwards(sizes)
        if not (total := sizes @ usual.value) > 0:
            return 0.0
        logs.append(math.log(total))
        sizes /= total
    return math.exp(np.mean(logs))


def summed_steps(matrix: np.ndarray, start: np.ndarray, times: int = 1) -> np.ndarray:
    """Return start @ (1 + matrix + matrix² + ...), or a row for each of so many such sums."""
    rest = -matrix
    # The hair above 1 keeps this finite for immortal colonies.
    rest[np.diag_indices(len(rest))] += 1 + 1e-12
    factors, sums = linalg.lu_factor(rest.T, overwrite_a=True, check_finite=False), [start]
    for _ in range(times):
        sums.append(np.maximum(linalg.lu_solve(factors, sums[-1], check_finite=False), 0))
    return sums[1] if times == 1 else np.array(sums[1:])


def lifetime_of(cycle: LifeCycle) -> np.ndarray | None:
    """Return the steps that a recruit and its pieces start in each bin, if they ever end."""
    certain = not cycle.fragmentation and cycle.surviving.max() < _NEARLY_1
    if not certain and leading(cycle.without_recruits).rate >= _NEARLY_1:
        return None
    return summed_steps(cycle.surviving[:, None] * cycle.moves, cycle.born)


def life_history(rates: Rates, p: Values, cycle: LifeCycle, usual: Leading) -> Findings:
    """Return the quantities by the year, whatever the time step. `usual` is of `cycle.kernel`."""
    findings, step = Findings(), rates.time_step
    alone = leading(cycle.without_recruits) if cycle.closed else usual
    if cycle.closed:
        findings["lambda"] = usual.rate ** (1 / step)
    findings["lambda_without_recruits"] = alone.rate ** (1 / step)
    if not cycle.born.any():
        return findings

    lifetime = lifetime_of(cycle)
    if cycle.closed:
        _reproduction(findings, rates, p, cycle, usual, lifetime)
        _maturity(findings, cycle, rates.breeding(p, cycle), step)
    _life_expectancy(findings, cycle, lifetime, step)
    if cycle.supply:
        _equilibrium(findings, cycle, usual, rates.mesh.areas)
    steady = alone.stable if lifetime is None else lifetime
    growing = steady * cycle.surviving
    growing /= growing.sum() or 1.0
    findings["evicted_below"] = float(growing @ cycle.growth.evicted_below)
    findings["evicted_above"] = float(growing @ cycle.growth.evicted_above)
    findings.update(rates.diagnostics(cycle, steady))
    return findings


def _reproduction(
    findings: Findings,
    rates: Rates,
    p: Values,
    cycle: LifeCycle,
    usual: Leading,
    lifetime: np.ndarray | None,
) -> None:
    thresholds = rates.thresholds(p)
    if lifetime is None:
        findings.lacks(_ENDLESS, "R0", *thresholds, "generation_time")
        return
    eggs = float(lifetime @ cycle.eggs)
    findings["R0"] = r0 = eggs * cycle.recruitment
    for name, per_unit in thresholds.items():
        if eggs * per_unit > (1 if name == "settlement_threshold" else 0):
            findings[name] = 1 / (eggs * per_unit)
        else:
            findings.lacks("no recruitment would be enough for λ = 1", name)
    if not r0 > 0:
        findings.lacks("a recruit leaves no offspring", "generation_time")
    elif abs(usual.rate - 1) > 1e-6:
        findings["generation_time"] = rates.time_step * math.log(r0) / math.log(usual.rate)
    else:  # the limit of that ratio: the mean age of parents
        births = usual.stable @ cycle.worth_of_recruits(usual.value)
        findings["generation_time"] = rates.time_step / births


def _life_expectancy(
    findings: Findings, cycle: LifeCycle, lifetime: np.ndarray | None, step: float
) -> None:
    if cycle.fragmentation:  # a colony's own life, without those of its pieces
        lifetime = summed_steps(cycle.surviving[:, None] * cycle.own_moves, cycle.born)
    if lifetime is None or lifetime.sum() > 1 / (1 - _NEARLY_1):
        findings.lacks("some colonies never die", "life_expectancy")
    else:
        findings["life_expectancy"] = float(step * lifetime.sum())


def _maturity(findings: Findings, cycle: LifeCycle, mature: np.ndarray, step: float) -> None:
    """Find the mean age on first having a mature size, among the recruits that ever do."""
    if mature.all():
        findings.lacks("colonies of every size count as parents", "age_at_maturity")
        return
    young = ~mature
    onward = cycle.surviving[young, None] * cycle.own_moves[young]
    staying, maturing = onward[:, young], onward[:, mature].sum(axis=1)
    waiting, by_age = summed_steps(staying, cycle.born[young], times=2)
    chance = cycle.born[mature].sum() + waiting @ maturing
    if chance > 1e-12:
        findings["age_at_maturity"] = float(step * by_age @ maturing / chance)
    else:
        findings.lacks("no recruit reaches a mature size", "age_at_maturity")


def _equilibrium(findings: Findings, cycle: LifeCycle, usual: Leading, areas: np.ndarray) -> None:
    if usual.rate >= _NEARLY_1:
        reason = "the population grows without its supply, so only crowding could limit it"
        findings.lacks(reason, "equilibrium_colonies", "equilibrium_cover")
        return
    sizes = summed_steps(cycle.kernel.matrix, cycle.supply * cycle.born)
    findings["equilibrium_colonies"] = float(sizes.sum())
    findings["equilibrium_cover"] = float(sizes @ areas)
