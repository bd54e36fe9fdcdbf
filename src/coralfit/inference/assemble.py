"""From a model to a Fit: sampling, then everything that follows from the draws."""

import json
from collections import defaultdict
from dataclasses import asdict, replace

import numpy as np
import xarray as xr
from scipy.special import logsumexp
from threadpoolctl import threadpool_limits

from coralfit.core.comparison import pareto_warning
from coralfit.core.diagnostics import Diagnostics, convergence, leave_one_out
from coralfit.core.fit import BY_GROUP, RECIPE, Fit
from coralfit.core.limits import sampling_work
from coralfit.core.messenger import Messenger
from coralfit.core.namespace import NUMPY
from coralfit.core.notes import Note
from coralfit.core.seeds import generator
from coralfit.core.versions import versions
from coralfit.inference import checks, predictive
from coralfit.inference.definition import Definition, Draws, Run
from coralfit.inference.effects import WITHIN_A_POPULATION, Effect, as_changes, labelled
from coralfit.inference.groups import role_of
from coralfit.inference.options import SamplingOptions
from coralfit.inference.predictive import Arrays, by_chain

_PRIOR_DRAWS = 500
_CAUTIOUS = 0.99


def fit_model(
    model: Definition,
    options: SamplingOptions,
    seed: int,
    messenger: Messenger,
    threads: int | None = None,
) -> Fit:
    sampling_work(model.name, len(model.rows), options.chains, options.draws, options.tune).check()
    rng = predictive.stream_of_fit(model, seed)
    run, notes = Run(int(rng.integers(2**62)), messenger, threads), list(model.notes)
    draws, options = converged_draws(model, options, run, notes)
    chains = options.chains
    log_likelihood, predicted = predictive.pointwise(model, draws.free, rng, threads)

    notes += model.findings(draws.free, predicted)
    extras = model.after_sampling(draws.free, rng, notes)
    extras |= model.effects.labelled(draws.free) | _by_group(model, draws.free)
    reported = [*model.reported, *_reported_effects(model, extras)]
    posterior, statistics, diagnostics = _diagnosed(model, draws, chains, extras)
    if problems := diagnostics.problems:
        text = (
            f"FAILED its diagnostics, so do not rely on it or on what follows from it: "
            f"{'; '.join(problems)}. {diagnostics.remedies}"
        )
        notes.insert(0, Note(f"{model.name} fit", text, warning=True))

    columns = {name: ("row", np.array(column.tolist())) for name, column in model.rows.items()}
    groups = {
        "posterior": posterior,
        "sample_stats": draws.statistics.assign_coords(posterior[["chain", "draw"]].coords),
        "convergence": statistics,
        "observed_data": predictive.observed(model, predicted),
        "constant_data": xr.Dataset(columns),
        "log_likelihood": by_chain(log_likelihood, chains),
        "posterior_predictive": by_chain(predicted, chains),
    }
    if model.pointwise_on_demand:
        groups[RECIPE] = predictive.recipe(model, draws.free, chains)
    details = model.details | {"checks": checks.predictive_checks(model, predicted, notes)}
    if model.priors:
        scalars = [name for name in reported if posterior[name].ndim == 2]
        groups |= predictive.prior_groups(model, _PRIOR_DRAWS, seed)
        details["sensitivity"] = checks.prior_sensitivity(
            model, draws, posterior[scalars], groups["prior"], notes
        )
        with threadpool_limits(1, "blas"):  # its rounding changes with its thread count
            groups |= model.own_groups(rng, notes)
        if "held_out" not in groups:
            groups["held_out"] = _held_out(model, log_likelihood, options, run, notes)

    details["reported"] = reported
    details["sampling"] = options.model_dump() | {"seed": seed}
    details["packages"] = versions("jax", "nutpie")
    details["notes"] = [asdict(note) for note in notes]
    top = xr.Dataset(attrs={"model": model.name, "details": json.dumps(details)})
    return Fit(xr.DataTree.from_dict({"/": top} | {n: g.drop_attrs() for n, g in groups.items()}))


def converged_draws(
    model: Definition, options: SamplingOptions, run: Run, notes: list[Note]
) -> tuple[Draws, SamplingOptions]:
    """Sample, and again while that fails in a way whose remedy is untried.

    An option that is set, by the user or as an earlier remedy, is never changed.
    """
    draws = model.draw(options, run)
    if model.method != "NUTS":
        return draws, options
    *_, diagnostics = _diagnosed(model, draws, options.chains, model.effects.labelled(draws.free))
    remedies: dict[str, float] = {}
    if diagnostics.divergences:
        remedies |= {"target_accept": _CAUTIOUS}
    if not replace(diagnostics, divergences=0).passed:
        remedies |= {"draws": 3 * options.draws, "tune": 2 * options.tune}
    remedies = {key: v for key, v in remedies.items() if key not in options.model_fields_set}
    if not remedies.keys() & {"target_accept", "draws"}:
        return draws, options
    changed = ", ".join(f"{key} = {value:g}" for key, value in remedies.items())
    problems = "; ".join(diagnostics.problems)
    text = f"was sampled again with {changed}, since the first try failed its checks: {problems}"
    notes.append(Note(f"{model.name} fit", text))
    return converged_draws(model, options.model_copy(update=remedies), run, notes)


def _diagnosed(
    model: Definition, draws: Draws, chains: int, extras: dict[str, xr.DataArray]
) -> tuple[xr.Dataset, xr.Dataset, Diagnostics]:
    """Return the posterior of the scalars and `extras`, each one's convergence, and the worst."""
    posterior = by_chain(predictive.typical(model, draws.free), chains)
    for name, extra in extras.items():
        values = extra.values.reshape(chains, -1, *extra.shape[1:])
        posterior[name] = (("chain", "draw", *extra.dims[1:]), values)
        posterior = posterior.assign_coords(extra.coords)
    statistics = convergence(posterior, independent=model.method != "NUTS")
    return posterior, statistics, Diagnostics.worst_of(statistics, draws.statistics["diverging"])


def _by_group(model: Definition, free: Arrays) -> dict[str, xr.DataArray]:
    """Return the public parameters of each species or site, with all other effects at 0."""
    by_dimension: dict[str, list[Effect]] = defaultdict(list)
    for effect in model.effects.effects if model.effects_are_simulated else ():
        if role_of(effect, {}) == "one" and len(effect.term.parts) == 1:
            by_dimension[effect.dimension].append(effect)
    typical, by_group = predictive.typical(model, free), {}
    sampled = {name: typical[name][:, None] for name in model.sampled}
    for dimension, effects in by_dimension.items():
        changes = as_changes({effect.target: effect.values(free) for effect in effects}, NUMPY)
        p = model.changed(sampled, changes, model.data, model.settings)
        p |= model.summarise(p, model.settings)
        for name in model.reported:
            if name in p and p[name].shape[1] > 1:
                variable = f"{name}{BY_GROUP}{dimension}"
                by_group[variable] = labelled(p[name], dimension, effects[0].labels)
    return by_group


def _reported_effects(model: Definition, extras: dict[str, xr.DataArray]) -> list[str]:
    effects, simulated = model.effects.effects, model.effects_are_simulated
    plain = [effect for effect in effects if not effect.term.smoothed]
    of_populations = [e for e in plain if simulated and not WITHIN_A_POPULATION & {*e.term.parts}]
    return [
        *(f"{effect.name}_sd" for effect in effects if effect.term.grouped),
        *(f"{effect.name}_wiggliness" for effect in effects if effect.term.smoothed),
        *(name for name in extras if BY_GROUP in name and not name.endswith("_effect")),
        *(f"{e.name}_effect" for e in plain if e.design or e in of_populations),
    ]


def _summed_by_row(model: Definition, by_response: Arrays) -> np.ndarray:
    total = np.zeros((len(next(iter(by_response.values()))), len(model.rows)))
    for name, values in by_response.items():
        total[:, model.rows_of(model.rows, name)] += values
    return total


def _held_out(
    model: Definition, log_likelihood: Arrays, options: SamplingOptions, run: Run, notes: list[Note]
) -> xr.Dataset:
    """Return each row's log density given the other rows, and if asked, given the other years."""
    by_row = _summed_by_row(model, log_likelihood)
    elpd, pareto_k = leave_one_out(by_row.reshape(options.chains, -1, len(model.rows)))
    scores = {"loo": elpd, "pareto_k": pareto_k}
    if text := pareto_warning(pareto_k, len(by_row), model.name):
        notes.append(Note(f"{model.name} fit", text))
    if model.compare_by == "year":
        scores["year"] = np.empty(len(model.rows))
        for year in model.rows.year.unique():
            rows = (model.rows.year == year).to_numpy()
            by_response, _ = refit_without(model, rows, options, run, f"the year {year}", notes)
            densities = _summed_by_row(model, by_response)[:, rows]
            scores["year"][rows] = logsumexp(densities, axis=0) - np.log(len(densities))
    return xr.Dataset({name: ("row", values) for name, values in scores.items()})


def refit_without(
    model: Definition,
    rows: np.ndarray,
    options: SamplingOptions,
    run: Run,
    what: str,
    notes: list[Note],
) -> tuple[Arrays, Arrays]:
    """Return `pointwise` of a fit that ignores these rows. Their groups are then new ones."""
    rng = generator(run.seed, f"{model.name} without {what}")
    run = replace(run, seed=int(rng.integers(2**62)), held_out=rows)
    draws, options = converged_draws(model, options, run, [])
    *_, diagnostics = _diagnosed(model, draws, options.chains, {})
    if problems := diagnostics.problems:
        text = f"did not converge without {what}, so that test is rough: {'; '.join(problems)}"
        notes.append(Note(f"{model.name} fit", text, warning=True))
    return predictive.pointwise(model, draws.free, rng, run.threads)
