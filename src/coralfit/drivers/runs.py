"""The series of climate models, and future heat that follows them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from coralfit.drivers.bias import BiasCorrection
from coralfit.drivers.future import FutureHeat, climate_places

LABELS = ["scenario", "model", "run"]


@dataclass(frozen=True)
class Ensemble:
    """Which series there are. A draw picks among them."""

    labels: pd.DataFrame
    """Scenario, model and run, a row a series, sorted."""

    @cached_property
    def models(self) -> list[str]:
        return sorted(set(self.labels.model))

    @cached_property
    def model_of_series(self) -> np.ndarray:
        return np.searchsorted(self.models, self.labels.model.to_numpy(str))

    @cached_property
    def _series(self) -> dict[tuple[str, str], np.ndarray]:
        return dict(self.labels.groupby(["scenario", "model"]).indices)

    def pick(self, scenarios: list[str], seed: int, climate: np.ndarray) -> np.ndarray:
        """Return the series that each climate draw follows, by (scenario, draw)."""
        places = climate_places(seed, climate)
        return np.array([self._at(scenario, places) for scenario in scenarios])

    def _at(self, scenario: str, places: np.ndarray) -> np.ndarray:
        """Return the series at each place in [0, 1). Models weigh the same, whatever their runs.

        A place has one model in all scenarios. Where one lacks it, the others share its part.
        """
        series = [self._series.get((scenario, model), np.arange(0)) for model in self.models]
        runs = np.array(list(map(len, series)))
        present, absent_before = np.flatnonzero(runs), np.cumsum(runs == 0) - (runs == 0)
        model, within = _divided(places, len(runs))
        if (lacking := runs[model] == 0).any():
            among = (absent_before[model] + within)[lacking] / (len(runs) - len(present))
            other, within[lacking] = _divided(among, len(present))
            model[lacking] = present[other]
        firsts = np.cumsum(runs) - runs
        return np.concatenate(series)[firsts[model] + _divided(within, runs[model])[0]]


def _divided(places: np.ndarray, parts: int | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return which of equal parts each place lies in, and where within it."""
    part = np.minimum((places * parts).astype(int), parts - 1)
    return part, places * parts - part


@dataclass(frozen=True)
class ClimateRuns:
    ensemble: Ensemble
    years: np.ndarray
    dhw: np.ndarray
    """By (reef, series, year). It is NaN outside a series' years."""

    @classmethod
    def of_table(cls, runs: pd.DataFrame) -> "ClimateRuns":
        """Take one reef's rows of scenario, model, run, year and dhw."""
        years = np.arange(runs.year.min(), runs.year.max() + 1)
        wide = runs.pivot(index=LABELS, columns="year", values="dhw").reindex(columns=years)
        return cls(Ensemble(wide.index.to_frame(index=False)), years, wide.to_numpy(float)[None])

    def mean_table(self) -> pd.DataFrame:
        """Return the mean over reefs, as `of_table` takes it."""
        index = pd.MultiIndex.from_frame(self.ensemble.labels)
        years = pd.Index(self.years, name="year")
        wide = pd.DataFrame(self.dhw.mean(axis=0, dtype=float), index, years)
        return wide.stack().dropna().rename("dhw").reset_index()


@dataclass(frozen=True)
class RunHeat(FutureHeat):
    runs: ClimateRuns
    correction: BiasCorrection | None = None

    groups: ClassVar[dict[str, tuple[str, ...]]] = {"climate run": ("climate",)}

    def dhw(self, reef: int, climate: np.ndarray, weather: np.ndarray) -> np.ndarray:
        return self.dhw_of_each(range(reef, reef + 1), climate, weather)[:, :, 0]

    def dhw_of_each(self, reefs: range, climate: np.ndarray, weather: np.ndarray) -> np.ndarray:
        picked = self.runs.ensemble.pick(self.scenarios, self.seed, climate)
        cells = np.array(reefs)[:, None], picked[..., None, None], self.years - self.runs.years[0]
        dhw, models = self.runs.dhw[cells].astype(float), self.runs.ensemble.model_of_series[picked]
        if self.correction:
            for at, reef in enumerate(reefs):
                own = dhw[:, :, at]
                own[:] = self.correction.drawn(own, reef, models, self.seed, climate)
        return np.asarray(dhw)

    def names(self, climate: np.ndarray) -> np.ndarray:
        ensemble = self.runs.ensemble
        names = np.array(ensemble.labels.model + "/" + ensemble.labels.run, str)
        return np.asarray(names[ensemble.pick(self.scenarios, self.seed, climate)])

    def of_reefs(self, reefs: slice) -> Self:
        runs = replace(self.runs, dhw=self.runs.dhw[reefs])
        return replace(
            self, runs=runs, correction=self.correction and self.correction.of_reefs(reefs)
        )
