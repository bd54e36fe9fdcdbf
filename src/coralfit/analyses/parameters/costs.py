"""What simulating a population costs, so that work which could never end is refused in time.

The unit costs are rounded from docs/performance.md. They need be right only to a factor of a few.
"""

from dataclasses import dataclass

from coralfit.core.limits import Work

_USUAL_BINS, _USUAL_YEARS = 400, 100
KERNEL_SECONDS, _YEARLY_KERNEL, _RUN = 4e-3, 2e-3, 4e-5  # at those
BYTES_A_YEAR = 200  # of one run, with copies


@dataclass(frozen=True)
class Costs:
    bins: int
    years: int
    draws: int
    uncertain: bool
    """Whether each draw has a kernel of its own."""
    yearly: bool
    """Whether each year has one too."""
    taxa: int = 1
    connected: bool = False

    @property
    def kernels(self) -> int:
        return self.taxa * (self.draws if self.uncertain or self.yearly else 1)

    @property
    def fineness(self) -> float:
        return (self.bins / _USUAL_BINS) ** 2

    @property
    def _length(self) -> float:
        """Each year advances every cohort so far, so long runs cost as their square."""
        return self.years / _USUAL_YEARS * max(self.years / _USUAL_YEARS, 1)

    @property
    def run_seconds(self) -> float:
        return _RUN * self._length * self.taxa * (1 + self.connected)

    @property
    def profile_seconds(self) -> float:
        if self.yearly:
            return _YEARLY_KERNEL * self.fineness * _USUAL_YEARS * self._length
        return KERNEL_SECONDS * self.fineness * max(self.years / _USUAL_YEARS, 1)

    def simulating(self, series: int) -> Work:
        """`series` counts the pairs of a reef and a scenario."""
        runs = self.draws * series
        return Work(
            f"Simulating {runs:,} runs of {self.years:,} years",
            "draws, model.bins or model.burn_in, or project fewer years, scenarios or reefs",
            seconds=self.kernels * self.profile_seconds + 2 * runs * self.run_seconds,
            memory=runs * self.years * BYTES_A_YEAR * (self.taxa + 1) / 2,
        )
