"""What a calibrated model expects: of each next survey, and of years that it runs into unaided."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from coralfit.analyses.calibration.filter.mixture import MEAN, VARIANCE, WEIGHT
from coralfit.analyses.calibration.filter.one_season import NOW, PREDICTED
from coralfit.analyses.calibration.filtered_state import FilteredState, calibrated
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.state_space import Gompertz, as_stress
from coralfit.analyses.calibration.surveys import Filtered, Surveys
from coralfit.core.fingerprint import fingerprint
from coralfit.core.namespace import Array
from coralfit.core.seeds import generator, symmetric_root
from coralfit.core.taxa import ALL
from coralfit.core.threads import in_threads
from coralfit.drivers.drivers import Draws
from coralfit.drivers.heat import tolerance_root
from coralfit.drivers.replayed import replayed
from coralfit.population.community import with_total
from coralfit.population.experiment import Experiment
from coralfit.population.outcomes import survey_cover
from coralfit.population.profiles import RECRUITS
from coralfit.vital_rates.tolerance import critical_dhw

_SERIES_AT_A_TIME, _MOST_DRAWS_AT_A_TIME = 3500, 100


@dataclass(frozen=True)
class Predictor:
    """Calibrated draws `p` of the model, or of the Gompertz curve."""

    p: Draws
    data: Monitoring
    learn: np.ndarray
    """The cells that the draws were fitted to."""
    study: Experiment
    """It has the model's options, and all else that acts on the reefs."""
    threads: int | None
    taxon: str = ALL
    """The one whose cover it gives."""
    _made: dict[str, Any] = field(default_factory=dict, repr=False)
    """A community's predictions, which all its taxa's predictors share."""

    @property
    def observed(self) -> Monitoring:
        return self.data.of_taxon(self.taxon)

    def _own(
        self, make: Callable[..., dict[str, np.ndarray]], *given: Any
    ) -> dict[str, np.ndarray]:
        """Return its own taxon's part of what `make` gives."""
        if not self._taxa:
            return make(*given)
        key = fingerprint(make.__name__, self.count, self.data, self.learn, given)
        if key not in self._made:
            self._made[key] = make(*given)
        place = self._taxa.index(self.taxon)
        return {n: v[:, :, place] if v.ndim == 4 else v for n, v in self._made[key].items()}

    @property
    def _taxa(self) -> list[str]:
        return self.study.taxa_shown if self._has_cohorts else []

    @property
    def count(self) -> int:
        return len(self.p["process_sd"])

    @property
    def _has_cohorts(self) -> bool:
        return "persistence" not in self.p

    def with_draws(self, count: int) -> "Predictor":
        """Return it with fewer draws, or with its draws repeated to meet more of chance."""
        return replace(self, p={name: np.resize(v, count) for name, v in self.p.items()})

    def up_to(self, season: int) -> "Predictor":
        """Return it as it stood after that season, when no later heat or storm was known."""
        data = self.data.up_to(season)
        return replace(self, data=data, learn=self.learn[:, : len(data.years)])

    def _experiment(self, surveys: Surveys) -> Experiment:
        record = self.data.record
        study = replace(self.study, record=record, heat=record.as_scenario())
        return calibrated(study, self.p, surveys)

    def _pieces(self) -> list[np.ndarray]:
        step = int(np.clip(_SERIES_AT_A_TIME // len(self.data.reefs), 1, _MOST_DRAWS_AT_A_TIME))
        return np.split(np.arange(self.count), range(step, self.count, step))

    def step_by_step(self, seen: np.ndarray, names: Collection[str]) -> dict[str, np.ndarray]:
        """Return `of_every_season` for its own taxon, by (draw, reef, season)."""
        return self._own(self.of_every_season, seen, names)

    def of_every_season(self, seen: np.ndarray, names: Collection[str]) -> dict[str, np.ndarray]:
        """Return these variables by draw, reef, any taxon and season.

        `survey_cover` is predicted from the earlier seasons' surveys that are `seen`. The others
        are the state after its own.
        """
        surveys = Surveys.of(self.data, self.learn, seen, self.study.model["burn_in"])
        experiment = self._experiment(surveys)
        # A survey's own error tells of its cover, so a prediction has the typical one.
        unseen = Surveys.of(self.data, self.learn, seen & False, surveys.burn_in)

        def of_some(draws: np.ndarray) -> dict[str, np.ndarray]:
            rng = generator(experiment.seed, "hindcast", int(draws[0]))
            p = {name: values[draws] for name, values in self.p.items()}
            if self._has_cohorts:
                runs = experiment.prepare({}, experiment.paired(draws))
                drivers = runs.records(experiment.record)
                filtered = surveys.filtered(p, runs.biology, drivers, every_season=True)
            else:
                curve = Gompertz.of(surveys, experiment.record)
                filtered = curve.surveys.filtered(p, None, curve.drivers, every_season=True)
            seasons, error = filtered.seasons, unseen.error(p)
            predicted = np.exp(_from_mixtures(seasons["predicted"], rng))
            move, log_ceiling = _states(seasons, rng)
            move += np.maximum(log_ceiling, 0)  # what a ceiling cannot hold is cover
            cover, ceiling = np.exp(seasons["log_cover"] + move), np.exp(np.minimum(log_ceiling, 0))
            made = {"reef_cover": np.minimum(ceiling * cover, 1), "predicted": predicted}
            if self._has_cohorts:
                taxa, cover = filtered.taxa.swapaxes(2, 3), np.minimum(cover, 1)
                mixtures = seasons["predicted"]
                apart = np.log(predicted) - (mixtures[..., WEIGHT] * mixtures[..., MEAN]).sum(-1)
                adults = cover[:, :, None] * _shares(filtered, NOW, move, rng)
                recruits = taxa["recruits"] * np.exp(taxa["recruit_slope"] * move[:, :, None])
                area = runs.biology.area_at_birth(RECRUITS, 0)[..., None]
                made = {
                    "adult_cover": adults,
                    "total_cover": np.minimum(adults + recruits * area, 1),
                    "reef_cover": ceiling[:, :, None] * adults,
                    "predicted": predicted[:, :, None] * _shares(filtered, PREDICTED, apart, rng),
                    "mean_genotype": taxa["mean_genotype"],
                    "genetic_variance": taxa["genetic_variance"],
                    "recruits": recruits,
                    "tolerance_dhw": critical_dhw(taxa["mean_genotype"], tolerance_root(p)),
                }
                made = with_total(made) if self._taxa else {n: v[:, :, 0] for n, v in made.items()}
                error = error[:, :, None] if self._taxa else error
            made["survey_cover"] = survey_cover(made["predicted"], 1, error, rng)
            made["resurveyed"] = survey_cover(made["reef_cover"], 1, error, rng)
            made |= {"log_density": seasons["log_density"], "ceiling": ceiling}
            return {name: made[name].astype("f4") for name in names}

        parts = list(in_threads(of_some, self._pieces(), self.threads))
        return {name: np.concatenate([part[name] for part in parts]) for name in names}

    def forecast(self, origin: int, last: int) -> np.ndarray:
        """Return what surveys would see in each season after `origin`, by (draw, reef, season).

        It sees the surveys through `origin`. Beyond the record, recent seasons are drawn again.
        """
        return self._own(self._forecast, origin, last)["seen"]

    def _forecast(self, origin: int, last: int) -> dict[str, np.ndarray]:
        data = self.data.through(last)
        learn = np.pad(self.learn, [(0, 0), (0, len(data.years) - len(self.data.years))])
        surveys = Surveys.of(data, learn, data.until(origin), self.study.model["burn_in"])
        experiment = self._experiment(surveys)
        ahead = data.years[data.years > origin]
        heat, influences = replayed(
            experiment.record, experiment.influences, ahead, self.count, experiment.seed
        )
        experiment = replace(experiment, heat=heat, influences=influences)
        if self._has_cohorts:
            cell = {"reef_cover": "cover"}
            cover = experiment.every_draw(self.count, [({}, cell)], self.threads).cover.values[0]
        else:
            each = in_threads(lambda d: _gompertz(experiment, d), self._pieces(), self.threads)
            cover = np.concatenate(list(each))
        error, rng = (
            surveys.error(self.p)[..., -len(ahead) :],
            generator(experiment.seed, "forecast"),
        )
        error = error[:, :, None] if self._taxa else error
        seen = survey_cover(cover[..., : last - origin], 1, error[..., : last - origin], rng)
        return {"seen": seen.astype("f4")}


def _shares(filtered: Filtered, when: int, move: np.ndarray, rng: np.random.Generator) -> Array:
    """Return draws of the mix by (draw, reef, taxon, season), where the total moves so far."""
    taxa, doubts = filtered.taxa, filtered.doubts[:, :, :, when]
    if taxa.shape[-1] == 1:
        return 1.0
    own = symmetric_root(doubts) @ rng.standard_normal((*taxa.shape, 1))
    share, slope = (taxa["predicted_" * (when == PREDICTED) + name] for name in ("share", "slope"))
    logs = np.log(share) + slope * move[..., None] + own[..., 0]
    return special.softmax(logs, axis=-1).swapaxes(2, 3)


def _from_mixtures(mixtures: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    bounds = mixtures[..., :-1, WEIGHT].cumsum(axis=-1)
    component = (rng.random((*mixtures.shape[:-2], 1)) > bounds).sum(axis=-1)
    normals = np.take_along_axis(mixtures, component[..., None, None], -2)[..., 0, :]
    return np.asarray(rng.normal(normals[..., MEAN], np.sqrt(normals[..., VARIANCE])))


def _states(seasons: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return draws of the departure in ln cover, and of the ceiling's normal."""
    spread, (of_cover, of_ceiling) = (
        np.sqrt(seasons["cover_variance"]),
        rng.standard_normal((2, *seasons.shape)),
    )
    slope = seasons["covariance"] / spread
    left = np.sqrt(np.maximum(seasons["ceiling_variance"] - slope**2, 0))
    return spread * of_cover, seasons["log_ceiling"] + slope * of_cover + left * of_ceiling


def _gompertz(experiment: Experiment, draws: np.ndarray) -> np.ndarray:
    """Return true cover in the experiment's years."""
    start, record, heat = experiment.initial, experiment.record, experiment.heat
    assert isinstance(start, FilteredState)
    batch, curve = (
        experiment.batch({}, experiment.paired(draws)),
        Gompertz.of(start.surveys, record),
    )
    filtered = replace(start, surveys=curve.surveys).at_last_survey(batch, None, curve.drivers)
    log_cover, ceiling = filtered[1][..., 0], filtered[2]
    shape, ends = (len(draws), len(record.reefs), len(batch.years)), start.surveys.ends
    dhw, survival = np.zeros(shape), np.ones(shape[1:])
    dhw[..., : len(record.years)], survival[:, : len(record.years)] = (
        record.dhw,
        record.other_survival,
    )
    for reef in range(len(record.reefs)):
        dhw[:, reef, -len(heat.years) :] = heat.dhw(reef, draws, draws)[0]
    losses = start.losses(batch, [*start.surveys.stresses, as_stress(dhw)])
    change, covers = np.log(np.maximum(survival, 1e-12)) - losses, np.empty(shape)
    for season in range(shape[-1]):
        later = batch.p["persistence"][:, None] * log_cover + change[..., season]
        covers[..., season] = log_cover = np.where(season >= ends, later, log_cover)
    return np.asarray(ceiling[..., None] * np.exp(covers[..., -len(heat.years) :]))
