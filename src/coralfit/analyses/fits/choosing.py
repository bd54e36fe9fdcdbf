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


def _giving_narrow_sense(
    labels: Sequence[str], fits: Mapping[str, Fit], notes: list[Note]
) -> Sequence[str]:
    """Return the meta-analyses that part broad from narrow sense, if any do, and else them all."""
    typed = [label for label in labels if "h2_narrow" in fits[label].posterior]
    if typed and (others := [label for label in labels if label not in typed]):
        text = f"{listed(others)} pool broad and narrow sense, so no simulated draw takes them"
        notes.append(Note("comparing heritability fits", text))
    return typed or labels


def choose(
    labels: Sequence[str], fits: Mapping[str, Fit], study: Study, notes: list[Note]
) -> Choice:
    if len(labels) == 1:
        return Choice(None, {labels[0]: 1.0})
    model = fits[labels[0]].model
    options = keys_of(study, model)
    table = compare_fits({label: fits[label] for label in labels}, options.compare_by, notes)
    eligible = _giving_narrow_sense(labels, fits, notes) if model == "heritability" else labels
    among = table.set_index("fit").loc[lambda rows: rows.index.isin(eligible)]
    if 1 < len(eligible) < len(labels):
        among = compare_fits({n: fits[n] for n in eligible}, options.compare_by, []).set_index(
            "fit"
        )
    weights = (
        among.weight if options.choose == "stacking" and len(among) > 1 else {among.index[0]: 1}
    )
    shares = table.fit.map(weights).fillna(0)
    shares = np.where(shares < _LEAST_SHARE, 0, shares)
    table = table.assign(share_of_draws=shares / shares.sum())
    table.insert(0, "model", model)
    used = table[table.share_of_draws > 0].set_index("fit").share_of_draws
    return Choice(table, {label: float(used[label]) for label in labels if label in used})
