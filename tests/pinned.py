"""Small seeded runs whose numbers are pinned, so that no change of design moves them unseen.

Run this file to write pinned.json again, after a change that is meant to move them. Only sums of
the model's own outputs are kept, with the peaks of its fits, and nothing that was observed.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import reports
import simulated_cover
import small_grids
import stand_in
import tiny_study
from short_runs import cut_short

import coralfit
from coralfit.study.loading import ready_studies

FILE = Path(__file__).with_name("pinned.json")
READY = list(ready_studies())
_SUMMED = ("median", "upper", "mean", "predicted", "first_order", "crps")
_SPLIT_BY = ("test", "variable")
_UNPINNED = ("heritability_estimates", "checks", "sensitivity", "skill_differences")
_UNPINNED += ("timeline", "status", "allocation", "allocation_budgets")
_PLANS = {
    "plant": {"outplants": {"number": 2, "area_m2": 1, "diameter_cm": 10, "period": [2031, 2034]}},
    "seed": {"larvae": {"number": 1e5, "area_m2": 1, "tolerance_gain": 3, "years": [2032]}},
    "shade": {"shading": {"share": 0.5, "period": [2030, 2040]}},
}
_EXPERIMENTS = {
    "grid": {"vary": {"heritability": [0.1, 0.5]}, "size_years": [2035]},
    "restoration": _PLANS,
    "uncertainty": {"samples": 20},
}
_YEAR_SDS = {"survival_year_sd": 0.4, "recruit_survival_year_sd": 0.5}


def _monitored(reefs, **keys):
    tables = simulated_cover.monitored_reefs(reefs, 40)[0]
    study = simulated_cover.study() | {"draws": 30} | keys
    return study, tables | ({"projection": small_grids.climate_runs()} if reefs == 1 else {})


def _on_runs(**keys):
    tables = {"dhw": small_grids.PAST, "projection": small_grids.climate_runs()}
    return small_grids.study(**keys), tables


def _with_ocean(study, tables):
    return study | {"storms": tiny_study.STORMS}, tables | {"ocean": tiny_study.OCEAN}


def _daily(mortality):
    physiology = {"parameters": tiny_study.THRESHOLDS, "mortality": mortality}
    keys = {"latitude": -16, "draws": 6, "sst": {"mmm": 28.5}, "physiology": physiology}
    return small_grids.study(**keys), {"sst": tiny_study.SST, "warming": tiny_study.WARMING}


def _all_reefs():
    runs = pd.concat(small_grids.climate_runs(seed=n).assign(reef=f"reef {n}") for n in range(3))
    keys = small_grids.study(projection={"all_reefs": True}, restoration=_PLANS)
    return keys, {"dhw": small_grids.PAST, "projection": runs}


ROUTES = {
    "all reefs": _all_reefs,
    "uncalibrated, with experiments": lambda: _on_runs(**_EXPERIMENTS),
    "year effects": lambda: _on_runs(draws=5, parameters=_YEAR_SDS, grid={"heat_draws": 2}),
    "storms": lambda: _with_ocean(*_on_runs(draws=5, restoration=_PLANS)),
    "daily growth": lambda: _daily("dhw"),
    "daily deaths": lambda: _daily("daily"),
    "calibrated, with experiments": lambda: _monitored(1, **_EXPERIMENTS),
    "calibrated on many reefs": lambda: _monitored(4),
}


def sums(result):
    """Return, for each part of each table, sums that move if any value does."""
    found = {}
    for name, table in result.tables.items():
        if name in _UNPINNED or not (columns := [c for c in _SUMMED if c in table]):
            continue
        labels = [c for c in table if table[c].dtype.kind not in "f"]
        table = table.sort_values(labels, kind="stable")  # the order of rows is free to change
        by = next((table[c] for c in _SPLIT_BY if c in table), pd.Series("", table.index))
        for part, rows in table.groupby(by):
            if part != "dhw":
                values = np.nan_to_num(np.arcsinh(rows[columns].to_numpy(float)), posinf=0)
                weights = 1 + np.cos(np.arange(values.size)).reshape(values.shape) / 2
                total = float(f"{(values * weights).mean():.7g}")
                found[f"{name} {part}".strip()] = [len(rows), total]
    return found


def run(case, out, peaks):
    if case in ROUTES:
        study, tables = ROUTES[case]()
        with stand_in.calibrating():
            return coralfit.run(study, out, tables=tables, quiet=True)
    with cut_short(), stand_in.remembering(peaks):
        return coralfit.run(case, out, quiet=True)


if __name__ == "__main__":
    pins = json.loads(FILE.read_text("utf-8")) if FILE.exists() else {}
    for case in sys.argv[1:] or [*ROUTES, *READY]:
        with tempfile.TemporaryDirectory() as folder, reports.in_runs(False):
            peaks = {}
            pins[case] = {"sums": sums(run(case, folder, peaks)), "peaks": peaks}
        lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in sorted(pins.items()))
        FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
