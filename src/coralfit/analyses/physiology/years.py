"""The daily model's draws through the record and each scenario, labelled by year."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from coralfit.analyses.heat.plan import Future
from coralfit.analyses.physiology.plan import OBSERVED, PhysiologyPlan
from coralfit.core.messenger import Messenger
from coralfit.drivers.daily import model as daily
from coralfit.drivers.daily.record import WarmedYears
from coralfit.drivers.daily.responses import aragonite_response

_WEEK = 7


@dataclass
class Years:
    plan: PhysiologyPlan
    draws: Mapping[str, np.ndarray]

    @cached_property
    def _rows(self) -> np.ndarray:
        return daily.constants(self.draws)

    def past(self) -> xr.Dataset:
        record, parts = self.plan.record, np.array_split(self._rows, 1 + len(self._rows) // 100)
        ends = np.arange(len(record.sst), 0, -_WEEK)[::-1]
        cover = np.zeros((len(ends), len(daily.STATES)))
        for rows in parts:  # every week of every draw at once would fill the memory
            found = daily.run(record.days, rows, ends)
            shares = found[..., : len(daily.STATES)] * daily.output(found, "live_cover")[..., None]
            cover += shares.sum(axis=0) / len(self._rows)
        weekly = xr.Dataset(
            {"health": (("date", "state"), cover), "sst": ("day", record.sst.to_numpy())},
            {
                "date": record.sst.index[ends - 1].to_numpy(),
                "state": list(daily.STATES),
                "day": record.sst.index.to_numpy(),
            },
        )
        drawn = {name: ("draw", values) for name, values in self.draws.items()}
        return (
            self._labelled(self._recorded, record.years, OBSERVED)
            .merge(weekly)
            .assign_coords(drawn)
        )

    @cached_property
    def warmed(self) -> WarmedYears:
        plan, rows = self.plan, self._rows
        if not (plan.future and plan.future.summers and plan.seasons):
            raise ValueError("the study has no summers to warm")
        before = int((plan.record.years < plan.future.years[0]).sum())
        healthy = np.tile(daily.ALL_HEALTHY, (len(rows), 1))
        starts = self._recorded[:, before - 1, daily.STATE] if before else healthy
        summers = np.array(list(plan.future.summers.seasons))
        return WarmedYears(plan.record, rows, starts, summers, plan.seasons)

    def future(self, future: Future, messenger: Messenger, threads: int | None) -> xr.Dataset:
        draws, runs = np.arange(len(self._rows)), []
        with messenger.task("warm the daily model", len(future.scenarios)) as advance:
            for scenario, name in enumerate(future.scenarios):
                outputs = self.warmed.outputs(scenario, draws, draws, draws, threads)
                runs.append(self._labelled(outputs, future.years, name))
                advance(1)
        return xr.concat(runs, "scenario").assign_coords(scenario=future.scenarios)

    def _labelled(self, outputs: np.ndarray, years: np.ndarray, scenario: str) -> xr.Dataset:
        """Ω changes nothing but calcification, so each year's γ is put in afterwards."""
        plan, named = self.plan, {name: daily.output(outputs, name) for name in daily.OUTPUTS}
        omega, response = plan.omega_in(years, scenario), plan.options.omega_response
        aragonite = aragonite_response(omega, response)
        found = {
            name: named[name] * aragonite for name in ("calcification", "calcification_per_live")
        }
        if scenario != OBSERVED:
            last = aragonite_response(plan.omega_in(years[:1] - 1), response)
            found["calcification_warming_only"] = named["calcification"] * last
        found |= {
            name: named[name] for name in ("live_cover", "peak_bleaching", "hot_days", "cold_days")
        }
        found |= {"deaths": 1 - named["survival"], "omega": omega + 0 * named["survival"]}
        coords = {"draw": np.arange(len(outputs)), "year": years}
        return xr.Dataset({n: (("draw", "year"), values) for n, values in found.items()}, coords)

    @cached_property
    def _recorded(self) -> np.ndarray:
        return self.plan.record.by_year(self._rows)
