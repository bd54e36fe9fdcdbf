"""Whether the sampler can be trusted, and importance sampling. The only module that knows ArviZ."""

import warnings
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from coralfit.core.notes import count, joined

MAX_R_HAT = 1.01
MIN_ESS = 400


def import_arviz() -> ModuleType:
    with warnings.catch_warnings():
        # ArviZ 0.23 announces its successor on import. coralfit works with both.
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz
    return arviz


def convergence(posterior: xr.Dataset, independent: bool = False) -> xr.Dataset:
    """Return rank-normalised R-hat and bulk and tail ESS, along the dimension `statistic`.

    Independent draws come from no chain: each counts in full, and there is nothing to converge.
    """
    if independent:
        ones = xr.ones_like(posterior.isel(chain=0, draw=0, drop=True))
        every = ones * posterior.sizes["chain"] * posterior.sizes["draw"]
        statistics = {"r_hat": ones, "ess_bulk": every, "ess_tail": every}
    else:
        az = import_arviz()
        statistics = {
            "r_hat": az.rhat(posterior),
            "ess_bulk": az.ess(posterior, method="bulk"),
            # The two versions of ArviZ default to different tails.
            "ess_tail": az.ess(posterior, method="tail", prob=(0.05, 0.95)),
        }
    parts = [
        xr.Dataset({name: result[name] for name in posterior.data_vars}).expand_dims(
            statistic=[key]
        )
        for key, result in statistics.items()
    ]
    return xr.concat(parts, "statistic")


def r_hat(draws: xr.Dataset) -> xr.Dataset:
    result = import_arviz().rhat(draws)
    return xr.Dataset({name: result[name] for name in draws.data_vars})


def for_arviz(**groups: xr.Dataset) -> Any:
    if (az := import_arviz()).__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def leave_one_out(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's PSIS-LOO log density and Pareto k, from an array (chain, draw, row)."""
    az = import_arviz()
    elpd, pareto_k = log_likelihood[0, 0].copy(), np.zeros(log_likelihood.shape[2])
    # A row that no draw moves, as a certain outcome is, needs no smoothing and has no tail to fit.
    moved = np.ptp(log_likelihood, axis=(0, 1)) > 1e-9
    if not moved.any():
        return elpd, pareto_k
    rows = xr.Dataset({"rows": (("chain", "draw", "row"), log_likelihood[:, :, moved])})
    total = rows.sum("row")
    efficiency = min(1.0, float(az.ess(total, method="mean")["rows"]) / total["rows"].size)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # The caller warns of high k itself, with the model's name and a remedy.
        warnings.filterwarnings("ignore", "Estimated shape parameter|The point-wise LOO")
        data = for_arviz(posterior=total, log_likelihood=rows)
        result = az.loo(data, pointwise=True, reff=efficiency)
    elpd[moved] = result.loo_i if az.__version__.startswith("0.") else result.elpd_i
    pareto_k[moved] = result.pareto_k
    return elpd, pareto_k


def power_sensitivity(posterior: xr.Dataset, log_density: np.ndarray) -> dict[str, float]:
    """Return how much each variable's distribution moves with the power of this density."""
    if np.ptp(log_density) < 1e-9:  # a flat prior, which has no tail to smooth
        return dict.fromkeys(map(str, posterior.data_vars), 0.0)
    az = import_arviz()
    density = (("chain", "draw", "term"), log_density.reshape(posterior.sizes["chain"], -1, 1))
    data = for_arviz(posterior=posterior, log_prior=xr.Dataset({"density": density}))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "DataTree.ds is deprecated")  # ArviZ 1's own use of it
        result = (az.psens if az.__version__.startswith("0.") else az.psense)(data)
    result = result.to_dataset() if isinstance(result, xr.DataArray) else result
    return {str(name): float(np.nan_to_num(result[name])) for name in posterior.data_vars}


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
        ordered = statistics.sel(statistic=["r_hat", "ess_bulk", "ess_tail"])
        r_hat, bulk, tail = np.hstack([v.values.reshape(3, -1) for v in ordered.values()])
        chains, draws = diverging.sizes["chain"], diverging.sizes["draw"]
        worst = float(r_hat.max()), float(bulk.min()), float(tail.min())
        return cls(*worst, int(diverging.sum()), chains, draws)

    @property
    def problems(self) -> list[str]:
        """Return the checks that failed. A statistic that could not be computed fails."""
        failed = []
        if not self.r_hat <= MAX_R_HAT:
            failed.append(f"R-hat is {self.r_hat:.3f}, and should be at most {MAX_R_HAT}")
        for name, ess in (("bulk", self.ess_bulk), ("tail", self.ess_tail)):
            if not ess >= MIN_ESS:
                failed.append(f"{name} ESS is {ess:.0f}, and should be at least {MIN_ESS}")
        if self.divergences:
            divergent = count(self.divergences, "divergent transition")
            failed.append(f"it had {divergent}, and there should be none")
        return failed

    @property
    def remedies(self) -> str:
        """Say which keys are likely to mend the problems."""
        keys = ["sampling.target_accept (to 0.99, say)"] if self.divergences else []
        if not replace(self, divergences=0).passed:
            keys += ["sampling.draws", "sampling.tune"]
        return f"Raise {joined(keys)}."

    @property
    def passed(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        return (
            f"R-hat {self.r_hat:.3f}, bulk ESS {self.ess_bulk:.0f}, tail ESS {self.ess_tail:.0f}, "
            f"divergences {self.divergences}"
        )
