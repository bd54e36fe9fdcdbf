"""What a calibration adds for a community: each taxon's sensitivity, and shared adjustments."""

from collections.abc import Sequence

import numpy as np

from coralfit.core.taxa import of_taxon, unqualified
from coralfit.drivers.drivers import Draws
from coralfit.vital_rates.recruitment import COUNTED

SENSITIVITY = "shock_sensitivity"
RECRUITMENT_FACTOR, TOLERANCE_SHIFT = "recruitment_factor", "tolerance_shift"
ADJUSTED = {RECRUITMENT_FACTOR: ("settlement", *COUNTED), TOLERANCE_SHIFT: ("tolerance_mean",)}
"""A total cannot tell taxa apart. So it moves them all by these, and their differences stay."""


def by_taxon(p: Draws, name: str, taxa: Sequence[str]) -> np.ndarray:
    """Return a factor by (run, taxon). It is 1 where nothing gives it."""
    ones = np.ones(len(p["process_sd"]))
    return np.column_stack([of_taxon(p, taxon).get(name, ones) for taxon in taxa])


def adjusted(p: Draws) -> dict[str, np.ndarray]:
    """Return the parameters with each taxon's own as the shared adjustments leave them."""
    new = dict(p)
    for name, values in p.items():
        if TOLERANCE_SHIFT in p and unqualified(name) in ADJUSTED[TOLERANCE_SHIFT]:
            new[name] = values + p[TOLERANCE_SHIFT]
        elif RECRUITMENT_FACTOR in p and unqualified(name) in ADJUSTED[RECRUITMENT_FACTOR]:
            most = 1.0 if unqualified(name) == "settlement" else np.inf
            new[name] = np.minimum(values * p[RECRUITMENT_FACTOR], most)
    return new
