"""The stages of the demographic analysis and of the storm scenarios."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.demography import tables
from coralfit.analyses.demography.plan import DemographyPlan
from coralfit.analyses.parameters.populations import Draws, Populations, analysed, stacked
from coralfit.analyses.projection.simulating import Simulator
from coralfit.analyses.storms import scenarios as storms
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.notes import Note
from coralfit.population.low_density.analysis import analyse_draws, compare_draws, mesh_notes
from coralfit.population.low_density.fitted_rates import FittedRates
from coralfit.vital_rates.dislodgement import share_past_peak

Life = tuple[FittedRates, Draws]
_STEP_TOLERANCE, _MOST_PAST_PEAK = 0.05, 0.25


@dataclass
class Demographer:
    plan: DemographyPlan
    populations: Populations
    simulator: Simulator

    @cached_property
    def lives(self) -> dict[str, Life]:
        return {
            one.name: (
                FittedRates(self.populations.structure(one.group)),
                analysed(self.populations.draws(one)),
            )
            for one in self.plan.variants
        }

    def _stage(self, name: str, compute: Callable[[], xr.Dataset], *more: Any) -> xr.Dataset:
        return self.simulator.stage(name, compute, self.lives, *more)

    def run(self) -> dict[str, pd.DataFrame]:
        """Return the tables."""
        study, tell = self.simulator.study, self.simulator.stages.messenger.tell
        analysis, notes = self._analysis(), list[Note]()
        notes += mesh_notes(analysis, self.simulator.structure.mesh.bins)
        notes += _doubts(analysis, self.simulator.draws)
        rows = [tables.quantities(analysis, study.interval)]
        found = {"demography_gaps": tables.gaps(analysis, notes)}
        if "stable_sizes" in analysis:
            found["stable_sizes"] = tables.by_size(analysis, study.interval)
        if (size_fits := self.populations.size_fits) is not None:
            rows.append(tables.recruitment(size_fits, study.interval))
            found["size_fit"] = tables.size_classes(size_fits, study.interval, notes)

        lives, pairs = dict(self.lives), self.plan.pairs
        if pairs is None and "lambda" in analysis and len(lives) > 1:
            pairs = self._usual_pairs(analysis["lambda"].median("draw").to_series())
        if self.plan.chemistry:
            scenarios = self._storms(self.plan.chemistry.calcification)
            found["storms"] = tables.storms(scenarios, study.interval)
            rows += tables.storm_rows(found["storms"], scenarios, study.interval)
            if self.plan.pairs is None and "lambda" in scenarios:
                name, lives[name] = self._worst(scenarios)
                pairs = [*(pairs or ()), (self.plan.in_storms, name)]
        if pairs:
            rows.append(tables.contributions(self._compare(pairs, lives), study.interval))
        if self.plan.options.traits:
            found["trait_clusters"] = tables.trait_clusters(study.seed)
        tell(notes)
        found["demography"] = pd.concat(rows, ignore_index=True)
        return {name: table for name, table in found.items() if len(table)}

    def _analysis(self) -> xr.Dataset:
        """Return every population's draws. The plain quantities of the study's own stand alone."""
        study, messenger = self.simulator.study, self.simulator.stages.messenger

        def compute() -> xr.Dataset:
            parts, total = {}, len(self.lives) * self.simulator.count
            with messenger.task("find each draw's growth rate", total) as advance:
                for name, (rates, draws) in self.lives.items():
                    found = analyse_draws(rates, draws, self.plan.depth, study.threads, advance)
                    values = (("draw", "name"), np.column_stack(list(draws.values())))
                    parts[name] = found.assign(parameters=values).assign_coords(name=list(draws))
            error = max(part.attrs["mesh_error"] for part in parts.values())
            return stacked(parts).assign_attrs(mesh_error=error)

        def own(analysis: xr.Dataset) -> xr.Dataset:
            found = analysis.sel(group=WHOLE_STUDY, drop=True)
            return found.drop_dims(set(found.dims) - {"draw"})

        if not self.plan.depth and list(self.lives) == [WHOLE_STUDY]:
            return stacked({WHOLE_STUDY: self._stage("demography", lambda: own(compute()))})
        analysis = self._stage("populations", compute, self.plan.depth)
        if self.plan.has_own:
            self._stage("demography", lambda: own(analysis), self.plan.depth)
        return analysis

    def _usual_pairs(self, medians: pd.Series) -> list[tuple[str, str]]:
        """Set each case against its own population, and the fastest group against the slowest."""
        plain = {repr(one.group): one.name for one in self.plan.variants if not one.changes}
        pairs = [(plain[repr(one.group)], one.name) for one in self.plan.variants if one.changes]
        levels = [one.name for one in self.plan.variants if not one.changes]
        ranked = medians[levels].drop(WHOLE_STUDY, errors="ignore").sort_values(kind="stable").index
        return [(ranked[0], ranked[-1]), *pairs] if len(ranked) > 1 else pairs

    def _compare(self, pairs: list[tuple[str, str]], lives: dict[str, Life]) -> xr.Dataset:
        def compute() -> xr.Dataset:
            parts, threads = {}, self.simulator.study.threads
            with self.simulator.stages.messenger.task("compare", len(pairs)) as advance:
                for first, second in pairs:
                    found = compare_draws(lives[first], lives[second], threads)
                    parts[f"{second}{tables.AGAINST}{first}"] = found.astype("f4").to_dataset()
                    advance(1)
            return stacked(parts)

        return self._stage("response_experiment", compute, pairs, lives)

    def _storms(self, calcification: xr.DataArray) -> xr.Dataset:
        assert self.plan.chemistry
        simulator, options = self.simulator, self.plan.chemistry.options

        def compute() -> xr.Dataset:
            with simulator.stages.messenger.task(
                "run the storm scenarios", simulator.count
            ) as advance:
                found = storms.run_scenarios(
                    *self.lives[self.plan.in_storms],
                    calcification,
                    sorted(options.strengthening),
                    simulator.study.threads,
                    advance,
                )
            return found.assign_attrs(today_co2=options.today_co2, population=self.plan.in_storms)

        return self._stage("storms", compute, options, calcification.values)

    def _worst(self, scenarios: xr.Dataset) -> tuple[str, Life]:
        cells = list(product(*(scenarios[axis].values.tolist() for axis in storms.AXES)))
        cell = cells[int(scenarios["lambda"].median("draw").values.argmin())]
        rates, draws = self.lives[self.plan.in_storms]
        changed = storms.in_scenario(draws, scenarios.calcification, cell)
        return tables.scenario_name(*cell), (rates, changed)


def _doubts(analysis: xr.Dataset, draws: Draws) -> list[Note]:
    notes = []
    if "lambda_in_yearly_steps" in analysis:
        gap = abs(analysis.lambda_in_yearly_steps - analysis["lambda"]).median("draw").max().item()
        if gap > _STEP_TOLERANCE:
            text = (
                f"λ differs by {gap:.2g} from that of yearly steps, which the simulator and the "
                "stochastic λ take. Colonies change much within one step: try model.time_step = 1."
            )
            notes.append(Note("time step", text, warning=True))
    if "dmt_scale" in draws and (share := np.median(share_past_peak(draws))) > _MOST_PAST_PEAK:
        text = (
            f"in {share:.0%} of years, the thresholds and strength imply water faster than the "
            "wind's curve reaches. Stronger winds add nothing there, which understates them."
        )
        notes.append(Note("storms", text, warning=True))
    return notes
