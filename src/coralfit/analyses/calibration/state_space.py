"""The model of monitored cover: a population or a Gompertz curve, under losses and survey error."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from coralfit.analyses.calibration.filter import SETTINGS, YEAR, FilterInputs, filter_each
from coralfit.analyses.calibration.losses import Stress
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.drivers.drivers import Draws, Drivers, after_burn_in
from coralfit.drivers.heat import heat_drivers
from coralfit.population.biology import Biology, Options
from coralfit.population.profiles import RECRUITS, Profiles
from coralfit.population.state import State
from coralfit.population.year import RULES

HEAT = "heat"
_HEAT_SCALE = 4.0


@dataclass(frozen=True)
class Filtered:
    log_likelihood: np.ndarray
    years: np.ndarray
    """YEAR records by run, reef and season."""
    state: State
    """That of each run and reef at its end."""


@dataclass(frozen=True)
class Surveys:
    """What the filter is shown, by reef and season."""

    sqrt_cover: np.ndarray
    stresses: list[Stress]
    burn_in: int

    @classmethod
    def of(cls, data: Monitoring, learn: np.ndarray, seen: np.ndarray, burn_in: int) -> Self:
        return cls(np.where(seen, np.sqrt(data.cover), np.nan), data.stresses(learn, seen), burn_in)

    @cached_property
    def last_seen(self) -> np.ndarray:
        """The seasons that each reef runs to reach its last survey; 0 if it has none."""
        seasons = np.arange(1, self.sqrt_cover.shape[1] + 1)
        return np.asarray((~np.isnan(self.sqrt_cover) * seasons).max(axis=1))

    @cached_property
    def _inputs(self) -> FilterInputs:
        def by_covariate(part: str, earlier: float) -> np.ndarray:
            each = [getattr(stress, part) for stress in self.stresses]
            parts = np.reshape(each, (-1, *self.sqrt_cover.shape))
            return np.moveaxis(after_burn_in(parts, self.burn_in, earlier), 0, -1).copy()

        return FilterInputs(
            by_covariate("known", 0.0),
            by_covariate("unknown", 1.0),
            np.array([stress.classes() for stress in self.stresses], float).reshape(-1, 3, 3),
            after_burn_in(self.sqrt_cover, self.burn_in, np.nan).copy(),
            self.burn_in + self.last_seen,
            self.burn_in,
        )

    def filtered(
        self,
        p: Draws,
        biology: Biology | None,
        drivers: np.ndarray,
        ends: np.ndarray | None = None,
        scores: np.ndarray | None = None,
    ) -> Filtered:
        """Run the filter on `Drivers.records`. With no `biology`, cover follows a Gompertz curve.

        Given `ends`, each reef is recorded through so many seasons. `scores` move its state there.
        """
        runs, inputs = len(p["process_sd"]), self._inputs
        if ends is not None:
            inputs = inputs._replace(ends=self.burn_in + ends)
        settings = np.zeros(runs, SETTINGS)
        for name in SETTINGS.names or ():
            settings[name] = p.get(name, np.nan if name == "persistence" else 0)
        effects = np.zeros((runs, len(self.stresses), 2))
        for at, one in enumerate(self.stresses):
            effects[:, at, 0], effects[:, at, 1] = p[f"{one.name}_effect"], p[f"{one.name}_risk"]
        steps, start = int(inputs.ends.max()), State.empty((runs, 1, 1), 0, 0)
        if biology is None:
            none = Profiles(np.zeros((1, 1, 3)), np.zeros((2, 1), int))
            biology = Biology(np.zeros((runs, 1), RULES), none, np.zeros((runs, 1, 1), int))
        else:
            # Compiled code does not check its indices.
            lasting = min(biology.profiles.years, drivers.shape[-1])
            if steps > lasting or biology.profile_of.size > runs:
                raise ValueError("the filter needs one profile for each run, through all its years")
            start = biology.founders(p, 1)
            start.reserve(steps * (1 if np.isnan(biology.rules["larval_mean"]).all() else 2))
        recorded = 0 if ends is None else len(ends)
        populations = np.repeat(start.populations[:, 0], 1 + max(recorded, 1), axis=1)
        cohorts = np.zeros((*populations.shape, start.cohorts.shape[-1]), start.cohorts.dtype)
        cohorts[:, 0, :1] = start.cohorts[:, 0, 0, :1]
        years = np.zeros((runs, recorded, inputs.sqrt_cover.shape[1]), YEAR)
        log_likelihood = filter_each(
            inputs,
            drivers,
            settings,
            effects,
            biology.rules,
            biology.profiles.table,
            biology.profile_of.ravel(),
            biology.profiles.tracks[RECRUITS],
            populations,
            cohorts,
            years,
            np.empty((runs, 0)) if scores is None else scores,
        )
        reefs = slice(1, 1 + recorded)
        state = State(populations[:, reefs, None].copy(), cohorts[:, reefs, None].copy())
        return Filtered(log_likelihood, years[:, :, self.burn_in :], state)


@dataclass(frozen=True)
class VitalDraws:
    """The few draws that a calibration holds. A run's `vital_draw` is its place among them."""

    profiles: Profiles
    profile_of: np.ndarray
    drivers: Drivers
    """Those of storms and the daily model."""
    options: Options
    tolerance_root: float

    def biology(self, p: Draws) -> Biology:
        profile_of = self.profile_of[p["vital_draw"].astype(int)]
        return Biology.of(p, self.options, self.profiles, profile_of)


@dataclass(frozen=True)
class StateSpace:
    data: Monitoring
    population: VitalDraws | None
    """None for the Gompertz baseline, in which heat is one more covariate."""
    burn_in: int
    learn: np.ndarray
    """The cells that the parameters are fitted to."""
    seen: np.ndarray
    """The cells whose surveys update the state."""

    @cached_property
    def surveys(self) -> Surveys:
        surveys = Surveys.of(self.data, self.learn, self.seen, self.burn_in)
        heat = self.data.dhw / _HEAT_SCALE
        of_heat = [] if self.population else [Stress(HEAT, heat, 0 * heat, np.zeros(1))]
        return replace(surveys, stresses=surveys.stresses + of_heat)

    def _records(self, beside: Drivers, p: Draws) -> np.ndarray:
        dhw = after_burn_in(self.data.dhw, self.burn_in, 0.0)[None, :, None]
        survival = after_burn_in(self.data.other_survival, self.burn_in, 1.0)[None, :, None]
        drivers = beside & Drivers(other_survival=survival)
        if self.population:
            p = {**p, "tolerance_root": np.array([self.population.tolerance_root])}
            drivers &= heat_drivers(dhw, beside.deaths, p, self.population.options.heat_limit)
        return drivers.records(*dhw.shape[1:])

    @cached_property
    def _shared_records(self) -> np.ndarray:
        return self._records(Drivers(), {})

    def drivers(self, p: Draws) -> np.ndarray:
        """Return the runs' `Drivers.records`, which are made only once if all runs share them."""
        beside = self.population.drivers if self.population else Drivers()
        if beside.acting.keys() == beside.of_kernels.keys():
            return self._shared_records
        return self._records(beside.select(p["vital_draw"].astype(int)), p)

    def filtered(self, p: Draws, ends: np.ndarray | None = None) -> Filtered:
        biology = self.population.biology(p) if self.population else None
        return self.surveys.filtered(p, biology, self.drivers(p), ends)

    def log_likelihood(self, p: Draws) -> np.ndarray:
        return self.filtered(p).log_likelihood
