"""Deaths beside heat: what covariates explain, and the shocks that nothing does.

A year multiplies every cohort by exp(−loss). The loss is normal noise, plus an exponential shock in
some years, plus each covariate's effect × stress × Normal(1, `disturbance_cv`). Stress also
multiplies the chance of no shock by exp(−risk × stress).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

# No shock; then a standard exponential below and above 1.5. Each has its chance, mean and variance.
_CUT = 1.5
_ABOVE = np.exp(-_CUT)
_LOW_MEAN = (1 - _ABOVE * (_CUT + 1)) / (1 - _ABOVE)
_LOW_SQUARE = (2 - _ABOVE * (_CUT**2 + 2 * _CUT + 2)) / (1 - _ABOVE)
SHOCK_CLASSES = np.array(
    [[0, 0, 0], [1 - _ABOVE, _LOW_MEAN, _LOW_SQUARE - _LOW_MEAN**2], [_ABOVE, _CUT + 1, 1]]
)
_CLASS_ENDS = (0.8, 0.95)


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


def draw_chance(
    stresses: list[Stress], shape: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """Return the random numbers behind losses of this shape. A longer run has the same first years.

    On a last axis they are: the noise, each stress and its scatter, and a shock's luck and size.
    """
    cells, years = shape[:-1], []
    for _ in range(shape[-1]):
        drawn = [rng.standard_normal(cells)]
        for stress in stresses:
            drawn += [rng.choice(stress.usual, cells), rng.standard_normal(cells)]
        years.append([*drawn, rng.random(cells), rng.standard_exponential(cells)])
    return np.moveaxis(np.array(years), (0, 1), (-2, -1))


def losses_of(
    p: Mapping[str, np.ndarray], stresses: list[Stress], chance: np.ndarray
) -> np.ndarray:
    """Return losses by (draw, reef, year), from the numbers of `draw_chance`."""
    column = {name: values[:, None, None] for name, values in p.items()}
    noise, *of_stresses, luck, size = np.moveaxis(chance, -1, 0)
    calm, loss = 1 - column["shock_chance"], column["process_sd"] * noise
    for stress, drawn, normal in zip(stresses, of_stresses[::2], of_stresses[1::2], strict=True):
        known, unknown = stress.known, stress.unknown * drawn
        scatter = column["disturbance_cv"] * np.hypot(known, unknown) * normal
        loss += column[f"{stress.name}_effect"] * (known + unknown + scatter)
        calm = calm * np.exp(-column[f"{stress.name}_risk"] * (known + unknown))
    return np.asarray(loss + (luck >= calm) * column["shock_loss"] * size)
