"""The stages of a calibrated run, in order, and what the user is told of them."""

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.calibration import skill
from coralfit.analyses.calibration import tables as calibration_tables
from coralfit.analyses.calibration.calibrator import Calibrator
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.plan import SOURCE, CalibrationPlan
from coralfit.analyses.calibration.priors import MANY_SURVEYS
from coralfit.analyses.inputs import Inputs
from coralfit.core.intervals import band
from coralfit.core.notes import Note, count, listed
from coralfit.drivers.future import FutureHeat
from coralfit.study import tables
from coralfit.vital_rates.variation import YEAR_SDS


def run_calibrated(
    calibrator: Calibrator, plan: CalibrationPlan, inputs: Inputs, heat: FutureHeat | None
) -> tuple[dict[str, pd.DataFrame], dict[str, object]]:
    """Return the tables, and the record of the calibration."""
    simulator = calibrator.simulator
    study, data, tell = simulator.study, plan.data, simulator.stages.messenger.tell
    interval = study.interval
    calibration, hindcast = calibrator.calibration, calibrator.hindcast()
    failed = [] if calibration.attrs["converged"] else ["to every survey"]
    by_reef = hindcast if "reef" in hindcast.dims else hindcast.expand_dims(reef=data.reefs, axis=1)
    ceilings = hindcast.cover_ceiling.values.reshape(study.draws, -1)
    found = {
        "calibration": calibration_tables.parameters(calibrator),
        "hindcast": calibration_tables.hindcast(by_reef, data, interval),
        "reefs": pd.DataFrame(
            {"reef": data.reefs, "surveys": data.surveyed.sum(axis=1), **band(ceilings, interval)}
        ),
        "demography": calibration_tables.growth_rate(simulator, calibration),
    }
    notes = _notes(calibrator, found["reefs"])
    if heat:
        projection = calibrator.projection(heat)
        found["projection"] = tables.projection_table(projection, data.reefs[0], interval)
        found["risk"] = tables.risk_table(projection, data.reefs[0], interval)
        notes += _heat_notes(data, projection)
    tell(notes)

    scores, baseline = [], simulator.as_baseline()
    if len(data.reefs) == 1:
        free_run = baseline.hindcast(inputs.tables["dhw"], "uncalibrated")
        scores.append(tables.skill_table(free_run, inputs.tables["cover"], interval))
    if study.calibration.validate_skill and plan.splits:
        tested = calibrator.validation(plan.splits, lambda: baseline.free_surveys(data))
        predictions = tested.to_dataframe()
        failed += filter(None, tested.attrs["not_converged"].split("; "))
        found["predictions"] = predictions[
            ["test", "model", *predictions.columns.drop(["test", "model"])]
        ]
        found["skill_differences"] = skill.differences(predictions, study.seed, interval)
        scores.append(skill.skill(predictions))
    if study.calibration.compare:
        compared = calibrator.forms(plan.splits[0])
        failed += filter(None, compared.attrs["not_converged"].split("; "))
        found["calibration_forms"] = skill.forms(compared.to_dataframe(), study.seed, interval)
    if scores:
        found["skill"] = pd.concat(scores, ignore_index=True)
    if failed := list(dict.fromkeys(failed)):
        text = (
            f"did NOT converge {listed(failed)}, so do not rely on what follows from it. Raise "
            "calibration.max_steps or calibration.walkers, or free fewer parameters."
        )
        tell([Note(SOURCE, text, warning=True)])
    calibrator.remove_checkpoints()
    record = {
        "reefs": len(data.reefs),
        "surveys": int(data.surveyed.sum()),
        "covariates": data.covariates,
        "cutoff": plan.cutoff,
        "vital_draws": len(np.atleast_1d(calibration.attrs["steps"])),
        "steps": np.atleast_1d(calibration.attrs["steps"]).tolist(),
        "held": calibrator.freed().held,
        "not_converged": failed,
    }
    return found, record


def _notes(calibrator: Calibrator, reefs: pd.DataFrame) -> list[Note]:
    text = (
        "the model now stands for all the coral that the surveys count. If that is all hard coral, "
        "its parameters are the assemblage's, and not one taxon's."
    )
    notes, surveys = [Note(SOURCE, text, warning=True)], int(reefs.surveys.sum())
    freed = calibrator.freed()
    if surveys < MANY_SURVEYS and calibrator.study.calibration.parameters is None:
        held = ", ".join(name for name in freed.held if "ceiling" not in name)
        text = (
            f"with {count(surveys, 'survey')}, it frees only {', '.join(freed.free)}, and assumes "
            f"{held}"
        )
        notes.append(Note(SOURCE, text, warning=True))
    if (above := reefs.lower > 1.5).any():
        text = (
            f"the ceiling is well above 1 at {count(int(above.sum()), 'reef')}: these vital rates "
            "cannot hold the cover surveyed, so adult_cover is an index. Cover and risk are "
            "quoted for reef_cover."
        )
        notes.append(Note(SOURCE, text, warning=True))
    if yearly := [name for name in calibrator.simulator.draws if name in YEAR_SDS]:
        text = f"its own yearly noise takes the place of {', '.join(yearly)}"
        notes.append(Note(SOURCE, text))
    return notes


def _heat_notes(data: Monitoring, projection: xr.Dataset) -> list[Note]:
    first, last = np.flatnonzero(data.surveyed[0])[[0, -1]]
    hottest = float(data.dhw[0, first + 1 : last + 1].max())
    shares = (projection.dhw > hottest).mean(["draw", "year"]).to_series()
    if not shares.any():
        return []
    each = ", ".join(f"{share:.0%} under {name}" for name, share in shares.items())
    text = (
        f"the surveys span no heat above {hottest:.1f} °C-weeks, so what more does is "
        f"extrapolated. Projected years that are hotter: {each}."
    )
    return [Note("projection", text, warning=True)]
