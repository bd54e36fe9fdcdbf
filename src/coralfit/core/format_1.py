"""All that is needed to open what was stored in format 1, before later details were recorded."""

import json

import xarray as xr


def upgraded_fit_details(tree: xr.DataTree) -> xr.DataTree:
    """Return a stored fit, with what was true of any detail that it does not state."""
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
    tree.attrs["details"] = json.dumps(details)
    return tree
