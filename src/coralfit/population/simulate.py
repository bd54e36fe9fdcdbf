"""The one simulator: a state, under drivers and interventions, through the years."""

from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from coralfit.core.jit import inner_loop
from coralfit.drivers.dispersal import Routes
from coralfit.drivers.drivers import Drivers
from coralfit.population.biology import Biology
from coralfit.population.exchange import credit_sources, exchange
from coralfit.population.profiles import RECRUITS
from coralfit.population.state import State
from coralfit.population.year import (
    VARIABLES,
    hold_to_space,
    settle,
    share_space,
    survive_and_spawn,
)


class Intervention:
    """What is done to the runs, or counted in them, beside the year's own phases."""

    steps: Collection[int] = ()
    """Those in which it acts. Between them, the compiled years run on by themselves."""
    rehearsed_until: int = 0
    """If it must first learn from a trial of the runs: the step at which that trial can stop."""

    def rehearsal(self) -> "Intervention":
        """Return what takes its place in such a trial."""
        return Intervention()

    def heat(self, dhw: np.ndarray) -> np.ndarray:
        """Return the DHW that the colonies feel."""
        return dhw

    def drivers(self) -> Drivers:
        return Drivers()

    def before(self, step: int, state: State) -> None:
        """Act before the year's heat."""

    def after(self, step: int, state: State) -> None:
        """Act once the year's recruits have settled."""

    def results(self) -> dict[str, np.ndarray]:
        """Return its accounts, each by (run, reef, taxon, ...)."""
        return {}


def simulate(
    state: State,
    biology: Biology,
    drivers: Drivers,
    steps: range,
    interventions: Sequence[Intervention] = (),
) -> np.ndarray:
    """Advance `state` through `steps`, and return VARIABLES by (variable, run, reef, taxon, step).

    The drivers' years are those steps. A reef whose state is further on, as after a late survey,
    joins when the steps reach it, and is NaN until then.
    """
    shape, years = state.populations.shape, state.populations["year"]
    records, table = drivers.records(shape[1], shape[2], len(steps)), biology.profiles.table
    profile_of = np.broadcast_to(biology.profile_of, shape).copy()
    # Compiled code does not check its indices, so they are checked here.
    if biology.rules.shape != shape[::2] or len(records) not in (1, shape[0]):
        raise ValueError("the state, the biology and the drivers differ in their runs or taxa")
    if profile_of.min() < 0 or profile_of.max() >= len(table) or years.min() < steps.start:
        raise ValueError("a run names a profile that does not exist, or is behind its drivers")
    if steps.stop > biology.profiles.years:
        raise ValueError(f"the profiles end in year {biology.profiles.years}, before the drivers")
    exchanges = biology.exchanges(shape[1], steps.stop)
    if biology.route_of is not None and np.ptp(years):
        raise ValueError("reefs that exchange larvae must start in one year")

    kinds = biology.yearly_cohorts + int(np.any(drivers.larvae))
    outputs = np.full((len(VARIABLES), *shape, len(steps)), np.nan)
    stops = {step + end for one in interventions for step in one.steps for end in (0, 1)}
    stops &= set(steps)
    fixed = (biology.rules, table, profile_of, biology.profiles.tracks[RECRUITS], records, outputs)
    for first, end in pairwise(sorted({steps.start, *stops, steps.stop})):
        acting = [one for one in interventions if first in one.steps]
        for one in acting:
            one.before(first, state)
        state.reserve((steps.stop - first) * kinds)
        _years(state.populations, state.cohorts, *fixed, *exchanges, steps.start, first, end)
        for one in acting:
            one.after(first, state)
    return outputs


@inner_loop
def _years(
    populations: np.ndarray,
    cohorts: np.ndarray,
    rules: np.ndarray,
    table: np.ndarray,
    profile_of: np.ndarray,
    tracks: np.ndarray,
    drivers: np.ndarray,
    outputs: np.ndarray,
    routes: Routes,
    route_of: np.ndarray,
    origin: int,
    first: int,
    end: int,
) -> None:
    """Within a run the years are outermost, so that each phase can see every reef."""
    runs, reefs, taxa = populations.shape
    for run in range(runs):
        row = min(run, len(drivers) - 1)
        for step in range(first, end):
            track, t = tracks[step + 1], step - origin
            for reef in range(reefs):
                for taxon in range(taxa if populations[run, reef, 0].year == step else 0):
                    at = (run, reef, taxon)
                    survive_and_spawn(
                        populations[at],
                        cohorts[at],
                        rules[run, taxon],
                        table[profile_of[at]],
                        track,
                        drivers[row, reef, taxon, t],
                    )
                if populations[run, reef, 0].year == step:
                    hold_to_space(populations[run, reef], rules[run])
            connected = route_of.size > 0 and populations[run, 0, 0].year == step
            if connected:
                exchange(populations[run], rules[run], routes, route_of[run, step])
            for reef in range(reefs):
                if populations[run, reef, 0].year == step:
                    share_space(populations[run, reef], rules[run])
            if connected:
                credit_sources(populations[run], routes, route_of[run, step])
            for reef in range(reefs):
                for taxon in range(taxa if populations[run, reef, 0].year == step else 0):
                    at = (run, reef, taxon)
                    values = settle(populations[at], cohorts[at], rules[run, taxon], track)
                    for variable in range(len(values)):
                        outputs[variable, run, reef, taxon, t] = values[variable]
