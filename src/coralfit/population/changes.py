"""What one cell of a grid, or one case of a population, changes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from coralfit.core.notes import Note
from coralfit.core.taxa import owner, unqualified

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


def changed(p: Mapping[str, np.ndarray], changes: Changes, runs: int) -> dict[str, np.ndarray]:
    """Return the parameters of a cell. A plain name changes it in every taxon that has it."""
    new = dict(p)
    for name in sorted(changes.keys() - {EVOLUTION}, key=owner):
        value, meant = changes[name], [one for one in new if name in (one, unqualified(one))]
        for one in meant or [name]:
            if isinstance(value, Times):
                new[one] = value.of(new[one if one in new else unqualified(one)])
            else:
                new[one] = np.full(runs, value)
    if not changes.get(EVOLUTION, True):
        new |= {name: 0 * v for name, v in new.items() if unqualified(name) == "heritability"}
    return new


def varies(values: np.ndarray) -> bool:
    return len(np.unique(values)) > 1
