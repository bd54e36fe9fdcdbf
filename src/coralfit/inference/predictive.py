"""What a model's draws predict for its rows, and how likely they make them."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from coralfit.core.errors import InputError
from coralfit.core.namespace import NUMPY
from coralfit.core.seeds import generator
from coralfit.core.threads import in_threads
from coralfit.inference.definition import Definition

Arrays = dict[str, np.ndarray]
_DRAWS_PER_BLOCK = 100
_DATA = "_data"


def pointwise(
    model: Definition,
    free: Arrays,
    rng: np.random.Generator,
    threads: int | None,
    scored: bool = True,
) -> tuple[Arrays, Arrays]:
    """Return each response's log-likelihood, if `scored`, and a prediction, by draw and row."""

    def block(piece: tuple[int, np.random.Generator]) -> tuple[Arrays, Arrays]:
        first, stream = piece
        some = {name: values[first : first + _DRAWS_PER_BLOCK] for name, values in free.items()}
        responses = model.likelihoods(model.parameters(some, model.data, NUMPY), model.data, NUMPY)
        scores = {n: rows.log_density(model.data[n]) for n, rows in responses.items() if scored}
        return scores, {name: _compact(rows.draw(stream)) for name, rows in responses.items()}

    firsts = range(0, len(next(iter(free.values()))), _DRAWS_PER_BLOCK)
    pieces = zip(firsts, rng.spawn(len(firsts)), strict=True)
    scores, predicted = zip(*in_threads(block, pieces, threads), strict=True)
    return end_to_end(scores), end_to_end(predicted)


def stream_of_fit(model: Definition, seed: int) -> np.random.Generator:
    return generator(seed, f"fit {model.name}")


def recipe(model: Definition, free: Arrays, chains: int) -> xr.Dataset:
    """Return all that `pointwise` reads: what was sampled, by chain and draw, and the data."""
    made = xr.Dataset()
    for name, values in model.as_usually_sampled(free, model.data, NUMPY).items():
        made[name] = ("chain", "draw", f"{name}_at"), values.reshape(chains, -1, values.shape[1])
    for name, values in model.data.items():
        made[f"{name}{_DATA}"] = [f"{name}_axis_{at}" for at in range(values.ndim)], values
    return made


def from_recipe(stored: xr.Dataset) -> tuple[Arrays, Arrays]:
    """Return the draws and the data of a `recipe`."""
    free = {str(n): v.values.reshape(-1, v.shape[2]) for n, v in stored.items() if "draw" in v.dims}
    data = {str(n).removesuffix(_DATA): v.values for n, v in stored.items() if n not in free}
    return free, data


def end_to_end(blocks: Sequence[Arrays]) -> Arrays:
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def _compact(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f":
        return np.clip(values, -1e30, 1e30).astype("f4")
    return np.minimum(values, np.iinfo("i4").max).astype("i4")


def by_chain(arrays: Mapping[str, np.ndarray], chains: int) -> xr.Dataset:
    """Return arrays of (draw) or (draw, row) as a group of a fit."""
    dataset = xr.Dataset()
    for name, values in arrays.items():
        dimensions = ("chain", "draw", f"{name}_row")[: values.ndim + 1]
        dataset[name] = dimensions, values.reshape(chains, -1, *values.shape[1:])
    return dataset.assign_coords({dim: np.arange(dataset.sizes[dim]) for dim in ("chain", "draw")})


def typical(model: Definition, free: Arrays) -> Arrays:
    """Return the scalar parameters of a group with no effects."""
    p = model.parameters(free, model.data, NUMPY, by_row=False)
    p |= model.summarise(p, model.settings)
    vectors = {name for name, prior in model.priors.items() if prior.length}
    return {name: values[:, 0] for name, values in p.items() if name not in vectors}


def observed(model: Definition, responses: Mapping[str, object]) -> xr.Dataset:
    return xr.Dataset({name: (f"{name}_row", model.data[name]) for name in responses})


def prior_groups(model: Definition, draws: int, seed: int) -> dict[str, xr.Dataset]:
    if not model.priors:
        raise InputError(
            f"This {model.name} model has no priors, so it predicts nothing from them."
        )
    rng = generator(seed, f"prior {model.name}")
    free = {name: prior.draw(draws, rng) for name, prior in model.priors.items()}
    _, predicted = pointwise(model, free, rng, None, scored=False)
    return {
        "prior": by_chain(typical(model, free), 1),
        "prior_predictive": by_chain(predicted, 1),
        "observed_data": observed(model, predicted),
    }
