"""Priors, as plain values that can be printed and stored without PyMC."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Prior:
    distribution: str
    """A PyMC distribution's name."""
    arguments: tuple[float, ...]
    meaning: str
    length: int | None = None
    linear_above: float | None = None
    """A positive value is sampled on the log scale, or with this, on its own scale above here."""

    def __str__(self) -> str:
        return (
            f"{self.distribution}({', '.join(f'{a:.3g}' for a in self.arguments)}): {self.meaning}"
        )
