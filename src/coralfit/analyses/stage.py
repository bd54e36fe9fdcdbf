"""What an analysis declares, so that one list can plan, check and run them all."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeVar

import pandas as pd

from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import LoadedStudy, Study
from coralfit.core.fit import Fit
from coralfit.core.limits import Work
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note
from coralfit.core.store import Store
from coralfit.core.taxa import of_taxon
from coralfit.drivers.dispersal import Dispersal
from coralfit.drivers.drivers import Influence
from coralfit.population.experiment import Plan

Earlier = TypeVar("Earlier", bound="Stage")


@dataclass
class Run:
    """What the stages of one run share."""

    study: LoadedStudy
    inputs: Inputs
    given_fits: Sequence[Any]
    messenger: Messenger
    store: Store
    scheduler: Any = None
    """A Dask client, if there is one."""
    colonies_met: tuple[Study, Inputs] | None = None
    """Set by `simulate`, whose heat may be made up: the study's own record, if it has one."""
    stages: list["Stage"] = field(default_factory=list)
    fits: dict[str, Fit] = field(default_factory=dict)
    """Those made so far, by the names of their files. Several taxa may share one."""
    taxon: str = ""
    """Set where the study, inputs and store are those of one of a community's taxa."""

    def of_taxa(self) -> list["Run"]:
        """Return the run as each taxon has it."""
        each = []
        for name in self.study.taxa:
            store = self.store.of_taxon(name)
            study, inputs = self.study.of_taxon(name), self.inputs.of_taxa[name]
            own = replace(self, study=study, inputs=inputs, messenger=store.messenger, store=store)
            each.append(replace(own, taxon=name))
        return each if self.study.keys.taxa else [self]

    def each(self, kind: type[Earlier]) -> list[Earlier]:
        return [stage for stage in self.stages if isinstance(stage, kind)]

    def stage(self, kind: type[Earlier]) -> Earlier:
        """Return this taxon's own stage of a kind, or else the first."""
        every = self.each(kind)
        return next((stage for stage in every if stage.taxon == self.taxon), every[0])

    @property
    def dispersal(self) -> Dispersal | None:
        return next(filter(None, (stage.dispersal() for stage in self.stages)), None)

    @property
    def only_simulates(self) -> bool:
        return self.colonies_met is not None

    @property
    def calibrated(self) -> set[str]:
        names = dict.fromkeys(name for stage in self.stages for name in stage.calibrated())
        return set(of_taxon(names, self.taxon))


@dataclass(frozen=True)
class Outputs:
    """What a stage adds to the result. Nothing edits it afterwards."""

    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Where several stages give a table of one name, their rows follow each other."""
    record: Mapping[str, Any] = field(default_factory=dict)
    """Its keys of run.json. Where several stages give one key, their entries are joined.

    Those of one taxon's stage go under its name in `taxa`, beside `of_study`."""
    of_study: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    files: Sequence[str] = ()
    """Any that it wrote itself, beside those of the store."""


class Stage:
    """Every stage is planned before any is run. One that a study does not ask for does nothing."""

    needs: ClassVar[tuple[type["Stage"], ...]] = ()
    """The earlier stages that it reads. It is planned only once they have no mistake."""
    tables: ClassVar[Collection[str]] = ()
    """Those that it may give."""
    in_simulate: ClassVar[bool] = False
    """Whether `coralfit simulate` has it."""
    by_taxon: ClassVar[bool] = False
    """Whether a community has one for each taxon, which sees the study as that taxon does."""

    def __init__(self, run: Run) -> None:
        self.shared, self.study = run, run.study.keys
        self.inputs, self.store = run.inputs, run.store
        self.taxon = run.taxon
        self.notes: list[Note] = []
        """The user is told of these after `plan`, and again after `run`."""

    def earlier(self, stage: type[Earlier]) -> Earlier:
        return self.shared.stage(stage)

    def plan(self) -> None:
        """Decide what to do, and raise InputError at any mistake. Sample and write nothing."""

    def work(self) -> Iterable[Work]:
        """Forecast the costly steps, once every stage is planned."""
        return ()

    def assumptions(self) -> list[Note]:
        """Say what the results will rest on, once every stage is planned."""
        return []

    def run(self) -> Outputs:
        return Outputs()

    def influences(self) -> list[Influence]:
        """Return what it adds to the drivers of every simulation. It has run by then."""
        return []

    def dispersal(self) -> Dispersal | None:
        """Return where the larvae go in every simulation, if they leave their reefs."""
        return None

    def plans(self) -> Mapping[str, Plan]:
        """Return what a grid is to set against doing nothing, by name."""
        return {}

    def calibrated(self) -> Collection[str]:
        """Return the population's parameters that it will estimate afresh."""
        return ()
