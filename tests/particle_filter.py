"""A slow particle filter for a few reefs. A particle has its own cohorts, shocks and ceilings."""

import numpy as np
from scipy import special, stats

from coralfit.drivers.drivers import Drivers
from coralfit.population.simulate import simulate
from coralfit.vital_rates.tolerance import heat_threshold


def particle_filter(model, reefs, values, particles, seed=1):
    """Return each season's log density, and the mean covers predicted before its surveys.

    `model` is a `Populations` of one draw. As in the filter, reefs share their normal noise alone.
    """
    rng, surveys, shape = np.random.default_rng(seed), model.surveys, (particles, len(reefs))
    p = {name: np.full(particles, float(value)) for name, value in values.items()}
    biology = model.biology(p, np.zeros(particles, int))
    km = np.linalg.norm(surveys.places[reefs, None] - surveys.places[reefs], axis=-1)
    sharing = values["shared_noise"] * np.exp(-km / values["noise_range_km"])
    root = np.linalg.cholesky(np.where(np.eye(len(reefs)), 1, sharing))
    state = biology.founders(len(reefs))
    state.cohorts["number"] *= rng.lognormal(0, 1, (*shape, 1, 1))
    ceiling = np.minimum(values["cover_ceiling"] * rng.lognormal(0, values["ceiling_sd"], shape), 1)
    seasons = surveys.sqrt_cover.shape[1]
    log_density, predicted = np.zeros(seasons), np.zeros((len(reefs), seasons))
    for t in range(-surveys.burn_in, seasons):
        loss, variance, calm = 0, values["process_sd"] ** 2, 1 - values["shock_chance"]
        for stress in surveys.stresses:
            known, weight = (stress.known[reefs, t], stress.unknown[reefs, t]) if t >= 0 else (0, 1)
            unknown, effect = (
                weight * rng.choice(stress.usual, shape),
                values[f"{stress.name}_effect"],
            )
            loss += effect * (known + unknown * rng.normal(1, values["disturbance_cv"], shape))
            variance += (effect * known * values["disturbance_cv"]) ** 2
            calm = calm * np.exp(-values[f"{stress.name}_risk"] * (known + unknown))
        loss += np.sqrt(variance) * (rng.standard_normal(shape) @ root.T)
        loss += (rng.random(shape) > calm) * rng.exponential(values["shock_loss"], shape)
        dhw = model.record.dhw[None, reefs, t, None, None] * (t >= 0)
        threshold, step = heat_threshold(dhw, values["tolerance_root"]), surveys.burn_in + t
        drivers = Drivers(threshold, np.exp(-loss)[..., None, None])
        cover = ceiling * simulate(state, biology, drivers, range(step, step + 1))[0, ..., 0, 0]
        if t < 0:
            continue
        predicted[:, t], seen = cover.mean(axis=0), surveys.sqrt_cover[reefs, t]
        if not np.isnan(seen).all():
            error = stats.norm(np.sqrt(cover), values["survey_error"])
            weights = np.nansum(np.where(seen == 0, error.logcdf(0), error.logpdf(seen)), axis=1)
            log_density[t] = special.logsumexp(weights) - np.log(particles)
            steps = (rng.random() + np.arange(particles)) / particles
            kept = np.minimum(
                np.searchsorted(special.softmax(weights).cumsum(), steps), particles - 1
            )
            state, ceiling = state.of_runs(kept), ceiling[kept]
    return log_density, predicted
