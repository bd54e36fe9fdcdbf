"""λ of each population, what it hangs on, and why populations differ in it."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.demography import tables
from coralfit.analyses.demography.keys import DemographyOptions
from coralfit.analyses.parameters.costs import KERNEL_SECONDS
from coralfit.analyses.parameters.populations import Life, stacked
from coralfit.analyses.parameters.stage import Parameters
from coralfit.analyses.parameters.variants import population_called
from coralfit.analyses.stage import Outputs, Stage
from coralfit.analyses.storms.stage import StormsAndOcean
from coralfit.core.errors import InputError
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.limits import Work
from coralfit.core.notes import Note
from coralfit.population.low_density.analysis import Depth, analyse_draws, compare_draws, mesh_notes

_STEP_TOLERANCE = 0.05
_RANDOM_YEAR_SECONDS, _BYTES_A_BIN = 4e-4, 100


class Demography(Stage):
    needs = (Parameters, StormsAndOcean)
    tables = ("demography", "demography_gaps", "stable_sizes", "size_fit", "trait_clusters")
    by_taxon = True

    pairs: list[tuple[str, str]] | None = None
    depth: Depth | None = None

    def plan(self) -> None:
        self.parameters = self.earlier(Parameters)
        self.options = options = self.study.demography or DemographyOptions()
        sources, self.variants = self.parameters.sources, self.parameters.variants
        recruits = {"settlement", "recruit_rate"} & sources.keys()
        closed = recruits and "recruit_diameter_mean" in sources
        if options.compare and not closed:
            raise InputError(
                "demography.compare: splits a difference in λ, and this population has none of its "
                "own. Give it recruits from its own colonies, or remove the key."
            )
        if options.compare is not None:
            called = partial(population_called, variants=self.variants, key="demography.compare")
            self.pairs = [(called(first), called(second)) for first, second in options.compare]
        if closed and (self.study.demography or not self.parameters.fitting.simulating):
            self.depth = Depth(options.random_years, self.study.seed)

    def work(self) -> Iterator[Work]:
        costs, count = self.parameters.costs, len(self.variants) * bool(self.parameters.sources)
        random_years = self.options.random_years if self.depth and costs.yearly else 0
        each = costs.fineness * (KERNEL_SECONDS + _RANDOM_YEAR_SECONDS * random_years)
        yield Work(
            f"The growth rates of {costs.draws * count:,} draws",
            "draws, model.bins or demography.random_years",
            seconds=count * costs.kernels * each,
            memory=count * costs.draws * costs.bins * _BYTES_A_BIN,
        )

    def run(self) -> Outputs:
        if not self.parameters.sources:
            return Outputs()
        self.lives, interval = self.parameters.populations.lives, self.study.interval
        analysis, storms = self._analysis(), self.earlier(StormsAndOcean)
        self.notes += mesh_notes(analysis, self.parameters.structure.mesh.bins) + _doubts(analysis)
        rows = [tables.quantities(analysis, interval)]
        made = {"demography_gaps": tables.gaps(analysis, self.notes)}
        if "stable_sizes" in analysis:
            made["stable_sizes"] = tables.by_size(analysis, interval)
        if (size_fits := self.parameters.populations.size_fits) is not None:
            rows.append(tables.recruitment(size_fits, interval))
            made["size_fit"] = tables.size_classes(size_fits, interval, self.notes)
        rows += storms.rows

        lives, pairs = dict(self.lives), self.pairs
        if pairs is None and "lambda" in analysis and len(lives) > 1:
            pairs = self._usual_pairs(analysis["lambda"].median("draw").to_series())
        if self.pairs is None and storms.worst:
            name, lives[name] = storms.worst
            pairs = [*(pairs or ()), (storms.population, name)]
        if pairs:
            rows.append(tables.contributions(self._compare(pairs, lives), interval))
        if self.options.traits:
            made["trait_clusters"] = tables.trait_clusters(self.study.seed)
        made["demography"] = pd.concat(rows, ignore_index=True)
        return Outputs({name: table for name, table in made.items() if len(table)})

    def _analysis(self) -> xr.Dataset:
        """Return every population's draws. The plain quantities of the study's own stand alone."""
        threads, stored = self.study.threads, self.store.simulation

        def compute() -> xr.Dataset:
            parts, total = {}, len(self.lives) * self.parameters.count
            with self.store.messenger.task("find each draw's growth rate", total) as advance:
                for name, (rates, draws) in self.lives.items():
                    part = analyse_draws(rates, draws, self.depth, threads, advance)
                    values = (("draw", "name"), np.column_stack(list(draws.values())))
                    parts[name] = part.assign(parameters=values).assign_coords(name=list(draws))
            error = max(part.attrs["mesh_error"] for part in parts.values())
            return stacked(parts).assign_attrs(mesh_error=error)

        def of_study(analysis: xr.Dataset) -> xr.Dataset:
            whole = analysis.sel(group=WHOLE_STUDY, drop=True)
            return whole.drop_dims(set(whole.dims) - {"draw"})

        if not self.depth and list(self.lives) == [WHOLE_STUDY]:
            alone = stored("demography", lambda: of_study(compute()), self.lives)
            return stacked({WHOLE_STUDY: alone})
        analysis = stored("populations", compute, self.lives, self.depth)
        if self.parameters.has_own:
            stored("demography", lambda: of_study(analysis), self.lives, self.depth)
        return analysis

    def _usual_pairs(self, medians: pd.Series) -> list[tuple[str, str]]:
        """Set each case against its own population, and the fastest group against the slowest."""
        plain = {repr(v.group): v.name for v in self.variants if not v.changes}
        pairs = [(plain[repr(v.group)], v.name) for v in self.variants if v.changes]
        levels = [v.name for v in self.variants if not v.changes]
        ranked = medians[levels].drop(WHOLE_STUDY, errors="ignore").sort_values(kind="stable").index
        return [(ranked[0], ranked[-1]), *pairs] if len(ranked) > 1 else pairs

    def _compare(self, pairs: list[tuple[str, str]], lives: dict[str, Life]) -> xr.Dataset:
        def compute() -> xr.Dataset:
            parts, threads = {}, self.study.threads
            with self.store.messenger.task("compare", len(pairs)) as advance:
                for first, second in pairs:
                    split = compare_draws(lives[first], lives[second], threads)
                    parts[f"{second}{tables.AGAINST}{first}"] = split.astype("f4").to_dataset()
                    advance(1)
            return stacked(parts)

        return self.store.simulation("response_experiment", compute, pairs, lives)


def _doubts(analysis: xr.Dataset) -> list[Note]:
    if "lambda_in_yearly_steps" not in analysis:
        return []
    gap = abs(analysis.lambda_in_yearly_steps - analysis["lambda"]).median("draw").max().item()
    text = (
        f"λ differs by {gap:.2g} from that of yearly steps, which the simulator and the "
        "stochastic λ take. Colonies change much within one step: try model.time_step = 1."
    )
    return [Note("time step", text, warning=True)] * (gap > _STEP_TOLERANCE)
