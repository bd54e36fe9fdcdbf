"""Choosing an allocation on half of the draws, and scoring it on the other half."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from coralfit.analyses.allocation.gains import Gains
from coralfit.analyses.allocation.search import Options, Search, Trials
from coralfit.core.messenger import Advance, unseen

BEST, EVEN, LOWEST = "best", "even split", "lowest cover first"
SHARES = np.array([0.25, 0.5, 0.75, 1, 1.5, 2])
"""Of the budget: the others that are tried."""


def allocate(
    gains: Gains,
    options: Options,
    budget: float,
    count: int,
    threads: int | None,
    advance: Advance = unseen,
) -> xr.Dataset:
    """Return the choices and each rule's spending, with their gains in the draws held out."""
    covers, compared = [], gains.for_comparing()
    connected = bool(gains.experiment.dispersal)
    # About how many spendings will be simulated. A search on connected reefs takes a few rounds.
    tried = (
        3 * len(options.within(budget * SHARES.max())[0]) if connected else 2 * len(options.units)
    )
    usual = tried + 2 * len(options.most) + 2

    def simulated(spendings: Sequence[np.ndarray], draws: np.ndarray, by: Gains) -> np.ndarray:
        made, cover = by.simulated(spendings, draws, threads, lambda done: advance(done / usual))
        covers.append(cover)
        return made

    halves = np.split(np.arange(count), [count // 2])
    choosing = Trials(options, partial(simulated, draws=halves[0], by=compared), connected)
    held = Trials(options, partial(simulated, draws=halves[1], by=gains), connected)
    search = Search(choosing, budget * SHARES.max())
    chosen = search.best(budget)
    curve = [chosen if share == 1 else search.roughly(share * budget) for share in SHARES]

    lowest, actions = covers[0].argsort(kind="stable"), range(len(options.most))
    rules = [options.evenly(at, budget, bool(gains.actions[at].shading)) for at in actions]
    rules += [options.in_order(at, budget, lowest) for at in actions]
    # Each rule takes whichever action serves it best.
    even, low = choosing.simulated(rules).sum(axis=2).mean(axis=1).reshape(2, -1).argmax(axis=1)
    rules = [rules[even], rules[len(actions) + low]]
    spendings = [*map(options.spending, curve), *rules]
    totals = np.vstack([held.totals(curve), held.simulated(rules).sum(axis=2)])
    made = xr.Dataset(
        {
            "gain": (("trial", "draw"), totals),
            "spent": ("trial", list(map(options.cost, spendings))),
        },
        {
            "rule": ("trial", [BEST] * len(SHARES) + [EVEN, LOWEST]),
            "budget": ("trial", budget * np.append(SHARES, [1, 1])),
            "draw": halves[1],
        },
    )
    return made.assign(_ranked(search, held, chosen, budget))


def _ranked(search: Search, held: Trials, chosen: np.ndarray, budget: float) -> xr.Dataset:
    """Return the choices by their gain for the money, and then the best that was passed over."""
    (options, reefs), costs = search.pairs, search.options.costs[search.pairs]
    value = search.expected(chosen) / costs
    order = np.argsort(-value, kind="stable")
    funded = order[(chosen[reefs] == options)[order]]
    passed = order[((chosen[reefs] == 0) & (costs <= budget))[order]][:1]
    listed = np.append(funded, passed)
    whole, own = held.added(chosen, (options[listed], reefs[listed]))
    columns = {
        "place": reefs[listed],
        "action": search.options.action[options[listed]],
        "units": search.options.units[options[listed]],
        "cost": costs[listed],
        "funded": (np.arange(len(listed)) < len(funded)).astype(int),
    }
    by_draw = {"added": whole, "downstream": whole - own}
    return xr.Dataset(
        {name: ("choice", values) for name, values in columns.items()}
        | {name: (("choice", "draw"), values) for name, values in by_draw.items()}
    )
