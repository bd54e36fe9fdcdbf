"""A study's taxa as the one experiment that every later analysis runs. Most studies have one."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from coralfit.analyses.fits.sources import Source
from coralfit.analyses.parameters.costs import Costs
from coralfit.analyses.parameters.stage import Parameters
from coralfit.analyses.stage import Run
from coralfit.core.taxa import qualified
from coralfit.drivers.future import FutureHeat
from coralfit.drivers.heat import ObservedHeat
from coralfit.population.changes import MODEL_OPTIONS
from coralfit.population.community import Taxon
from coralfit.population.experiment import Experiment, joint
from coralfit.population.sizes import Sizes
from coralfit.vital_rates.catalogue import OF_THE_REEF

Value = TypeVar("Value")


class Community:
    def __init__(self, run: Run) -> None:
        self._run, self.members = run, {one.taxon: one for one in run.each(Parameters)}
        self._plans = [one.fitting.planned for one in self.members.values()]

    def _joined(self, each: Iterable[Mapping[str, Value]]) -> dict[str, Value]:
        """Return every taxon's values under whole names, and the reef's once."""
        return {
            name if name in OF_THE_REEF else qualified(taxon, name): value
            for taxon, own in zip(self.members, each, strict=True)
            for name, value in own.items()
        }

    @property
    def sources(self) -> dict[str, Source]:
        return self._joined(plan.sources for plan in self._plans)

    @property
    def stated(self) -> dict[str, Any]:
        """What [parameters] sets."""
        return self._joined(one.study.parameters for one in self.members.values())

    @property
    def simulating(self) -> bool:
        return all(plan.simulating for plan in self._plans)

    @property
    def stormy(self) -> bool:
        return any(plan.stormy for plan in self._plans)

    @property
    def recruitment(self) -> str:
        """The form of recruitment, or "eggs" if any taxon has that."""
        forms = [plan.recruitment for plan in self._plans]
        return "eggs" if "eggs" in forms else forms[0]

    @property
    def draws_matrices(self) -> bool:
        """Whether the larvae's travel may differ by chance from year to year."""
        each = (one.inputs.tables.get("connectivity") for one in self.members.values())
        return any(
            t is not None and t.groupby(["matrix", "year"], dropna=False).ngroups > 1 for t in each
        )

    @property
    def count(self) -> int:
        own = max(one.count for one in self.members.values())
        return self._run.study.keys.draws if self.draws_matrices else own

    @property
    def costs(self) -> Costs:
        each = [one.costs for one in self.members.values()]
        dearest = max(each, key=lambda costs: costs.kernels * costs.profile_seconds)
        return replace(dearest, taxa=len(each), connected=self._run.study.keys.connected)

    @property
    def table(self) -> pd.DataFrame:
        """Their rows of parameters.csv."""
        tables = {name: one.table for name, one in self.members.items()}
        return pd.concat(t.assign(taxon=name) if name else t for name, t in tables.items())

    def draws(self, count: int) -> dict[str, Any]:
        return self._joined(one.populations.more_of_own(count) for one in self.members.values())

    def experiment(
        self, record: ObservedHeat, heat: FutureHeat, count: int | None = None
    ) -> Experiment:
        """Return the study's own populations from their founders, under all that the study adds."""
        run, count, first = self._run, count or self.count, next(iter(self.members.values()))
        influences = [one for stage in run.stages for one in stage.influences()]
        draws, seed = self.draws(count), run.study.keys.seed
        for influence in influences:
            draws |= influence.draws(count)
        taxa = [
            Taxon(name, own.structure, _model(own)) for name, own in self.members.items() if name
        ]
        shared = (
            draws,
            joint(draws),
            _model(first),
            seed,
            Sizes(first.structure, self.costs.years),
        )
        experiment = Experiment(*shared, record, heat, influences, dispersal=run.dispersal)
        return replace(experiment, taxa=taxa) if taxa else experiment


def _model(own: Parameters) -> dict[str, Any]:
    return own.study.model.model_dump(include=set(MODEL_OPTIONS)) | {
        "bins": own.structure.mesh.bins
    }
