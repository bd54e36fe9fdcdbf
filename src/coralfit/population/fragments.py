"""Fragmentation, which makes more colonies and no more area."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from coralfit.population.mesh import Mesh


@dataclass(frozen=True)
class Breakage:
    """From a colony's bin (row) to the bins of what is left of it, and of its living pieces."""

    kept: sparse.csr_array
    pieces: sparse.csr_array

    @classmethod
    def of(cls, p: Mapping[str, float], mesh: Mesh, years: float) -> "Breakage | None":
        if "fragment_rate" not in p:
            return None
        chance, share = 1 - (1 - p["fragment_rate"]) ** years, p["fragment_share"]
        number, whole = p["fragment_pieces"], sparse.eye_array(mesh.bins, format="csr")
        return cls(
            (1 - chance) * whole + chance * _shrunk(mesh.areas, 1 - share),
            chance * number * p["fragment_survival"] * _shrunk(mesh.areas, share / number),
        )

    def after(self, moves: np.ndarray, pieces: bool = True) -> np.ndarray:
        return np.ascontiguousarray(moves @ (self.kept + self.pieces if pieces else self.kept))


def _shrunk(areas: np.ndarray, share: float) -> sparse.csr_array:
    """Split each new size between two bins, so that both number and area are exact.

    Below the first bin, only area can be: such a piece counts as a part of a colony.
    """
    levels, rows = np.concatenate([[0], areas]), np.arange(len(areas))
    above = np.clip(np.searchsorted(levels, share * areas), 1, len(areas))
    upper = (share * areas - levels[above - 1]) / (levels[above] - levels[above - 1])
    places = (np.tile(rows, 2), np.concatenate([above, above - 1]))
    shares = np.concatenate([upper, 1 - upper])
    return sparse.csr_array((shares, places), (len(areas), len(levels)))[:, 1:]
