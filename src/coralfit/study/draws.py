"""Joint draws of every parameter, and the size structure that they share."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from coralfit.ipm.kernel import Structure
from coralfit.ipm.mesh import Mesh
from coralfit.posterior.fit import Fit
from coralfit.rates.parameters import Process, names_of
from coralfit.rates.size import AREA, PUBLISHED_RANGE, SizeRange, measure_of, size_of_diameter
from coralfit.study.borrowing import INTERCEPT_OF, PIVOT_SIZE
from coralfit.study.keys import ModelOptions
from coralfit.study.sources import Source
from coralfit.support.seeds import generator


def draw_parameters(
    sources: Mapping[str, Source], fits: Mapping[str, Fit], count: int, seed: int
) -> dict[str, np.ndarray]:
    """Return `count` values of each parameter. Those of one fit come from one posterior draw."""
    draws = {}
    for name, source in sources.items():
        if source.fit and source.value is None:
            draws[name] = _posterior_draws(fits[source.fit], name, count, seed)
        elif source.distribution:
            levels = generator(seed, f"parameter {name}").random(count)
            draws[name] = source.distribution.quantile(levels)
        else:
            draws[name] = np.full(count, source.value)
    for slope, intercept in INTERCEPT_OF.items():
        if all(
            name in sources and sources[name].status == "borrowed" for name in (slope, intercept)
        ):
            draws[intercept] -= (draws[slope] - sources[slope].value) * PIVOT_SIZE
    return draws


def _posterior_draws(fit: Fit, name: str, count: int, seed: int) -> np.ndarray:
    values = fit.draws(name)
    order = generator(seed, f"posterior {fit.model}").permutation(len(values))
    return values[np.resize(order, count)]


def build_structure(
    options: ModelOptions,
    sources: Mapping[str, Source],
    fits: Mapping[str, Fit],
    colonies: pd.DataFrame | None,
    draws: Mapping[str, np.ndarray],
) -> Structure:
    def rows_behind(process: Process) -> list[pd.DataFrame]:
        labels = dict.fromkeys(sources[name].fit for name in names_of(process) if name in sources)
        return [fits[label].data for label in labels if label and fits[label].model == process]

    def trusted(process: Process) -> SizeRange:
        if not (tables := rows_behind(process)):
            return PUBLISHED_RANGE
        x = np.log(pd.concat(tables)[measure_of(tables[0])])
        return SizeRange(float(x.min()), float(x.max()), fitted=True)

    fitted_rows = rows_behind("survival") + rows_behind("growth")
    tables = fitted_rows if colonies is None else [colonies, *fitted_rows]
    mesh, size = Mesh(bins=options.bins), measure_of(tables[0]) if tables else AREA
    if options.mesh:
        mesh = Mesh(options.mesh[0], options.mesh[1], options.bins)
    elif tables:
        sizes = pd.concat(tables).filter([size, f"next_{size}"]).to_numpy(float)
        x = np.log(sizes[~np.isnan(sizes)])
        mesh = Mesh.around(x, _recruit_area(draws), options.bins)
        if size != AREA:  # the usual lower end is that of an area
            mesh = replace(mesh, lower=float(x.min() - 2))
    first_sizes = np.log(tables[0][size].to_numpy(float)) if tables else None
    return Structure(
        mesh, first_sizes, trusted("survival"), trusted("growth"), trusted("fecundity")
    )


def _recruit_area(draws: Mapping[str, np.ndarray]) -> float:
    if not {"recruit_diameter_mean", "recruit_diameter_sd"} <= set(draws):
        return np.inf
    diameter = np.hypot(draws["recruit_diameter_mean"], draws["recruit_diameter_sd"])
    return float(np.exp(size_of_diameter(np.median(diameter))))
