"""What a study's draws are projected in. It is stored, so that a result can be run again."""

import json
import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from coralfit.analyses.calibration.filtered_state import from_last_surveys
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.core import format_1, storage
from coralfit.core.errors import InputError
from coralfit.core.result import Result
from coralfit.core.size import SizeRange
from coralfit.core.size_curves import curves_in, stored_curves
from coralfit.drivers.dispersal import Dispersal, Matrix
from coralfit.drivers.drivers import DrawnDrivers, Drivers
from coralfit.drivers.future import DrawnHeat
from coralfit.drivers.heat import ObservedHeat
from coralfit.drivers.storms import Storms
from coralfit.inference.ensembles.posterior import draws_of
from coralfit.population.changes import MODEL_OPTIONS
from coralfit.population.community import Taxon
from coralfit.population.experiment import Experiment, joint
from coralfit.population.kernel import Structure
from coralfit.population.mesh import Mesh
from coralfit.population.sizes import Sizes

SETTING = "setting.nc"
_BY_SEASON = ("reef", "season")
_COVARIATES = ("yearly", "counted", "quality", "by_taxon")
_OF_A_MATRIX = ("sources", "sinks", "shares")
_NEVER = -1e9  # JSON has no infinity
_DRAWS_OF_MANY, _HEAT_BYTES = 200, 25e6
"""Of many reefs, heat is kept for so many draws, at as many reefs as fit."""


def save_setting(path: Path, experiment: Experiment, count: int, data: Monitoring | None) -> None:
    """`data` is all that a calibrated study monitored."""
    record, heat, structure = experiment.record, experiment.heat, experiment.sizes.structure
    reefs, kind = len(record.reefs), "f8" if len(record.reefs) == 1 else "f4"
    draws = np.arange(count if reefs == 1 else min(count, _DRAWS_OF_MANY))
    if experiment.dispersal:  # every reef is needed to run any
        draws = draws[
            : max(int(_HEAT_BYTES / (4 * len(heat.scenarios) * reefs * len(heat.years))), 1)
        ]
    of_heat = draws if heat.groups else draws[:1]
    room = int(_HEAT_BYTES / (4 * len(heat.scenarios) * len(of_heat) * len(heat.years)))
    room = reefs if experiment.dispersal else room
    unsurveyed = ~data.surveyed.any(axis=1) if data else np.ones(reefs, bool)
    spread = np.arange(reefs) % math.ceil(reefs / max(room, 1))
    offered = np.sort(np.lexsort([spread, unsurveyed])[: max(room, 1)])

    arrays = {"dhw": record.dhw, "other_survival": record.other_survival}
    about: dict[str, Any] = {"structure": _without_sizes(structure), "taxa": {}, "matrices": []}
    more = _of_taxa_and_larvae(experiment, about)
    about |= {"reefs": record.reefs.tolist(), "scenarios": heat.scenarios, "draws": len(draws)}
    if data:
        arrays["cover"] = data.cover
        for part in _COVARIATES:
            about[part] = list(getattr(data, part))
            arrays |= {f"{part}_{name}": values for name, values in getattr(data, part).items()}
    stored = xr.Dataset(
        {name: (_BY_SEASON, values) for name, values in arrays.items()} | more,
        {"season": record.years, "year": heat.years, "offered": offered},
        {"about": json.dumps(about)},
    )
    if data:
        stored["places"] = (("reef", "axis"), data.places)
    drawn = np.array([heat.dhw(reef, of_heat, of_heat) for reef in offered], kind)
    stored["heat"] = (("offered", "scenario", "heat_draw", "year"), drawn)
    batch = experiment.batch({}, experiment.paired(draws))
    each = [experiment.influenced(batch, scenarios[0]).acting for scenarios in experiment.alike()]
    for name in each[0]:
        axes = [f"{name}_{axis}" for axis in ("scenario", "run", "reef", "taxon", "step")]
        stored[f"driver_{name}"] = (axes, np.array([drivers[name] for drivers in each]))
    if structure.measured_sizes is not None:
        stored["measured_sizes"] = ("colony", structure.measured_sizes)
    storage.save(xr.DataTree(stored), path, "setting")


def _without_sizes(structure: Structure) -> dict[str, Any]:
    return asdict(replace(structure, measured_sizes=None, curves={}))


def _structure(keys: dict[str, Any], stored: xr.Dataset, ending: str = "") -> Structure:
    sizes = stored[name].values if (name := f"measured_sizes{ending}") in stored else None
    ranges = {key: SizeRange(**v) for key, v in keys.items() if key.endswith("_range") and v}
    parts: dict[str, Any] = ranges | {"mesh": Mesh(**keys["mesh"]), "measured_sizes": sizes}
    parts["curves"] = curves_in(stored, ending)
    return Structure(**keys | parts)


def _of_taxa_and_larvae(experiment: Experiment, about: dict[str, Any]) -> dict[str, Any]:
    """Return the variables of a community and of its dispersal, and describe them in `about`."""
    more: dict[str, Any] = stored_curves(experiment.sizes.structure.curves)
    for at, taxon in enumerate(experiment.taxa):
        if own := taxon.structure:
            about["taxa"][taxon.name] = {"structure": _without_sizes(own), "model": taxon.model}
            more |= stored_curves(own.curves, f"_{at}")
            if own.measured_sizes is not None:
                more[f"measured_sizes_{at}"] = (f"colony_{at}", own.measured_sizes)
    if dispersal := experiment.dispersal:
        more["areas"] = ("reef", dispersal.areas)
        about["drawn_after"] = max(dispersal.drawn_after, _NEVER)
        for at, matrix in enumerate(dispersal.matrices):
            about["matrices"].append({"taxon": matrix.taxon, "year": matrix.year})
            more |= {f"{n}_{at}": (f"link_{at}", getattr(matrix, n)) for n in _OF_A_MATRIX}
    return more


def stored_experiment(result: Result) -> tuple[Experiment, int]:
    """Return a result's projection, and how many of its draws can be run again."""
    if SETTING not in result.record["files"]:
        raise InputError(
            f"{result.folder}: cannot be explored, since it has no population that runs through "
            "time. Add [dhw] or [projection] if the study has neither, and run it again."
        )
    stored = storage.load(result.checked_path(SETTING), "setting").to_dataset()
    stored, storms = format_1.upgraded_setting(stored, result.record, result.simulations)
    about, seed = json.loads(stored.attrs["about"]), result.record["seed"]
    arrays = {str(name): variable.values for name, variable in stored.variables.items()}
    seasons = (arrays[name] for name in ("season", "dhw", "other_survival"))
    record, offered = ObservedHeat(np.array(about["reefs"]), *seasons), arrays["offered"]
    heat = DrawnHeat(about["scenarios"], arrays["year"], seed, arrays["heat"])

    sizes = Sizes(_structure(about["structure"], stored))
    model = {key: result.record["study"]["model"][key] for key in MODEL_OPTIONS}
    model["bins"] = sizes.structure.mesh.bins
    taxa = [
        Taxon(name, _structure(own["structure"], stored, f"_{at}"), own["model"])
        for at, (name, own) in enumerate(about["taxa"].items())
    ]
    matrices = [
        Matrix(**{name: arrays[f"{name}_{at}"] for name in _OF_A_MATRIX} | labels)
        for at, labels in enumerate(about["matrices"])
    ]

    driven = {n.removeprefix("driver_"): v for n, v in arrays.items() if n.startswith("driver_")}
    by_scenario = zip(*driven.values(), strict=True)
    drawn = tuple(Drivers(**dict(zip(driven, values, strict=True))) for values in by_scenario)
    influences = [DrawnDrivers(drawn)] if drawn else [Storms(**storms)] if storms else []

    draws = draws_of(result.simulations["calibration" if "cover" in arrays else "parameters"])
    draws = format_1.upgraded_draws(draws)
    experiment = Experiment(draws, joint(draws), model, seed, sizes, record, heat, influences)
    experiment = replace(experiment, taxa=taxa) if taxa else experiment
    if matrices:
        dispersal = Dispersal(record.reefs, arrays["areas"], matrices, about["drawn_after"])
        experiment = replace(experiment, dispersal=dispersal)
    if "cover" in arrays:
        parts = ({n: arrays[f"{part}_{n}"] for n in about[part]} for part in _COVARIATES)
        seen = (arrays["cover"], record.dhw, record.other_survival, arrays["places"])
        data = Monitoring(record.reefs, record.years, *seen, *parts)
        experiment = from_last_surveys(experiment, draws, data)
    initial = experiment.initial.of_reefs(offered)
    return replace(experiment, record=record.of_reefs(offered), initial=initial), about["draws"]
