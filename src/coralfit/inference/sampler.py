"""Sampling a model with nutpie. It alone knows nutpie's versions."""

import timeit
from inspect import signature
from statistics import median
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from coralfit.core.diagnostics import import_arviz
from coralfit.core.errors import InputError
from coralfit.core.namespace import NUMPY
from coralfit.core.threads import thread_count
from coralfit.inference import recentring
from coralfit.inference.definition import Definition, Draws, Run
from coralfit.inference.options import SamplingOptions

_KEPT_STATISTICS = ["diverging", "energy", "depth", "n_steps", "step_size", "logp"]


def sample(model: Definition, options: SamplingOptions, run: Run) -> Draws:
    from coralfit.inference.density import Density

    density = Density(model, run.weights(len(model.rows)))
    centre, places = density.centre, density.places
    plain = density.guided(recentring.uninformed(model))
    guide = recentring.approximate(model, plain, centre, places)
    evaluate = density.guided(guide)
    import_arviz()
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    rows = "" if run.held_out is None else " without the rows held out"
    steps = options.chains * (options.tune + options.draws)
    with run.messenger.task(f"sample the {model.name} model{rows}", steps) as advance:

        def keep(point: np.ndarray) -> dict[str, np.ndarray]:
            advance(1)
            return {"point": point.copy()}

        target = from_pyfunc(
            len(centre),
            lambda: evaluate,
            lambda *seeds: keep,
            [np.dtype(float)],
            [centre.shape],
            ["point"],
            make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(
                centre - 1, centre + 1
            ),
        )
        try:
            trace = nutpie.sample(
                target,
                **options.model_dump(),
                cores=thread_count(run.threads) if _gains_from_threads(evaluate, centre) else 1,
                seed=run.seed,
                save_warmup=False,
                progress_bar=False,
                **_low_rank(nutpie),
            )
        except RuntimeError as error:
            raise InputError(
                f"The {model.name} model could not be sampled ({str(error).splitlines()[0]}). "
                "Check the sizes and units of its table with `coralfit read`."
            ) from error
    # PyMC 5's stack returns an InferenceData of Datasets, and PyMC 6's a DataTree.
    points = trace["posterior"]["point"].values.reshape(-1, len(centre))
    parts = {name: points[:, place] for name, place in places.items()}
    parts, log_jacobian = recentring.recentred(model, parts, guide, NUMPY)
    statistics = xr.Dataset({name: trace["sample_stats"][name] for name in _KEPT_STATISTICS})
    statistics["logp"] = statistics.logp - np.resize(log_jacobian, statistics.logp.shape)
    return Draws({n: p.link.backward(parts[n]) for n, p in model.priors.items()}, statistics)


def _gains_from_threads(evaluate: recentring.Density, point: np.ndarray) -> bool:
    """The chains of a small model would only queue for the GIL. The draws are alike either way."""
    return median(timeit.repeat(lambda: evaluate(point), number=1, repeat=51)) > 45e-6


def _low_rank(nutpie: ModuleType) -> dict[str, Any]:
    """Return the arguments for a mass matrix that follows correlations, which these models have."""
    if "adaptation" in signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}
