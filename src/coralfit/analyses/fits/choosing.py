"""Which of a model's forms each draw takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coralfit.analyses.fits.keys import keys_of
from coralfit.analyses.keys import Study
from coralfit.core.comparison import compare_fits
from coralfit.core.fit import Fit
from coralfit.core.notes import Note, listed
from coralfit.core.seeds import generator

_LEAST_SHARE = 0.005


@dataclass(frozen=True)
class Choice:
    comparison: pd.DataFrame | None
    shares: dict[str, float]
    """Of the draws, by the label of each fit that has any."""

    def of_draws(self, count: int, seed: int, purpose: str) -> np.ndarray:
        """Return the label that each draw takes."""
        levels = generator(seed, f"form {purpose}").random(count)
        ends = np.cumsum(list(self.shares.values()))[:-1]
        return np.array(list(self.shares))[np.searchsorted(ends, levels)]


def choose(
    labels: Sequence[str], fits: Mapping[str, Fit], study: Study, notes: list[Note]
) -> Choice:
    if len(labels) == 1:
        return Choice(None, {labels[0]: 1.0})
    model, rivals = fits[labels[0]].model, {label: fits[label] for label in labels}
    options = keys_of(study, model)
    table = eligible = compare_fits(rivals, options.compare_by, notes)
    # Meta-analyses that part broad from narrow sense go before those that pool them.
    typed = {label: fit for label, fit in rivals.items() if "h2_narrow" in fit.posterior}
    if typed and (others := [label for label in labels if label not in typed]):
        text = f"{listed(others)} pool broad and narrow sense, so no simulated draw takes them"
        notes.append(Note("comparing heritability fits", text))
        eligible = table[table.fit.isin(typed)]
        if len(typed) > 1:
            eligible = compare_fits(typed, options.compare_by, [])
    stacking = options.choose == "stacking" and len(eligible) > 1
    weights = eligible.set_index("fit").weight if stacking else {eligible.fit.iloc[0]: 1}
    shares = table.fit.map(weights).fillna(0)
    shares = np.where(shares < _LEAST_SHARE, 0, shares)
    table = table.assign(share_of_draws=shares / shares.sum())
    table.insert(0, "model", model)
    used = table[table.share_of_draws > 0].set_index("fit").share_of_draws
    return Choice(table, {label: float(used[label]) for label in labels if label in used})
