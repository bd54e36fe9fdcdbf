"""A slow particle filter for one reef. Each particle has its own cohorts, shocks and ceiling."""

import numpy as np
from scipy import special, stats

from coralfit.drivers.drivers import Drivers, by_run
from coralfit.population.simulate import simulate
from coralfit.vital_rates.tolerance import heat_threshold


def particle_filter(model, reef, values, particles, seed=1):
    """Return each season's log density, and the mean cover that is predicted before its survey."""
    rng, data = np.random.default_rng(seed), model.data
    p = {name: np.full(particles, float(value)) for name, value in values.items()}
    biology = model.population.biology(p)
    state = biology.founders(p, 1)
    state.cohorts["number"] *= by_run(rng.lognormal(0, 1, particles))
    ceiling = values["cover_ceiling"] * rng.lognormal(0, values["ceiling_sd"], particles)
    log_density, predicted = np.zeros((2, len(data.years)))
    for t in range(-model.burn_in, len(data.years)):
        loss = rng.normal(0, values["process_sd"], particles)
        calm = 1 - p["shock_chance"]
        for stress in model.surveys.stresses:
            known, weight = (stress.known[reef, t], stress.unknown[reef, t]) if t >= 0 else (0, 1)
            for part in (known, weight * rng.choice(stress.usual, particles)):
                loss += p[f"{stress.name}_effect"] * part * rng.normal(1, p["disturbance_cv"])
                calm = calm * np.exp(-p[f"{stress.name}_risk"] * part)
        loss += rng.binomial(1, 1 - calm) * rng.exponential(p["shock_loss"])
        threshold = heat_threshold(data.dhw[reef, t] if t >= 0 else 0.0, values["tolerance_root"])
        drivers, step = Drivers(threshold, by_run(np.exp(-loss))), model.burn_in + t
        cover = ceiling * simulate(state, biology, drivers, range(step, step + 1))[0].ravel()
        if t < 0:
            continue
        predicted[t] = cover.mean()
        if not np.isnan(seen := data.cover[reef, t]):
            error = stats.norm(np.sqrt(cover), values["survey_error"])
            weights = error.logpdf(np.sqrt(seen)) if seen else error.logcdf(0)
            log_density[t] = special.logsumexp(weights) - np.log(particles)
            steps = (rng.random() + np.arange(particles)) / particles
            kept = np.minimum(
                np.searchsorted(special.softmax(weights).cumsum(), steps), particles - 1
            )
            state, ceiling = state.of_runs(kept), ceiling[kept]
    return log_density, predicted
