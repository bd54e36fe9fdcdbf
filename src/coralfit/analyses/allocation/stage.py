"""Checking [allocation], and making its tables."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.allocation.choices import BEST, SHARES, allocate
from coralfit.analyses.allocation.gains import Gains
from coralfit.analyses.allocation.keys import AllocationOptions
from coralfit.analyses.allocation.search import Options
from coralfit.analyses.experiments.plan import check_projected
from coralfit.analyses.projection.stage import Projection
from coralfit.analyses.restoration.checks import WorksChecks
from coralfit.analyses.stage import Outputs, Stage
from coralfit.core.errors import InputError, suggest
from coralfit.core.intervals import band
from coralfit.core.limits import Work
from coralfit.core.notes import Note
from coralfit.core.taxa import ALL

_YEARS_AFTER, _M2_IN_A_KM2 = 20, 1e6
_FEWEST_DRAWS, _ENOUGH_DRAWS, _USUAL_ROUNDS = 2, 100, 3


class Allocation(Stage):
    needs = (Projection,)
    tables = ("allocation", "allocation_budgets")

    def plan(self) -> None:
        if not self.study.allocation:
            return
        self.projection = self.earlier(Projection)
        self.keys: AllocationOptions = self.study.allocation
        keys, years = self.keys, self.projection.years
        self.reefs = self.projection.heat.observed.reefs.tolist()
        self.checks = WorksChecks("allocation.actions", keys.actions, self.projection)
        self.notes += self.checks.before_the_fits()
        self.scenarios = _places("scenarios", keys.scenarios, self.projection.scenarios)
        self.options, self.areas = self._options(), self._areas()

        acting = {y for one in keys.actions.values() for a in one.actions.values() for y in a.when}
        until = keys.until or min(max(acting) + _YEARS_AFTER, int(years[-1]))
        check_projected("allocation.until", [until], years)
        if until < max(acting):
            raise InputError(
                f"allocation.until: is before the last year of work, {max(acting)}. Make it later."
            )
        self.years = min(acting), until
        if self.study.draws < _FEWEST_DRAWS:
            raise InputError(
                "allocation: is chosen on half of the draws and scored on the rest. Raise `draws`."
            )
        if self.study.draws < _ENOUGH_DRAWS:
            text = f"is chosen on only {self.study.draws // 2} draws, so chance may have swayed it"
            self.notes.append(Note("allocation", f"{text}. Raise `draws`.", warning=True))

    def _options(self) -> Options:
        keys = self.keys
        costs = np.full((len(keys.actions), len(self.reefs)), np.inf)
        candidates = _places("reefs", keys.reefs, self.reefs)
        for own, (name, action) in zip(costs, keys.actions.items(), strict=True):
            _places(f"actions.{name}.cost_at", list(action.cost_at), self.reefs)
            own[candidates] = [action.cost_at.get(self.reefs[at], action.cost) for at in candidates]
        if costs.min() > keys.budget:
            raise InputError(
                f"allocation.budget: buys nothing, since the cheapest action costs "
                f"{costs.min():,.10g}. Raise it, or make the actions smaller."
            )
        return Options(costs, [action.most for action in keys.actions.values()])

    def _areas(self) -> np.ndarray:
        """Return them in m²."""
        if (stated := self.inputs.areas) is not None:
            if self.keys.reef_area_m2:
                raise InputError(
                    "allocation.reef_area_m2: [reefs] gives every area. Remove this key."
                )
            return _M2_IN_A_KM2 * stated
        if not self.keys.reef_area_m2:
            raise InputError(
                "allocation: needs each reef's area, over which its stock is spread. Give every "
                "reef an area_km2 under [reefs], or assume one for all with "
                "allocation.reef_area_m2."
            )
        return np.full(len(self.reefs), self.keys.reef_area_m2)

    def work(self) -> list[Work]:
        if not self.study.allocation:
            return []
        costs, trials = self.projection.community.costs, len(self.options.units)
        if self.study.connected:
            trials = _USUAL_ROUNDS * len(self.options.within(SHARES.max() * self.keys.budget)[0])
        runs = trials * self.study.draws * len(self.reefs)
        return [
            Work(
                f"The allocation, of {runs * len(self.scenarios):,} runs,",
                "draws, or name fewer allocation.reefs, allocation.scenarios or units",
                seconds=runs * len(self.scenarios) * costs.run_seconds,
                memory=4 * runs,
            )
        ]

    def run(self) -> Outputs:
        if not (self.study.allocation and self.projection.community.simulating):
            return Outputs()
        self.checks.after_the_fits()
        study, keys, (first, last) = self.study, self.keys, self.years - self.projection.years[0]
        actions, counted = list(keys.actions.values()), slice(int(first), int(last) + 1)
        experiment = self.projection.experiment(study.draws)
        gains = Gains.of(experiment, actions, self.areas, self.scenarios, counted)
        given = (gains, self.options, keys.budget, study.draws)

        def compute() -> xr.Dataset:
            with self.store.messenger.task("find where to act", 1) as advance:
                return allocate(*given, study.threads, advance)

        found = self.store.simulation("allocation", compute, *given)
        summary = partial(_summary, interval=study.interval)
        choices = pd.DataFrame(
            {
                "reef": np.array(self.reefs)[found.place],
                "action": np.array(list(keys.actions))[found.action],
                **{name: found[name].values for name in ("units", "cost", "funded")},
                **summary(found.added.values),
                "downstream": found.downstream.mean("draw").values,
            }
        )
        value = (found.added / found.cost).values
        choices["beats_next"] = np.append(_beats(value[:-1], value[1:]), np.nan)
        budgets = pd.DataFrame(
            {name: found[name].values for name in ("rule", "budget", "spent")}
            | summary(found.gain.values)
        )
        best = found.gain.values[(budgets.budget == keys.budget) & (budgets.rule == BEST)]
        lead = summary(best - found.gain.values)
        against = {"lead": lead["mean"], "lead_mc_error": lead["mc_error"]}
        for name, values in (against | {"beaten": _beats(best, found.gain.values)}).items():
            budgets[name] = np.where(budgets.rule == BEST, np.nan, values)
        about = {"years": list(self.years), "draws": [study.draws // 2, found.sizes["draw"]]}
        about["scenarios"] = [self.projection.scenarios[at] for at in self.scenarios]
        record = about | {"candidates": int(np.isfinite(self.options.unit_costs[0]).sum())}
        tables = {"allocation": choices, "allocation_budgets": budgets}
        if study.taxa:
            tables = {name: table.assign(taxon=ALL) for name, table in tables.items()}
        return Outputs(tables, {"allocation": record})


def _places(key: str, wanted: list[str] | None, names: list[str]) -> list[int]:
    for name in (name for name in wanted or () if name not in names):
        raise InputError(f"allocation.{key}: the study has no '{name}'. {suggest(name, names)}")
    return [at for at, name in enumerate(names) if wanted is None or name in wanted]


def _summary(gains: np.ndarray, interval: float) -> dict[str, np.ndarray]:
    """`gains` are by (row, draw)."""
    error = gains.std(axis=1) / np.sqrt(max(gains.shape[1] - 1, 1))
    return band(gains.T, interval) | {"mean": gains.mean(axis=1), "mc_error": error}


def _beats(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the share of draws in which the first gains more. A tie counts half."""
    return np.asarray((np.sign(first - second).mean(axis=1) + 1) / 2)
