"""All that is needed to open what was stored in format 1, before later details were recorded."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core import storage
from coralfit.core.errors import InputError


def upgraded_fit_details(tree: xr.DataTree, surprising: float) -> xr.DataTree:
    """Return a stored fit, with what was true of any detail that it does not state.

    A predictive check fails with a chance under `surprising`.
    """
    model = tree.attrs["model"]
    details = {"added_effects": {}, "derived_columns": []} | json.loads(tree.attrs["details"])
    if model == "heritability":
        details["settings"].setdefault("scale", "log")
        details["settings"].setdefault("random", "study/estimate")
        details.setdefault("scale", {})
    if model == "recruit_count":
        details["derived_columns"] = ["even_exposure"]
        rows = tree["constant_data"]
        rows["even_exposure"] = rows.get("even_exposure", rows["exposure"])
    for check in details["checks"]:
        failed = check["chance"] < surprising and not check["statistic"].startswith("differences")
        check.setdefault("miss", f"it misses the {check['statistic']}" if failed else None)
    tree.attrs["details"] = json.dumps(details)
    return tree


def upgraded_record(record: dict[str, Any]) -> dict[str, Any]:
    """Return a run.json with the keys that later runs have. No file has a checksum."""
    if record["format_version"] > 1:
        return record
    if heat := record.get("heat"):
        heat |= {"bias_error_drawn": False, "too_short_to_correct": False}
    if record.get("calibration"):
        record["quoted_cover"] = "survey_cover"  # its projection has no true cover
        record["calibration"] |= {"origins": [], "own_draws": {}}
    if "study" in record:
        record["study"]["taxa"] = {}
    if "stated_study" in record:
        record["stated_study"].setdefault("format", 1)
    return {"checksums": {}, "origin": None} | record


def says_nothing_of_its_study(record: Mapping[str, Any]) -> bool:
    """Return whether this is the record of a run that never finished."""
    return "inputs" not in record


def left_unlisted(record: Mapping[str, Any], path: Path) -> bool:
    """Return whether a file is a fit that such a run spared, and so is coralfit's to replace."""
    try:
        return record["format_version"] == 1 and bool(storage.attribute(path, "fit", "stage_key"))
    except InputError:
        return False


def upgraded_draws(draws: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return a calibration's draws. Those of format 1 were fitted with no limit to the ceiling."""
    if "vital_draw" not in draws:
        return draws
    return draws | {"highest_ceiling": np.full(len(draws["vital_draw"]), np.inf)}


def upgraded_setting(
    stored: xr.Dataset, record: Mapping[str, Any], simulations: Mapping[str, xr.Dataset]
) -> tuple[xr.Dataset, dict[str, Any] | None]:
    """Return a setting with its heat, and the arguments of any `Storms`, which it did not draw."""
    if stored.attrs["format_version"] > 1:
        return stored, None
    about, years = json.loads(stored.attrs["about"]), stored["year"].values
    scenarios, heat = ["no heat"], np.zeros((1, 1, len(years)))
    if "projection" in simulations:
        drawn = simulations["projection"].dhw.transpose("scenario", "draw", "year")
        scenarios, heat = drawn.scenario.values.tolist(), drawn.values
    about = {"reefs": [""], "scenarios": scenarios, "draws": record["study"]["draws"]} | about
    stored, about["quality"] = stored.assign(places=(("reef", "axis"), np.zeros((1, 3)))), []
    about |= {"by_taxon": [], "taxa": {}, "matrices": []}
    stored = stored.assign(heat=(("offered", "scenario", "heat_draw", "year"), heat[None]))
    stored = stored.assign_coords(offered=[0]).assign_attrs(about=json.dumps(about))
    if not (climates := about["climates"]):
        return stored, None
    each = [pd.DataFrame(c["years"], [*stored["season"].values, *years]) for c in climates]
    storms = {name: climates[0][name] for name in ("loss", "weakening")}
    storms["calcification"] = [table.calcification for table in each]
    return stored, storms | {"observed": each[0].threshold.dropna().to_dict()}
