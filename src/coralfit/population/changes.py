"""What one cell of a grid, or one case of a population, changes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from coralfit.core.notes import Note

Changes = dict[str, Any]
"""By parameter or model option: its value, or for a parameter a Times."""
MODEL_OPTIONS = (
    *("density_dependence", "genetic_variance", "heat_limits_fecundity", "no_eggs_dhw"),
    *("egg_loss_power", "bins", "burn_in"),
)
EVOLUTION = "evolution"
"""With MODEL_OPTIONS, what a grid may vary beside parameters."""


@dataclass(frozen=True)
class Times:
    """Multiplies each draw of a parameter, and so keeps its uncertainty."""

    factor: float
    most: float = math.inf

    def of(self, draws: np.ndarray) -> np.ndarray:
        return np.asarray(np.minimum(self.factor * draws, self.most))

    def warnings(self, subject: str, name: str, draws: np.ndarray) -> list[Note]:
        text = f"{name} times {self.factor:g} is held at {self.most:g} at most"
        return [Note(subject, text, warning=True)] * bool((self.factor * draws > self.most).any())


def varies(values: np.ndarray) -> bool:
    return len(np.unique(values)) > 1
