"""What a calibrated model expects: of each next survey, and of years that it runs into unaided."""

import numpy as np
from scipy.special import logsumexp

from coralfit.analyses.calibration.filtered_state import FilteredState, calibrated, ceilings
from coralfit.analyses.calibration.mixture import COVER_VAR
from coralfit.analyses.calibration.state_space import StateSpace
from coralfit.core.seeds import generator
from coralfit.drivers.drivers import Batch, Draws
from coralfit.population.experiment import Experiment
from coralfit.population.outcomes import reef_cover, survey_cover
from coralfit.population.profiles import RECRUITS
from coralfit.vital_rates.tolerance import critical_dhw

_CHUNK = 100


def step_by_step(model: StateSpace, p: Draws, seed: int) -> dict[str, np.ndarray]:
    """Return by (draw, reef, season) the survey as it was predicted, and the state after it."""
    parts, (reefs, seasons) = [], model.data.cover.shape
    for first in range(0, len(p["process_sd"]), _CHUNK):
        some = {name: values[first : first + _CHUNK] for name, values in p.items()}
        rng = generator(seed, "hindcast", first)
        years = model.filtered(some, np.full(reefs, seasons)).years
        bounds = years["weight"].cumsum(axis=-1)[..., :-1]
        component = (rng.random(years.shape)[..., None] > bounds).sum(axis=-1, keepdims=True)
        mean = np.take_along_axis(years["mean"], component, -1)[..., 0]
        variance = np.take_along_axis(years["variance"], component, -1)[..., 0]
        seen = np.exp(rng.normal(mean, np.sqrt(variance)))
        drawn = rng.standard_normal(years.shape)
        move = drawn * np.sqrt(years["belief"][..., COVER_VAR])
        seasonal = {
            "survey_cover": survey_cover(seen, 1, some["survey_error"][:, None, None], rng),
            "log_density": years["log_density"],
            "ceiling": ceilings(years["belief"], drawn, rng.standard_normal(drawn.shape)),
        }
        if population := model.population:
            adult = np.minimum(np.exp(years["log_cover"] + move), 1)
            recruits = years["recruits"] * np.exp(years["recruit_slope"] * move)
            area = population.biology(some).area_at_birth(RECRUITS, 0)
            seasonal |= {
                "adult_cover": adult,
                "reef_cover": reef_cover(adult, seasonal["ceiling"]),
                "total_cover": np.minimum(adult + recruits * area, 1),
                "mean_genotype": years["mean_genotype"],
                "genetic_variance": years["genetic_variance"],
                "recruits": recruits,
                "tolerance_dhw": critical_dhw(years["mean_genotype"], population.tolerance_root),
            }
        parts.append({name: values.astype("f4") for name, values in seasonal.items()})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def log_scores(log_density: np.ndarray) -> np.ndarray:
    return np.asarray(logsumexp(log_density.astype(float), axis=0) - np.log(len(log_density)))


def forecast(model: StateSpace, p: Draws, record: Experiment) -> np.ndarray:
    """Return what surveys would see after each reef's last one seen, and NaN until then.

    `record` runs the study's reefs through their record of heat.
    """
    count = len(p["process_sd"])
    experiment = calibrated(record, p, model.surveys)
    if model.population:
        run = experiment.every_draw(count, [({}, {"adult_cover": "cover", "ceiling": "ceiling"})])
        cover, ceiling = run.cover.values[0], run.ceiling.values[0]
    else:
        cover, ceiling = _gompertz(model, experiment.batch({}, experiment.paired(np.arange(count))))
    error, rng = p["survey_error"][:, None, None], generator(record.seed, "forecast")
    return survey_cover(cover, ceiling[..., None], error, rng)


def _gompertz(model: StateSpace, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    start = FilteredState.of(model.surveys, len(batch.picks["noise"]))
    _, log_cover, ceiling = start.at_last_survey(batch, None, model.drivers(batch.p))
    survival = np.maximum(model.data.other_survival * np.exp(-start.losses(batch)), 1e-12)
    cover, ends = np.full(survival.shape, np.nan), np.maximum(model.surveys.last_seen, 1)
    for season in range(survival.shape[-1]):
        later = batch.p["persistence"][:, None] * log_cover + np.log(survival[..., season])
        log_cover = np.where(season >= ends, later, log_cover)
        cover[:, season >= ends, season] = np.exp(log_cover[:, season >= ends])
    return cover, ceiling
