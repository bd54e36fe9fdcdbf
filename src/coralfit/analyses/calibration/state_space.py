"""The model of monitored cover: the engine, or a Gompertz curve, under losses and survey error."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coralfit.analyses.calibration.filter import SETTINGS, YEAR, World, filter_each
from coralfit.analyses.calibration.losses import Stress
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.population.engine import found, make_rules
from coralfit.population.population import Options
from coralfit.population.profiles import RECRUITS, Profiles
from coralfit.population.state import State
from coralfit.population.year import RULES
from coralfit.vital_rates.recruitment import as_settlers
from coralfit.vital_rates.tolerance import heat_threshold

Values = Mapping[str, np.ndarray]
"""One value of each parameter for each run. `vital_draw` is the place of its profiles."""
HEAT = "heat"
_HEAT_SCALE = 4.0


@dataclass(frozen=True)
class Engine:
    profiles: Profiles
    options: Options
    root: float

    def threshold(self, dhw: np.ndarray) -> np.ndarray:
        return heat_threshold(dhw, self.root)

    def rules(self, p: Values) -> np.ndarray:
        return make_rules(as_settlers(p), self.options.density_dependence, self.options.eroding)


@dataclass(frozen=True)
class Filtered:
    log_likelihood: np.ndarray
    years: np.ndarray
    """YEAR records by run, reef and season."""
    reefs: np.ndarray
    cohorts: np.ndarray
    """The state of each run and reef at its end."""


@dataclass(frozen=True)
class StateSpace:
    data: Monitoring
    engine: Engine | None
    """None for the Gompertz baseline, in which heat is one more covariate."""
    burn_in: int
    learn: np.ndarray
    """The cells that the parameters are fitted to."""
    seen: np.ndarray
    """The cells whose surveys update the state."""

    def seeing(self, seen: np.ndarray) -> "StateSpace":
        return replace(self, seen=seen)

    @cached_property
    def stresses(self) -> list[Stress]:
        found = self.data.stresses(self.learn, self.seen)
        if self.engine:
            return found
        heat = self.data.dhw / _HEAT_SCALE
        return [*found, Stress(HEAT, heat, 0 * heat, np.zeros(1))]

    @cached_property
    def last_seen(self) -> np.ndarray:
        """The seasons that each reef runs to reach its last survey seen; 0 if it has none."""
        used = self.seen & self.data.surveyed
        return np.asarray((used * np.arange(1, used.shape[1] + 1)).max(axis=1))

    @cached_property
    def _world(self) -> World:
        def from_start(values: np.ndarray, earlier: float) -> np.ndarray:
            width = [(0, 0), (self.burn_in, 0), (0, 0)][: values.ndim]
            return np.ascontiguousarray(np.pad(values, width, constant_values=earlier), float)

        def by_covariate(part: str) -> np.ndarray:
            parts = np.array([getattr(stress, part) for stress in self.stresses])
            return np.moveaxis(parts.reshape(-1, *self.data.cover.shape), 0, -1)

        dhw = from_start(self.data.dhw, 0)
        return World(
            self.engine.threshold(dhw) if self.engine else dhw,
            self.engine.options.egg_factor(dhw) if self.engine else dhw,
            from_start(self.data.other_survival, 1),
            from_start(by_covariate("known"), 0),
            from_start(by_covariate("unknown"), 1),
            np.array([stress.classes() for stress in self.stresses], float).reshape(-1, 3, 3),
            from_start(np.where(self.seen, np.sqrt(self.data.cover), np.nan), np.nan),
            self.burn_in + self.last_seen,
            self.burn_in,
        )

    def log_likelihood(self, p: Values) -> np.ndarray:
        return self._run(p, self._world, 0, np.empty((len(p["process_sd"]), 0))).log_likelihood

    def filtered(
        self, p: Values, ends: np.ndarray | int | None = None, draws: np.ndarray | None = None
    ) -> Filtered:
        """Record each reef through `ends` seasons, or all. `draws` move its state at the end."""
        reefs, seasons = self.data.cover.shape
        world = self._world._replace(
            ends=self.burn_in + np.full(reefs, seasons if ends is None else ends)
        )
        return self._run(
            p, world, reefs, np.empty((len(p["process_sd"]), 0)) if draws is None else draws
        )

    def _run(self, p: Values, world: World, recorded: int, draws: np.ndarray) -> Filtered:
        runs, years = len(draws), world.root.shape[1]
        own = as_settlers(p)
        settings = np.zeros(runs, SETTINGS)
        for name in SETTINGS.names or ():
            settings[name] = own.get(name, np.nan if name == "persistence" else 0)
        effects = np.zeros((runs, len(self.stresses), 2))
        for at, one in enumerate(self.stresses):
            effects[:, at, 0], effects[:, at, 1] = p[f"{one.name}_effect"], p[f"{one.name}_risk"]
        if self.engine:
            profiles, rules, which = (
                self.engine.profiles,
                self.engine.rules(p),
                p["vital_draw"].astype(int),
            )
            if years > profiles.years or which.max() >= len(profiles.table):
                raise ValueError("the profiles do not cover these years and draws")
            start = found(p, rules, profiles, which)
            start.reserve(years * (1 if np.isnan(rules["larval_mean"]).all() else 2))
        else:
            profiles = Profiles(np.zeros((1, 1, 3)), np.zeros((2, 1), int))
            rules, which = np.zeros(runs, RULES), np.zeros(runs, int)
            start = State.empty(np.zeros(runs), np.zeros(runs))
        places = 1 + max(recorded, 1)
        reefs = np.repeat(start.reefs[:, None], places, axis=1)
        cohorts = np.zeros((runs, places, start.cohorts.shape[1]), start.cohorts.dtype)
        cohorts[:, 0, :1] = start.cohorts[:, :1]
        records = np.zeros((runs, recorded, years), YEAR)
        log_likelihood = filter_each(
            world,
            settings,
            effects,
            rules,
            profiles.table,
            which,
            profiles.tracks[RECRUITS],
            reefs,
            cohorts,
            records,
            draws,
        )
        return Filtered(log_likelihood, records[:, :, self.burn_in :], reefs[:, 1:], cohorts[:, 1:])
