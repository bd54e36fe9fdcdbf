"""Drawing every parameter, and making of those draws what the other analyses simulate."""

from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.fits.sources import Source, provenance
from coralfit.analyses.fits.stage import Fits
from coralfit.analyses.heat.stage import Heat
from coralfit.analyses.parameters.costs import Costs
from coralfit.analyses.parameters.populations import Populations
from coralfit.analyses.parameters.tables import CHOSEN, parameters_table
from coralfit.analyses.parameters.variants import plan_variants
from coralfit.analyses.stage import Outputs, Stage
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.notes import Note
from coralfit.core.size import MEASURES
from coralfit.core.size_curves import stored_curves
from coralfit.population.kernel import KERNEL_PARAMETERS, Structure
from coralfit.vital_rates.parameters import CURVE_ROWS, INTERNAL
from coralfit.vital_rates.variation import OF_COLONIES, YEAR_SDS

_TRUSTED = ("survival", "growth", "fecundity")


class Parameters(Stage):
    needs = (Fits, Heat)
    tables = ("parameters",)
    in_simulate = by_taxon = True

    populations: Populations
    table: pd.DataFrame

    def plan(self) -> None:
        self.fitting, self.heat = self.earlier(Fits), self.earlier(Heat)
        self.variants = plan_variants(self.study, self.fitting.planned, self.notes)

    @property
    def sources(self) -> dict[str, Source]:
        return self.fitting.planned.sources

    @property
    def has_own(self) -> bool:
        """Whether the study has a population of its own, beside any that it compares."""
        return bool(self.sources) and self.variants[0].name == WHOLE_STUDY

    @property
    def count(self) -> int:
        """The number of draws. `simulate` has one if nothing is uncertain or left to chance."""
        uncertain = any(s.fit or s.distribution or s.value is None for s in self.sources.values())
        uncertain |= any(self.sources[name].value for name in YEAR_SDS if name in self.sources)
        alike = self.shared.only_simulates and not (uncertain or self.fitting.planned.stormy)
        return 1 if alike else self.study.draws

    @property
    def costs(self) -> Costs:
        study, sources, future = self.study, self.sources, self.heat.future
        of_kernels = [source for name, source in sources.items() if name in KERNEL_PARAMETERS]
        varying = any(sources[name].value != 0 for name in OF_COLONIES if name in sources)
        years = len(self.heat.observed.years) + (len(future.years) if future else 0)
        return Costs(
            study.model.bins,
            study.model.burn_in + years,
            self.count,
            uncertain=any(source.distribution or source.value is None for source in of_kernels),
            yearly=self.fitting.planned.stormy or study.joins_physiology or varying,
        )

    def assumptions(self) -> list[Note]:
        calibrated = self.shared.calibrated
        notes = provenance({n: s for n, s in self.sources.items() if n not in calibrated})
        pair = [self.sources.get(name) for name in ("settlement", "recruit_survival")]
        if all(source and source.distribution for source in pair):
            text = "are both uncertain, and cover depends on little but their product"
            notes.append(Note("settlement and recruit_survival", text))
        if self.study.model.heat_limits_fecundity:
            notes.append(Note("assumed, not measured", "how heat limits fecundity", warning=True))
        return notes

    def run(self) -> Outputs:
        plan, fits, by_group = self.fitting.planned, self.fitting.fits, {}
        record = dict[str, Any](time_step=None, mesh=None, trusted_sizes=None)
        if self.sources:
            given = (plan, fits, self.fitting.choices, self.inputs, self.store, self.variants)
            self.populations = Populations(self.study, *given, self.count)
            by_group = {v.name: self.populations.draws(v) for v in self.variants if not v.changes}
            structure = self.structure
            trusted = {name: asdict(getattr(structure, f"{name}_range")) for name in _TRUSTED}
            record = {"time_step": structure.time_step, "mesh": asdict(structure.mesh)}
            record["trusted_sizes"] = trusted
            if curves := structure.curves:
                self.store.simulation("curves", lambda: xr.Dataset(stored_curves(curves)), curves)
                record["placeholders"] = structure.placeholders
        if self.has_own:
            columns = {name: ("draw", values) for name, values in by_group[WHOLE_STUDY].items()}
            draws = xr.Dataset(columns, {"draw": np.arange(self.count)})
            self.store.simulation("parameters", lambda: draws, by_group[WHOLE_STUDY])
        # A calibration gives its own rows for what it frees. A fit's rows stay beside them.
        table = parameters_table(fits, plan, by_group, self.study.interval)
        calibrated = self.shared.calibrated
        of_fits = (table.source == "fitted") & (table.group != CHOSEN)
        self.table = table[of_fits | ~table.parameter.isin(calibrated)]
        record["parameters"] = {
            name: {"source": source.status, "origin": source.origin, "detail": source.words}
            for name, source in self.sources.items()
            if name not in {*calibrated, *(INTERNAL - CURVE_ROWS)} and not source.placeholder
        }
        record |= {"size": MEASURES[plan.measure], "recruitment": plan.recruitment}
        record |= {"spawning": self.study.model.spawning} if self.taxon else {}
        return Outputs({"parameters": self.table}, record)

    @cached_property
    def structure(self) -> Structure:
        return self.populations.structure(self.variants[0].group)
