"""Joint draws of every parameter, and the size structure that they share."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from coralfit.analyses.fits.choosing import Choice
from coralfit.analyses.fits.plan import Plan
from coralfit.analyses.fits.sources import Source
from coralfit.analyses.keys import Study
from coralfit.core.fit import Fit
from coralfit.core.seeds import generator
from coralfit.core.size import (
    AREA,
    PIVOT_SIZE,
    PUBLISHED_RANGE,
    SizeRange,
    measure_of,
    size_of_diameter,
)
from coralfit.inference.declarations import Process
from coralfit.inference.groups import Group, among
from coralfit.population.kernel import Structure
from coralfit.population.mesh import Mesh
from coralfit.vital_rates.catalogue import class_of
from coralfit.vital_rates.growth.rows import common_interval
from coralfit.vital_rates.parameters import GROWTH_FORMS, PARAMETERS, names_of, of_other_forms
from coralfit.vital_rates.recruitment import FORMS


def draw_parameters(
    plan: Plan, fits: Mapping[str, Fit], choices: Mapping[str, Choice], study: Study, count: int
) -> dict[str, np.ndarray]:
    """Return `count` values of each parameter. Those of one fit come from one posterior draw."""
    sources, seed = plan.sources, study.seed
    draws = {
        n: source.drawn(count, generator(seed, f"parameter {n}")) for n, source in sources.items()
    }
    for first, choice in choices.items():
        names = [n for n, source in sources.items() if source.fit == first and source.value is None]
        taken = choice.of_draws(count, seed, first)
        for label in choice.shares if names else ():
            fit, offer, mine = fits[label], plan.offers[label], taken == label
            population = class_of(fit).population(fit, study.group, seed)
            for name in set(names) & set(offer.parameters):
                order = generator(seed, f"posterior {fit.model}").permutation(len(population[name]))
                draws[name][mine] = population[name][np.resize(order, count)[mine], 0]
            if choice.comparison is not None:
                _mark_form(draws, mine, fit.model, offer.settings)
    borrowed = [name for name, source in sources.items() if source.status == "borrowed"]
    for slope in borrowed:
        if (intercept := PARAMETERS[slope].intercept) and intercept in borrowed:
            draws[intercept] -= (draws[slope] - sources[slope].value) * PIVOT_SIZE
    return draws


def _mark_form(
    draws: dict[str, np.ndarray], mine: np.ndarray, model: str, settings: Mapping[str, str]
) -> None:
    """Tell the engine which form these draws have."""
    if model == "growth":
        for name in of_other_forms(GROWTH_FORMS, [settings["form"]]) & draws.keys():
            draws[name][mine] = np.nan
    elif model == "recruitment":
        forms = draws.setdefault("density_dependence", np.zeros(len(mine)))
        forms[mine] = FORMS.index(settings["density_dependence"])


def build_structure(
    study: Study,
    sources: Mapping[str, Source],
    fits: Mapping[str, Fit],
    colonies: pd.DataFrame | None,
    draws: Mapping[str, np.ndarray],
    bins: int,
) -> Structure:
    def rows_behind(process: Process) -> list[pd.DataFrame]:
        labels = dict.fromkeys(sources[name].fit for name in names_of(process) if name in sources)
        return [fits[label].data for label in labels if label and fits[label].model == process]

    def trusted(process: Process) -> SizeRange:
        if not (tables := rows_behind(process)):
            return PUBLISHED_RANGE
        x = _sizes(pd.concat(tables), {})
        return SizeRange(float(x.min()), float(x.max()), fitted=True)

    options, fitted_rows = study.model, rows_behind("survival") + rows_behind("growth")
    tables = fitted_rows if colonies is None else [colonies, *fitted_rows]
    mesh, size = Mesh(bins=bins), measure_of(tables[0]) if tables else AREA
    if options.mesh:
        mesh = Mesh(options.mesh[0], options.mesh[1], bins)
    elif tables:
        sizes = pd.concat(tables).filter([size, f"next_{size}"]).to_numpy(float)
        x = np.log(sizes[~np.isnan(sizes)])
        mesh = Mesh.around(x, _recruit_area(draws), bins)
        if size != AREA:  # the usual lower end is that of an area
            mesh = replace(mesh, lower=float(x.min() - 2))
    mesh = replace(mesh, splits_bins=not study.fixed)
    measured, step = None, options.time_step
    if fitted_rows:
        by_fit = [_sizes(rows, study.group) for rows in fitted_rows]
        measured = SizeRange(
            float(max(map(min, by_fit))), float(min(map(max, by_fit))), fitted=True
        )
        step = step or common_interval(pd.concat(fitted_rows).years)
    first_sizes = _sizes(tables[0], study.group) if tables else None
    ranges = (trusted("survival"), trusted("growth"), trusted("fecundity"))
    spawns_first = options.spawning == "before-growth"
    return Structure(mesh, first_sizes, *ranges, measured, step or 1.0, spawns_first)


def _sizes(rows: pd.DataFrame, group: Group) -> np.ndarray:
    """Return the sizes of the group's colonies, or of all where it has none of its own."""
    for name in ("species", "site", "plot"):
        if name in group and name in rows and (own := among(rows, name, group[name])).any():
            rows = rows[own]
    return np.log(rows[measure_of(rows)].to_numpy(float))


def _recruit_area(draws: Mapping[str, np.ndarray]) -> float:
    if not {"recruit_diameter_mean", "recruit_diameter_sd"} <= set(draws):
        return np.inf
    diameter = np.hypot(draws["recruit_diameter_mean"], draws["recruit_diameter_sd"])
    return float(np.exp(size_of_diameter(np.median(diameter))))
