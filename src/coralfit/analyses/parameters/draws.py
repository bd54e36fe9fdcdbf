"""Joint draws of every parameter, and the size structure that they share."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from coralfit.analyses.fits.choosing import Choice
from coralfit.analyses.fits.plan import Plan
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
from coralfit.core.size_curves import Curves
from coralfit.core.taxa import qualified
from coralfit.inference.declarations import Process
from coralfit.inference.groups import Group, among
from coralfit.population.kernel import Structure
from coralfit.population.mesh import Mesh
from coralfit.vital_rates.catalogue import TABLE_OF, class_of
from coralfit.vital_rates.growth.formula import OWN_GROWTH
from coralfit.vital_rates.growth.rows import common_interval
from coralfit.vital_rates.growth_forms import GrowthForm, growth_forms
from coralfit.vital_rates.heat_curve import BY_SIZE
from coralfit.vital_rates.outside import OutsidePosterior
from coralfit.vital_rates.parameters import (
    CURVE_ROWS,
    GROWTH_FORMS,
    PARAMETERS,
    names_of,
    of_other_forms,
)
from coralfit.vital_rates.published import published_sets
from coralfit.vital_rates.recruitment import FORMS


def draw_parameters(
    plan: Plan, fits: Mapping[str, Fit], choices: Mapping[str, Choice], study: Study, count: int
) -> dict[str, np.ndarray]:
    """Return `count` values of each parameter. Those of one fit come from one posterior draw."""
    sources, seed = plan.sources, study.seed
    draws = {}
    for name, source in sources.items():
        if source.form and source.distribution:
            rng = generator(seed, qualified(source.taxon, f"form {source.form}"))
            levels = growth_forms()[source.form].levels(count, rng)
            draws[name] = source.distribution.quantile(levels[name])
        else:
            draws[name] = source.drawn(
                count, generator(seed, qualified(source.taxon, f"parameter {name}"))
            )
    # Two taxa that no fit has measured are two different species.
    of_new = int(generator(seed, str(study.taxon)).integers(2**62)) if study.taxa else seed
    for first, choice in choices.items():
        names = [n for n, source in sources.items() if source.fit == first and source.value is None]
        taken = choice.of_draws(count, seed, first)
        earlier = dict.fromkeys(CURVE_ROWS, 0)
        for label in choice.shares if names else ():
            fit, offer, mine = fits[label], plan.offers[label], taken == label
            population = class_of(fit).population(fit, study.group, of_new)
            for name in set(names) & set(offer.parameters):
                order = _order(fit.model, len(population[name]), count, seed)
                draws[name][mine] = population[name][order[mine], 0]
                if name in earlier:  # the forms' curves lie end to end
                    draws[name][mine] += earlier[name]
                    earlier[name] += len(population[name])
            if choice.comparison is not None:
                _mark_form(draws, mine, fit.model, offer.settings)
    for label, posterior in plan.outside.items():
        order = _order(posterior.model, len(posterior), count, seed)
        used = (name for name in posterior.draws if name in sources and sources[name].fit == label)
        draws |= {name: posterior.draws[name][order] for name in used}
    borrowed = [
        name for name, source in sources.items() if source.status == "borrowed" and not source.form
    ]
    for slope in borrowed:
        if (intercept := PARAMETERS[slope].intercept) and intercept in borrowed:
            draws[intercept] -= (draws[slope] - sources[slope].value) * PIVOT_SIZE
    return draws


def _order(model: str, available: int, count: int, seed: int) -> np.ndarray:
    return np.resize(generator(seed, f"posterior {model}").permutation(available), count)


def curves_of(
    plan: Plan, fits: Mapping[str, Fit], choices: Mapping[str, Choice]
) -> dict[str, Curves]:
    """Return the tables whose rows `draw_parameters` names."""
    curves = {}
    for name in CURVE_ROWS & plan.sources.keys():
        first, rate = str(plan.sources[name].fit), name.removesuffix("_curve")
        if first in plan.outside:
            curves[rate] = plan.outside[first].curves[rate]
            continue
        each = [
            class_of(fits[label]).curves_of(fits[label], plan.offers[label].effects)[rate]
            for label in choices[first].shares
            if name in plan.offers[label].parameters
        ]
        curves[rate] = Curves(each[0].x, np.concatenate([one.values for one in each]))
    return dict(sorted(curves.items()))


def _rows_outside(
    posterior: OutsidePosterior, process: Process, tables: Mapping[str, pd.DataFrame]
) -> list[pd.DataFrame]:
    """Return the rows that it says it was fitted to, or else those that the study has for it."""
    if posterior.rows is not None:
        return [posterior.rows]
    if (rows := tables.get(TABLE_OF[process])) is None:
        return []
    outcome = {"survival": "survived", "growth": f"next_{measure_of(rows)}"}.get(process)
    rows = rows.dropna(subset=outcome) if outcome else rows
    return [rows] * bool(len(rows))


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
    plan: Plan,
    fits: Mapping[str, Fit],
    curves: Mapping[str, Curves],
    draws: Mapping[str, np.ndarray],
    bins: int,
) -> Structure:
    sources, colonies = plan.sources, plan.inputs.tables.get("colonies")

    def rows_behind(process: Process) -> list[pd.DataFrame]:
        labels = dict.fromkeys(str(sources[n].fit) for n in names_of(process) if n in sources)
        own = (fits[label] for label in labels if label in fits)
        outside = (plan.outside[label] for label in labels if label in plan.outside)
        return [
            *(fit.data for fit in own if fit.model == process),
            *(rows for one in outside for rows in _rows_outside(one, process, plan.inputs.tables)),
        ]

    def trusted(process: Process) -> SizeRange:
        if not (tables := rows_behind(process)):
            form = form_behind(process)
            return form.ranges[process] if form else PUBLISHED_RANGE
        return _range_of(pd.concat(tables))

    def form_behind(*processes: Process) -> GrowthForm | None:
        forms = (sources[name].form for name in names_of(*processes) if name in sources)
        return next((growth_forms()[form] for form in forms if form), None)

    options, fitted_rows = study.model, rows_behind("survival") + rows_behind("growth")
    tables = fitted_rows if colonies is None else [colonies, *fitted_rows]
    mesh, size = Mesh(bins=bins), measure_of(tables[0]) if tables else AREA
    form = form_behind("survival", "growth")
    if options.mesh:
        mesh = Mesh(options.mesh[0], options.mesh[1], bins)
    elif tables:
        sizes = pd.concat(tables).filter([size, f"next_{size}"]).to_numpy(float)
        x = np.log(sizes[~np.isnan(sizes)])
        mesh = Mesh.around(x, _recruit_area(draws), bins)
        if size != AREA:  # the usual lower end is that of an area
            mesh = replace(mesh, lower=float(x.min() - 2))
    elif form:
        mesh = Mesh.around(
            np.array([form.ranges["survival"].lower, form.ranges["survival"].upper]),
            _recruit_area(draws),
            bins,
        )
    mesh = replace(mesh, splits_bins=study.fixed not in published_sets())
    measured, step = None, options.time_step
    if fitted_rows:
        by_fit = [_sizes(rows, study.group) for rows in fitted_rows]
        measured = SizeRange(
            float(max(map(min, by_fit))), float(min(map(max, by_fit))), fitted=True
        )
        step = step or (OWN_GROWTH in sources) or common_interval(pd.concat(fitted_rows).years)
    first_sizes = _sizes(tables[0], study.group) if tables else form.first_sizes if form else None
    ranges = (trusted("survival"), trusted("growth"), trusted("fecundity"))
    spawns_first = options.spawning == "before-growth"
    label = str(sources[BY_SIZE[0]].fit) if BY_SIZE[0] in sources else ""
    of_heat = _range_of(fits[label].data) if label in fits else ranges[0]
    placeholders = [name for name, source in sources.items() if source.placeholder]
    parts = (mesh, first_sizes, *ranges, measured, float(step or 1), spawns_first, of_heat)
    return Structure(*parts, curves, placeholders)


def _range_of(rows: pd.DataFrame) -> SizeRange:
    x = _sizes(rows, {})
    return SizeRange(float(x.min()), float(x.max()), fitted=True)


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
