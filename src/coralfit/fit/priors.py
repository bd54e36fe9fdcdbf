"""Priors, as plain values that can be printed and stored without PyMC."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Prior:
    distribution: str
    """A PyMC distribution's name."""
    arguments: tuple[float, ...]
    meaning: str
    length: int | None = None

    def __str__(self) -> str:
        return (
            f"{self.distribution}({', '.join(f'{a:.3g}' for a in self.arguments)}): {self.meaning}"
        )
