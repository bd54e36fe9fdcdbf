"""Where each reef's runs start from."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from coralfit.drivers.drivers import Batch, Drivers
from coralfit.population.biology import Biology
from coralfit.population.state import State


@dataclass(frozen=True)
class Start:
    state: State
    adult_cover: np.ndarray
    ceiling: np.ndarray
    """The cover of the whole reef at an adult cover of 1. Both are by (run, reef, taxon)."""
    drivers: Drivers = field(default_factory=Drivers)
    """What else the reefs meet from there on, in every step."""


@dataclass(frozen=True)
class InitialState:
    """The founders, at `initial_cover` before the burn-in. A calibration gives another."""

    cover: ClassVar[str] = "adult_cover"
    """The variable that is the true cover of such runs."""

    def start(self, batch: Batch, biology: Biology, drivers: Drivers, reefs: int) -> Start:
        """`drivers` are those of every step, under the record of heat."""
        state = biology.founders(batch.p, reefs)
        ones = np.ones(state.populations.shape)
        return Start(state, ones * batch.p["initial_cover"][:, None, None], ones)

    def of_reefs(self, reefs: Any) -> Self:
        return self
