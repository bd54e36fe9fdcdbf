"""The jobs that a study asks for, and the labels of their results."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from coralfit.analyses.calibration.filtered_state import FilteredState
from coralfit.analyses.experiments.axes import Axis, values_of
from coralfit.analyses.experiments.designs import NOTHING, Crossed, Groups, OneAtATime, Sobol
from coralfit.analyses.experiments.job import Job, Recording
from coralfit.analyses.experiments.plan import GridPlan
from coralfit.analyses.keys import Study
from coralfit.core.distributions import is_number
from coralfit.core.taxa import unqualified
from coralfit.io.options import Site
from coralfit.population.changes import Times
from coralfit.population.community import OF_THE_REEF
from coralfit.population.experiment import OF_EXCHANGE, Experiment, Plan
from coralfit.population.outcomes import OUTCOMES, Recovery
from coralfit.population.size_census import BY_SIZE, SizeCensus
from coralfit.vital_rates.variation import YEAR_SDS

KEPT_BYTES = 500e6
"""Unless the study says, runs are kept if they take no more than this."""
NOISE = "noise"
_HEAT_CANDIDATES, _LARGEST_POOL = 101, 25_000
Dimensions = Mapping[str, tuple[str, ...]]


def pool_size(study: Study) -> int:
    """Return how many draws Sobol's samples come from, and take for the whole posterior."""
    return max(study.draws, min(10 * study.uncertainty.samples, _LARGEST_POOL))


def jobs_of(
    study: Study, plan: GridPlan, with_draws: Callable[[int], Experiment], plans: Mapping[str, Plan]
) -> dict[str, Job]:
    """`with_draws` takes the number of posterior draws wanted."""
    jobs, options = {}, plan.options
    years = np.arange(len(plan.years))[:: -options.every][::-1]
    recovery = Recovery(options.recovery_share, options.recovery_cover)
    plain = Recording({}, years, False, (), recovery, SizeCensus([]))
    if study.has_grid:
        jobs["grid"] = _grid(study, plan, with_draws(study.draws), plans, plain)
    if asked := study.uncertainty:
        experiment = with_draws(pool_size(study))
        by_year = asked.variable or plan.cover
        dimensions = {by_year: ("year",), "late_cover": (), "quasi_extinction_risk": ()}
        regional = tuple(dimensions) if len(experiment.record.reefs) > 1 else ()
        recording = replace(plain, dimensions=_by_taxon(dimensions, experiment), regional=regional)
        groups = _groups(plan, experiment)
        shared = ((asked.samples, 1), groups, study.interval, posterior_draws(experiment))
        designs = {
            "sobol": Sobol(*shared, study.seed),
            "one-at-a-time": OneAtATime(*shared, _middling(experiment)),
        }
        for method in dict.fromkeys(asked.methods):
            job = Job(experiment, {}, designs[method], recording, plan.axes)
            jobs[method.replace("-", "_")] = job
    return jobs


def posterior_draws(experiment: Experiment) -> int:
    """Return their number. The centre of each group follows them, as one draw more."""
    return len(experiment.draws["tolerance_root"]) - 1


def _groups(plan: GridPlan, experiment: Experiment) -> Groups:
    groups = {group: (group,) for group in experiment.group_of.values()} | experiment.heat.groups
    acting = {unqualified(name) for name, values in experiment.draws.items() if values.any()}
    yearly = any(name in acting or any(values_of(plan.axes, name)) for name in YEAR_SDS)
    yearly |= bool(experiment.dispersal and experiment.dispersal.differs)
    if yearly or "dmt_scale" in acting or isinstance(experiment.initial, FilteredState):
        groups[NOISE] = ("noise",)
    return groups


def _by_taxon(dimensions: Dimensions, experiment: Experiment) -> Dimensions:
    taxon = ("taxon",) if experiment.taxa_shown else ()
    return {n: own if n in OF_THE_REEF else (*taxon, *own) for n, own in dimensions.items()}


def _middling(experiment: Experiment) -> int:
    """Return a heat draw of median mean DHW. Mean weather would have no heatwaves."""
    draws = np.arange(_HEAT_CANDIDATES)
    means = experiment.heat.dhw(0, draws, draws).mean(axis=(0, 2))
    return int(np.argsort(means, kind="stable")[_HEAT_CANDIDATES // 2])


def _grid(
    study: Study,
    plan: GridPlan,
    experiment: Experiment,
    plans: Mapping[str, Plan],
    plain: Recording,
) -> Job:
    options, groups = plan.options, _groups(plan, experiment)
    census = SizeCensus(sorted(set(options.size_years)))
    outplants = list(dict.fromkeys(size for one in plans.values() for size in one.outplants))
    classes = options.size_classes if census.years else []
    sizes = replace(experiment.sizes, outplants=outplants, class_ends=classes)
    experiment = replace(experiment, sizes=sizes)
    differing = groups.keys() - (experiment.heat.groups if options.heat_draws else set())
    shape = (study.draws if differing else 1, options.heat_draws or 1)
    accounts = list(dict.fromkeys(name for one in plans.values() for name in one.accounts))

    dimensions: dict[str, tuple[str, ...]] = {}
    dimensions |= dict.fromkeys([*plan.variables, "quasi_extinct"], ("year",))
    dimensions |= dict.fromkeys(
        [*OUTCOMES, *accounts, *OF_EXCHANGE * bool(experiment.dispersal)], ()
    )
    dimensions |= dict.fromkeys(BY_SIZE if census.years else (), ("size_year", "size_class"))
    compared = (plan.cover, *(name for name in OUTCOMES if name != "years_to_recover"))
    regional = (*compared, "quasi_extinct", *accounts) if len(experiment.record.reefs) > 1 else ()
    lone_draw = ((differing or plan.uncertain) and study.draws == 1) or options.heat_draws == 1
    paired, names = not options.heat_draws, [NOTHING, *plans]
    design = Crossed(
        shape, groups, study.interval, paired, names, plan.against, compared, not lone_draw
    )
    recording = replace(
        plain, dimensions=_by_taxon(dimensions, experiment), regional=regional, census=census
    )
    job = Job(experiment, plans, design, recording, plan.axes)
    keep = kept_bytes(job) <= KEPT_BYTES if options.keep_runs is None else options.keep_runs
    return replace(job, recording=replace(job.recording, keep_runs=keep))


def kept_bytes(job: Job) -> int:
    sizes = {"year": len(job.recording.years), "size_year": len(job.recording.census.years)}
    sizes["size_class"] = len(job.experiment.sizes.class_ends) + 1
    sizes["taxon"] = len(job.experiment.taxa_shown)
    columns = (math.prod(sizes[d] for d in dims) for dims in job.recording.dimensions.values())
    return 4 * sum(columns) * job.runs


def _usual(axis: Axis, experiment: Experiment) -> int:
    """Return the place of the level that changes the study least."""

    def distance(key: str, value: Any) -> float:
        usual = experiment.model.get(key, True)
        own = [
            v[-1]
            for n, v in experiment.draws.items()
            if unqualified(key) == n or key in (n, unqualified(n))
        ]
        if own and key not in experiment.model:
            usual = np.median(own)
        if isinstance(value, Times):
            usual, value = 1.0, value.factor
        if not (is_number(usual) and is_number(value)):
            return float(usual != value)
        return abs(usual - value) / (abs(usual) + abs(value) or 1)

    distances = [sum(distance(*change) for change in level.items()) for level in axis.changes]
    return int(np.argmin(distances))


def labels_of(job: Job, places: Sequence[Site]) -> xr.Dataset:
    experiment, design, heat = job.experiment, job.design, job.experiment.heat
    labels: dict[str, Any] = {}
    about: dict[str, Any] = {"interval": design.interval, "cover": experiment.cover}
    for axis in job.axes:
        labels[axis.name] = (axis.name, axis.levels, {"usual": _usual(axis, experiment)})
    labels |= {"scenario": heat.scenarios, "statistic": list(design.statistics)}
    labels["year"] = heat.years[job.recording.years]
    if not isinstance(design, Crossed) or len(design.plans) > 1:
        labels[design.variant_dimension] = design.reported
    if experiment.taxa_shown:
        labels["taxon"] = experiment.taxa_shown
    if places:
        labels["reef"] = experiment.record.reefs.tolist()
        for name in ("latitude", "longitude"):
            labels[name] = ("reef", np.array([getattr(site, name) for site in places], float))
    if job.recording.census.years:
        labels["size_class"] = experiment.sizes.class_names
        labels["size_year"] = list(job.recording.census.years)
    if not isinstance(design, Crossed):
        return xr.Dataset({}, labels, about | {"variable": next(iter(job.recording.dimensions))})
    if design.against is not None:
        about["against"] = heat.scenarios[design.against]
    if job.recording.keep_runs:
        draws, heat_draws = map(np.arange, design.shape)
        by_heat, heats = ("draw", draws) if design.paired else ("heat_draw", heat_draws)
        labels |= {"draw": draws, by_heat: heats}
        labels["climate_run"] = (("scenario", by_heat), heat.names(heats))
    return xr.Dataset({}, labels, about)
