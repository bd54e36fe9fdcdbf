"""What a grid or an uncertainty study would cost."""

import math
from collections.abc import Iterator
from dataclasses import replace

from coralfit.analyses.experiments.axes import values_of
from coralfit.analyses.experiments.keys import VARIABLES
from coralfit.analyses.experiments.plan import GridPlan
from coralfit.analyses.keys import Study
from coralfit.analyses.projection.stage import Projection
from coralfit.core.limits import Work
from coralfit.core.taxa import unqualified
from coralfit.population.kernel import KERNEL_PARAMETERS
from coralfit.vital_rates.variation import OF_COLONIES

_SOBOL_VARIANTS = 10


def experiment_work(study: Study, plan: GridPlan, projection: Projection) -> Iterator[Work]:
    usual, series = projection.community.costs, projection.series
    has_future = bool(projection.heat.future)
    options, cells = plan.options, math.prod(len(axis.levels) for axis in plan.axes)
    burn_in = max(values_of(plan.axes, "burn_in"), default=study.model.burn_in)
    population = replace(
        usual,
        bins=max(values_of(plan.axes, "bins"), default=usual.bins),
        years=usual.years - study.model.burn_in + burn_in + len(plan.years) * (not has_future),
        yearly=usual.yearly or any(any(values_of(plan.axes, name)) for name in OF_COLONIES),
    )
    of_kernels = {*KERNEL_PARAMETERS, *OF_COLONIES, "bins", "burn_in"}
    kernel_cells = math.prod(
        len(axis.levels)
        for axis in plan.axes
        if any(of_kernels & set(map(unqualified, one)) for one in axis.changes)
    )
    run_bytes = 4 * len(options.variables or VARIABLES) * len(plan.years) / options.every
    run_bytes *= 1 + len(study.taxa)

    def work(what: str, keys: str, draws: int, variants: int, kernels: int, kept: bool) -> Work:
        in_a_cell = series * variants * draws
        runs = cells * in_a_cell
        return Work(
            f"{what} {runs:,} runs",
            f"{keys}, or vary fewer values",
            seconds=runs * population.run_seconds
            + kernel_cells * kernels * population.profile_seconds,
            memory=100 * variants * draws,  # exact quantiles need every run of a year
            disk=run_bytes * (2 * runs if kept else in_a_cell + 10 * cells * series * variants),
        )

    if study.has_grid:
        differ = plan.uncertain or (has_future and not options.heat_draws)
        draws = (study.draws if differ else 1) * (options.heat_draws or 1)
        plans, kept = 1 + len(study.restoration), bool(options.keep_runs)
        yield work("The grid's", "draws or grid.heat_draws", draws, plans, population.kernels, kept)
    if study.uncertainty:
        samples = study.uncertainty.samples
        kernels = replace(population, draws=samples * _SOBOL_VARIANTS // 2).kernels
        what = "The uncertainty study's roughly"
        # The mean over reefs is made from every run of each.
        by_reef = series > len(projection.scenarios)
        yield work(what, "uncertainty.samples", samples, _SOBOL_VARIANTS, kernels, by_reef)
