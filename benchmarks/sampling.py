"""Effective draws per second, beside plain PyMC, and the time at ten times the rows."""

import json
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
import pandas as pd

import coralfit
from coralfit.core.diagnostics import import_arviz
from coralfit.core.messenger import Messenger
from coralfit.inference import sampler
from coralfit.inference.options import SamplingOptions

CORYMBOSE = {"species": ["Acropora spathulata", "Acropora millepora", "Acropora nasuta"]}
YEARS = {"year": {"min": 2009, "max": 2013}}
LIZARD = [f"data:lizard-colonies/{name}.csv" for name in ("survival", "growth")]
COLONIES = {"source": LIZARD, "keep": CORYMBOSE | YEARS}
RED_SEA = {
    "source": "data:red-sea-colonies",
    "keep": {"species": "dip"},
    "log": "ln",
    "unit": "cm",
    "columns": {"colony": "idcoral"},
}
CASES = {
    "survival": ("survival", COLONIES),
    "growth": ("growth", COLONIES),
    "normal_growth": ("growth", COLONIES | {"form": "normal"}),
    "fecundity": ("fecundity", {"source": "data:lizard-colonies/fecundity.csv", "keep": CORYMBOSE}),
    "polyp_density": (
        "polyp_density",
        {"source": "data:lizard-colonies/polyp_density.csv", "columns": {"area": "cm2"}},
    ),
    "recruitment": (
        "recruitment",
        {"source": "data:damselfish", "unit": "cm2", "overdispersion": False},
    ),
    "recruit_count": ("recruit_count", RED_SEA),
    "recruit_size": ("recruit_size", RED_SEA),
    "heat_mortality": ("heat_mortality", {"source": "data:bleaching-2016"}),
    "heritability": (
        "heritability",
        {
            "source": "data:heritability/heritability_estimates.xlsx",
            "sheet": "h2",
            "keep": {"not.valid": 0},
            "drop": {"trait": "gamete contribution"},
        },
    ),
    "pooled_survival": (
        "survival",
        {"source": LIZARD, "keep": YEARS, "formula": "(1|species) + (1|year)"},
    ),
}


def plain_keys(case):
    """The baselines have no added effects, so neither has this."""
    name, keys = CASES[case]
    return ({"scale": "log"} if name == "heritability" else {"formula": ""}) | keys


def build(case):
    return coralfit.build_model(CASES[case][0], quiet=True, **plain_keys(case))


def least_ess(draws):
    ess = import_arviz().ess(draws)
    return min(float(ess[name].min()) for name in draws)


def measure(case, by):
    """Print the seconds from an unbuilt model to its draws, and its free variables' least ESS."""
    import plain_models

    model, started = build(case), time.perf_counter()
    if by == "coralfit":
        draws = sampler.sample(model, SamplingOptions(), sampler.Run(1, Messenger(True), 2))
        found = {n: v.reshape(4, -1, v.shape[1]) for n, v in draws.free.items()}
    else:
        with plain_models.pm.Model():
            getattr(plain_models, case)(model.data)
            quiet = {"progressbar": False, "compute_convergence_checks": False}
            trace = plain_models.pm.sample(
                chains=4, cores=2, random_seed=1, nuts_sampler="pymc", **quiet
            )
        found = {name: trace["posterior"][name].values for name in trace["posterior"].data_vars}
    seconds = time.perf_counter() - started
    import xarray as xr

    labelled = {n: (("chain", "draw", f"{n}_at")[: v.ndim], v) for n, v in found.items()}
    print(json.dumps({"seconds": seconds, "ess": least_ess(xr.Dataset(labelled))}))


def in_new_process(case, by, cache):
    caches = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
    command = [sys.executable, __file__, case, by]
    done = subprocess.run(command, env=os.environ | caches, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def beside_plain_pymc():
    rows = []
    with tempfile.TemporaryDirectory() as caches:
        for case in CASES:
            row = {"model": case}
            for by in ("coralfit", "plain"):
                found = in_new_process(case, by, os.path.join(caches, by))
                row |= {f"{by} {key}": value for key, value in found.items()}
                row[f"{by} ess/s"] = found["ess"] / found["seconds"]
            rows.append(row | {"ratio": row["coralfit ess/s"] / row["plain ess/s"]})
            print(rows[-1], file=sys.stderr)
    table = pd.DataFrame(rows)
    print(table.round(1).to_string(index=False))
    overall = (1 / table["plain ess/s"]).sum() / (1 / table["coralfit ess/s"]).sum()
    print(f"Time to equal ESS in every model: {overall:.1f} times less (target 3)")
    print(f"Geometric mean of the ratios: {np.exp(np.log(table.ratio).mean()):.1f}")


def at_ten_times_the_rows():
    for case in ("survival", "growth", "fecundity"):
        name, keys = CASES[case]
        table = coralfit.read_table(
            "fecundity" if case == "fecundity" else "colonies", quiet=True, **keys
        )
        seconds = []
        for copies in (1, 1, 10):  # the first run compiles
            rows = pd.concat(table.assign(colony=table.colony + f"-{n}") for n in range(copies))
            model = coralfit.build_model(name, rows, formula="", quiet=True)
            started = time.perf_counter()
            model.sample(quiet=True)
            seconds.append(time.perf_counter() - started)
        print(f"{case}, whole fit: {seconds[1]:.1f} s; at ten times the rows, {seconds[2]:.1f} s")


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(*sys.argv[1:])
    else:
        beside_plain_pymc()
        at_ten_times_the_rows()
