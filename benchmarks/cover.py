"""One likelihood of the 70 reefs beside a particle filter, and then whole calibrated studies.

python benchmarks/cover.py [STUDY...]    where a number stands for so many simulated reefs
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import coralfit
from coralfit.analyses.calibration.state_space import Populations
from coralfit.analyses.calibration.surveys import Surveys
from coralfit.population.kernel import Structure

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import simulated_cover
from drawn_heat import monitored
from helpers import as_draws, experiment_of, published
from particle_filter import particle_filter

PARTICLES, EVERY_NTH_REEF, WALKERS = 10_000, 5, 16
# Near the peak for the seasons to 2009.
VALUES = published(settlement=2e-4, tolerance_mean=4.3, tolerance_variance=0.7) | {
    "mortality_factor": 0.56,
    "process_sd": 0.15,
    "shock_chance": 0.04,
    "shock_loss": 0.4,
    "disturbance_cv": 0.5,
    "survey_error": 0.03,
    "cover_ceiling": 0.64,
    "ceiling_sd": 0.3,
    "shared_noise": 0.8,
    "noise_range_km": 130,
    "cyclones_effect": 0.07,
    "cyclones_risk": 0.5,
    "starfish_effect": 0.2,
    "starfish_risk": 0.2,
}


def likelihood():
    data, first = replace(monitored("gbr-hindcast", {})[0], quality={}), np.zeros(1, int)
    study = experiment_of(as_draws(VALUES), [0], Structure(), burn_in=10)
    study = replace(study, record=data.record, heat=data.record.as_scenario())
    surveys = Surveys.of(data, data.until(3000), data.until(3000), 10)
    model, seconds = Populations.of(surveys, study, None, first), []
    for _ in range(11):  # the first compiles
        started = time.perf_counter()
        model.log_likelihood(as_draws(VALUES, WALKERS), first.repeat(WALKERS))
        seconds.append((time.perf_counter() - started) / WALKERS)
    # Particles cannot follow 70 reefs at once, so this comparison is of reefs that share nothing.
    apart, reefs = VALUES | {"shared_noise": 0}, np.arange(0, len(data.reefs), EVERY_NTH_REEF)
    started = time.perf_counter()
    slow = np.array([particle_filter(model, [reef], apart, PARTICLES)[0] for reef in reefs])
    baseline, p = (time.perf_counter() - started) * EVERY_NTH_REEF, as_draws(apart)
    seasons = surveys.filtered(p, model.biology(p, first), model._shared_records, True).seasons
    errors = (seasons["log_density"][0, reefs] - slow)[data.surveyed[reefs]]
    print(f"One likelihood on one thread: {1000 * np.median(seconds[1:]):.1f} ms")
    print(f"By {PARTICLES:,} particles, scaled from {len(reefs)} reefs: {baseline:.1f} s")
    print(
        f"Their log densities of {len(errors)} surveys differ by {errors.mean():.3f}, SD "
        f"{errors.std():.3f}"
    )


def whole(name):
    study, tables = name, {}
    if name.isdigit():
        tables = simulated_cover.monitored_reefs(int(name), 30, surveyed=0.6)[0]
        study = {key: simulated_cover.study()[key] for key in ("simulated", "disturbance")}
        study |= {"borrow": "published-lizard", "calibration": {"validate_skill": False}}
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        result = coralfit.run(study, folder, tables=tables, quiet=True)
        calibration = result.record["stages"]["simulations/calibration"]["seconds"]
        print(
            f"{name}: {time.perf_counter() - started:.0f} s, of which one calibration "
            f"{calibration:.0f}"
        )
        if "predictions" in result.tables:
            print(result.tables["skill"].round(4).to_string(index=False))


if __name__ == "__main__":
    with threadpool_limits(1, "blas"):
        likelihood()
    for name in sys.argv[1:] or ("lizard-island", "gbr-hindcast", "700"):
        whole(name)
