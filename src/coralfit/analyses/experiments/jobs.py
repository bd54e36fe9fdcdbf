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
from coralfit.io.options import Site
from coralfit.population.changes import Times
from coralfit.population.experiment import Experiment, Plan
from coralfit.population.outcomes import OUTCOMES, Recovery
from coralfit.population.size_census import BY_SIZE, SizeCensus
from coralfit.vital_rates.variation import YEAR_SDS

KEPT_BYTES = 500e6
"""Unless the study says, runs are kept if they take no more than this."""
NOISE = "noise"
_HEAT_CANDIDATES, _LARGEST_POOL = 101, 25_000


def pool_size(study: Study) -> int:
    """Return how many draws Sobol's samples come from, and take for the whole posterior."""
    return max(
        study.draws, min(10 * study.uncertainty.samples, _LARGEST_POOL) if study.uncertainty else 0
    )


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
        dimensions = {
            asked.variable or plan.cover: ("year",),
            "late_cover": (),
            "quasi_extinction_risk": (),
        }
        regional = tuple(dimensions) if len(experiment.record.reefs) > 1 else ()
        recording = replace(plain, dimensions=dimensions, regional=regional)
        groups = _groups(plan, experiment)
        shared = ((asked.samples, 1), groups, study.interval, posterior_draws(experiment))
        designs = {
            "sobol": Sobol(*shared, study.seed),
            "one-at-a-time": OneAtATime(*shared, _middling(experiment)),
        }
        for method in dict.fromkeys(asked.methods):
            jobs[method.replace("-", "_")] = Job(
                experiment, {}, designs[method], recording, plan.axes
            )
    return jobs


def posterior_draws(experiment: Experiment) -> int:
    """Return their number. The centre of each group follows them, as one draw more."""
    return len(experiment.draws["heritability"]) - 1


def _groups(plan: GridPlan, experiment: Experiment) -> Groups:
    groups = {group: (group,) for group in experiment.group_of.values()} | experiment.heat.groups
    yearly = any(
        np.any(experiment.draws.get(n, 0)) or any(values_of(plan.axes, n)) for n in YEAR_SDS
    )
    if yearly or "dmt_scale" in experiment.draws or isinstance(experiment.initial, FilteredState):
        groups[NOISE] = ("noise",)
    return groups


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
    options, groups, census = (
        plan.options,
        _groups(plan, experiment),
        SizeCensus(sorted(set(plan.options.size_years))),
    )
    outplants = list(dict.fromkeys(size for one in plans.values() for size in one.outplants))
    classes = options.size_classes if census.years else []
    experiment = replace(
        experiment, sizes=replace(experiment.sizes, outplants=outplants, class_ends=classes)
    )
    differing = groups.keys() - (experiment.heat.groups if options.heat_draws else set())
    shape = (study.draws if differing else 1, options.heat_draws or 1)
    accounts = list(dict.fromkeys(name for one in plans.values() for name in one.accounts))

    dimensions: dict[str, tuple[str, ...]] = dict.fromkeys(
        [*plan.variables, "quasi_extinct"], ("year",)
    )
    dimensions |= dict.fromkeys([*OUTCOMES, *accounts], ())
    dimensions |= dict.fromkeys(BY_SIZE if census.years else (), ("size_year", "size_class"))
    compared = (plan.cover, *(name for name in OUTCOMES if name != "years_to_recover"))
    regional = (*compared, "quasi_extinct", *accounts) if len(experiment.record.reefs) > 1 else ()
    design = Crossed(
        shape,
        groups,
        study.interval,
        not options.heat_draws,
        [NOTHING, *plans],
        plan.against,
        compared,
        has_error=not ((differing or plan.uncertain) and study.draws == 1)
        and options.heat_draws != 1,
    )
    recording = replace(plain, dimensions=dimensions, regional=regional, census=census)
    job = Job(experiment, plans, design, recording, plan.axes)
    keep = kept_bytes(job) <= KEPT_BYTES if options.keep_runs is None else options.keep_runs
    return replace(job, recording=replace(job.recording, keep_runs=keep))


def kept_bytes(job: Job) -> int:
    sizes = {"year": len(job.recording.years), "size_year": len(job.recording.census.years)}
    sizes["size_class"] = len(job.experiment.sizes.class_ends) + 1
    columns = sum(
        math.prod(map(sizes.__getitem__, own)) for own in job.recording.dimensions.values()
    )
    return 4 * columns * job.runs


def _usual(axis: Axis, experiment: Experiment) -> int:
    """Return the place of the level that changes the study least."""

    def distance(key: str, value: Any) -> float:
        own = (
            experiment.draws[key][-1]
            if key in experiment.draws and key not in experiment.model
            else experiment.model.get(key, True)
        )
        if isinstance(value, Times):
            own, value = 1.0, value.factor
        if not (is_number(own) and is_number(value)):
            return float(own != value)
        return abs(own - value) / (abs(own) + abs(value) or 1)

    return int(
        np.argmin([sum(distance(*change) for change in own.items()) for own in axis.changes])
    )


def labels_of(job: Job, places: Sequence[Site]) -> xr.Dataset:
    experiment, design = job.experiment, job.design
    labels = xr.Dataset(
        coords={a.name: (a.name, a.levels, {"usual": _usual(a, experiment)}) for a in job.axes}
    )
    labels.coords.update(
        {"scenario": experiment.heat.scenarios, "statistic": list(design.statistics)}
    )
    labels.coords["year"] = experiment.heat.years[job.recording.years]
    if not isinstance(design, Crossed) or len(design.plans) > 1:
        labels.coords[design.variant_dimension] = design.reported
    if places:
        labels.coords["reef"] = experiment.record.reefs.tolist()
        for name in ("latitude", "longitude"):
            labels.coords[name] = (
                "reef",
                np.array([getattr(site, name) for site in places], float),
            )
    if job.recording.census.years:
        labels.coords["size_class"] = experiment.sizes.class_names
        labels.coords["size_year"] = list(job.recording.census.years)
    if isinstance(design, Crossed):
        if design.against is not None:
            labels.attrs["against"] = experiment.heat.scenarios[design.against]
        if job.recording.keep_runs:
            by_heat, heats = (
                ("draw", design.shape[0]) if design.paired else ("heat_draw", design.shape[1])
            )
            labels.coords.update({"draw": np.arange(design.shape[0]), by_heat: np.arange(heats)})
            labels.coords["climate_run"] = (
                ("scenario", by_heat),
                experiment.heat.names(np.arange(heats)),
            )
    else:
        labels.attrs["variable"] = next(iter(job.recording.dimensions))
    return labels.assign_attrs(interval=design.interval, cover=experiment.cover)
