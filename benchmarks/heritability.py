"""The meta-analysis on the published estimates and on 1,000 simulated ones, compiling aside."""

import sys
import time
from pathlib import Path

import numpy as np
import plain_models

import coralfit
from coralfit.core.diagnostics import import_arviz
from coralfit.core.messenger import Messenger
from coralfit.inference import sampler
from coralfit.inference.options import SamplingOptions

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers import ESTIMATES
from simulated_genetics import literature

TRAITS = dict(zip(["bleaching", *"abcdefgh"], np.linspace(-1.2, -0.5, 9), strict=True))
CASES = {
    "94 published estimates": (ESTIMATES, 15),
    "1,000 simulated, in 200 studies": ({"source": literature(200, 5, traits=TRAITS)}, 60),
    "1,000 simulated, in 500 studies": ({"source": literature(500, 2, traits=TRAITS)}, 60),
}


def timed(work, *arguments, **keys):
    started = time.perf_counter()
    return work(*arguments, **keys), time.perf_counter() - started


def baseline(model):
    """Return the sampling time and least trait ESS of plain PyMC."""
    with plain_models.pm.Model():
        plain_models.heritability(model.data)
        quiet = {"progressbar": False, "compute_convergence_checks": False}
        trace = plain_models.pm.sample(
            chains=4, cores=2, random_seed=1, nuts_sampler="pymc", **quiet
        )
    ess = import_arviz().ess(trace["posterior"]["trait"].to_dataset())
    return trace["posterior"].attrs["sampling_time"], float(ess["trait"].min())


if __name__ == "__main__":
    first = coralfit.build_model("heritability", scale="log", quiet=True, **ESTIMATES)
    first.sample(quiet=True)  # compiles
    print("| Table | Whole fit | Target | Sampling | Least trait ESS | REML | Baseline | Its ESS |")
    for case, (keys, target) in CASES.items():
        model = coralfit.build_model("heritability", scale="log", quiet=True, **keys)
        fit, whole = timed(model.sample, quiet=True)
        _, alone = timed(sampler.sample, model, SamplingOptions(), sampler.Run(1, Messenger(True)))
        _, reml = timed(lambda fit: coralfit.MetaAnalysis(fit).reml().statistics, fit)
        ess = fit.summary().query("parameter.str.startswith('h2')").ess_bulk.min()
        plain, plain_ess = baseline(model)
        print(
            f"| {case} | {whole:.1f} s | {target} s | {alone:.1f} s | {ess:,.0f} | {reml:.2f} s "
            f"| {plain:.1f} s | {plain_ess:,.0f} |",
            flush=True,
        )
