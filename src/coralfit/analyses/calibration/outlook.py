"""The outlook: the model and the statistical forecasts, mixed by their past skill."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import optimize

from coralfit.analyses.calibration import baselines
from coralfit.analyses.calibration.baselines import Baseline, leads
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.predict import Predictor
from coralfit.core.intervals import band
from coralfit.core.messenger import Advance, unseen
from coralfit.core.scores import mean_gap
from coralfit.core.seeds import generator
from coralfit.core.taxa import ALL
from coralfit.drivers.heat import ALL_REEFS
from coralfit.population.outcomes import QUASI_EXTINCT_COVER, among_best

MEMBERS = ("coralfit", "gompertz", *baselines.NAMES)
TRIAL_ORIGINS = 12
"""The weights are learnt from forecasts made after each of so many earlier seasons."""
DOUBT = 12.0
"""Equal weights count as much as this many seasons of such trials."""
_HELD_IN_TRIALS = 0.95
"""Trials flatter the fitted members, so a 90% band must still hold this share of them."""
_TRIAL_DRAWS, _FEWEST_SEEN = 40, 2
_LEVELS = (np.arange(20) + 0.5) / 20


def best_weights(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return the mixture with the least mean CRPS. `draws` are by (member, draw, survey)."""
    misses, size = np.abs(draws - observed).mean(axis=(1, 2)), len(draws)
    gaps = np.array([[mean_gap(one, other).mean() for other in draws] for one in draws])
    gaps[np.diag_indices(size)] *= draws.shape[1] / max(draws.shape[1] - 1, 1)  # none with itself
    scale = misses.mean() or 1.0
    return np.asarray(
        optimize.minimize(
            lambda weights: (weights @ misses - weights @ gaps @ weights / 2) / scale,
            np.full(size, 1 / size),
            jac=lambda weights: (misses - gaps @ weights) / scale,
            bounds=[(0, 1)] * size,
            constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
            method="SLSQP",
            options={"ftol": 1e-12},
        ).x
    )


@dataclass(frozen=True)
class Forecasters:
    """The members of the outlook, all fitted to the same seasons."""

    models: Mapping[str, Predictor]
    horizon: int
    progress: Advance = unseen
    """It is told each share of the trials as that is done."""

    @property
    def _model(self) -> Predictor:
        return self.models[MEMBERS[0]]

    @property
    def observed(self) -> Monitoring:
        return self._model.observed

    @property
    def names(self) -> list[str]:
        return [*self.models, *baselines.NAMES]

    def of_taxon(self, taxon: str) -> "Forecasters":
        """Return those of one taxon's cover. The Gompertz curve is only of the total."""
        if taxon == ALL:
            return self
        return replace(self, models={MEMBERS[0]: replace(self._model, taxon=taxon)})

    def with_draws(self, count: int) -> "Forecasters":
        return replace(self, models={n: one.with_draws(count) for n, one in self.models.items()})

    def up_to(self, season: int) -> "Forecasters":
        return replace(self, models={n: one.up_to(season) for n, one in self.models.items()})

    def statistical(self, origin: int, seasons: np.ndarray) -> dict[str, np.ndarray]:
        """Return the baselines by (draw, reef, season), from the surveys through `origin`."""
        model, made = self._model, {}
        data = model.observed.through(seasons[-1])
        learn = np.pad(model.learn, [(0, 0), (0, len(data.years) - len(model.data.years))])
        rng = generator(model.study.seed, "baselines")
        common, own = (rng.standard_normal((model.count, n, 1)) for n in (1, len(data.reefs)))
        for name in baselines.NAMES:
            baseline = Baseline(name, data.cover, learn)
            scores = np.sqrt(baseline.shared) * common + np.sqrt(1 - baseline.shared) * own
            cells = np.s_[:, seasons - data.years[0]]
            made[name] = baseline.draws(data.until(origin), cells, scores).astype("f4")
        return made

    def members(self, origin: int, last: int) -> dict[str, np.ndarray]:
        """Return each one's forecast of the seasons after `origin`, by (draw, reef, season)."""
        made = {name: model.forecast(origin, last) for name, model in self.models.items()}
        return made | self.statistical(origin, np.arange(origin, last) + 1)

    @cached_property
    def _trials(self) -> list[np.ndarray]:
        """The draws, observed cover, lead, reef and season of forecasts of earlier surveys.

        Those are in the seasons that the members were fitted to, and in no later one.
        """
        model, few = self._model, self.with_draws(_TRIAL_DRAWS)
        data, learnt = model.observed, model.learn & model.observed.surveyed
        surveyed, trials = data.years[learnt.any(axis=0)], []
        for origin in (origins := surveyed[:-1][-TRIAL_ORIGINS:].tolist()):
            seen, last = learnt & data.until(origin), min(origin + self.horizon, surveyed[-1])
            wanted = learnt & data.until(last) & ~data.until(origin)
            wanted &= seen.sum(axis=1, keepdims=True) >= _FEWEST_SEEN
            if wanted.any():
                ahead = wanted[:, (data.years > origin) & (data.years <= last)]
                members = few.members(origin, last)
                draws = np.array([members[name][:, ahead] for name in self.names])
                trials.append((draws, data.cover[wanted], leads(seen)[wanted], *wanted.nonzero()))
            self.progress(1 / len(origins))
        return [np.concatenate(parts, -1) for parts in zip(*trials, strict=True)]

    @cached_property
    def weights(self) -> np.ndarray:
        """By (years since a reef's last survey, from 1, member)."""
        weights = np.full((self.horizon, len(self.names)), 1 / len(self.names))
        if self._trials:
            draws, observed, lead, _, season = self._trials
            for at in range(self.horizon):
                if (own := np.minimum(lead, self.horizon) == at + 1).any():
                    trust = len(seasons := np.unique(season[own])) / (len(seasons) + DOUBT)
                    weights[at] += trust * (
                        best_weights(draws[..., own], observed[own]) - weights[at]
                    )
        return weights

    @cached_property
    def spread(self) -> float:
        """What multiplies the mixture's scatter about its median, on the root of cover."""
        if not self._trials:
            return 1.0
        draws, observed, lead, *cells = self._trials
        weights = self.weights[np.minimum(lead, self.horizon) - 1]
        return needed_spread(draws, weights.T, observed, np.unique(cells, axis=1).shape[1])

    def mixed(self, members: Mapping[str, np.ndarray], lead: np.ndarray) -> np.ndarray:
        draws = stacked(members, self.weights, lead)
        if self.spread == 1:
            return draws
        roots = np.sqrt(draws)
        middle = np.median(roots, axis=0)
        return np.where(lead > 0, (middle + self.spread * (roots - middle)) ** 2, draws)


def needed_spread(
    draws: np.ndarray, weights: np.ndarray, observed: np.ndarray, surveys: int
) -> float:
    """Return the share of a mixture's 90% band that its trials needed, if that is under 1.

    Members that are each as wide as they should be, and disagree, give too wide a mixture (Gneiting
    and Ranjan 2013). `draws` are by (member, draw, trial), and `weights` by (member, trial).
    """
    held = max(_HELD_IN_TRIALS, 0.9 + 3 * np.sqrt(0.9 * 0.1 / surveys))
    if held >= 1:
        return 1.0
    each = np.repeat(np.maximum(weights, 0), draws.shape[1], axis=0)
    lower, middle, upper = np.quantile(
        np.sqrt(np.concatenate(draws)), [0.05, 0.5, 0.95], 0, method="inverted_cdf", weights=each
    )
    miss = np.sqrt(observed) - middle
    needed = abs(miss) / np.maximum(np.where(miss > 0, upper - middle, middle - lower), 1e-9)
    return min(float(np.quantile(needed, held)), 1.0)


def stacked(members: Mapping[str, np.ndarray], weights: np.ndarray, lead: np.ndarray) -> np.ndarray:
    """Return draws of the mixture. A reef whose `lead` is 0 has no survey, and only the model.

    A draw keeps to one member at every reef, as far as the weights allow. So the mean over reefs is
    as uncertain as the choice among the members.
    """
    bounds = weights.cumsum(axis=1)[np.clip(lead, 1, len(weights)) - 1]
    mixed = members[MEMBERS[0]].copy()
    levels = ((np.arange(len(mixed)) + 0.5) / len(mixed))[:, None, None]
    for at, name in enumerate(name for name in MEMBERS[1:] if name in members):
        mixed = np.where((levels > bounds[..., at]) & (lead > 0), members[name], mixed)
    return mixed


def leads_after(data: Monitoring, origin: int, seasons: np.ndarray) -> np.ndarray:
    """Return the years since each reef's last survey through `origin`, by (reef, season)."""
    data = data.through(seasons[-1])
    return leads(data.surveyed & data.until(origin))[:, seasons - data.years[0]]


def _summary(draws: np.ndarray, reefs: Any, years: np.ndarray, interval: float) -> xr.Dataset:
    """Keep enough of the draws to score them against any later survey."""
    cells = band(draws, interval) | {"risk": (draws < QUASI_EXTINCT_COVER).mean(axis=0)}
    axes = {"reef": reefs, "year": years}
    made = xr.Dataset({name: (list(axes), values) for name, values in cells.items()}, axes)
    quantiles = np.quantile(draws, _LEVELS, axis=0).astype("f4")
    return made.assign(quantiles=xr.DataArray(quantiles, {"level": _LEVELS} | axes))


def on_region(forecasters: Forecasters, region: Monitoring) -> tuple[Forecasters, int]:
    """Return them for every reef, surveyed or not, and the last season that has a survey."""
    learn = np.broadcast_to(region.surveyed.any(axis=1, keepdims=True), region.cover.shape)
    models = {name: replace(m, data=region, learn=learn) for name, m in forecasters.models.items()}
    return replace(forecasters, models=models), int(region.years[region.surveyed.any(axis=0)][-1])


def outlook_of(
    forecasters: Forecasters, region: Monitoring, areas: np.ndarray | None, interval: float
) -> xr.Dataset:
    """Return each reef's band from its last survey on, their mean's, and the weights.

    The forecasters were fitted to those reefs of the region that have surveys.
    """
    surveyed, years = region.surveyed.sum(axis=1) > 0, region.years
    lasts = np.where(region.surveyed, years, years[0]).max(axis=1)
    (regional, origin), end = on_region(forecasters, region), int(years[-1]) + forecasters.horizon
    lasts[~surveyed] = origin
    ahead, weights = np.arange(origin, end) + 1, forecasters.weights
    members = regional.members(origin, end)
    draws = forecasters.mixed(members, leads_after(regional.observed, origin, ahead))
    made = _summary(draws, region.reefs, ahead, interval)
    if len(region.reefs) > 1:
        made["among_best"] = (("reef", "year"), among_best(draws))
        mean = _summary(np.average(draws, 1, areas, keepdims=True), [ALL_REEFS], ahead, interval)
        made = xr.concat([made, mean], "reef")
    if len(gap := np.arange(lasts.min(), origin) + 1):
        # Until the latest survey, the filter has followed the reefs that were not visited.
        data, members = (
            forecasters.observed,
            forecasters.statistical(origin, gap),
        )
        for name, model in forecasters.models.items():
            followed = model.step_by_step(model.learn, ["resurveyed"])["resurveyed"]
            members[name] = followed[..., gap - years[0]]
        draws = forecasters.mixed(members, leads_after(data, origin, gap))
        earlier = _summary(draws, data.reefs, gap, interval)
        since = xr.DataArray(gap > lasts[surveyed, None], dims=("reef", "year"))
        earlier = earlier.where(since).reindex(reef=made.reef)
        made = xr.concat([earlier, made], "year")
    labels = {"lead": np.arange(len(weights)) + 1, "member": forecasters.names}
    return made.assign(weight=xr.DataArray(weights, labels), spread=forecasters.spread)
