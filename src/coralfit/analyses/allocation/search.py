"""The allocation with the greatest expected gain.

An allocation gives each reef one option, as a number from 1, or 0 for nothing. Closed reefs gain
apart, so the best is a knapsack's exact answer. Where larvae travel, each option's gain depends on
the others. It is then measured about the best allocation so far, until that no longer improves.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import optimize, sparse

_ROUNDS, _RIVALS = 4, 6
_SLACK = 1 + 1e-9  # so that rounding never puts an exact budget out of reach
Pairs = tuple[np.ndarray, np.ndarray]
"""Some options, and the reef of each."""


@dataclass(frozen=True)
class Options:
    """What each reef may be given: some units of one action."""

    unit_costs: np.ndarray
    """By (action, reef). It is infinite where the reef is no candidate."""
    most: Sequence[int]

    @cached_property
    def action(self) -> np.ndarray:
        return np.append(0, np.arange(len(self.most)).repeat(self.most))

    @cached_property
    def units(self) -> np.ndarray:
        return np.concatenate([[0], *(np.arange(most) + 1 for most in self.most)])

    @cached_property
    def costs(self) -> np.ndarray:
        """By (option, reef)."""
        each = self.units[1:, None] * self.unit_costs[self.action[1:]]
        return np.vstack([np.zeros(each.shape[1]), each])

    def within(self, budget: float) -> Pairs:
        options, reefs = np.nonzero((self.costs > 0) & (self.costs <= budget * _SLACK))
        return options, reefs

    def spending(self, allocation: np.ndarray) -> np.ndarray:
        """Return its units by (action, reef)."""
        is_own = self.action[allocation] == np.arange(len(self.most))[:, None]
        return np.asarray(is_own * self.units[allocation], float)

    def cost(self, spending: np.ndarray) -> float:
        return float(spending[spending > 0] @ self.unit_costs[spending > 0])

    def best(self, pairs: Pairs, gains: np.ndarray, budget: float) -> Iterator[np.ndarray]:
        """Yield allocations from the best down, were the `gains` of these pairs to add up."""
        usable = (gains > 0) & (self.costs[pairs] <= budget * _SLACK)
        options, reefs, count = pairs[0][usable], pairs[1][usable], int(usable.sum())
        nothing = np.zeros(self.costs.shape[1], int)
        if not count:
            yield nothing
            return
        one_each = sparse.csr_array((np.ones(count), (reefs, np.arange(count))))
        limits = [
            optimize.LinearConstraint(one_each, ub=1),
            optimize.LinearConstraint(1e4 * self.costs[options, reefs] / budget, ub=1e4 * _SLACK),
        ]
        aim, exact = -1e3 * gains[usable] / gains[usable].max(), {"mip_rel_gap": 1e-7}
        while True:
            found = optimize.milp(
                aim, integrality=1, bounds=(0, 1), constraints=limits, options=exact
            )
            if found.x is None:
                return
            taken, allocation = found.x > 0.5, nothing.copy()
            allocation[reefs[taken]] = options[taken]
            yield allocation
            limits.append(optimize.LinearConstraint(np.where(taken, 1, -1), ub=taken.sum() - 1))

    def evenly(self, action: int, budget: float, whole_units: bool) -> np.ndarray:
        """Return the spending that gives every candidate reef the same money for one action."""
        spending, costs = np.zeros(self.unit_costs.shape), self.unit_costs[action]
        units = np.minimum(budget / np.isfinite(costs).sum() / costs, self.most[action])
        spending[action] = np.floor(units * _SLACK) if whole_units else units
        return spending

    def in_order(self, action: int, budget: float, reefs: np.ndarray) -> np.ndarray:
        """Return the spending that gives each reef in turn all that it can of one action."""
        spending, costs = np.zeros(self.unit_costs.shape), self.unit_costs[action]
        for reef in reefs[np.isfinite(costs[reefs])]:
            spending[action, reef] = min(max(budget, 0) * _SLACK // costs[reef], self.most[action])
            budget -= spending[action, reef] * costs[reef]
        return spending


@dataclass
class Trials:
    """What allocations gain in one set of draws."""

    options: Options
    simulated: Callable[[Sequence[np.ndarray]], np.ndarray]
    """From spendings to their gains by (spending, draw, reef)."""
    connected: bool
    _known: dict[bytes, np.ndarray] = field(default_factory=dict)

    @cached_property
    def _apart(self) -> np.ndarray:
        """Each option's gain on closed reefs, by (option, draw, reef)."""
        affordable = np.isfinite(self.options.costs)
        every = (option * able for option, able in enumerate(affordable))
        return self.simulated([self.options.spending(one) for one in every])

    def by_reef(self, allocations: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return each one's gains by (draw, reef)."""
        if not self.connected:
            return [self._apart[one, :, np.arange(len(one))].T for one in allocations]
        new = {one.tobytes(): one for one in allocations if one.tobytes() not in self._known}
        if new:
            gains = self.simulated([self.options.spending(one) for one in new.values()])
            self._known |= zip(new, gains, strict=True)
        return [self._known[one.tobytes()] for one in allocations]

    def totals(self, allocations: Sequence[np.ndarray]) -> np.ndarray:
        """Return their gains by (allocation, draw)."""
        return np.array([gains.sum(axis=1, dtype=float) for gains in self.by_reef(allocations)])

    def added(self, around: np.ndarray, pairs: Pairs) -> tuple[np.ndarray, np.ndarray]:
        """Return what each pair adds while the other reefs have `around`, by (pair, draw).

        The first array is its gain at all reefs, and the second its gain at its own.
        """
        options, reefs = pairs
        if not self.connected:
            return (own := self._apart[options, :, reefs].astype(float)), own
        changed = np.tile(around, (2, len(reefs), 1))
        changed[:, np.arange(len(reefs)), reefs] = options, 0 * options
        gains = self.by_reef(list(changed.reshape(-1, len(around))))
        each = zip(gains[: len(reefs)], gains[len(reefs) :], reefs, strict=True)
        parts = np.array([((a - b).sum(axis=1), (a - b)[:, reef]) for a, b, reef in each], float)
        return parts[:, 0], parts[:, 1]


class Search:
    def __init__(self, trials: Trials, most_money: float) -> None:
        self.trials, self.options, self.pairs = (
            trials,
            trials.options,
            trials.options.within(most_money),
        )
        self._expected = [self.expected(np.zeros(self.options.costs.shape[1], int))]

    def expected(self, around: np.ndarray) -> np.ndarray:
        return np.asarray(self.trials.added(around, self.pairs)[0].mean(axis=1))

    def _among(self, budget: float, rivals: int, *others: np.ndarray) -> np.ndarray:
        """Return the best of `others`, and of the leaders by each measure of the options."""
        tried = list(others)
        for gains in self._expected:
            ranked = self.options.best(self.pairs, gains, budget)
            tried += (one for _, one in zip(range(rivals), ranked, strict=False))
        return tried[self.trials.totals(tried).mean(axis=1).argmax()]

    def best(self, budget: float) -> np.ndarray:
        chosen = self._among(budget, _RIVALS if self.trials.connected else 1)
        for _ in range(_ROUNDS * self.trials.connected):
            self._expected[1:] = [self.expected(chosen)]
            if (better := self._among(budget, _RIVALS, chosen)) is chosen:
                break
            chosen = better
        return chosen

    def roughly(self, budget: float) -> np.ndarray:
        """Return the best by what has been measured so far. For closed reefs that is exact."""
        return self._among(budget, 1)
