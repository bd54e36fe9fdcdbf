"""What the report says of grids, restoration and the sources of uncertainty."""

from typing import Any

import pandas as pd
import xarray as xr

from coralfit.analyses.experiments import ranking
from coralfit.analyses.experiments.figures import GridFigures, cell_text
from coralfit.analyses.experiments.plots import WORDS, has_positions
from coralfit.core.notes import count
from coralfit.core.result import Result
from coralfit.plots.numbers import percent, points, with_interval
from coralfit.report.figures import as_address

_MOST_CELLS = 4


def _row(values: xr.DataArray, at: dict[str, Any]) -> pd.Series:
    """Return the statistics of one cell, at the first level of anything else."""
    own = values.sel({name: level for name, level in at.items() if name in values.dims})
    return own.isel({name: 0 for name in own.dims if name != "statistic"}).to_series().astype(float)


def _outcomes(
    result: Result, view: GridFigures, kind: str, plans: bool = False
) -> list[dict[str, Any]]:
    """Return a row for each scenario, in the cells shown, and for each plan if they are wanted."""
    found, rows = result.grids["grid"], []
    ending = f"_region_{kind}" if found.sizes.get("reef", 1) > 1 else f"_{kind}"
    names = [
        name for name in WORDS if name + ending in found and "year" not in found[name + ending].dims
    ]
    for cell in view.cells(view.axes, _MOST_CELLS) if names else ():
        for plan in found.plan.values.tolist()[1:] if plans else [None]:
            for scenario in view.scenarios:
                at = cell | {"scenario": scenario} | ({"plan": plan} if plan else {})
                own = {name: _row(found[name + ending], at) for name in names}
                if kind != "difference" or scenario != found.attrs["against"]:
                    rows.append(
                        {"cell": cell_text(cell), "plan": plan, "scenario": scenario, **own}
                    )
    return rows


def _of_plans(result: Result, view: GridFigures) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """Return each plan's outcomes, with its benefits."""
    own, benefits = (_outcomes(result, view, kind, True) for kind in ("summary", "benefit"))
    return list(zip(own, benefits, strict=True))


def section(result: Result) -> dict[str, Any] | None:
    if not result.grids:
        return None
    view, images = GridFigures(result), {}
    about = result.record["grids"] | {"usual": cell_text(view.usual), "scenarios": view.scenarios}
    if found := result.grids.get("grid"):
        reefs = found.sizes.get("reef", 0)
        about |= {
            "reefs": reefs,
            "against": found.attrs.get("against"),
            "last_year": int(found.year[-1]),
        }
        about["outcomes"] = _outcomes(result, view, "summary")
        about["differences"] = _outcomes(result, view, "difference")
        if view.axes or "projection" not in result.tables:  # or else the projections show these
            images["cover"] = view.by_year()
            if reefs < 2 and "tolerance_dhw_summary" in found and result.record["heat"]:
                images["tolerance"] = view.by_year("tolerance_dhw")
        for name, variable in (("cover", "late_cover"), ("risk", "quasi_extinction_risk")):
            if len(view.ranged) > 1:
                images[f"{name}_tiles"] = view.tiles(variable)
            if has_positions(found):
                images[f"{name}_map"] = view.maps(variable)
        if len(view.ranged) == 1:
            images["along"] = view.along_axis()
        if "size_year" in found.dims and reefs < 2:
            images["sizes"] = view.sizes()
        if "plan" in found.dims:
            images["restoration"] = view.restoration()
            about["plans"] = [
                own | {"benefit": benefit} for own, benefit in _of_plans(result, view)
            ]
    for method in result.grids.keys() - {"grid"}:
        images[method] = view.uncertainty(method)
        if view.ranged:
            images[f"{method}_along"] = view.uncertainty_along_axis(method)
    if "sobol" in result.grids:
        about["ranking"] = ranking.ranking(result, view.usual)
    return about | {"images": {name: as_address(figure) for name, figure in images.items()}}


def findings(result: Result) -> list[str]:
    if not result.grids:
        return []
    view, said = GridFigures(result), []
    where = f", at {cell_text(view.usual)}" if view.axes else ""
    if found := result.grids.get("grid"):
        said += _of_grid(result, view, found)
        for own, row in _of_plans(result, view) if "plan" in found.dims else ():
            if row["scenario"] == view.scenarios[-1]:
                said.append(
                    f"Against doing nothing, the plan '{row['plan']}' changes mean cover by "
                    f"{with_interval(row['mean_cover'], points)} points. With it, cover in the "
                    f"last ten years is {with_interval(own['late_cover'], percent)} "
                    f"({row['scenario']}{', at ' * bool(row['cell'])}{row['cell']})."
                )
    if "sobol" in result.grids:
        said += ranking.finding(result, view.usual, where)
    return said


def _of_grid(result: Result, view: GridFigures, found: xr.Dataset) -> list[str]:
    if reefs := found.sizes.get("reef", 0):
        return [
            f"Over {count(reefs, 'reef')}, mean cover in the last ten years is "
            f"{with_interval(row['late_cover'], percent)} under {row['scenario']}"
            f"{', at ' * bool(row['cell'])}{row['cell']}."
            for row in _outcomes(result, view, "summary")
            if row["scenario"] in (view.scenarios[0], view.scenarios[-1])
        ]
    if len(view.cells(view.axes, _MOST_CELLS)) > 1:  # few enough to tell one by one
        each = [
            f"{with_interval(row['late_cover'], percent)} at {row['cell']}"
            for row in _outcomes(result, view, "summary")
            if row["scenario"] == view.scenarios[-1]
        ]
        where = f"{view.scenarios[-1]}{', with nothing restored' * ('plan' in found.dims)}"
        return [f"Cover in the last ten years is {'; '.join(each)} ({where})."]
    cover = found.late_cover_summary.sel(statistic="median")
    lost = found.quasi_extinct_at_end_summary.sel(statistic="median") == 1
    cover, lost = (one.isel(plan=0) if "plan" in one.dims else one for one in (cover, lost))
    if not view.axes or cover.size == 1:
        return []
    unrestored = " with nothing restored" * ("plan" in found.dims)
    return [
        f"Among the grid's {cover.size:,} combinations{unrestored}, median cover in the last ten "
        f"years is from {percent(float(cover.min()))} to {percent(float(cover.max()))}. Most runs "
        f"end under 1% in {format(int(lost.sum()), ',') if lost.any() else 'none'} of them."
    ]
