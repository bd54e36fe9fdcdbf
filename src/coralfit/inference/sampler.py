"""Building and sampling PyMC models. With `extensions`, it alone knows PyMC's versions."""

import logging
import math
import shutil
import warnings
from collections.abc import Callable
from functools import cache
from inspect import signature
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from coralfit.core.diagnostics import import_arviz
from coralfit.core.errors import InputError
from coralfit.core.namespace import NUMPY, Namespace
from coralfit.core.threads import thread_count
from coralfit.inference import recentring
from coralfit.inference.definition import Definition, Draws, Run
from coralfit.inference.options import SamplingOptions
from coralfit.inference.priors import Prior

_KEPT_STATISTICS = ["diverging", "energy", "depth", "n_steps", "step_size", "logp"]
_compiled: dict[str, tuple[Callable[..., Any], list[str]]] = {}


@cache
def _pymc() -> tuple[ModuleType, Namespace]:
    from coralfit.core.jit import name_compiled_code_uniquely

    import_arviz()
    name_compiled_code_uniquely()
    if not shutil.which("g++"):
        # PyTensor would warn that it will be slow, but sampling here is compiled by Numba.
        logger = logging.getLogger("pytensor.configdefaults")
        logger.addFilter(lambda record: "g++" not in record.getMessage())
    import pymc
    import pytensor.tensor as pt

    functions = (pt.exp, pt.expm1, pt.log, pt.sigmoid, pt.softplus, pt.erfc, pt.gammaln)
    return pymc, Namespace(*functions, lambda vector, place: vector[place])


def _inputs(model: Definition) -> dict[str, np.ndarray]:
    """Return all that can change without compiling again: the data, and the vectors' lengths."""
    lengths = {f"{n}_length": np.array(p.length) for n, p in model.priors.items() if p.length}
    return model.data | lengths


def build(model: Definition, check_bounds: bool = True) -> Any:
    pm, xp = _pymc()
    with pm.Model(check_bounds=check_bounds) as built:
        data = {name: pm.Data(f"{name}_data", values) for name, values in _inputs(model).items()}
        free = {
            name: _free_variable(pm, xp, name, prior, data.get(f"{name}_length"))
            for name, prior in model.priors.items()
        }
        for name, value in model.parameters(free, data, xp, by_row=False).items():
            if name not in free:
                pm.Deterministic(name, value)
        by_row = model.parameters(free, data, xp)
        for name, likelihood in model.likelihoods(by_row, data, xp).items():
            likelihood.observe(pm, xp, name, data[name])
    return built


def _free_variable(pm: ModuleType, xp: Namespace, name: str, prior: Prior, length: Any) -> Any:
    from coralfit.inference.extensions import OnLink

    link = prior.link
    shared = {
        "shape": () if length is None else (length,),
        "default_transform": OnLink(link, xp) if link.lower > -math.inf else None,
    }
    if prior.distribution == "LogUniform":

        def log_uniform(lower: Any, upper: Any, size: Any) -> Any:
            return xp.exp(pm.Uniform.dist(xp.log(lower), xp.log(upper), size=size))

        return pm.CustomDist(name, *prior.arguments, dist=log_uniform, **shared)
    family, arguments = getattr(pm, prior.distribution), prior.arguments[:2]
    scale = {"sigma": prior.arguments[2]} if prior.distribution == "StudentT" else {}
    if prior.is_cut:
        upper = link.upper if link.upper < math.inf else None
        lower = link.lower if link.lower > prior.uncut.support()[0] else None
        return pm.Truncated(name, family.dist(*arguments, **scale), lower, upper, **shared)
    return family(name, *arguments, **scale, **shared)


def _in_order(model: Definition) -> list[tuple[str, Prior]]:
    """Return the priors as the sampler's point holds them. Scalars first keep their places."""
    return sorted(model.priors.items(), key=lambda item: item[1].length is not None)


def _compile(model: Definition) -> tuple[Callable[..., Any], list[str]]:
    """Return the log density and its gradient, from a point, the inputs and the rows' weights.

    nutpie's own compiler fixes every length and keeps nothing on disk. This function takes any
    number of rows and groups, and PyTensor caches it.
    """
    pm, xp = _pymc()
    import pytensor
    import pytensor.tensor as pt
    from pytensor.graph.replace import graph_replace

    built = build(model, check_bounds=False)
    point, start = pt.dvector("point"), 0
    inputs = {name: built[f"{name}_data"].type(name) for name in _inputs(model)}
    swaps = {built[f"{name}_data"]: variable for name, variable in inputs.items()}
    parts = {}
    for name, prior in _in_order(model):
        end = start + (inputs[f"{name}_length"] if prior.length else 1)
        parts[name] = point[start:end] if prior.length else point[start]
        start = end
    guide = {name: pt.dvector(name) for name in recentring.uninformed(model)}
    parts, log_jacobian = recentring.recentred(model, parts, guide, xp)
    swaps |= {built.rvs_to_values[built[name]]: part for name, part in parts.items()}
    weights = [pt.dvector() for _ in built.observed_RVs]
    total = built.logp(built.free_RVs)
    for weight, rows in zip(weights, built.logp(built.observed_RVs, sum=False), strict=True):
        total += (weight * rows).sum() if rows.ndim else rows
    # With fast math, code read from the cache rounds otherwise than code just compiled.
    flags = pytensor.config.change_flags(cxx="", numba__fastmath=False)
    with built, flags, warnings.catch_warnings():
        # This tells only of an optimisation not made.
        warnings.filterwarnings("ignore", "Loop fusion failed", UserWarning)
        total = graph_replace(total, swaps, strict=False) + log_jacobian
        total = pm.pytensorf.rewrite_pregrad(total)
        function = pm.pytensorf.compile(
            [point, *inputs.values(), *weights, *guide.values()],
            [total, pt.grad(total, point)],
            mode="NUMBA",
            on_unused_input="ignore",
        )
    function.vm.jit_fn.targetoptions["nogil"] = True  # so that chains run side by side
    return function.vm.jit_fn, [variable.dtype for variable in inputs.values()]


def log_density(model: Definition, run: Run, guide: dict[str, np.ndarray]) -> recentring.Density:
    """Return the function that is sampled. Each form is compiled once, and given new data."""
    inputs, order = _inputs(model), _in_order(model)
    priors = [(n, p.distribution, p.arguments, p.link, bool(p.length)) for n, p in order]
    saved_links = model.saved and model.saved.links
    form = repr((type(model), model.compiled_form, priors, list(inputs), saved_links))
    free = {name: prior.quantile(np.full((1, prior.length or 1), 0.5)) for name, prior in order}
    kept = run.weights(len(model.rows))
    responses = model.likelihoods(model.parameters(free, model.data, NUMPY), model.data, NUMPY)
    weights = [kept[model.rows_of(model.rows, name)] for name in responses]

    def bind() -> recentring.Density:
        function, types = _compiled[form]
        arrays = [
            np.array(v, kind, order="C") for v, kind in zip(inputs.values(), types, strict=True)
        ]

        def evaluate(point: np.ndarray) -> tuple[float, np.ndarray]:
            try:
                value, gradient = function(point, *arrays, *weights, *guide.values())
            except ZeroDivisionError:  # far out in warm-up, where the sampler then turns back
                return math.nan, np.zeros_like(point)
            return float(value), gradient

        return evaluate

    if form not in _compiled:
        with run.messenger.task(f"compile the {model.name} model"):
            _compiled[form] = _compile(model)
            bind()(_centre(model))
    return bind()


def _centre(model: Definition) -> np.ndarray:
    return np.concatenate(
        [p.link.forward(p.quantile(np.full(p.length or 1, 0.5))) for _, p in _in_order(model)]
    )


def sample(model: Definition, options: SamplingOptions, run: Run) -> Draws:
    centre, order = _centre(model), _in_order(model)
    ends = np.cumsum([prior.length or 1 for _, prior in order])
    places = dict(zip(dict(order), np.split(np.arange(len(centre)), ends[:-1]), strict=True))
    plain = log_density(model, run, recentring.uninformed(model))
    guide = recentring.approximate(model, plain, centre, places)
    evaluate = log_density(model, run, guide)
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    target = from_pyfunc(
        len(centre),
        lambda: evaluate,
        lambda *seeds: lambda point: {"point": point.copy()},
        [np.dtype(float)],
        [centre.shape],
        ["point"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(
            centre - 1, centre + 1
        ),
    )
    rows = "" if run.held_out is None else " without the rows held out"
    with run.messenger.task(f"sample the {model.name} model{rows}"):
        try:
            trace = nutpie.sample(
                target,
                **options.model_dump(),
                cores=thread_count(run.threads),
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
    return Draws({name: prior.link.backward(parts[name]) for name, prior in order}, statistics)


def _low_rank(nutpie: ModuleType) -> dict[str, Any]:
    """Return the arguments for a mass matrix that follows correlations, which these models have."""
    if "adaptation" in signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}
