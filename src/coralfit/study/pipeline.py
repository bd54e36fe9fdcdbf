"""Planning, checking and running the stages. `run`, `--check` and `simulate` share one plan."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import reduce
from typing import Any

import pandas as pd
import xarray as xr

from coralfit import analyses
from coralfit.analyses.calibration.stage import Calibration
from coralfit.analyses.fits.stage import Fits
from coralfit.analyses.hindcast.stage import Hindcast
from coralfit.analyses.keys import LoadedStudy
from coralfit.analyses.stage import Outputs, Run, Stage
from coralfit.analyses.tables import as_stored
from coralfit.core.errors import InputError, Problems
from coralfit.core.files import write_text
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note, failures_among
from coralfit.core.result import Result
from coralfit.core.simulation import Simulation
from coralfit.core.spreadsheet import to_csv
from coralfit.core.taxa import ALL
from coralfit.core.threads import thread_count
from coralfit.core.versions import versions
from coralfit.population.experiment import BY_YEAR
from coralfit.study.compiling import compiling_meanwhile
from coralfit.study.folder import ResultFolder
from coralfit.study.keys import StudyKeys

_PACKAGES = ("jax", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas", "xarray")


def plan_stages(run: Run, problems: Problems) -> None:
    """Plan each stage, and add its mistakes to those that reading found."""
    reading_failed, sound = bool(problems.found), set[type[Stage]]()
    run.messenger.tell(run.study.notes)
    for kind in analyses.defined(Stage, "stage"):
        if run.only_simulates and not kind.in_simulate:
            continue
        run.stages += map(kind, run.of_taxa() if kind.by_taxon else [run])
        if not kind.needs or (sound >= set(kind.needs) and not reading_failed):
            planned = []
            for stage in run.each(kind):
                with problems.collecting():
                    stage.plan()
                    planned.append(stage)
                stage.shared.messenger.tell(stage.notes)
            sound |= {kind} if planned == run.each(kind) else set()
    if problems.found:
        return
    for work in (work for stage in run.stages for work in stage.work()):
        with problems.collecting():
            work.check()
    if run.study.keys.simulated:
        run.messenger.tell([Note("simulated data", "these results describe no real reef", True)])
    if run.study.quick:
        text = "it uses fewer draws, so its intervals are rough. Report a full run."
        run.messenger.tell([Note("quick run", text, warning=True)])
    for stage in run.stages:
        stage.shared.messenger.tell(stage.assumptions())


def _outputs(stage: Stage) -> Outputs:
    outputs = stage.run()
    if undeclared := outputs.tables.keys() - stage.tables:
        raise ValueError(f"{type(stage).__name__} does not declare the tables {sorted(undeclared)}")
    stage.shared.messenger.tell(stage.notes)
    if not stage.taxon:
        return outputs
    tables = {
        n: t if "taxon" in t else t.assign(taxon=stage.taxon) for n, t in outputs.tables.items()
    }
    return Outputs(
        tables, {"taxa": {stage.taxon: outputs.record}, **outputs.of_study}, outputs.files
    )


def _joined(record: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    both = (key for key, value in more.items() if isinstance(value, dict) and record.get(key))
    return {**record, **more, **{key: _joined(record[key], more[key]) for key in both}}


def _meanwhile(run: Run) -> AbstractContextManager[None]:
    """Sampling leaves a core partly idle, which can compile what the later stages need."""
    samples = any(one.planned.models for one in run.each(Fits))
    if samples and run.stage(Fits).simulating and thread_count(run.study.keys.threads) > 1:
        return compiling_meanwhile(with_filter=bool(run.stage(Calibration).planned))
    return nullcontext()


def run_stages(run: Run, folder: ResultFolder) -> Result:
    """Run the planned stages, and write all but the report."""
    keys = run.study.keys
    folder.claim(run.inputs.hashes, [stem for one in run.each(Fits) for stem in one.stems.values()])
    with _meanwhile(run):
        outputs = list(map(_outputs, run.each(Fits)))
    outputs += (_outputs(stage) for stage in run.stages if not isinstance(stage, Fits))
    record = _describe(run)
    stems = sorted({stem for one in outputs for stem in one.tables})
    for stem in stems:
        parts = [one.tables[stem] for one in outputs if stem in one.tables]
        columns = list(dict.fromkeys(column for part in parts for column in part))
        table = pd.concat([part for part in parts if len(part)] or parts).reindex(columns=columns)
        labelled = table.assign(data="simulated") if keys.simulated else table
        if "taxon" in table:
            taxa = table.taxon.fillna(ALL)
            labelled = labelled.drop(columns="taxon").assign(taxon=taxa.array)
        write_text(folder.unfinished / "tables" / f"{stem}.csv", to_csv(labelled))
    record = reduce(_joined, (one.record for one in outputs), record)
    record["files"] = [
        *(f"{name}.nc" for name in run.store.log),
        *(f"tables/{stem}.csv" for stem in stems),
        *(name for one in outputs for name in one.files),
    ]
    return folder.finish(record)


def _describe(run: Run) -> dict[str, Any]:
    """Return what run.json says of any run: all that is needed to repeat it."""
    study, keys = run.study, run.study.keys
    return {
        "title": keys.title or keys.reef or study.name,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "simulated": keys.simulated,
        "quick": study.quick,
        "seed": keys.seed,
        "study": keys.model_dump(exclude_none=True),
        "stated_study": study.stated,
        "inputs": run.inputs.hashes,
        "ledgers": [asdict(ledger) for ledger in run.inputs.ledgers if ledger.files],
        "credits": run.inputs.credits,
        "packages": versions(*_PACKAGES),
        "stages": run.store.log,
        "notes": [asdict(note) for note in run.messenger.notes],
    }


def only_to_simulate(study: LoadedStudy, messenger: Messenger) -> LoadedStudy:
    """Return the study with no burn-in, and without the keys that `simulate` has no use for."""
    keys, unused = (
        study.keys,
        ["projection", "warming", "cover"] + ["reefs"] * (not study.keys.connected),
    )
    if keys.cover and keys.calibration.enabled:
        messenger.tell([Note("cover", "is not used, so this simulation is uncalibrated")])
    if keys.has_physiology:
        messenger.tell([Note("physiology", "is left out, since a table of DHW has no days", True)])
        unused += ["ocean"] * (not keys.storms)
    stages = analyses.defined(Stage, "stage")
    left_out = {kind.__module__.removesuffix(".stage") for kind in stages if not kind.in_simulate}
    for module in analyses.modules("keys"):
        unused += module.Keys.model_fields if module.__package__ in left_out else ()
    usual = StudyKeys()
    changes = {key: getattr(usual, key) for key in unused}
    changes["model"] = keys.model.model_copy(update={"burn_in": 0})
    taxa = {
        name: {k: v for k, v in own.items() if k not in unused} for name, own in study.taxa.items()
    }
    for own in (own for own in taxa.values() if "model" in own):
        own["model"] = own["model"].model_copy(update={"burn_in": 0})
    return replace(study, keys=keys.model_copy(update=changes), taxa=taxa)


def simulate_stages(run: Run) -> xr.Dataset:
    """Run the planned stages up to the hindcast, and return its draws. Nothing is stored."""
    fits, hindcast, keys = run.stage(Fits), run.stage(Hindcast), run.study.keys
    if not fits.simulating:
        raise InputError(
            f"{run.study.place}: simulating needs sizes that give an area. Change `measure`."
        )
    if any(one.planned.models for one in run.each(Fits)):
        run.messenger.say(
            "Fitting first. To use a finished run's fits, set the key fits to its folder."
        )
    for stage in run.stages:
        if stage is not hindcast:
            _outputs(stage)
    draws = as_stored(hindcast.simulated(None, BY_YEAR))
    if "taxon" in draws.dims:
        draws["dhw"] = draws.dhw.broadcast_like(draws.adult_cover)
    elif "reef" in draws.dims:
        draws = draws.expand_dims(taxon=[ALL], axis=2)
    draws.coords.update({name: ("draw", v) for name, v in hindcast.experiment.draws.items()})
    if failures := failures_among(run.messenger.notes):
        draws.attrs["failures"] = ", ".join(failures)
    return Simulation.of(draws, keys.interval, keys.simulated)
