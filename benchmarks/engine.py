"""The cohort engine beside the dense model, timed in one run. See docs/performance.md."""

import os
import statistics
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_info

from coralfit.core.threads import thread_count
from coralfit.drivers.storms import Storms
from coralfit.population import sizes
from coralfit.population.changes import EVOLUTION
from coralfit.population.experiment import BY_YEAR
from coralfit.population.kernel import Structure
from coralfit.vital_rates.published import published_sets

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from dense_model import dense_run
from helpers import experiment_of, free_run
from test_storms import STORMS

RUNS, YEARS, DRAWS, ROUNDS = 40_000, 88, 200, 5


def timed(work):
    started = time.perf_counter()
    answer = work()
    return time.perf_counter() - started, answer


def profiles_of(draws, years):
    """Build each draw's profiles on one thread. None is kept from an earlier round."""
    sizes._kept.cache_clear()
    experiment = experiment_of(draws, np.zeros(years), Structure())
    experiment.prepare({}, experiment.paired(np.arange(len(draws["heritability"]))))


def main():
    rng, published = np.random.default_rng(1), published_sets()["published-lizard"].values()
    runs = {name: np.full(RUNS, value) for name, value in published.items()}
    runs["settlement"][1:] = 10 ** rng.uniform(-4, -1, RUNS - 1)
    runs["heritability"][1:] = rng.uniform(0.05, 0.6, RUNS - 1)
    dhw = rng.gamma(3, np.linspace(3, 12, YEARS) / 3, (RUNS, YEARS))
    posterior = {name: values[:DRAWS] for name, values in runs.items()}
    posterior["radial_growth"] = rng.lognormal(np.log(published["radial_growth"]), 0.2, DRAWS)

    def experiment():
        return free_run(runs, dhw, Structure(), threads=None)

    first_call, _ = timed(experiment)
    cohort, dense, set_up = [], [], []
    for _ in range(ROUNDS):
        seconds, fast = timed(experiment)
        cohort.append(seconds)
        seconds, literal = timed(lambda: dense_run(published, dhw[0]))
        dense.append(seconds)
        seconds, _ = timed(lambda: profiles_of(posterior, YEARS))
        set_up.append(1000 * seconds / DRAWS)
    ratios = [slow / (quick / RUNS) for slow, quick in zip(dense, cohort, strict=True)]

    blas = {f"{p['internal_api']} {p.get('architecture')}" for p in threadpool_info()}
    print(f"{thread_count()} threads of {os.cpu_count()}; {', '.join(sorted(blas))}")
    print(f"first call, with compiling or loading: {first_call:.1f} s")
    print(f"largest gap in cover: {np.abs(literal[:, 0] - fast.adult_cover[0].values).max():.4f}")
    print(f"runs alive at the end: {float((fast.total_cover[:, -1] > 0).mean()):.0%}")
    for name, values, style, target in (
        (f"{RUNS:,} runs of {YEARS} years, s", cohort, ".2f", "at most 2"),
        ("one dense 400 x 100 x 100 run, s", dense, ".1f", "the baseline"),
        ("times faster per run", ratios, ",.0f", "at least 150,000"),
        ("set-up per draw on one thread, ms", set_up, ".1f", "at most 10"),
    ):
        middle, low, high = (format(f(values), style) for f in (statistics.median, min, max))
        print(f"{name}: {middle} ({low} to {high}); {target}")

    years_that_differ({name: values[:100] for name, values in posterior.items()}, dhw[:100])


def years_that_differ(posterior, dhw):
    """Time a projection of 125 years, with and without evolution, from its draws to its outputs."""
    heat, storms = np.resize(dhw, (len(dhw), 125)), [Storms([pd.Series([1.0])], {})]
    cells = [(change, {n: f"{n}{change}" for n in BY_YEAR}) for change in ({}, {EVOLUTION: False})]

    def project(more, influences):
        sizes._kept.cache_clear()
        draws = posterior | {name: np.full(len(heat), value) for name, value in more.items()}
        experiment = experiment_of(draws, heat, Structure(), influences=influences)
        return timed(lambda: experiment.every_draw(len(heat), cells, None))[0]

    for name, more, influences in (
        ("a year effect on survival", {"survival_year_sd": 0.3}, []),
        ("on partial mortality too", {"survival_year_sd": 0.3, "loss_year_sd": 0.3}, []),
        ("storms", STORMS, storms),
    ):
        pairs = [(project(more, influences), project({}, [])) for _ in range(3)]
        varying, plain = np.median(pairs, axis=0)
        print(f"{name}: {varying:.2f} s, {varying / plain:.1f} times {plain:.2f} s; at most 20")


if __name__ == "__main__":
    main()
