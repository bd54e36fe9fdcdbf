"""Storms and calcification in each year of a simulation."""

from dataclasses import dataclass

from coralfit.core.seeds import generator
from coralfit.vital_rates.dislodgement import YEAR_THRESHOLD, threshold_at, under_change


@dataclass(frozen=True)
class Year:
    calcification: float = 1.0
    """As a share of today's."""
    progress: float = 0.0
    """The share of `storm_strengthening` that has come about."""
    threshold: float | None = None
    """The lowest DMT, if it was observed."""


@dataclass(frozen=True)
class Climate:
    years: tuple[Year, ...] = (Year(),)
    """From the first year after the burn-in. The last one goes on."""
    loss: str = "growth"
    weakening: bool = False
    burn_in: int = 0

    def acting_on(
        self, yearly: list[dict[str, float]], seed: int, draw: int
    ) -> list[dict[str, float]]:
        """Give each year its storm. Every scenario meets the same run of good and bad years."""
        hazards = generator(seed, "storms", draw).standard_exponential(len(yearly))
        first = Year(self.years[0].calcification, self.years[0].progress)
        years = [*[first] * self.burn_in, *self.years, *self.years[-1:] * len(yearly)]
        return [self._in(*each) for each in zip(yearly, years, hazards, strict=False)]

    def _in(self, p: dict[str, float], year: Year, hazard: float) -> dict[str, float]:
        strengthening = p.get("storm_strengthening", 0.0) * year.progress
        changed = under_change(p, year.calcification, self.loss, self.weakening, strengthening)
        if year.threshold is None:
            return changed | {
                YEAR_THRESHOLD: threshold_at(hazard, p["dmt_location"], p["dmt_scale"])
            }
        # What was observed already holds the climate's trend. The study's own factors still act.
        return p | {"growth_factor": changed["growth_factor"], YEAR_THRESHOLD: year.threshold}
