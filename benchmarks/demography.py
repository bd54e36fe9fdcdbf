"""λ with both eigenvectors, beside a full decomposition of each draw. See docs/performance.md."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from commands import CORALFIT, measure
from scipy import linalg

import coralfit
from coralfit.core.threads import in_threads
from coralfit.population.kernel import Structure
from coralfit.population.low_density.eigen import leading
from coralfit.population.low_density.fitted_rates import FittedRates

DRAWS, COMPARED, BATCH = 4000, 400, 50


def timed(work, pieces, threads=1):
    started = time.perf_counter()
    answers = list(in_threads(work, pieces, threads))
    return time.perf_counter() - started, answers


def full(kernel):
    return linalg.eig(kernel.matrix, left=True)[0].real.max()


def eigenvectors():
    """The two take turns on each batch, on one thread."""
    study = {"borrow": "published-lizard", "draws": DRAWS, "model": {"bins": 10}}
    heat = {"year": [2000], "dhw": [0]}
    run = coralfit.simulate(study, pd.DataFrame(heat), quiet=True)
    draws = run.coords.to_dataset().drop_dims("year").to_dataframe().to_dict("records")
    rates = FittedRates(Structure())

    def build(p):
        return rates.builder()(p).kernel

    leading(build(draws[0]))
    building = ours = theirs = worst = 0
    for first in range(0, COMPARED, BATCH):
        seconds, kernels = timed(build, draws[first : first + BATCH])
        building += seconds
        seconds, found = timed(leading, kernels)
        ours += seconds
        seconds, expected = timed(full, kernels)
        theirs += seconds
        worst = max(worst, np.abs(np.array([one.rate for one in found]) / expected - 1).max())
    whole, _ = timed(lambda p: leading(build(p)), draws, None)
    print(f"{DRAWS:,} draws from their parameters: {whole:.1f} s; at most 30 s")
    print(
        f"solving {COMPARED}: {ours:.1f} s, against {theirs:.0f} s: {theirs / ours:.0f} times; 20"
    )
    print(f"with the kernels built in both: {(theirs + building) / (ours + building):.0f} times")
    print(f"largest relative difference in λ: {worst:.1g}", flush=True)


if __name__ == "__main__":
    eigenvectors()
    with tempfile.TemporaryDirectory() as folder:
        for study in ("red-sea", "table-coral-storms", "lizard-species"):
            seconds, gigabytes = measure(
                [*CORALFIT, "run", study, "--out", Path(folder, study)], folder
            )
            print(f"{study}: {seconds:.0f} s, {gigabytes:.2f} GB", flush=True)
