"""The ready grids, each in a new process with its code compiled, beside the bare engine."""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from commands import CORALFIT, measure

from coralfit.population.kernel import Structure
from coralfit.vital_rates.published import published_sets

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers import free_run

RUNS, YEARS = 40_000, 87
ONE_TAXON = ("borrow=published-lizard", "calibration.enabled=false")
# The report's own memory would hide any growth in the runs'.
NO_REPORT = [
    sys.executable,
    "-c",
    "from coralfit.cli.main import main; from coralfit.report import page; "
    "page.write_report = print; main()",
]


def bare_engine():
    """Return the seconds of as many runs as evolution-grid has, with no summaries and no files."""
    values = published_sets()["published-lizard"].values()
    draws = {name: np.full(RUNS, value) for name, value in values.items()}
    dhw = np.random.default_rng(1).gamma(2, np.linspace(1, 8, YEARS), (RUNS, YEARS))
    for _ in range(2):  # the first compiles
        started = time.perf_counter()
        free_run(draws, dhw, Structure(), threads=None)
    return time.perf_counter() - started


def timed(scratch, study, *assignments, program=CORALFIT):
    with tempfile.TemporaryDirectory(dir=scratch) as out:
        assignments += ONE_TAXON if study == "gbr-projection" else ()
        changes = [part for one in assignments for part in ("--set", one)]
        seconds, gigabytes = measure([*program, "run", study, "--out", out, *changes], scratch)
        record = json.loads(Path(out, "run.json").read_text(encoding="utf-8"))
    runs, grid = record["grids"]["runs"]["grid"], record["stages"]["grids/grid"]["seconds"]
    return runs, grid, seconds, gigabytes


def show(name, found, target):
    runs, grid, seconds, gigabytes = found
    print(
        f"{name}: {runs:,} runs with their summaries in {grid:.1f} s; the whole command in "
        f"{seconds:.0f} s and {gigabytes:.2f} GB. Target: {target}",
        flush=True,
    )


def main(scratch):
    timed(scratch, "evolution-grid", "grid.heat_draws=2")  # compiles
    for study, target, few, many in (
        ("evolution-grid", "10 s", "grid.heat_draws=100", "grid.heat_draws=1000"),
        ("gbr-projection", "", "draws=5", "draws=50"),
    ):
        small, large = (
            timed(scratch, study, draws, "grid.keep_runs=false", program=NO_REPORT)
            for draws in (few, many)
        )
        show(f"{study}, {few}, no runs kept and no report", small, target or "none")
        ratios = (
            f"{large[1] / small[1]:.1f} times as long, in {large[3] / small[3]:.2f} of the memory"
        )
        show(f"{study}, {many}: {ratios}", large, "11 times, in the same memory")
    show("evolution-grid", timed(scratch, "evolution-grid"), "10 s for the runs and summaries")
    show("gbr-projection", timed(scratch, "gbr-projection"), "a million runs in 300 s and 2 GB")
    # Last, since a child's peak memory starts from its parent's.
    print(f"Baseline: the bare engine takes {bare_engine():.2f} s for {RUNS:,} runs")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
