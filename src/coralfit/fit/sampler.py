"""Building and sampling PyMC models. With `extensions`, it alone knows PyMC's versions."""

from __future__ import annotations

import logging
import shutil
from contextlib import suppress
from functools import cache
from inspect import signature
from types import ModuleType
from typing import TYPE_CHECKING, Any

import xarray as xr

from coralfit.fit.options import SamplingOptions
from coralfit.fit.priors import Prior
from coralfit.posterior.diagnostics import import_arviz
from coralfit.rates.namespace import Namespace
from coralfit.support.errors import InputError
from coralfit.support.messenger import Messenger
from coralfit.support.threads import thread_count

if TYPE_CHECKING:
    from coralfit.fit.model import Model

_KEPT_STATISTICS = ["diverging", "energy", "depth", "n_steps", "step_size", "logp"]
_compiled: dict[str, Any] = {}


@cache
def _pymc() -> tuple[ModuleType, Namespace]:
    import_arviz()
    if not shutil.which("g++"):
        # PyTensor would warn that it will be slow, but sampling here is compiled by Numba.
        logging.getLogger("pytensor.configdefaults").addFilter(
            lambda r: "g++" not in r.getMessage()
        )
    import pymc
    import pytensor.tensor as pt

    return pymc, Namespace(pt.exp, pt.expm1, pt.log, pt.sigmoid, pt.softplus)


def build(model: Model) -> Any:
    pm, xp = _pymc()
    with pm.Model() as built:
        data = {name: pm.Data(_data_name(name), values) for name, values in model.data.items()}
        free = {name: _free_variable(pm, name, prior) for name, prior in model.priors.items()}
        derived = model.derive(free, data, xp)
        p = free | {name: pm.Deterministic(name, value) for name, value in derived.items()}
        for name, likelihood in model.likelihoods(p, data, xp).items():
            likelihood.observe(pm, xp, name, data[name])
    return built


def _free_variable(pm: ModuleType, name: str, prior: Prior) -> Any:
    from coralfit.fit.extensions import LinearAbove

    scale = {"default_transform": LinearAbove(prior.linear_above)} if prior.linear_above else {}
    return getattr(pm, prior.distribution)(name, *prior.arguments, shape=prior.length, **scale)


def sample(
    model: Model, options: SamplingOptions, seed: int, messenger: Messenger, threads: int | None
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the draws of the model's free variables, and the sampler's statistics."""
    # A form is compiled once and then given new data. New data go in the first time too, so that
    # the draws do not depend on what was fitted before.
    form = repr((model.name, model.description, model.priors))
    if form not in _compiled:
        with messenger.task(f"compile the {model.name} model"):
            _compiled[form] = _compile(model)
    compiled = _compiled[form]
    for name, values in model.data.items():
        with suppress(KeyError):  # nutpie keeps only the data that this form's likelihood reads
            compiled = compiled.with_data(**{_data_name(name): values})

    import nutpie

    with messenger.task(f"sample the {model.name} model"):
        try:
            trace = nutpie.sample(
                compiled,
                **options.model_dump(),
                cores=thread_count(threads),
                seed=seed,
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
    posterior, statistics = (
        xr.Dataset({name: trace[group][name] for name in names})
        for group, names in (("posterior", model.priors), ("sample_stats", _KEPT_STATISTICS))
    )
    return posterior, statistics


def _low_rank(nutpie: ModuleType) -> dict[str, Any]:
    """Return the arguments for a mass matrix that follows correlations, which these models have."""
    if "adaptation" in signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def _compile(model: Model) -> Any:
    _pymc()
    import nutpie
    import pytensor

    # Only the starting point would be compiled as C, and it is quicker to interpret it.
    with pytensor.config.change_flags(cxx=""):
        return nutpie.compile_pymc_model(
            build(model), var_names=list(model.priors), freeze_model=False
        )


def _data_name(name: str) -> str:
    return f"{name}_data"
