"""What a run comes to, over all its years."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

QUASI_EXTINCT_COVER = 0.01
LATE_YEARS = 10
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


def true_cover(variables: Container[object]) -> str:
    """Return which of a run's variables is its cover: once calibrated, adult_cover is an index."""
    return "reef_cover" if "reef_cover" in variables else "adult_cover"


def quasi_extinction(low: np.ndarray) -> dict[str, np.ndarray]:
    return {"quasi_extinction_risk": low.mean(axis=-1), "quasi_extinct_at_end": low[..., -1]}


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
    low, target = (
        cover < QUASI_EXTINCT_COVER,
        recovery.cover or recovery.share * results["cover_before"],
    )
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
