"""From draw numbers and a cell's changes to what the runs show. Every analysis simulates by this.

A hindcast or a projection is a grid of one cell, and its twin without evolution is one cell more.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, Protocol

import numpy as np
import xarray as xr

from coralfit.core.messenger import Advance
from coralfit.core.seeds import PAGE
from coralfit.core.taxa import ALL, of_taxon, unqualified
from coralfit.core.threads import in_threads
from coralfit.drivers.dispersal import Dispersal
from coralfit.drivers.drivers import CHANCE, Batch, Draws, Drivers, Influence, Picks, by_run
from coralfit.drivers.future import FutureHeat
from coralfit.drivers.heat import ObservedHeat, shaded, tolerance_root
from coralfit.population.biology import Biology, Options, rules_of
from coralfit.population.changes import Changes, changed
from coralfit.population.community import OF_THE_REEF, Taxon, with_total
from coralfit.population.initial_state import InitialState, Start
from coralfit.population.outcomes import reef_cover
from coralfit.population.profiles import Profiles
from coralfit.population.runs import Runs
from coralfit.population.simulate import Intervention, simulate
from coralfit.population.sizes import Sizes, year_sds
from coralfit.population.year import TALLIES, VARIABLES
from coralfit.vital_rates.heat_curve import BY_SIZE
from coralfit.vital_rates.tolerance import critical_dhw
from coralfit.vital_rates.variation import recruit_factors

Results = dict[str, np.ndarray]
"""Each variable by (scenario, run, reef), then by any `taxa_shown`, and then by any year."""
UNITS = {
    "adult_cover": "fraction",
    "total_cover": "fraction",
    "survey_cover": "fraction",
    "reef_cover": "fraction",
    "mean_genotype": "tolerance scale",
    "genetic_variance": "tolerance scale squared",
    "recruits": "colonies per m2",
    "tolerance_dhw": "degree C weeks",
    "dhw": "degree C weeks",
}
OF_EXCHANGE = ("dependence", "source_worth")
"""The share of a reef's recruits that other reefs sent, and the share of all reefs' that it did."""
BY_YEAR = (*VARIABLES, "tolerance_dhw", "dhw")
"""What every run shows."""
RUNS_PER_BATCH = 500  # few enough for the engine's arrays to stay in the processor's cache
_COSTLY_RUNS = 10  # where each has a kernel for every year


@dataclass(frozen=True)
class Outset:
    """The runs of some reefs as they stand before the years that are kept, once a scenario."""

    p: Draws
    biology: Biology
    sizes: Sizes
    ceiling: np.ndarray
    years: np.ndarray
    steps: range
    """The years that are kept, and the same as steps since the burn-in began."""
    taxa: Sequence[str]
    reefs: slice
    """Their places among the experiment's."""

    def steps_of(self, years: Collection[int]) -> set[int]:
        return {self.steps.start + year - int(self.years[0]) for year in years}


class Plan(Protocol):
    """Something to do or to count in the years that are kept."""

    @property
    def accounts(self) -> Sequence[str]:
        """The results that it adds."""

    @property
    def outplants(self) -> Sequence[tuple[float, float]]:
        """The sizes of any colonies that it adds, as `Sizes` takes them."""

    def intervention(self, outset: Outset) -> Intervention: ...


@dataclass(frozen=True)
class Experiment:
    draws: Draws
    group_of: Mapping[str, str]
    """Of each parameter that is uncertain: the group whose draw number it takes."""
    model: Mapping[str, Any]
    """The model options, which a cell may change."""
    seed: int
    sizes: Sizes
    record: ObservedHeat
    """The runs meet its DHW until `heat` begins, and its other survival while it lasts."""
    heat: FutureHeat
    """That of the years that are kept."""
    influences: Sequence[Influence] = ()
    initial: InitialState = field(default_factory=InitialState)
    taxa: Sequence[Taxon] = (Taxon(),)
    dispersal: Dispersal | None = None

    @property
    def cover(self) -> str:
        return self.initial.cover

    @property
    def taxon_names(self) -> list[str]:
        return [taxon.name for taxon in self.taxa]

    @property
    def taxa_shown(self) -> list[str]:
        """The labels of the results' axis of taxa, which a study with no community lacks."""
        return [ALL, *self.taxon_names] if self.taxa[0].name else []

    @property
    def together(self) -> int:
        """The number of reefs that must be run at once, or that cost little more so than one."""
        return len(self.record.reefs) if self.dispersal else self.initial.together

    @property
    def years_differ(self) -> bool:
        """Whether each year may have a kernel of its own, which makes a draw far more costly."""
        return bool(
            self.influences or any(year_sds(of_taxon(self.draws, n)) for n in self.taxon_names)
        )

    def of_reefs(self, reefs: slice) -> "Experiment":
        record, heat = self.record.of_reefs(reefs), self.heat.of_reefs(reefs)
        return replace(self, record=record, heat=heat, initial=self.initial.of_reefs(reefs))

    def paired(self, draws: np.ndarray) -> Picks:
        """Return the picks by which each of these draws has its own heat and chance."""
        return dict.fromkeys([*self.group_of.values(), *CHANCE], draws)

    def alike(self) -> list[list[int]]:
        """Return the scenarios, in groups that share all their drivers but DHW."""
        every = list(range(len(self.heat.scenarios)))
        apart = any(influence.by_scenario for influence in self.influences)
        return [[scenario] for scenario in every] if apart else [every]

    def batch(self, changes: Changes, picks: Picks) -> Batch:
        noise, years = picks["noise"], self.heat.years
        p = {
            name: values[picks[self.group_of[name]] if name in self.group_of else 0 * noise]
            for name, values in self.draws.items()
        }
        p = changed(p, {n: v for n, v in changes.items() if n not in self.model}, len(noise))
        if "density_dependence" in changes:  # in place of each draw's own form
            p = {name: v for name, v in p.items() if unqualified(name) != "density_dependence"}
        every = np.concatenate([self.record.years[self.record.years < years[0]], years])
        burn_in = changes.get("burn_in", self.model["burn_in"])
        ahead = 0 if self.heat.is_record else len(years)
        return Batch(p, picks, self.seed, burn_in, every, ahead, self.taxon_names)

    def influenced(self, batch: Batch, scenario: int) -> Drivers:
        each = (influence.drivers(batch, scenario) for influence in self.influences)
        return reduce(Drivers.__and__, each, Drivers())

    def prepare(self, changes: Changes, picks: Picks, scenario: int = 0) -> Runs:
        batch = self.batch(changes, picks)
        drivers, options = self.influenced(batch, scenario), dict[str, Options]()
        own_drivers, profiles, places = list[Drivers](), list[Profiles](), list[np.ndarray]()
        # Profiles need the same columns in every taxon.
        by_size = any(unqualified(name) in BY_SIZE[:2] for name in batch.p)
        unfelt = {name: np.zeros(len(picks["noise"])) for name in BY_SIZE[:2] if by_size}
        batch = replace(batch, p=unfelt | dict(batch.p))
        for at, taxon in enumerate(self.taxa):
            own, model = batch.of_taxon(taxon.name), {**self.model, **taxon.model, **changes}
            factors = recruit_factors(own.p, batch.steps, self.seed, picks["noise"])
            own_drivers.append(Drivers() if factors is None else Drivers(recruits=by_run(factors)))
            sizes = self.sizes.on_bins(model["bins"], taxon.structure)
            made, place = sizes.profiles(own, drivers.select(taxa=slice(at, at + 1)))
            places.append(place + sum(len(earlier.table) for earlier in profiles))
            profiles.append(made)
            options[taxon.name] = Options.of(model)
        profile_of = np.concatenate(np.broadcast_arrays(*places), axis=2)
        biology = Biology(rules_of(batch.p, options), Profiles.of_taxa(profiles), profile_of)
        if dispersal := self._own_dispersal:
            used = dispersal.used(batch, batch.taxa)
            biology = replace(biology, routes=dispersal.routes, route_of=used)
        return Runs(batch, options, biology, drivers & Drivers.of_taxa(own_drivers), self.sizes)

    @cached_property
    def _own_dispersal(self) -> Dispersal | None:
        return self.dispersal.among(self.record.reefs) if self.dispersal else None

    def start(self, runs: Runs, reefs: slice) -> Start:
        """Return these reefs as they stand before the years that are kept, with all drivers."""
        record, biology = self.record.of_reefs(reefs), runs.biology.select(reefs=reefs)
        start = self.initial.of_reefs(reefs).start(runs, len(record.reefs))
        cover, before = start.adult_cover, runs.batch.steps - len(self.heat.years)
        if before:
            earlier = (runs.under(record) & start.drivers).select(years=slice(before))
            last = simulate(start.state, biology, earlier, range(before))[0, ..., -1]
            cover = np.where(np.isnan(last), cover, last)
        return Start(start.state, cover, start.ceiling, runs.beside_heat(record) & start.drivers)

    def project(
        self,
        runs: Runs,
        start: Start,
        reefs: slice,
        scenarios: list[int],
        plans: Sequence[Plan],
        length: int | None = None,
    ) -> Results:
        """Run on from `start`, which is left as it is, for `length` years or to the end."""
        batch, years, picks = runs.batch, self.heat.years[:length], runs.batch.picks
        numbers = range(len(self.record.reefs))[reefs]
        dhw = self.heat.dhw_of_each(numbers, picks["climate"], picks["weather"])[scenarios]
        dhw = dhw[..., :length].reshape(-1, len(numbers), 1, len(years))
        rows = np.tile(np.arange(len(picks["noise"])), len(scenarios))
        p = {name: values[rows] for name, values in batch.p.items()}
        steps = range(batch.steps - len(self.heat.years), batch.steps)[:length]
        biology, ceiling = runs.biology.select(rows, reefs), start.ceiling[rows]
        outset = Outset(p, biology, runs.sizes, ceiling, years, steps, batch.taxa, reefs)
        interventions = [plan.intervention(outset) for plan in plans]

        drivers = start.drivers.select(rows, years=slice(steps.start, steps.stop))
        root = tolerance_root(p)
        unshaded = dhw
        for one in interventions:
            dhw, drivers = one.heat(dhw), drivers & one.drivers()
        heat = runs.heat(dhw, drivers.deaths, p)
        if np.ndim(drivers.deaths):
            heat = shaded(heat, unshaded, dhw, root)
        drivers &= heat
        if until := max((one.rehearsed_until for one in interventions), default=0):
            trial, early = [one.rehearsal() for one in interventions], range(steps.start, until)
            met = drivers.select(years=slice(len(early)))
            simulate(start.state.of_runs(rows), biology, met, early, trial)
        state = start.state.of_runs(rows)
        state.populations[list(TALLIES)] = 0
        outputs = simulate(state, biology, drivers, steps, interventions)

        results = dict(zip(VARIABLES, outputs, strict=True))
        results |= {"tolerance_dhw": critical_dhw(results["mean_genotype"], root), "dhw": dhw}
        if self.cover not in results:
            results[self.cover] = reef_cover(results["adult_cover"], ceiling[..., None])
        results["ceiling"] = ceiling
        results["cover_before"] = reef_cover(start.adult_cover[rows], ceiling)
        for one in interventions:
            results |= one.results()
        results |= {name: state.populations[name] for name in TALLIES if self.dispersal}
        lone = {name: values[:, :, 0] for name, values in results.items()}
        results = with_total(results) if self.taxa_shown else lone
        if self.dispersal:
            recruited, received, sent = (results.pop(name) for name in TALLIES)
            results["dependence"] = received / np.where(recruited > 0, recruited, np.nan)
            results["source_worth"] = sent / np.maximum(recruited.sum(1, keepdims=True), 1e-300)
        return {name: v.reshape(len(scenarios), -1, *v.shape[1:]) for name, v in results.items()}

    def starts(
        self, changes: Changes, picks: Picks
    ) -> Iterator[tuple[Runs, Start, slice, list[int]]]:
        """Yield the first arguments of `project`, for some reefs and scenarios at a time."""
        for scenarios in self.alike():
            runs = self.prepare(changes, picks, scenarios[0])
            step = max(RUNS_PER_BATCH // (len(scenarios) * len(picks["noise"])), self.together)
            for reefs in (slice(at, at + step) for at in range(0, len(self.record.reefs), step)):
                start = self.start(runs, reefs)
                apart = start.ceiling.size > RUNS_PER_BATCH  # or they would take much memory
                for some in [[one] for one in scenarios] if apart else [scenarios]:
                    yield runs, start, reefs, some

    def run(
        self, changes: Changes, picks: Picks, plans: Sequence[Plan] = ()
    ) -> Iterator[tuple[list[int], slice, Results]]:
        """Yield the results of some scenarios and reefs at a time."""
        for runs, start, reefs, scenarios in self.starts(changes, picks):
            yield scenarios, reefs, self.project(runs, start, reefs, scenarios, plans)

    def batches(self, count: int) -> list[slice]:
        """Split draws into the pieces that one thread runs."""
        # Threads share the building of profiles, so even a few draws are split among them.
        step = int(np.clip(count // (8 * PAGE) * PAGE, PAGE, RUNS_PER_BATCH))
        if self.years_differ:
            step = min(_COSTLY_RUNS, 1 + count // 4)
        step = min(step, max(RUNS_PER_BATCH // self.together, 1))
        return [slice(at, at + step) for at in range(0, count, step)]

    def every_draw(
        self,
        count: int,
        cells: Sequence[tuple[Changes, Mapping[str, str]]],
        threads: int | None = None,
        progress: Advance | None = None,
    ) -> xr.Dataset:
        """Run the first `count` draws, and return them by scenario, draw, reef, any taxon and year.

        Each cell has its changes, and the variables to keep under the names that they are to have.
        """
        heat, reefs, draws = self.heat, self.record.reefs, np.arange(count)
        axes: dict[str, Any] = {"scenario": heat.scenarios, "draw": draws, "reef": reefs}
        axes |= ({"taxon": self.taxa_shown} if self.taxa_shown else {}) | {"year": heat.years}
        kind = "f4" if len(reefs) > 1 and count > 1 else "f8"
        kept, units, dims = {}, {}, {}
        for variable, name in (pair for _, names in cells for pair in names.items()):
            lacking = ["taxon"] * (variable in OF_THE_REEF) + ["year"] * (variable not in UNITS)
            dims[name] = [axis for axis in axes if axis not in lacking]
            kept[name] = np.empty([len(axes[axis]) for axis in dims[name]], kind)
            units[name] = {"units": UNITS.get(variable, "fraction")}

        def run(batch: slice) -> int:
            picks = self.paired(draws[batch])
            for changes, names in cells:
                for scenarios, some, results in self.run(changes, picks):
                    for variable, name in names.items():
                        kept[name][scenarios, batch, some] = results[variable]
            return len(picks["noise"])

        for done in in_threads(run, self.batches(count), threads):
            if progress:
                progress(done)
        return xr.Dataset({n: (dims[n], v, units[n]) for n, v in kept.items()}, axes)


def joint(draws: Draws) -> dict[str, str]:
    """Return the `group_of` by which all parameters take one draw number."""
    return dict.fromkeys(draws, "every parameter")
