"""The stages of a run, in order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd
import xarray as xr

from coralfit.analyses.calibration.calibrator import POOL, Calibrator
from coralfit.analyses.calibration.plan import plan_calibration
from coralfit.analyses.calibration.stage import run_calibrated
from coralfit.analyses.demography.plan import plan_demography
from coralfit.analyses.demography.stage import Demographer
from coralfit.analyses.experiments.grid_world import planned_world
from coralfit.analyses.experiments.keys import GridOptions
from coralfit.analyses.experiments.plan import plan_grid, projected_years
from coralfit.analyses.experiments.stage import run_grids
from coralfit.analyses.experiments.workers import Workers
from coralfit.analyses.fits.census import check_census
from coralfit.analyses.fits.choosing import Choice, choose
from coralfit.analyses.fits.fitting import obtain_fits
from coralfit.analyses.fits.plan import Plan, make_plan
from coralfit.analyses.fits.sources import provenance
from coralfit.analyses.heat.future import future_heat
from coralfit.analyses.heritability.tables import meta_tables
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import LoadedStudy, Study
from coralfit.analyses.parameters.draws import drop_unchosen
from coralfit.analyses.parameters.populations import Populations
from coralfit.analyses.physiology.joining import Join
from coralfit.analyses.physiology.plan import plan_physiology
from coralfit.analyses.physiology.stage import Physiologist
from coralfit.analyses.projection.setting import SETTING, Setting
from coralfit.analyses.projection.simulating import Simulator
from coralfit.analyses.storms.ocean import Ocean
from coralfit.core.errors import InputError, Problems
from coralfit.core.files import write_text
from coralfit.core.fit import Fit
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note, failures_among
from coralfit.core.result import Result
from coralfit.core.simulation import Simulation
from coralfit.core.spreadsheet import to_csv
from coralfit.core.store import Stages
from coralfit.drivers.future import FutureHeat
from coralfit.study import tables
from coralfit.study.folder import ResultFolder
from coralfit.study.inputs import align_heat_and_cover, read_inputs
from coralfit.study.record import describe_run, with_calibration
from coralfit.study.workload import check_workload
from coralfit.vital_rates.catalogue import TABLE_OF


def run_study(
    study: LoadedStudy,
    folder: ResultFolder,
    frames: Mapping[str, pd.DataFrame],
    given_fits: Sequence[Fit],
    messenger: Messenger,
    workers: Workers,
) -> Result:
    """Run every stage that the study's data allow, and write all but the report."""
    keys = study.keys
    inputs = read_inputs(keys, frames, messenger)
    problems = Problems()
    align_heat_and_cover(keys, inputs, messenger, problems)
    problems.stop_if_any()
    plan = make_plan(study, inputs, given_fits, keys.simulates, messenger)
    name, notes = keys.reef or study.name, list[Note]()
    physiology = plan_physiology(keys, inputs, notes)
    if not plan.simulating:
        for kind in ("dhw", "cover", "disturbance", "projection"):
            inputs.tables.pop(kind, None)
        inputs.future = None
    calibrating = plan_calibration(keys, name, inputs, plan.sources, notes)
    grid_plan = plan_grid(keys, inputs, plan, calibrating, notes)
    demography = plan_demography(keys, inputs, plan, notes)
    check_workload(keys, inputs, plan, demography, calibrating, grid_plan)
    if workers.client is not None and not grid_plan:
        text = "is not used, since the study has no [grid], [uncertainty] or [restoration]"
        notes.append(Note("scheduler", text, warning=True))
    messenger.tell(
        [
            *_provenance_notes(
                study, plan, calibrating.situation.free_names if calibrating else ()
            ),
            *notes,
        ]
    )
    folder.claim(inputs.hashes, plan.models | plan.saved)

    stages = Stages(folder, messenger)
    fits = obtain_fits(plan, inputs, keys, stages)
    choices = _choose(plan, fits, keys, messenger)
    calibration = calibrator = grids = None
    more_files: list[str] = []
    heat, about_heat = future_heat(keys, inputs, stages)
    simulator, by_group, summaries = None, {}, tables.fit_tables(fits, choices)
    summaries |= meta_tables(fits, keys.interval)
    if plan.census_year is not None:
        census = check_census(
            keys, plan.models, inputs.tables["colonies"], plan.census_year, stages
        )
        summaries["census"] = tables.census_table(census, keys.interval)
    of_physiology, about_physiology, join = dict[str, pd.DataFrame](), None, None
    if physiology:
        physiologist = Physiologist(keys, physiology, stages)
        of_physiology, about_physiology = physiologist.run()
        join = physiologist.join if plan.simulating else None
    if plan.sources:
        seasons = inputs.tables["dhw"].year.nunique() if "dhw" in inputs.tables else 0
        years = keys.model.burn_in + seasons + (len(heat.years) if heat else 0)
        variants = demography.variants
        populations = Populations(keys, plan, fits, choices, inputs, stages, variants, keys.draws)
        simulator = _simulator(populations, years, demography.ocean, join)
        by_group = {one.name: populations.draws(one) for one in variants if not one.changes}
        if demography.has_own:
            simulator.parameters()
        summaries |= Demographer(demography, populations, simulator).run()
        if calibrating:
            pool = populations.more_of_own(POOL)
            calibrator = Calibrator(simulator, calibrating.situation, calibrating.data, pool)
            found, calibration = run_calibrated(calibrator, calibrating, inputs, heat)
            found["demography"] = pd.concat([summaries["demography"], found["demography"]])
            summaries |= found
        elif not inputs.reefs:
            summaries |= _simulate(simulator, inputs, heat, name)
        if plan.simulating and inputs.past is not None:  # many surveyed reefs have no one past
            ahead = projected_years(keys.grid or GridOptions(), inputs)
            setting = Setting.of(
                simulator, inputs, calibrating.data if calibrating else None, ahead
            )
            if not (inputs.reefs or keys.joins_physiology):
                setting.save(folder.unfinished)
                more_files.append(SETTING)
        if grid_plan:
            draw = populations.more_of_own
            world_with = partial(
                planned_world, grid_plan, simulator, setting, calibrator, heat, draw
            )
            found, grids = run_grids(grid_plan, world_with, simulator, inputs.reefs, workers)
            summaries |= found
    structure = simulator.structure if simulator else None
    summaries["parameters"] = tables.parameters_table(fits, plan, by_group, keys.interval)
    if calibration:
        summaries["parameters"] = tables.with_calibrated(
            summaries["parameters"], summaries["calibration"]
        )
    if of_physiology:
        rows = [summaries["parameters"], of_physiology["parameters"]]
        joined = pd.concat([part for part in rows if len(part)], ignore_index=True)
        summaries |= of_physiology | {"parameters": joined.reindex(columns=rows[0].columns)}

    for stem, table in summaries.items():
        labelled = table.assign(data="simulated") if keys.simulated else table
        write_text(folder.unfinished / "tables" / f"{stem}.csv", to_csv(labelled))
    record = describe_run(study, inputs, plan, fits, structure, stages, sorted(summaries))
    record["files"] += more_files
    record |= {"heat": about_heat, "grids": grids, "physiology": about_physiology}
    return folder.finish(with_calibration(record, calibration, summaries))


def simulate_study(
    study: LoadedStudy,
    frames: Mapping[str, pd.DataFrame],
    given_fits: Sequence[Fit],
    messenger: Messenger,
    observed: tuple[Study, Inputs],
) -> xr.Dataset:
    """Run the years of the study's [dhw] table with no burn-in. Nothing is stored.

    `observed` has any record of the heat that the colonies met. The table to run may be made up.
    """
    if study.keys.cover and study.keys.calibration.enabled:
        messenger.tell([Note("cover", "is not used, so this simulation is uncalibrated")])
    unused = ["demography", "physiology", "health", "calcification"]
    if study.keys.has_physiology:
        messenger.tell([Note("physiology", "is left out, since a table of DHW has no days", True)])
        unused += ["ocean"] * (not study.keys.storms)
    keys = study.keys.model_copy(update=dict.fromkeys(unused))
    if keys.storms:
        keys = keys.model_copy(
            update={"storms": keys.storms.model_copy(update={"scenarios": False})}
        )
    study, kinds = (
        replace(study, keys=keys),
        ("dhw", *dict.fromkeys(TABLE_OF.values()), "sizes", "ocean"),
    )
    inputs = read_inputs(keys, frames, messenger, kinds)
    plan = make_plan(study, inputs, given_fits, True, messenger, observed)
    if not plan.simulating:
        raise InputError(
            f"{study.place}: simulating needs sizes that give an area. Change `measure`."
        )
    notes = _provenance_notes(study, plan)
    demography = plan_demography(keys, inputs, plan, notes)
    check_workload(keys, inputs, plan, demography)
    messenger.tell(notes)
    if plan.models:
        messenger.say(
            "Fitting first. To use a finished run's fits, set the key fits to its folder."
        )
    stages = Stages(None, messenger)
    fits = obtain_fits(plan, inputs, keys, stages)
    choices = _choose(plan, fits, keys, messenger)
    uncertain = any(s.fit or s.distribution or s.value is None for s in plan.sources.values())
    record = inputs.tables["dhw"]
    count = keys.draws if uncertain or plan.stormy else 1
    populations = Populations(keys, plan, fits, choices, inputs, stages, demography.variants, count)
    simulator = _simulator(populations, len(record), demography.ocean)
    run = simulator.through(record, burn_in=0)
    run = run.assign_coords({name: ("draw", values) for name, values in simulator.draws.items()})
    if failures := failures_among(messenger.notes):
        run = run.assign_attrs(failures=", ".join(failures))
    return Simulation.of(run, keys.interval, keys.simulated)


def _choose(
    plan: Plan, fits: dict[str, Fit], keys: Study, messenger: Messenger
) -> dict[str, Choice]:
    notes: list[Note] = []
    choices = {first: choose(labels, fits, keys, notes) for first, labels in plan.rivals.items()}
    messenger.tell(notes)
    drop_unchosen(plan, choices)
    return choices


def _simulator(
    populations: Populations, years: int, ocean: Ocean | None, join: Join | None = None
) -> Simulator:
    first = populations.variants[0]
    draws, structure = populations.draws(first), populations.structure(first.group)
    return Simulator(populations.study, draws, structure, years, populations.stages, ocean, join)


def _simulate(
    simulator: Simulator, inputs: Inputs, heat: FutureHeat | None, reef: str
) -> dict[str, pd.DataFrame]:
    interval = simulator.study.interval
    record, surveys = map(inputs.tables.get, ("dhw", "cover"))
    summaries = {}
    if record is not None:
        hindcast = simulator.hindcast(record)
        summaries["hindcast"] = tables.hindcast_table(hindcast, surveys, reef, interval)
        if surveys is not None and len(surveys) > 1:
            summaries["skill"] = tables.skill_table(hindcast, surveys, interval)
    if heat:
        projection = simulator.projection(heat, record)
        summaries["projection"] = tables.projection_table(projection, reef, interval)
        summaries["risk"] = tables.risk_table(projection, reef, interval)
    return summaries


def _provenance_notes(study: LoadedStudy, plan: Plan, calibrated: Sequence[str] = ()) -> list[Note]:
    notes, sources = [], {n: s for n, s in plan.sources.items() if n not in calibrated}
    if study.keys.simulated:
        notes.append(Note("simulated data", "these results describe no real reef", warning=True))
    if study.quick:
        text = "it uses fewer draws, so its intervals are rough. Report a full run."
        notes.append(Note("quick run", text, warning=True))
    notes += provenance(sources)
    pair = [plan.sources.get(name) for name in ("settlement", "recruit_survival")]
    if all(source and source.distribution for source in pair):
        text = "are both uncertain, and cover depends on little but their product"
        notes.append(Note("settlement and recruit_survival", text))
    if study.keys.model.heat_limits_fecundity:
        notes.append(Note("assumed, not measured", "how heat limits fecundity", warning=True))
    return notes
