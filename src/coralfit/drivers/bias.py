"""Correcting each climate model's mean heat against the observed record, with that step's error.

The correction is a shift of √DHW. Like a bias in temperature, that takes more from hot years than
from mild ones, but a smaller share of them. A factor would scale the late century by a ratio found
in mild years. A year without heat has a root below 0, by an unknown depth, so a shift upwards
brings heat to some such years.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from coralfit.core.seeds import PAGE, by_draw, generator

LEVELS = ndtr(np.linspace(-2.75, 2.75, 23))
"""The quantiles at which the error is worked out. Draws lie between them."""
MIDDLE = len(LEVELS) // 2


@dataclass(frozen=True)
class BiasCorrection:
    shifts: np.ndarray
    """By (reef, climate model, level of the error)."""
    cool_share: np.ndarray
    """By (reef, climate model): the chance of a year without heat."""
    scatter: np.ndarray
    """By reef: the SD of the record's roots, which sets how deep such years lie."""

    @classmethod
    def fit(cls, observed: np.ndarray, modelled: list[np.ndarray]) -> "BiasCorrection":
        """Match the mean DHW of each model, by (reef, series, year), to `observed` (reef, year)."""
        if len(observed) > 1 and (observed == observed[0]).all():
            # One record for many reefs tells only of their mean, so they keep their differences.
            pooled = cls.fit(observed[:1], [np.concatenate(list(runs))[None] for runs in modelled])
            return pooled.of_reefs(np.zeros(len(observed), int))
        scatter = _scatter(observed)
        shares = [_cool_share(runs.reshape(len(runs), -1)) for runs in modelled]
        shifts = [
            _shifts(observed, runs.astype(float), share, scatter)
            for runs, share in zip(modelled, shares, strict=True)
        ]
        return cls(np.stack(shifts, axis=1), np.stack(shares, axis=1), scatter)

    def of_reefs(self, reefs: slice | np.ndarray) -> Self:
        return replace(self, **{name: values[reefs] for name, values in vars(self).items()})

    def drawn(
        self, dhw: np.ndarray, reef: int, models: np.ndarray, seed: int, climate: np.ndarray
    ) -> np.ndarray:
        """Correct `dhw`, by (scenario, draw, year). `models` are by (scenario, draw).

        A draw's error is at one level in every scenario, and at every reef: a short record that was
        mild by chance was so at the neighbours too.
        """
        place, ranks = _chance(seed, tuple(climate.tolist()), dhw.shape[-1])
        below = np.minimum(place.astype(int), len(LEVELS) - 2)
        lower, upper = (self.shifts[reef, models, below + step] for step in (0, 1))
        shift, roots = lower + (place - below) * (upper - lower), np.sqrt(dhw)
        if (shift > 0).any():
            share = self.cool_share[reef, models, None]
            roots = _roots(dhw, share, self.scatter[reef], ranks)
        return _shifted(roots, shift[..., None])

    def central(self, dhw: np.ndarray, models: np.ndarray) -> np.ndarray:
        """Correct `dhw`, by (reef, series, year), with no error. `models` are by series."""
        share, scatter = self.cool_share[:, models, None], self.scatter[:, None, None]
        roots = _roots(dhw, share, scatter, _even_ranks(dhw.shape[-1]))
        return _shifted(roots, self.shifts[:, models, MIDDLE, None])


@lru_cache(4)  # every reef asks for the same
def _chance(seed: int, draws: tuple[int, ...], years: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each draw's place among LEVELS, and by year, its rank if that year has no heat."""
    chance = by_draw(
        seed, "bias correction", np.array(draws), lambda g: g.random((1 + years, PAGE)).T
    )
    return np.interp(ndtri(chance[:, 0]), ndtri(LEVELS), np.arange(len(LEVELS))), chance[:, 1:]


def _shifted(roots: np.ndarray, shift: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(roots + shift, 0) ** 2)


def _roots(dhw: np.ndarray, share: np.ndarray, sd: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Return √DHW. Years without heat lie at `ranks` in the tail of a normal, `share` under 0."""
    roots, cool = np.sqrt(dhw), dhw == 0
    share, sd, ranks = (np.broadcast_to(part, dhw.shape)[cool] for part in (share, sd, ranks))
    roots[cool] = sd * (ndtri(ranks * share) - ndtri(share))
    return np.asarray(roots)


def _even_ranks(years: int) -> np.ndarray:
    return (generator(0, "cool years").permutation(years) + 0.5) / years


def _cool_share(dhw: np.ndarray) -> np.ndarray:
    """Laplace's rule, by which a few years without heat do not show that there is never any."""
    return np.asarray(((dhw == 0).sum(axis=-1) + 1) / (dhw.shape[-1] + 2))


def _moments(cool_share: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and mean square of a normal with SD 1, whose `cool_share` is seen as 0."""
    cut = ndtri(cool_share)
    mean = np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi) - cut * (1 - cool_share)
    return mean, 1 - cool_share - cut * mean


def _scatter(dhw: np.ndarray) -> np.ndarray:
    """Return the SD of each row's roots, counting those under 0."""
    mean, square = _moments(_cool_share(dhw))
    return np.asarray(np.sqrt(dhw).std(axis=-1) / np.sqrt(square - mean**2))


def _relative_variance(dhw: np.ndarray) -> np.ndarray:
    """Return the variance of years about their trend, over the square of their mean."""
    years = dhw.shape[-1]
    time, mean = np.arange(years) - (years - 1) / 2, dhw.mean(axis=-1)
    left = ((dhw - mean[..., None]) ** 2).sum(axis=-1) - (dhw * time).sum(-1) ** 2 / (time @ time)
    return np.asarray(np.maximum(left, 0) / (years - 2) / np.where(mean > 0, mean, 1) ** 2)


def _shifts(
    observed: np.ndarray, modelled: np.ndarray, share: np.ndarray, scatter: np.ndarray
) -> np.ndarray:
    """Return one model's shifts by (reef, level)."""
    years, flat = observed.shape[1], modelled.reshape(len(modelled), -1)
    roots = _roots(modelled, share[:, None, None], scatter[:, None, None], _even_ranks(years))
    # A record with no heat shows that heat is rare there, and not that it never comes.
    rare = _scatter(flat) ** 2 * _moments(_cool_share(np.zeros(years)))[1]
    target = np.maximum(observed.mean(axis=1), np.minimum(rare, flat.mean(axis=1)))[:, None]
    matched = _shifted(roots, _shift_to(roots, target)[..., None])

    # A record that missed the hot years looks too steady, so the matched runs share in its scatter.
    recorded, alike = _relative_variance(observed), _relative_variance(matched).mean(axis=1)
    of_record = np.where(observed.any(axis=1), np.maximum(recorded, (recorded + alike) / 2), alike)
    # Scenarios often repeat one past. By their yearly mean, it counts only once.
    of_runs = _relative_variance(matched.mean(axis=1))
    error = np.sqrt((of_record + of_runs) / years)[:, None] * stdtrit(2 * (years - 2), LEVELS)
    # A mean of skewed years is about normal in its cube root (Wilson and Hilferty).
    shifts = _shift_to(roots, target * np.maximum(1 + error / 3, 0) ** 3)

    # Years without heat bound the bias from one side only. On the other, the assumed error is as
    # large as the yearly scatter if no year had heat, and fades with each that had.
    cooler = _scatter(flat) / (1 + (observed > 0).sum(axis=1))
    hotter = scatter / (1 + modelled.any(axis=1).sum(axis=1))
    unbounded = np.where(LEVELS < 0.5, cooler[:, None], hotter[:, None]) * ndtri(LEVELS)
    middle = shifts[:, [MIDDLE]]
    return np.asarray(middle + np.sign(LEVELS - 0.5) * np.hypot(shifts - middle, unbounded))


def _shift_to(roots: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Return the shifts that give each reef's `roots` these mean DHW, by (reef, mean).

    The sum of DHW is a quadratic in the shift, once it is known how many years keep some heat.
    """
    roots = -np.sort(-roots.reshape(len(roots), -1))
    sums, squares, wanted = roots.cumsum(1), (roots**2).cumsum(1), means * roots.shape[1]
    as_each_joins = squares - 2 * roots * sums + np.arange(1, roots.shape[1] + 1) * roots**2
    hot = np.maximum((as_each_joins[:, None] < wanted[..., None]).sum(axis=-1), 1)
    mean, square = (np.take_along_axis(part, hot - 1, 1) / hot for part in (sums, squares))
    return np.asarray(np.sqrt(np.maximum(wanted / hot - square + mean**2, 0)) - mean)
