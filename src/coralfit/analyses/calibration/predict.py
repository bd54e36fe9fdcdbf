"""What a calibrated model expects: of each next survey, and of years that it runs into unaided."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from coralfit.analyses.calibration.losses import draw_chance, losses_of
from coralfit.analyses.calibration.mixture import CEILING, CEILING_VAR, COVARIANCE, COVER_VAR
from coralfit.analyses.calibration.state_space import StateSpace, Values
from coralfit.core.seeds import generator
from coralfit.population.engine import Forcing, advance
from coralfit.population.profiles import COVER, RECRUITS
from coralfit.population.state import State
from coralfit.population.survey import reef_cover, survey_cover
from coralfit.population.year import VARIABLES
from coralfit.vital_rates.recruitment import as_settlers
from coralfit.vital_rates.tolerance import critical_dhw

Arrays = dict[str, np.ndarray]
"""By (draw, reef, season)."""
_CHUNK = 100


def _chunks(p: Values) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
    for first in range(0, len(p["process_sd"]), _CHUNK):
        yield first, {name: values[first : first + _CHUNK] for name, values in p.items()}


def _joined(parts: list[Arrays]) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _ceilings(belief: np.ndarray, cover_draws: np.ndarray, own_draws: np.ndarray) -> np.ndarray:
    """Return each ceiling, given a standard normal draw for its reef's cover and one for itself."""
    slope = belief[..., COVARIANCE] / np.sqrt(belief[..., COVER_VAR])
    left = np.sqrt(np.maximum(belief[..., CEILING_VAR] - slope**2, 0))
    return np.exp(belief[..., CEILING] + slope * cover_draws + left * own_draws)


def step_by_step(model: StateSpace, p: Values, seed: int) -> Arrays:
    """Return `survey_cover` as predicted before each season's survey, and the state after it."""
    parts = []
    for first, some in _chunks(p):
        rng, years = generator(seed, "hindcast", first), model.filtered(some).years
        component = (
            rng.random(years.shape)[..., None] > years["weight"].cumsum(axis=-1)[..., :-1]
        ).sum(axis=-1)
        mean, variance = (
            np.take_along_axis(years[name], component[..., None], -1)[..., 0]
            for name in ("mean", "variance")
        )
        seen = np.exp(rng.normal(mean, np.sqrt(variance)))
        drawn = rng.standard_normal(years.shape)
        move = drawn * np.sqrt(years["belief"][..., COVER_VAR])
        found = {
            "survey_cover": survey_cover(seen, 1, some["survey_error"][:, None, None], rng),
            "log_density": years["log_density"],
            "ceiling": _ceilings(years["belief"], drawn, rng.standard_normal(drawn.shape)),
        }
        if engine := model.engine:
            adult = np.minimum(np.exp(years["log_cover"] + move), 1)
            recruits = years["recruits"] * np.exp(years["recruit_slope"] * move)
            newborn = engine.profiles.tracks[RECRUITS, 0]
            area = engine.profiles.table[some["vital_draw"].astype(int), newborn, COVER]
            found |= {
                "adult_cover": adult,
                "reef_cover": reef_cover(adult, found["ceiling"]),
                "total_cover": np.minimum(adult + recruits * area[:, None, None], 1),
                "mean_genotype": years["mean_genotype"],
                "genetic_variance": years["genetic_variance"],
                "recruits": recruits,
                "tolerance_dhw": critical_dhw(years["mean_genotype"], engine.root),
            }
        parts.append({name: values.astype("f4") for name, values in found.items()})
    return _joined(parts)


def log_scores(log_density: np.ndarray) -> np.ndarray:
    return np.asarray(logsumexp(log_density.astype(float), axis=0) - np.log(len(log_density)))


def state_scores(shape: tuple[int, ...], seed: int, first: int = 0) -> np.ndarray:
    """Return normal draws of the cover at the last survey, and of the ceiling, by (draw, reef)."""
    return generator(seed, "last survey", first).standard_normal((2, *shape))


@dataclass(frozen=True)
class Start:
    """Draws of each reef's state at its last survey seen, and of all the chance that follows."""

    model: StateSpace
    p: Values
    ends: np.ndarray
    reefs: np.ndarray
    cohorts: np.ndarray
    log_cover: np.ndarray
    ceiling: np.ndarray
    losses: np.ndarray

    @classmethod
    def of(cls, model: StateSpace, p: Values, seed: int, first: int = 0) -> "Start":
        shape = (len(p["process_sd"]), *model.data.cover.shape)
        chance = draw_chance(model.stresses, shape, generator(seed, "losses", first))
        return cls.given(model, p, state_scores(shape[:2], seed, first), chance)

    @classmethod
    def given(cls, model: StateSpace, p: Values, scores: np.ndarray, chance: np.ndarray) -> "Start":
        """Take the random numbers of `state_scores` and `draw_chance`."""
        ends, (drawn, of_ceiling) = np.maximum(model.last_seen, 1), scores
        found = model.filtered(p, ends, drawn)
        last = found.years[:, np.arange(len(ends)), ends - 1]
        log_cover = last["log_cover"] + drawn * np.sqrt(last["belief"][..., COVER_VAR])
        losses = losses_of(p, model.stresses, chance)
        ceiling = _ceilings(last["belief"], drawn, of_ceiling)
        return cls(model, p, ends, found.reefs, found.cohorts, log_cover, ceiling, losses)

    def other_survival(self, reef: int) -> np.ndarray:
        """Return the share that survives all but heat, by draw and season after the survey."""
        later = slice(self.ends[reef], None)
        return np.asarray(
            self.model.data.other_survival[reef, later] * np.exp(-self.losses[:, reef, later])
        )

    def run(self, reef: int, dhw: np.ndarray) -> Arrays:
        """Return the seasons after that survey, by (draw, season). `dhw` may differ by draw."""
        later, engine = slice(self.ends[reef], None), self.model.engine
        survival = self.other_survival(reef)
        if engine is None:
            cover, log_cover = np.empty(survival.shape), self.log_cover[:, reef]
            for t, share in enumerate(survival.T):
                log_cover = self.p["persistence"] * log_cover + np.log(np.maximum(share, 1e-12))
                cover[:, t] = np.exp(log_cover)
            return {"adult_cover": cover}
        heat = np.broadcast_to(dhw[..., later], survival.shape)
        supply = as_settlers(self.p)["larval_supply"][:, None]
        forcing = Forcing(engine.threshold(heat), survival, supply, engine.options.egg_factor(heat))
        state = State(self.reefs[:, reef].copy(), self.cohorts[:, reef].copy())
        which = self.p["vital_draw"].astype(int)
        outputs = advance(state, engine.rules(self.p), engine.profiles, which, forcing)
        found = dict(zip(VARIABLES, outputs, strict=True))
        return found | {
            "tolerance_dhw": critical_dhw(found["mean_genotype"], engine.root),
            "dhw": heat,
        }

    def surveyed(self, reef: int, adult_cover: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return survey_cover(
            adult_cover, self.ceiling[:, [reef]], self.p["survey_error"][:, None], rng
        )


def forecast(model: StateSpace, p: Values, seed: int) -> np.ndarray:
    """Return what surveys would see after each reef's last one seen, and NaN until then."""
    parts = []
    for first, some in _chunks(p):
        start, rng = Start.of(model, some, seed, first), generator(seed, "forecast", first)
        seen = np.full(start.losses.shape, np.nan, "f4")
        for reef, end in enumerate(start.ends):
            if end < len(model.data.years):
                cover = start.run(reef, model.data.dhw[reef])["adult_cover"]
                seen[:, reef, end:] = start.surveyed(reef, cover, rng)
        parts.append(seen)
    return np.concatenate(parts)
