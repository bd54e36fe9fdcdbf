"""The heritability that a meta-analysis gives the simulator."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import Note
from coralfit.vital_rates.meta_analysis.margins import Grid
from coralfit.vital_rates.meta_analysis.moderators import Moderators, cell_label
from coralfit.vital_rates.meta_analysis.problem import OF_ONE_FORM


@dataclass(frozen=True)
class Target:
    weights: np.ndarray
    """On the coefficients."""
    words: str


def choose_target(
    moderators: Moderators, trait: str, at: Mapping[str, Any], notes: list[Note]
) -> Target:
    """Return the trait's narrow-sense mean, at these values of the other moderators."""
    rows, levels = moderators.rows, moderators.levels
    if "trait" in levels and trait not in levels["trait"]:
        raise InputError(
            f"heritability.trait: the table has no estimates for '{trait}'. "
            f"{suggest(trait, levels['trait'])}"
        )
    if "trait" in at:
        raise InputError("heritability.at.trait: the key heritability.trait chooses it. Use that.")
    chosen = {n: v for n, v in {"trait": trait, "type": "narrow"}.items() if n in levels} | dict(at)
    try:
        grid = Grid(moderators, chosen)
    except InputError as error:
        raise InputError(f"heritability.at: {error}".replace("at: at.", "at.")) from error
    mean = grid.means(list(chosen))
    words = ", ".join(f"{name} = {cell_label(grid.values[name])}" for name in chosen)
    if np.isnan(mean.weights).any():
        raise InputError(
            f"heritability: the estimates do not inform the mean for {words}, which the simulator "
            "would take. Choose another with the keys `trait` and `at`, or simplify the formula."
        )

    def tell(text: str, warning: bool = True) -> None:
        notes.append(Note(OF_ONE_FORM, text, warning))

    own = rows[rows.trait == trait] if "trait" in levels else rows
    if "type" not in levels and (own.type == "broad").any():
        tell(
            "broad-sense estimates are not told apart from narrow-sense ones (the formula has no "
            "type, or no trait has both), so `heritability` may be too high"
        )
    if "trait" not in levels and set(rows.trait) != {trait}:
        tell(f"the formula has no trait, so `heritability` is that of all traits, not of {trait}")
    if others := [name for name in grid.values if name not in chosen]:
        tell(
            f"`heritability` is taken over {mean.labels.averaged_over[0]}. The key at.{others[0]} "
            "chooses one value.",
            warning=bool(set(others) & set(levels)),
        )
    for name in moderators.medians.keys() & at.keys():
        if not rows[name].min() <= at[name] <= rows[name].max():
            measured = f"{rows[name].min():g} to {rows[name].max():g}"
            tell(f"`heritability` is extrapolated to {name} = {at[name]:g}, from {measured}")
    return Target(mean.weights[0], words or "all estimates")


def within_range(
    h2: np.ndarray, what: str, rng: np.random.Generator, notes: list[Note], draws: str = "its draws"
) -> np.ndarray:
    """Return the places of draws that lie from 0 to 1, and report the share that did not."""
    outside = (h2 < 0) | (h2 > 1)
    if outside.all():
        raise InputError(
            f"heritability: every draw of {what} lies outside 0 to 1. Check the estimates, or set "
            "parameters.heritability."
        )
    places = np.arange(len(h2))
    places[outside] = rng.choice(places[~outside], outside.sum())
    text = (
        f"`heritability` is {what}; {outside.mean():.1%} of {draws} lay outside 0 to 1 and were "
        "drawn again from the rest"
    )
    notes.append(Note(OF_ONE_FORM, text, warning=bool(outside.mean() > 0.2)))
    return places
