"""What is read from a run: its true cover, what a survey sees of that, and its outcomes."""

import math
from collections.abc import Container
from dataclasses import dataclass

import numpy as np
import scipy

from coralfit.core.namespace import Array

QUASI_EXTINCT_COVER = 0.01
LATE_YEARS = 10
YEARS_AHEAD = 5
"""How far beyond the record a manager's outlook looks."""
BEST_SHARE = 0.2
OUTCOMES = (
    "final_cover",
    "late_cover",
    "mean_cover",
    "lowest_cover",
    "quasi_extinction_risk",
    "quasi_extinct_at_end",
    "recovered",
    "years_to_recover",
)


def reef_cover(adult_cover: np.ndarray, ceiling: Array) -> np.ndarray:
    """Return a calibrated reef's true cover: what a survey with no error would see."""
    return np.asarray(np.minimum(ceiling * adult_cover, 1))


def survey_cover(
    adult_cover: np.ndarray, ceiling: Array, error: Array, rng: np.random.Generator
) -> np.ndarray:
    """Return ceiling × adult cover, with normal error on its square root.

    On that scale the error shrinks towards bare reef, and a survey can still read zero.
    """
    sqrt_cover = np.sqrt(ceiling * adult_cover) + error * rng.standard_normal(adult_cover.shape)
    return np.clip(sqrt_cover, 0, 1) ** 2


def true_cover(variables: Container[object]) -> str:
    """Return which of a run's variables is its cover. adult_cover is of the space open to coral."""
    return "reef_cover" if "reef_cover" in variables else "adult_cover"


def quasi_extinction(low: np.ndarray) -> dict[str, np.ndarray]:
    return {"quasi_extinction_risk": low.mean(axis=-1), "quasi_extinct_at_end": low[..., -1]}


def best_count(reefs: int) -> int:
    return math.ceil(BEST_SHARE * reefs)


def among_best(cover: np.ndarray) -> np.ndarray:
    """Return each reef's chance of being among the best, from cover by (draw, reef, ...).

    Reefs that tie, as bare ones do, share the places that are left.
    """
    first, last = (scipy.stats.rankdata(-cover, end, axis=1) for end in ("min", "max"))
    places = best_count(cover.shape[1]) - first + 1
    return np.asarray(np.clip(places / (last - first + 1), 0, 1).mean(axis=0))


def years_to_recover(cover: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the length of each run's longest spell under `target`.

    It is 0 where cover never falls under the target, and infinite where the spell outlasts the run.
    """
    years, enough = np.arange(cover.shape[-1]), cover >= target[..., None]
    waited = years - np.maximum.accumulate(np.where(enough, years, -1), axis=-1)
    longest = (waited[..., :-1] * enough[..., 1:]).max(axis=-1, initial=0)
    return np.where(waited[..., -1] > longest, np.inf, longest)


@dataclass(frozen=True)
class Recovery:
    """The cover to get back to: a share of what a run had at first, or else a fixed one."""

    share: float = 0.8
    cover: float | None = None


def with_outcomes(
    results: dict[str, np.ndarray], variable: str, recovery: Recovery
) -> dict[str, np.ndarray]:
    """Return an experiment's results with OUTCOMES, which are read from `variable`."""
    cover = results[variable]
    low = cover < QUASI_EXTINCT_COVER
    target = recovery.cover or recovery.share * results["cover_before"]
    waited = years_to_recover(cover, np.maximum(target, QUASI_EXTINCT_COVER))
    return results | {
        "quasi_extinct": low,
        "final_cover": cover[..., -1],
        "late_cover": cover[..., -LATE_YEARS:].mean(axis=-1),
        "mean_cover": cover.mean(axis=-1),
        "lowest_cover": cover.min(axis=-1),
        **quasi_extinction(low),
        "recovered": waited < np.inf,
        "years_to_recover": waited,
    }
