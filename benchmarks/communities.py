"""What sharing a reef and exchanging larvae cost, and a large study of connected reefs.

python benchmarks/communities.py [cost] [philippines] [dask]
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr
from commands import CORALFIT, measure

import coralfit
from coralfit.drivers.dispersal import Dispersal, Matrix
from coralfit.drivers.heat import ObservedHeat
from coralfit.population.simulate import simulate

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import simulated_community
from helpers import as_draws

DRAWS, YEARS, ROUNDS = 100, 80, 5
PHILIPPINES = "data:connectivity-philippines"


def simulated_heat(reefs):
    """Return DHW by (reef, year). It rises through the years, and differs by reef."""
    rng = np.random.default_rng(1)
    usual = np.linspace(1, 4, YEARS) * rng.lognormal(0, 0.3, (reefs, 1))
    return (usual * rng.gamma(2, 1, YEARS) * rng.gamma(10, 0.1, (reefs, YEARS))).round(2)


def engine_seconds(study, draws):
    runs = study.prepare({}, study.paired(draws))
    drivers, steps = runs.under(study.record), range(runs.batch.steps)
    started = time.perf_counter()
    simulate(runs.biology.founders(len(study.record.reefs)), runs.biology, drivers, steps)
    return time.perf_counter() - started


def cost():
    """Two taxa on the 190 reefs off Cairns, on one thread. Batches are as in a projection."""
    links = coralfit.read_table("connectivity", "data:connectivity-cairns", quiet=True)
    links = links.query("matrix == 1 and share > 0").astype({"source": int, "sink": int})
    names = np.arange(links.source.max()).astype(str)
    dhw = simulated_heat(len(names))
    record = ObservedHeat(names, 2020 + np.arange(YEARS), dhw, np.ones(dhw.shape))
    p = as_draws(simulated_community.values(simulated_community.TRUTH), DRAWS)
    closed = simulated_community.experiment(p, record)
    matrix = Matrix(links.source.to_numpy() - 1, links.sink.to_numpy() - 1, links.share.to_numpy())
    connected = replace(closed, dispersal=Dispersal(names, np.ones(len(names)), [matrix]))
    alone = [replace(closed, taxa=[taxon]) for taxon in closed.taxa]
    draws, each_reef = np.arange(DRAWS), [slice(at, at + 1) for at in range(len(names))]
    batches = {
        "apart": [(one.of_reefs(reef), draws) for one in alone for reef in each_reef],
        "sharing their reefs": [(closed, some) for some in draws.reshape(-1, 2)],
        "exchanging larvae": [(connected, some) for some in draws.reshape(-1, 2)],
    }
    engine_seconds(connected, draws[:1])  # compiles
    seconds = pd.DataFrame(
        {name: sum(engine_seconds(*one) for one in own) for name, own in batches.items()}
        for _ in range(ROUNDS)
    )
    print(f"{len(links) / len(names):.0f} links a reef. Apart: {seconds.apart.median():.2f} s")
    for name, target in zip(list(batches)[1:], (1.5, 3), strict=True):
        print(f"{name}: {(seconds[name] / seconds.apart).median():.2f} times; at most {target}")


def philippines(folder):
    """Write the study, whose heat is simulated."""
    dhw = simulated_heat(3776)
    cells = pd.MultiIndex.from_product([range(1, len(dhw) + 1), range(2020, 2020 + YEARS)])
    heat = pd.Series(dhw.ravel(), cells.set_names(["reef", "year"]), name="dhw").reset_index()
    heat.assign(scenario="simulated warming").to_csv(folder / "heat.csv", index=False)
    study = {
        "simulated": True,
        "borrow": "five-forms",
        "draws": DRAWS,
        "reefs": {"file": f"{PHILIPPINES}/PH_reef_centroids_3776.csv"},
        "connectivity": {"file": f"{PHILIPPINES}/xyzlist_Acroporamillepora_2011_DJF.csv"},
        "projection": {"file": "heat.csv", "all_reefs": True},
        "grid": {"every": 10, "variables": ["adult_cover"]},
    }
    (path := folder / "philippines.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    return path


def main(scratch, parts):
    run = [*CORALFIT, "run", philippines(scratch), "--out"]
    if {"philippines", "dask"} & set(parts):
        measure([*CORALFIT, "run", "published-lizard", "--out", scratch / "compiling"], scratch)
        seconds, gigabytes = measure([*run, scratch / "threads"], scratch)
        print(f"philippines: {seconds:.0f} s and {gigabytes:.2f} GB; at most 240 s and 3 GB")
    if "dask" in parts:
        from distributed import LocalCluster

        local = {"host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
            on_dask = [scratch / "dask", "--scheduler", cluster.scheduler_address]
            seconds, _ = measure([*run, *on_dask], scratch)
        grids = (coralfit.load_result(scratch / n).grids["grid"] for n in ("threads", "dask"))
        xr.testing.assert_equal(*grids)
        print(f"On two Dask workers: {seconds:.0f} s, and the same numbers")
    if "cost" in parts:  # last, since a child's peak memory starts from its parent's
        cost()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder), sys.argv[1:] or ["philippines", "dask", "cost"])
