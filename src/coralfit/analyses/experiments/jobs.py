"""The jobs that a study asks for, and the labels of their results."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from coralfit.analyses.experiments.axes import Axis, Times, values_of
from coralfit.analyses.experiments.designs import Crossed, Groups, OneAtATime, Sobol
from coralfit.analyses.experiments.grid_world import CalibratedOrigin
from coralfit.analyses.experiments.job import Job, Recording
from coralfit.analyses.experiments.plan import GridPlan
from coralfit.analyses.heat.plan import Reefs
from coralfit.analyses.keys import Study
from coralfit.core.distributions import is_number
from coralfit.population.experiment import BY_SIZE, World
from coralfit.population.outcomes import OUTCOMES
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
    study: Study, plan: GridPlan, world_with: Callable[[int], World], reefs: int
) -> dict[str, Job]:
    """`world_with` takes the number of posterior draws wanted."""
    jobs = {}
    kept_years = np.arange(len(plan.years))[:: -plan.options.every][::-1]
    if study.has_grid:
        world = world_with(study.draws)
        jobs["grid"] = _grid(study, plan, world, _groups(plan, world), kept_years, reefs)
    if asked := study.uncertainty:
        world = world_with(pool_size(study))
        dimensions = {
            asked.variable or plan.cover: ("year",),
            "late_cover": (),
            "quasi_extinction_risk": (),
        }
        recording = Recording(dimensions, kept_years, keep_runs=False, regional=())
        plain = replace(
            world, size_years=[], sizes=replace(world.sizes, outplants=(), class_ends=())
        )
        shared = ((asked.samples, 1), _groups(plan, world), study.interval, world.count)
        designs = {
            "sobol": Sobol(*shared, study.seed),
            "one-at-a-time": OneAtATime(*shared, _middling(world)),
        }
        for method in dict.fromkeys(asked.methods):
            jobs[method.replace("-", "_")] = Job(plain, designs[method], recording, plan.axes, 1)
    return jobs


def _groups(plan: GridPlan, world: World) -> Groups:
    groups = {group: (group,) for group in world.group_of.values()} | world.heat.groups
    yearly = any(np.any(world.draws.get(n, 0)) or any(values_of(plan.axes, n)) for n in YEAR_SDS)
    if yearly or isinstance(world.origin, CalibratedOrigin):
        groups[NOISE] = ("noise",)
    return groups


def _middling(world: World) -> int:
    """Return a heat draw of median mean DHW. Mean weather would have no heatwaves."""
    draws = np.arange(_HEAT_CANDIDATES)
    means = world.heat.dhw(0, draws, draws).mean(axis=(0, 2))
    return int(np.argsort(means, kind="stable")[_HEAT_CANDIDATES // 2])


def _grid(
    study: Study, plan: GridPlan, world: World, groups: Groups, years: np.ndarray, reefs: int
) -> Job:
    options, plans = plan.options, study.restoration.values()
    differing = groups.keys() - (world.heat.groups if options.heat_draws else set())
    shape = (study.draws if differing else 1, options.heat_draws or 1)
    accounts = ["outplants_capped"] * any(one.outplants for one in plans)
    accounts += ["larvae_capped", "recruits_from_larvae"] * any(one.larvae for one in plans)

    dimensions: dict[str, tuple[str, ...]] = dict.fromkeys(
        [*plan.variables, "quasi_extinct"], ("year",)
    )
    dimensions |= dict.fromkeys([*OUTCOMES, *accounts], ())
    dimensions |= dict.fromkeys(BY_SIZE if world.size_years else (), ("size_year", "size_class"))
    compared = (plan.cover, *(name for name in OUTCOMES if name != "years_to_recover"))
    regional = (*compared, "quasi_extinct", *accounts) if reefs > 1 else ()
    design = Crossed(
        shape,
        groups,
        study.interval,
        not options.heat_draws,
        list(world.plans),
        plan.against,
        compared,
        has_error=not ((differing or plan.uncertain) and study.draws == 1)
        and options.heat_draws != 1,
    )
    job = Job(world, design, Recording(dimensions, years, False, regional), plan.axes, reefs)
    keep = kept_bytes(job) <= KEPT_BYTES if options.keep_runs is None else options.keep_runs
    return replace(job, recording=replace(job.recording, keep_runs=keep))


def kept_bytes(job: Job) -> int:
    world = job.world
    sizes = {"year": len(job.recording.years), "size_year": len(world.size_years)}
    sizes["size_class"] = len(world.sizes.class_ends) + 1
    columns = sum(
        math.prod(map(sizes.__getitem__, own)) for own in job.recording.dimensions.values()
    )
    return 4 * columns * job.runs


def _usual(axis: Axis, world: World) -> int:
    """Return the place of the level that changes the study least."""

    def distance(key: str, value: Any) -> float:
        own = world.model[key] if key in world.model else world.draws[key][-1]
        if isinstance(value, Times):
            own, value = 1.0, value.factor
        if not (is_number(own) and is_number(value)):
            return float(own != value)
        return abs(own - value) / (abs(own) + abs(value) or 1)

    return int(
        np.argmin([sum(distance(*change) for change in own.items()) for own in axis.changes])
    )


def labels_of(job: Job, reefs: Reefs | None) -> xr.Dataset:
    world, design = job.world, job.design
    labels = xr.Dataset(
        coords={a.name: (a.name, a.levels, {"usual": _usual(a, world)}) for a in job.axes}
    )
    labels.coords.update({"scenario": world.heat.scenarios, "statistic": list(design.statistics)})
    labels.coords["year"] = world.heat.years[job.recording.years]
    if not isinstance(design, Crossed) or len(design.plans) > 1:
        labels.coords[design.variant_dimension] = design.reported
    if reefs:
        labels.coords["reef"] = reefs.places.reef.tolist()
        labels.coords.update(
            {n: ("reef", reefs.places[n].to_numpy()) for n in ("latitude", "longitude")}
        )
    if world.size_years:
        labels.coords["size_class"] = world.sizes.class_names
        labels.coords["size_year"] = world.size_years
    if isinstance(design, Crossed):
        if design.against is not None:
            labels.attrs["against"] = world.heat.scenarios[design.against]
        if job.recording.keep_runs:
            by_heat, heats = (
                ("draw", design.shape[0]) if design.paired else ("heat_draw", design.shape[1])
            )
            labels.coords.update({"draw": np.arange(design.shape[0]), by_heat: np.arange(heats)})
            labels.coords["climate_run"] = (
                ("scenario", by_heat),
                world.heat.names(np.arange(heats)),
            )
    else:
        labels.attrs["variable"] = next(iter(job.recording.dimensions))
    return labels.assign_attrs(interval=design.interval, cover=world.cover)
