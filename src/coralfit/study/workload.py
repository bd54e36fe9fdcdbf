"""Refusing work that could not fit in memory or end in days, before any of it is done.

The unit costs are rounded from docs/performance.md. They need be right only to a factor of a few.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from coralfit.analyses.calibration.plan import CalibrationPlan
from coralfit.analyses.demography.plan import DemographyPlan
from coralfit.analyses.experiments.axes import values_of
from coralfit.analyses.experiments.keys import VARIABLES
from coralfit.analyses.experiments.plan import GridPlan
from coralfit.analyses.fits.plan import Plan
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import Study
from coralfit.core.errors import Problems
from coralfit.core.limits import Work, sampling_work
from coralfit.inference.ensembles.keys import EnsembleOptions
from coralfit.population.kernel import KERNEL_PARAMETERS
from coralfit.vital_rates.variation import OF_COLONIES

_USUAL_BINS, _USUAL_YEARS = 400, 100
_KERNEL, _YEARLY_KERNEL, _RANDOM_YEAR, _RUN = 4e-3, 2e-3, 4e-4, 4e-5  # seconds, at those
_REEF_SEASON, _DAY, _LIKELIHOOD = 1e-6, 1e-7, 5e-5  # seconds
_BYTES_A_YEAR, _BYTES_A_BIN, _BYTES_A_STEP = 200, 100, 400  # of one draw or walker, with copies
_SOBOL_VARIANTS = 10


@dataclass(frozen=True)
class _Population:
    bins: int
    years: int
    draws: int
    uncertain: bool
    """Whether each draw has a kernel of its own."""
    yearly: bool
    """Whether each year has one too."""

    @property
    def kernels(self) -> int:
        return self.draws if self.uncertain or self.yearly else 1

    @property
    def fineness(self) -> float:
        return (self.bins / _USUAL_BINS) ** 2

    @property
    def _length(self) -> float:
        """Each year advances every cohort so far, so long runs cost as their square."""
        return self.years / _USUAL_YEARS * max(self.years / _USUAL_YEARS, 1)

    @property
    def run_seconds(self) -> float:
        return _RUN * self._length

    @property
    def profile_seconds(self) -> float:
        if self.yearly:
            return _YEARLY_KERNEL * self.fineness * _USUAL_YEARS * self._length
        return _KERNEL * self.fineness * max(self.years / _USUAL_YEARS, 1)

    @property
    def profile_bytes(self) -> float:
        return 48 * self.years * (self.years / 2 if self.yearly else 2)


def check_workload(
    study: Study,
    inputs: Inputs,
    plan: Plan,
    demography: DemographyPlan,
    calibration: CalibrationPlan | None = None,
    grid: GridPlan | None = None,
) -> None:
    problems = Problems()
    for work in _steps(study, inputs, plan, demography, calibration, grid):
        with problems.collecting():
            work.check()
    problems.stop_if_any()


def _steps(
    study: Study,
    inputs: Inputs,
    plan: Plan,
    demography: DemographyPlan,
    calibration: CalibrationPlan | None,
    grid: GridPlan | None,
) -> Iterator[Work]:
    sampling = study.sampling
    for label, model in plan.models.items():
        yield sampling_work(label, len(model.rows), sampling.chains, sampling.draws, sampling.tune)
    scenarios = len(inputs.future.scenarios) if inputs.future else 1
    ahead = len(inputs.future.years) if inputs.future else len(grid.years) if grid else 0
    if study.has_physiology and inputs.days is not None:
        yield from _daily_model(study, len(inputs.days), scenarios * ahead)
    if not plan.sources:
        return
    seasons = inputs.tables["dhw"].year.nunique() if "dhw" in inputs.tables else 0
    sources = [source for name, source in plan.sources.items() if name in KERNEL_PARAMETERS]
    varying = [plan.sources[name] for name in OF_COLONIES if name in plan.sources]
    population = _Population(
        study.model.bins,
        study.model.burn_in + seasons + ahead,
        study.draws,
        uncertain=any(source.distribution or source.value is None for source in sources),
        yearly=plan.stormy or study.joins_physiology or any(one.value != 0 for one in varying),
    )
    yield _demography(population, demography)
    if plan.simulating and not inputs.reefs:
        yield _simulation(population, scenarios, len(calibration.data.reefs) if calibration else 1)
    if calibration:
        fits = study.calibration.vital_draws + study.calibration.validate_skill * len(
            calibration.splits
        )
        yield _ensembles(
            "calibration", study.calibration, fits, _REEF_SEASON * calibration.data.dhw.size
        )
    if grid:
        reefs = len(inputs.reefs.places) if inputs.reefs else 1
        yield from _experiments(study, grid, population, scenarios * reefs, bool(inputs.future))


def _demography(population: _Population, plan: DemographyPlan) -> Work:
    random_years = plan.options.random_years if plan.depth and population.yearly else 0
    each = population.fineness * (_KERNEL + _RANDOM_YEAR * random_years)
    return Work(
        f"The growth rates of {population.draws * len(plan.variants):,} draws",
        "draws, model.bins or demography.random_years",
        seconds=len(plan.variants) * population.kernels * each,
        memory=len(plan.variants) * population.draws * population.bins * _BYTES_A_BIN,
    )


def _simulation(population: _Population, scenarios: int, reefs: int) -> Work:
    runs = population.draws * max(scenarios, reefs)
    return Work(
        f"Simulating {runs:,} runs of {population.years:,} years",
        "draws, model.bins or model.burn_in, or project fewer years or scenarios",
        seconds=population.kernels * population.profile_seconds + 2 * runs * population.run_seconds,
        memory=population.kernels * population.profile_bytes
        + runs * population.years * _BYTES_A_YEAR,
    )


def _ensembles(section: str, options: EnsembleOptions, fits: int, seconds: float) -> Work:
    steps = options.ensembles * options.walkers * options.max_steps
    return Work(
        f"The {section}'s {fits * steps:,} steps",
        f"{section}.max_steps, {section}.walkers or {section}.ensembles",
        seconds=fits * steps * (_LIKELIHOOD + seconds),
        memory=steps * _BYTES_A_STEP,
    )


def _daily_model(study: Study, days: int, years_ahead: int) -> Iterator[Work]:
    if study.physiology and (study.health or study.calcification):
        yield _ensembles("physiology", study.physiology, 1, _DAY * days)
    years = days / 365 + years_ahead
    yield Work(
        f"Running the daily model for {study.draws:,} draws",
        "draws, or project fewer years or scenarios",
        seconds=study.draws * years * 365 * _DAY,
        memory=study.draws * years * _BYTES_A_YEAR,
    )


def _experiments(
    study: Study, plan: GridPlan, usual: _Population, series: int, has_future: bool
) -> Iterator[Work]:
    """`series` counts the pairs of a reef and a scenario."""
    options, cells = plan.options, math.prod(len(axis.levels) for axis in plan.axes)
    burn_in = max(values_of(plan.axes, "burn_in"), default=study.model.burn_in)
    population = replace(
        usual,
        bins=max(values_of(plan.axes, "bins"), default=usual.bins),
        years=usual.years - study.model.burn_in + burn_in,
        yearly=usual.yearly or any(any(values_of(plan.axes, name)) for name in OF_COLONIES),
    )
    of_kernels = {*KERNEL_PARAMETERS, *OF_COLONIES, "bins", "burn_in"}
    kernel_cells = math.prod(
        len(axis.levels) for axis in plan.axes if any(of_kernels & set(one) for one in axis.changes)
    )
    run_bytes = 4 * len(options.variables or VARIABLES) * len(plan.years) / options.every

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
        yield work(what, "uncertainty.samples", samples, _SOBOL_VARIANTS, kernels, False)
