"""What an analysis declares, so that one list can plan, check and run them all."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import pandas as pd

from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import LoadedStudy, Study
from coralfit.core.fit import Fit
from coralfit.core.limits import Work
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note
from coralfit.core.store import Store
from coralfit.drivers.drivers import Influence
from coralfit.population.experiment import Plan

Earlier = TypeVar("Earlier", bound="Stage")


@dataclass
class Run:
    """What the stages of one run share."""

    study: LoadedStudy
    inputs: Inputs
    given_fits: Sequence[Fit]
    messenger: Messenger
    store: Store
    scheduler: Any = None
    """A Dask client, if there is one."""
    colonies_met: tuple[Study, Inputs] | None = None
    """Set by `simulate`, whose heat may be made up: the study's own record, if it has one."""
    stages: list["Stage"] = field(default_factory=list)

    def stage(self, kind: type[Earlier]) -> Earlier:
        return next(stage for stage in self.stages if isinstance(stage, kind))

    @property
    def only_simulates(self) -> bool:
        return self.colonies_met is not None

    @property
    def calibrated(self) -> set[str]:
        return {name for stage in self.stages for name in stage.calibrated()}


@dataclass(frozen=True)
class Outputs:
    """What a stage adds to the result. Nothing edits it afterwards."""

    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Where several stages give a table of one name, their rows follow each other."""
    record: Mapping[str, Any] = field(default_factory=dict)
    """Its keys of run.json. Where several stages give one key, their entries are joined."""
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

    def __init__(self, run: Run) -> None:
        self.shared, self.study = run, run.study.keys
        self.inputs, self.store = run.inputs, run.store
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

    def plans(self) -> Mapping[str, Plan]:
        """Return what a grid is to set against doing nothing, by name."""
        return {}

    def calibrated(self) -> Collection[str]:
        """Return the population's parameters that it will estimate afresh."""
        return ()
