"""From draw numbers and a cell's changes to what the runs show."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from coralfit.analyses.experiments.axes import Changes, Times
from coralfit.analyses.restoration.keys import Restoration
from coralfit.analyses.restoration.works import Works
from coralfit.drivers.future import FutureHeat
from coralfit.drivers.storms import Climate
from coralfit.population.batch import Batch, Origin, Outset
from coralfit.population.engine import make_rules
from coralfit.population.outcomes import QUASI_EXTINCT_COVER, outcomes
from coralfit.population.population import Draws, Options
from coralfit.population.profiles import CLASSES
from coralfit.population.sizes import Sizes
from coralfit.population.state import State
from coralfit.population.year import VARIABLES
from coralfit.vital_rates.recruitment import as_settlers
from coralfit.vital_rates.tolerance import critical_dhw
from coralfit.vital_rates.variation import recruit_factors

Picks = Mapping[str, np.ndarray]
"""Each run's draw number for every group of parameters, "climate", "weather" and "noise"."""
BY_SIZE = ("colonies_by_size", "genotype_by_size")
_CALIBRATED_COVER = "reef_cover"


def cover_variable(calibrated: bool) -> str:
    return _CALIBRATED_COVER if calibrated else "adult_cover"


@dataclass(frozen=True)
class World:
    draws: Draws
    """With the centre of each group as a last draw."""
    group_of: Mapping[str, str]
    """Of the parameters that are uncertain."""
    model: Mapping[str, Any]
    """The model options that a cell may change."""
    sizes: Sizes
    origin: Origin
    heat: FutureHeat
    plans: Mapping[str, Restoration]
    cover: str
    """The variable that outcomes are read from."""
    size_years: list[int]
    recovery_share: float
    recovery_cover: float | None
    climates: Sequence[Climate] = ()
    """Storms and calcification: the same in every scenario, or one for each."""

    @property
    def count(self) -> int:
        """The number of posterior draws."""
        return len(self.draws["heritability"]) - 1

    def of_reefs(self, reefs: slice) -> "World":
        return replace(self, origin=self.origin.of_reefs(reefs), heat=self.heat.of_reefs(reefs))

    def run(
        self, changes: Changes, picks: Picks, plan: str, reefs: int
    ) -> Iterator[dict[str, np.ndarray]]:
        """Yield each reef's results. Their first axis is the runs, once for each scenario."""
        batch, years = self._batch(changes, picks), len(self.heat.years)
        copies = len(self.heat.scenarios) // max(len(self.climates), 1)
        rows = np.tile(np.arange(len(batch.which)), copies)
        in_every_scenario = batch.repeated(rows)
        for reef in range(reefs):
            outset = self.origin.outset(batch, reef, years).repeated(rows)
            dhw = self.heat.dhw(reef, picks["climate"], picks["weather"]).reshape(-1, years)
            yield self._project(in_every_scenario, outset, dhw, plan)

    def _batch(self, changes: Changes, picks: Picks) -> Batch:
        noise = picks["noise"]
        p = {
            name: values[picks[self.group_of[name]] if name in self.group_of else 0 * noise]
            for name, values in self.draws.items()
        }
        model = {key: changes.get(key, value) for key, value in self.model.items()}
        for name in changes.keys() - model.keys():
            value = changes[name]
            p[name] = value.of(p[name]) if isinstance(value, Times) else np.full(len(noise), value)
        if "density_dependence" in changes:
            p.pop("density_dependence", None)  # each draw's own form
        if not model["evolution"]:
            p["heritability"] = 0 * p["heritability"]
        years = model["burn_in"] + self.origin.span(len(self.heat.years))
        sizes = replace(self.sizes.on_bins(model["bins"]), years=years)
        climates = [replace(one, burn_in=model["burn_in"]) for one in self.climates]
        under = [replace(sizes, climate=one) for one in climates] or [sizes]
        each = [one.profiles(p, noise) for one in under]
        options, factors = Options.of(model), recruit_factors(p, years, self.sizes.seed, noise)
        rules = make_rules(as_settlers(p), options.density_dependence, options.eroding)
        batch = Batch(p, noise, options, model["burn_in"], rules, *each[0], factors)
        return batch.under_each(each) if len(each) > 1 else batch

    def _project(
        self, batch: Batch, outset: Outset, dhw: np.ndarray, plan: str
    ) -> dict[str, np.ndarray]:
        years, state = self.heat.years, outset.state
        planting = [name for name, one in self.plans.items() if one.outplants]
        kind = 1 + planting.index(plan) if plan in planting else 0
        works = Works(self.plans[plan], kind, batch, outset)
        dhw = works.shaded(dhw, years)

        # The engine runs on by itself between the years in which something is added or counted.
        ends = {year + 1 for year in (*works.seeding, *self.size_years, years[-1])}
        stops = np.array(sorted({years[0], *works.planting, *works.seeding, *ends})) - years[0]
        outputs, by_size = np.empty((len(VARIABLES), *dhw.shape)), []
        state.reserve(len(years) + len(works.planting) + len(works.seeding))
        for first, end in pairwise(stops):
            works.begin(years[first])
            now = slice(first, end)
            outputs[..., now] = batch.advance(state, dhw[:, now], outset.other_survival[:, now])
            works.end(years[end - 1], outputs[..., end - 1])
            if years[end - 1] in self.size_years:
                by_size.append(_by_size(batch, state))

        found = dict(zip(VARIABLES, outputs, strict=True)) | {"dhw": dhw} | works.accounts()
        found["tolerance_dhw"] = critical_dhw(found["mean_genotype"], batch.root)
        if self.cover == _CALIBRATED_COVER:
            found[self.cover] = np.minimum(found["adult_cover"] * outset.ceiling[:, None], 1)
        found["quasi_extinct"] = found[self.cover] < QUASI_EXTINCT_COVER
        before = np.minimum(outset.adult_cover * outset.ceiling, 1)
        target = self.recovery_share * before
        if self.recovery_cover:
            target[:] = self.recovery_cover
        if by_size:
            found |= zip(BY_SIZE, np.concatenate(by_size, axis=-1), strict=True)
        return found | outcomes(found[self.cover], found["quasi_extinct"], target)


def _by_size(batch: Batch, state: State) -> np.ndarray:
    """Return BY_SIZE by (variable, run, class)."""
    numbers, rows = batch.by_cohort(state)
    total, weighted = (
        np.einsum("rs,rsc->rc", weight, rows[..., CLASSES])
        for weight in (numbers, numbers * state.cohorts["mean"])
    )
    return np.array([total, np.divide(weighted, total, out=np.nan * total, where=total > 0)])
