"""The study file that runs explored settings on all the draws."""

from typing import Any

import tomli_w

from coralfit.analyses.inputs import FRAME
from coralfit.analyses.keys import FORMAT_VERSION, ModelOptions
from coralfit.core.notes import printable
from coralfit.drivers.heat import ALL_REEFS
from coralfit.report.explorer.exploration import Exploration, Settings
from coralfit.study.migration import upgraded
from coralfit.study.overrides import assign, plain

_AS_CASES = (
    "The changes are a case of the grid, beside the saved settings. Under [parameters] or [model],",
    "they would have the other parameters fitted or calibrated again, which gives other numbers.",
)


def explored_study(exploration: Exploration, settings: Settings) -> str:
    result, years = exploration.result, exploration.years.tolist()
    keys = _without_blanks(plain(upgraded(result.record["stated_study"])[0]))
    for section in ("grid", "uncertainty", "restoration", "allocation"):
        keys.pop(section, None)
    keys |= {"format": FORMAT_VERSION, "title": f"{result.record['title']}, explored"}
    # A fit that gave the study single parameters would give all of its own through `fits`.
    single = any(isinstance(v, dict) and "fit" in v for v in keys.get("parameters", {}).values())
    if (result.record["fits"] or "outside_posteriors" in result.record) and not (
        single or result.taxa
    ):
        keys["fits"] = [str(result.folder)]
    for taxon in result.taxa:  # a posterior that came from Python is nowhere else
        if "outside_posteriors" in result.of_taxon(taxon).record and not single:
            keys.setdefault("taxa", {}).setdefault(taxon, {})["fits"] = [str(result.folder)]

    keys["grid"] = {"size_years": [settings.size_year]}
    if (grid := exploration.study.grid) and "size_classes" in grid.model_fields_set:
        keys["grid"]["size_classes"] = grid.size_classes
    if result.record["heat"]:
        ahead = {"scenarios": [settings.scenario], "start": years[0], "end": years[-1]}
        if result.record["heat"]["source"] != "sst":
            ahead["bias_correction"] = result.record["heat"]["bias_corrected"]
        assign(keys, "projection", ahead)
    else:
        keys["grid"]["years"] = len(years)
    if settings.outplants:
        stock = settings.outplants.model_dump(exclude_defaults=True)
        keys["restoration"] = {"outplanting": {"outplants": stock}}

    comments = ["Settings from coralfit explore. To run them: coralfit run explored.toml"]
    if len(exploration.reefs) > 1:
        reef = ALL_REEFS if settings.reef is None else printable(exploration.reefs[settings.reef])
        comments.append(f"It runs every reef. The page showed '{reef}', as tables/grid.csv will.")
    refits = result.record["calibration"] or "sizes" in keys or result.taxa
    if "density_dependence" in settings.changes or (settings.changes and refits):
        keys["grid"]["cases"] = {"settings": {"saved": {}, "explored": settings.changes}}
        comments += _AS_CASES
    else:
        for name, value in settings.changes.items():
            section = "model" if name in ModelOptions.model_fields else "parameters"
            assign(keys, f"{section}.{name}", value)
    comments += [
        f"[{name.removeprefix(FRAME)}] was a DataFrame. Save it, and name it there as `file`."
        for name in result.record["inputs"]
        if name.startswith(FRAME)
    ]
    return "".join(f"# {line}\n" for line in comments) + tomli_w.dumps(keys)


def _without_blanks(value: Any) -> Any:
    """Leave out the keys that Python set to None, which TOML lacks."""
    if isinstance(value, dict):
        return {key: _without_blanks(one) for key, one in value.items() if one is not None}
    return list(map(_without_blanks, value)) if isinstance(value, list) else value
