"""The daily model's draws through the record and each scenario, labelled by year."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import xarray as xr

from coralfit.analyses.heat.plan import Future
from coralfit.analyses.keys import Study
from coralfit.analyses.physiology.plan import OBSERVED, PhysiologyPlan
from coralfit.core.errors import InputError
from coralfit.core.notes import spans
from coralfit.core.store import Store
from coralfit.drivers.daily import model as daily
from coralfit.drivers.daily.influence import DailyFuture, DailyInfluence
from coralfit.drivers.daily.record import WarmedYears
from coralfit.drivers.drivers import Draws

_WEEK = 7


@dataclass
class Years:
    plan: PhysiologyPlan
    draws: Draws
    study: Study
    store: Store

    @cached_property
    def runs(self) -> dict[str, xr.Dataset]:
        """By scenario, the record first."""
        plan, stored = self.plan, self.store.simulation
        depends_on = (plan.record, self.draws, plan.omega, plan.options.omega_response)
        past = stored("physiology", self._past, depends_on)
        runs = {OBSERVED: past.drop_dims(["date", "state", "day"]).reset_coords(drop=True)}
        if future := plan.future:
            heat = (plan.seasons, plan.summers, future.scenarios, future.years)
            ahead = stored("physiology_projection", partial(self._future, future), depends_on, heat)
            runs |= {name: ahead.sel(scenario=name, drop=True) for name in future.scenarios}
        baseline = self._baseline(runs[OBSERVED])
        if plan.options.scales_growth and self.study.simulates and baseline.isnull().any():
            raise InputError(
                f"physiology.baseline: in some draws nothing calcifies in {spans(plan.baseline)}, "
                "so growth has nothing to be relative to. Check Ω, t_low and t_high."
            )
        return {
            name: run.assign(relative_calcification=run.calcification_per_live / baseline)
            for name, run in runs.items()
        }

    @cached_property
    def influence(self) -> DailyInfluence:
        plan, runs, ahead = self.plan, self.runs, None
        met = {
            name: np.array([run.relative_calcification, run.deaths]) for name, run in runs.items()
        }
        if future := plan.future:
            aragonite = np.array([plan.aragonite_in(future.years, n) for n in future.scenarios])
            per_rate = aragonite[:, None] / self._baseline(runs[OBSERVED]).values[:, None]
            ahead = DailyFuture(
                self._warmed, per_rate, np.array([met[n] for n in future.scenarios])
            )
        scales, kills = plan.options.scales_growth, plan.options.kills
        return DailyInfluence(scales, kills, plan.record.years, met[OBSERVED], ahead)

    def _baseline(self, past: xr.Dataset) -> xr.DataArray:
        """Return each draw's rate in the baseline years, or NaN if nothing calcifies in them."""
        rate = past.calcification_per_live.sel(year=self.plan.baseline).mean("year")
        return rate.where(rate > 0)

    @cached_property
    def _rows(self) -> np.ndarray:
        return daily.constants(self.draws)

    @cached_property
    def _recorded(self) -> np.ndarray:
        return self.plan.record.by_year(self._rows)

    @cached_property
    def _warmed(self) -> WarmedYears:
        plan, rows = self.plan, self._rows
        assert plan.future
        before = int((plan.record.years < plan.future.years[0]).sum())
        healthy = np.tile(daily.ALL_HEALTHY, (len(rows), 1))
        starts = self._recorded[:, before - 1, daily.STATE] if before else healthy
        return WarmedYears(plan.record, rows, starts, plan.summers, plan.seasons)

    def _past(self) -> xr.Dataset:
        record, parts = self.plan.record, np.array_split(self._rows, 1 + len(self._rows) // 100)
        ends, dates = np.arange(len(record.sst), 0, -_WEEK)[::-1], record.sst.index.to_numpy()
        cover = np.zeros((len(ends), len(daily.STATES)))
        for rows in parts:  # every week of every draw at once would fill the memory
            weeks = daily.run(record.days, rows, ends)
            shares = weeks[..., : len(daily.STATES)] * daily.output(weeks, "live_cover")[..., None]
            cover += shares.sum(axis=0) / len(self._rows)
        weekly = xr.Dataset(
            {"health": (("date", "state"), cover), "sst": ("day", record.sst.to_numpy())},
            {"date": dates[ends - 1], "state": list(daily.STATES), "day": dates},
        )
        yearly = self._labelled(self._recorded, record.years, OBSERVED)
        return yearly.merge(weekly).assign_coords({n: ("draw", v) for n, v in self.draws.items()})

    def _future(self, future: Future) -> xr.Dataset:
        draws, runs = np.arange(len(self._rows)), []
        with self.store.messenger.task("warm the daily model", len(future.scenarios)) as advance:
            for scenario, name in enumerate(future.scenarios):
                outputs = self._warmed.outputs(scenario, draws, draws, draws, self.study.threads)
                runs.append(self._labelled(outputs, future.years, name))
                advance(1)
        return xr.concat(runs, "scenario").assign_coords(scenario=future.scenarios)

    def _labelled(self, outputs: np.ndarray, years: np.ndarray, scenario: str) -> xr.Dataset:
        """Ω changes nothing but calcification, so each year's γ is put in afterwards."""
        plan, output = self.plan, partial(daily.output, outputs)
        aragonite = plan.aragonite_in(years, scenario)
        yearly = {n: output(n) * aragonite for n in ("calcification", "calcification_per_live")}
        if scenario != OBSERVED:
            held = plan.aragonite_in(years[:1] - 1)
            yearly["calcification_warming_only"] = output("calcification") * held
        yearly |= {n: output(n) for n in ("live_cover", "peak_bleaching", "hot_days", "cold_days")}
        yearly["deaths"] = 1 - output("survival")
        yearly["omega"] = np.tile(plan.omega_in(years, scenario), (len(outputs), 1))
        coords = {"draw": np.arange(len(outputs)), "year": years}
        return xr.Dataset({n: (("draw", "year"), values) for n, values in yearly.items()}, coords)
