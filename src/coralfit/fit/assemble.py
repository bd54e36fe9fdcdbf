"""From a model to a Fit: sampling, then everything that follows from the draws."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from coralfit.fit import sampler
from coralfit.fit.options import SamplingOptions
from coralfit.posterior.diagnostics import Diagnostics, convergence
from coralfit.posterior.fit import Fit
from coralfit.rates.namespace import NUMPY
from coralfit.support.messenger import Messenger
from coralfit.support.notes import Note
from coralfit.support.seeds import generator
from coralfit.support.threads import in_threads
from coralfit.support.versions import versions

if TYPE_CHECKING:
    from coralfit.fit.model import Model

_DRAWS_PER_BLOCK = 100


def fit_model(
    model: Model,
    options: SamplingOptions,
    seed: int,
    messenger: Messenger,
    threads: int | None = None,
) -> Fit:
    rng = generator(seed, f"fit {model.name}")
    free, statistics = sampler.sample(model, options, int(rng.integers(2**62)), messenger, threads)
    chains, draws = free.sizes["chain"], free.sizes["draw"]
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}

    def by_chain(values: np.ndarray, *dims: str) -> tuple[tuple[str, ...], np.ndarray]:
        return ("chain", "draw", *dims), values.reshape(chains, draws, *values.shape[1:])

    # Draws are columns here, to broadcast against rows of data.
    p = {name: free[name].values.reshape(chains * draws, -1) for name in model.priors}
    p |= model.derive(p, model.data, NUMPY)
    log_likelihood, predicted = _pointwise(model, p, rng, threads)
    notes = list(model.notes)
    extras = model.after_sampling(p, predicted, rng, notes)

    scalars = {name: values[:, 0] for name, values in p.items() if name not in extras}
    posterior = xr.Dataset({name: by_chain(values) for name, values in scalars.items()}, coords)
    for name, extra in extras.items():
        posterior[name] = by_chain(extra.values, *map(str, extra.dims[1:]))
        posterior = posterior.assign_coords(extra.coords)

    checks = convergence(posterior)
    if problems := Diagnostics.worst_of(checks, statistics["diverging"]).problems:
        text = (
            f"FAILED its diagnostics, so do not rely on it or on what follows from it: "
            f"{'; '.join(problems)}. Raise sampling.draws and sampling.tune, or for divergences "
            "sampling.target_accept (to 0.99, say)."
        )
        notes.insert(0, Note(f"{model.name} fit", text, warning=True))

    details = {
        "description": model.description,
        "settings": model.settings,
        "priors": {name: str(prior) for name, prior in model.priors.items()},
        "constants": model.constants,
        "reported": model.reported,
        "sampling": options.model_dump() | {"seed": seed},
        "packages": versions("pymc", "nutpie"),
        "notes": [asdict(note) for note in notes],
    }
    groups = {
        "/": xr.Dataset(attrs={"model": model.name, "details": json.dumps(details)}),
        "posterior": posterior,
        "sample_stats": statistics.assign_coords(coords).drop_attrs(),
        "convergence": checks.drop_attrs(),
        "observed_data": xr.Dataset({n: (f"{n}_row", model.data[n]) for n in predicted}),
        "constant_data": xr.Dataset(
            {n: ("row", np.array(c.tolist())) for n, c in model.rows.items()}
        ),
    }
    for group, arrays in (("log_likelihood", log_likelihood), ("posterior_predictive", predicted)):
        groups[group] = xr.Dataset({n: by_chain(a, f"{n}_row") for n, a in arrays.items()}, coords)
    return Fit(xr.DataTree.from_dict(groups))


def _pointwise(
    model: Model, p: dict[str, np.ndarray], rng: np.random.Generator, threads: int | None
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Return each response's log-likelihood and a prediction, by draw and row."""
    predicted = {
        name: likelihood.draw(rng)
        for name, likelihood in model.likelihoods(p, model.data, NUMPY).items()
    }
    log_likelihood = {name: np.empty(values.shape) for name, values in predicted.items()}

    def fill(first: int) -> None:
        block = slice(first, first + _DRAWS_PER_BLOCK)
        some = {name: values[block] for name, values in p.items()}
        for name, likelihood in model.likelihoods(some, model.data, NUMPY).items():
            log_likelihood[name][block] = likelihood.log_density(model.data[name])

    list(in_threads(fill, range(0, len(next(iter(p.values()))), _DRAWS_PER_BLOCK), threads))
    compact = {n: a.astype("f4" if a.dtype.kind == "f" else "i4") for n, a in predicted.items()}
    return log_likelihood, compact
