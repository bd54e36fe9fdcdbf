"""Where each reef's runs start from."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from coralfit.drivers.drivers import Drivers
from coralfit.population.runs import Runs
from coralfit.population.state import State


@dataclass(frozen=True)
class Start:
    state: State
    adult_cover: np.ndarray
    ceiling: np.ndarray
    """The cover of the whole reef at an adult cover of 1. Both are by (run, reef, taxon or 1)."""
    drivers: Drivers = field(default_factory=Drivers)
    """What else the reefs meet from there on, in every step."""


@dataclass(frozen=True)
class InitialState:
    """The founders, at `initial_cover` before the burn-in. A calibration gives another."""

    cover: ClassVar[str] = "adult_cover"
    """The variable that is the true cover of such runs."""

    @property
    def together(self) -> int:
        """The number of reefs that cost little more to start at once than one does."""
        return 1

    def under_one_chance(self) -> Self:
        """Return it with the same luck at every reef, which changes no closed reef's prospects.

        Far fewer draws then tell the reefs apart, but their sum is too uncertain.
        """
        return self

    def start(self, runs: Runs, reefs: int) -> Start:
        state = runs.biology.founders(reefs)
        ones = np.ones(state.populations.shape)
        return Start(state, ones * runs.biology.rules["initial_cover"][:, None], ones[..., :1])

    def of_reefs(self, reefs: Any) -> Self:
        return self
