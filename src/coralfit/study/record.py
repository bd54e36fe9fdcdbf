"""The contents of run.json: all that is needed to judge and repeat a run."""

import math
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import pandas as pd

from coralfit.analyses.fits.plan import Plan
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import LoadedStudy
from coralfit.core.fit import Fit
from coralfit.core.size import MEASURES
from coralfit.core.store import Stages
from coralfit.core.versions import versions
from coralfit.population.kernel import Structure

_PACKAGES = ("pymc", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas", "xarray")
_TRUSTED = ("survival", "growth", "fecundity")


def describe_run(
    study: LoadedStudy,
    inputs: Inputs,
    plan: Plan,
    fits: dict[str, Fit],
    structure: Structure | None,
    stages: Stages,
    table_names: list[str],
) -> dict[str, Any]:
    keys = study.keys
    return {
        "title": keys.title or keys.reef or study.name,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "simulated": keys.simulated,
        "quick": study.quick,
        "failed_fits": [label for label, fit in fits.items() if not fit.diagnostics.passed],
        "fits": {label: _diagnostics(fit) for label, fit in fits.items()},
        "seed": keys.seed,
        "study": keys.model_dump(exclude_none=True),
        "stated_study": study.stated,
        "parameters": {
            name: {"source": source.status, "origin": source.origin, "detail": source.words}
            for name, source in plan.sources.items()
        },
        "size": MEASURES[plan.measure],
        "recruitment": plan.recruitment,
        "time_step": structure.time_step if structure else None,
        "mesh": asdict(structure.mesh) if structure else None,
        "trusted_sizes": {name: asdict(getattr(structure, f"{name}_range")) for name in _TRUSTED}
        if structure
        else None,
        "inputs": inputs.hashes,
        "credits": inputs.credits,
        "packages": versions(*_PACKAGES),
        "stages": stages.log,
        "notes": [asdict(note) for note in stages.messenger.notes],
        "files": [*(f"{s}.nc" for s in stages.log), *(f"tables/{t}.csv" for t in table_names)],
    }


def with_calibration(
    record: dict[str, Any], calibration: dict[str, Any] | None, tables: dict[str, pd.DataFrame]
) -> dict[str, Any]:
    """Return the record with its calibration, which is then the source of what it freed."""
    if not calibration:
        return record | {"calibration": None}
    sources = dict(record["parameters"])
    for row in tables["calibration"].itertuples():
        if row.parameter in sources:
            origin = f"{calibration['surveys']:,} surveys of cover"
            detail = f"{origin}; its prior is {row.prior}"
            sources[row.parameter] = {"source": "calibrated", "origin": origin, "detail": detail}
    return record | {"calibration": calibration, "parameters": sources}


def _diagnostics(fit: Fit) -> dict[str, Any]:
    checks = fit.diagnostics
    values = {key: v if math.isfinite(v) else None for key, v in asdict(checks).items()}
    return {"passed": checks.passed, "problems": checks.problems, **values}
