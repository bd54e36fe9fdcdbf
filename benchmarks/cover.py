"""One likelihood of the 70 reefs beside a particle filter, and then the calibrated ready studies.

python benchmarks/cover.py [STUDY...]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import coralfit
from coralfit.analyses.calibration.state_space import StateSpace, VitalDraws
from coralfit.drivers.drivers import Drivers
from coralfit.population import profiles
from coralfit.population.biology import Options
from coralfit.population.kernel import Structure, build_kernel

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from drawn_heat import monitored
from helpers import as_draws, published
from particle_filter import particle_filter

PARTICLES, EVERY_NTH_REEF, WALKERS = 10_000, 5, 32
# Near the peak for the seasons to 2015.
VALUES = published(settlement=8e-4, recruit_crowding=0.012, tolerance_mean=4.1, vital_draw=0) | {
    "process_sd": 0.14,
    "shock_chance": 0.06,
    "shock_loss": 0.4,
    "disturbance_cv": 0.45,
    "survey_error": 0.034,
    "cover_ceiling": 4.3,
    "ceiling_sd": 0.29,
    "cyclones_effect": 0.03,
    "cyclones_risk": 0.6,
    "starfish_effect": 0.2,
    "starfish_risk": 0.2,
}


def likelihood():
    data, _ = monitored("gbr-hindcast", {})
    profile = profiles.by_age(build_kernel(VALUES, Structure()), 49)
    population = VitalDraws(profile, np.zeros((1, 1, 1), int), Drivers(), Options(), 2.0)
    model, seconds = StateSpace(data, population, 10, data.until(3000), data.until(3000)), []
    for _ in range(11):  # the first compiles
        started = time.perf_counter()
        model.log_likelihood(as_draws(VALUES, WALKERS))
        seconds.append((time.perf_counter() - started) / WALKERS)
    reefs, started = np.arange(0, len(data.reefs), EVERY_NTH_REEF), time.perf_counter()
    slow = np.array([particle_filter(model, reef, VALUES, PARTICLES)[0] for reef in reefs])
    baseline = (time.perf_counter() - started) * EVERY_NTH_REEF
    years = model.filtered(as_draws(VALUES), np.full(len(data.reefs), len(data.years))).years
    errors = (years["log_density"][0, reefs] - slow)[data.surveyed[reefs]]
    print(f"One likelihood on one thread: {1000 * np.median(seconds[1:]):.1f} ms (target 5)")
    print(f"By {PARTICLES:,} particles, scaled from {len(reefs)} reefs: {baseline:.1f} s")
    print(
        f"Their log densities of {len(errors)} surveys differ by {errors.mean():.3f}, SD "
        f"{errors.std():.3f}"
    )


def whole(study):
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        result = coralfit.run(study, folder, quiet=True)
        calibration = result.record["stages"]["simulations/calibration"]["seconds"]
        print(
            f"{study}: {time.perf_counter() - started:.0f} s, of which one calibration "
            f"{calibration:.0f}"
        )
        print(result.tables["skill"].round(4).to_string(index=False))


if __name__ == "__main__":
    likelihood()
    for name in sys.argv[1:] or ("lizard-island", "gbr-hindcast"):
        whole(name)
