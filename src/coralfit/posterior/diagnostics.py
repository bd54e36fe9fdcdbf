"""Whether the sampler can be trusted. The only module that knows ArviZ."""

import warnings
from dataclasses import dataclass
from types import ModuleType

import numpy as np
import xarray as xr

MAX_R_HAT = 1.01
MIN_ESS = 400


def import_arviz() -> ModuleType:
    with warnings.catch_warnings():
        # ArviZ 0.23 announces its successor on import. coralfit works with both.
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz
    return arviz


def convergence(posterior: xr.Dataset) -> xr.Dataset:
    """Return rank-normalised R-hat and bulk and tail ESS, along the dimension `statistic`."""
    az = import_arviz()
    statistics = {
        "r_hat": az.rhat(posterior),
        "ess_bulk": az.ess(posterior, method="bulk"),
        # The two versions of ArviZ default to different tails.
        "ess_tail": az.ess(posterior, method="tail", prob=(0.05, 0.95)),
    }
    parts = [
        xr.Dataset({name: found[name] for name in posterior.data_vars}).expand_dims(statistic=[key])
        for key, found in statistics.items()
    ]
    return xr.concat(parts, "statistic")


@dataclass(frozen=True)
class Diagnostics:
    """The worst value of each statistic, over all of a model's variables."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    chains: int
    draws: int

    @classmethod
    def worst_of(cls, statistics: xr.Dataset, diverging: xr.DataArray) -> "Diagnostics":
        def values(key: str) -> np.ndarray:
            return np.concatenate(
                [v.values.ravel() for v in statistics.sel(statistic=key).values()]
            )

        return cls(
            float(values("r_hat").max()),
            float(values("ess_bulk").min()),
            float(values("ess_tail").min()),
            int(diverging.sum()),
            diverging.sizes["chain"],
            diverging.sizes["draw"],
        )

    @property
    def problems(self) -> list[str]:
        """Return the checks that failed. A statistic that could not be computed fails."""
        found = []
        if not self.r_hat <= MAX_R_HAT:
            found.append(f"R-hat is {self.r_hat:.3f} (at most {MAX_R_HAT} passes)")
        for name, ess in (("bulk", self.ess_bulk), ("tail", self.ess_tail)):
            if not ess >= MIN_ESS:
                found.append(f"{name} ESS is {ess:.0f} (at least {MIN_ESS} passes)")
        if self.divergences:
            found.append(f"divergent transitions: {self.divergences} (none passes)")
        return found

    @property
    def passed(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        return (
            f"R-hat {self.r_hat:.3f}, bulk ESS {self.ess_bulk:.0f}, tail ESS {self.ess_tail:.0f}, "
            f"divergences {self.divergences}"
        )
