"""Deaths beside heat: what covariates explain, and the shocks that nothing does.

A year multiplies every cohort by exp(−loss). The loss is normal noise, plus an exponential shock in
some years, plus each covariate's effect × stress × Normal(1, `disturbance_cv`). Stress also
multiplies the chance of no shock by exp(−risk × stress).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

# No shock; then a standard exponential below and above 1.5. Each has its chance, mean and variance.
_CUT = 1.5
_ABOVE = np.exp(-_CUT)
_LOW_MEAN = (1 - _ABOVE * (_CUT + 1)) / (1 - _ABOVE)
_LOW_SQUARE = (2 - _ABOVE * (_CUT**2 + 2 * _CUT + 2)) / (1 - _ABOVE)
SHOCK_CLASSES = np.array(
    [[0, 0, 0], [1 - _ABOVE, _LOW_MEAN, _LOW_SQUARE - _LOW_MEAN**2], [_ABOVE, _CUT + 1, 1]]
)
_CLASS_ENDS = (0.8, 0.95)
SHOCK_NORMALS = 3
"""The standard normals behind a year's loss: its noise, and a shock's luck and size."""


@dataclass(frozen=True)
class Stress:
    """One covariate by reef and year, as `known` + `unknown` × a draw from `usual`."""

    name: str
    known: np.ndarray
    unknown: np.ndarray
    usual: np.ndarray
    """The stresses of the years that were calibrated on, in order."""

    @classmethod
    def of_years(cls, name: str, values: np.ndarray, learn: np.ndarray) -> "Stress":
        """Return a covariate that acts in its own year. `learn` marks the cells to learn from."""
        stress = _stress(values, learn)
        missing = np.isnan(stress)
        return cls(name, np.nan_to_num(stress), 1.0 * missing, _usual(stress, learn))

    @classmethod
    def of_surveys(
        cls, name: str, values: np.ndarray, learn: np.ndarray, seen: np.ndarray
    ) -> "Stress":
        """Return what surveys count. It acts after those `seen`, and fades to the usual."""
        stress = _stress(values, learn)
        fading = _autocorrelation(np.where(learn, stress, np.nan))
        known, weight = np.zeros(values.shape), np.zeros(values.shape)
        for year in range(1, values.shape[1]):
            counted = seen[:, year - 1] & ~np.isnan(stress[:, year - 1])
            known[:, year] = np.where(counted, stress[:, year - 1], fading * known[:, year - 1])
            weight[:, year] = np.where(counted, 1, fading * weight[:, year - 1])
        return cls(name, known, 1 - weight, _usual(stress, learn))

    def of_reefs(self, reefs: np.ndarray) -> "Stress":
        return replace(self, known=self.known[..., reefs, :], unknown=self.unknown[..., reefs, :])

    def classes(self) -> np.ndarray:
        """Return the chance, mean and variance of the low, high and extreme `usual` stresses."""
        parts = np.split(self.usual, [max(1, round(end * len(self.usual))) for end in _CLASS_ENDS])
        return np.array(
            [[len(p) / len(self.usual), p.mean(), p.var()] if len(p) else [0, 0, 0] for p in parts]
        )


def _stress(values: np.ndarray, learn: np.ndarray) -> np.ndarray:
    """Return a stress that is 1 at the mean of the values above 0, and levels off beyond."""
    positive = values[learn & (values > 0)]
    if not len(positive):  # with no scale to go by, every event is a typical one
        return np.sign(values)
    return np.log1p(4 * values / positive.mean()) / np.log(5)


def _usual(stress: np.ndarray, learn: np.ndarray) -> np.ndarray:
    known = np.sort(stress[learn & ~np.isnan(stress)])
    return known if len(known) else np.zeros(1)


def _autocorrelation(stress: np.ndarray) -> float:
    pairs = np.column_stack([stress[:, :-1].ravel(), stress[:, 1:].ravel()])
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    if len(pairs) < 10 or not np.ptp(pairs, axis=0).all():
        return 0.5  # assumed
    return float(np.clip(np.corrcoef(pairs.T)[0, 1], 0, 0.95))


def losses_of(
    p: Mapping[str, np.ndarray], stresses: list[Stress], normals: np.ndarray
) -> np.ndarray:
    """Return losses by (draw, reef, year). `normals` has SHOCK_NORMALS, and one for each stress."""
    column = {name: values[:, None, None] for name, values in p.items()}
    noise, luck, size, *of_stresses = np.moveaxis(normals, -1, 0)
    calm, variance, loss = 1 - column["shock_chance"], column["process_sd"] ** 2, 0.0
    for stress, normal in zip(stresses, of_stresses, strict=True):
        effect, years = column[f"{stress.name}_effect"], slice(noise.shape[-1])
        ranks = (special.ndtr(normal) * len(stress.usual)).astype(int)
        known = stress.known[..., years]
        unknown = stress.unknown[..., years] * stress.usual.take(ranks, mode="clip")
        loss += effect * (known + unknown)
        variance = variance + (column["disturbance_cv"] * effect) ** 2 * (known**2 + unknown**2)
        calm = calm * np.exp(-column[f"{stress.name}_risk"] * (known + unknown))
    shock = np.where(special.ndtr(luck) >= calm, -np.log(special.ndtr(-size)), 0)
    return np.asarray(loss + np.sqrt(variance) * noise + column["shock_loss"] * shock)
