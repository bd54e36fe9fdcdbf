"""What the report says of grids and of the sources of uncertainty."""

from itertools import product
from typing import Any

import pandas as pd
import xarray as xr

from coralfit.analyses.experiments import ranking
from coralfit.analyses.experiments.drawing import level_text
from coralfit.analyses.experiments.figures import GridFigures, cell_text
from coralfit.analyses.experiments.plots import WORDS, has_positions
from coralfit.analyses.heat.words import heat_caveat
from coralfit.analyses.reporting import MethodsPart, PageSection, ReportPart, settings_text
from coralfit.core.notes import count, joined
from coralfit.core.result import Result
from coralfit.plots.figures import as_address
from coralfit.plots.numbers import percent, with_interval

EXPERIMENTS = "Experiments"
_MOST_CELLS, _MOST_LEVELS = 4, 6


class ExperimentsReport(ReportPart):
    is_answer = True

    @property
    def ran(self) -> bool:
        return bool(self.record["grids"])

    @property
    def is_the_question(self) -> bool:
        return bool(self.record["grids"]["axes"] or "projection" not in self.tables)

    def findings(self) -> list[str]:
        view, grids = GridFigures(self.result), self.result.grids
        said = _of_grid(self.result, view, grids["grid"]) if "grid" in grids else []
        where = f", at {cell_text(view.usual)}" if view.axes else ""
        return said + (ranking.finding(self.result, view.usual, where) if "sobol" in grids else [])

    def sections(self) -> list[PageSection]:
        about, study = _contents(self.result), self.record["study"]
        contents = {"grids": about, "heat_caveat": heat_caveat(self.result)}
        title = "All reefs" if about["reefs"] else "Grid"
        grid = PageSection(
            "grid",
            title,
            "experiments/grid.html",
            contents,
            "grid.*|maps|all reefs|projection|warming|bias correction|heat model",
        )
        spread = PageSection(
            "uncertainty", "Uncertainty", "experiments/uncertainty.html", contents, "Sobol indices"
        )
        return [grid] * ("grid" in about["runs"]) + [spread] * ("uncertainty" in study)

    def methods(self) -> list[MethodsPart]:
        return [MethodsPart(EXPERIMENTS, _methods(self.result))]


def _row(values: xr.DataArray, at: dict[str, Any]) -> pd.Series:
    """Return the statistics of one cell, at the first level of anything else."""
    cell = values.sel({name: level for name, level in at.items() if name in values.dims})
    return cell.isel({d: 0 for d in cell.dims if d != "statistic"}).to_series().astype(float)


def outcome_rows(
    result: Result, view: GridFigures, kind: str, plans: bool = False
) -> list[dict[str, Any]]:
    """Return a row for each scenario, in the cells shown, and for each plan if they are wanted."""
    grid, rows = result.grids["grid"], []
    ending = f"_region_{kind}" if grid.sizes.get("reef", 1) > 1 else f"_{kind}"
    names = [n for n in WORDS if n + ending in grid and "year" not in grid[n + ending].dims]
    cells = view.cells(view.axes, _MOST_CELLS) if names else []
    each_plan = grid.plan.values.tolist()[1:] if plans else [None]
    for cell, plan, scenario in product(cells, each_plan, view.scenarios):
        if kind != "difference" or scenario != grid.attrs["against"]:
            at = cell | {"scenario": scenario} | ({"plan": plan} if plan else {})
            outcomes = {name: _row(grid[name + ending], at) for name in names}
            rows.append({"cell": cell_text(cell), "plan": plan, "scenario": scenario, **outcomes})
    return rows


def _contents(result: Result) -> dict[str, Any]:
    view, images = GridFigures(result), {}
    about = result.record["grids"] | {"usual": cell_text(view.usual), "scenarios": view.scenarios}
    reefs = about["reefs"] = view.labels.sizes.get("reef", 0)
    if grid := result.grids.get("grid"):
        about |= {
            "against": grid.attrs.get("against"),
            "last_year": int(grid.year[-1]),
        }
        about["outcomes"] = outcome_rows(result, view, "summary")
        about["differences"] = outcome_rows(result, view, "difference")
        if view.axes or "projection" not in result.tables:  # or else the projections show these
            images["cover"] = view.by_year()
            if reefs < 2 and "tolerance_dhw_summary" in grid and result.record["heat"]:
                images["tolerance"] = view.by_year("tolerance_dhw")
        for name, variable in (("cover", "late_cover"), ("risk", "quasi_extinction_risk")):
            if len(view.ranged) > 1:
                images[f"{name}_tiles"] = view.tiles(variable)
            if has_positions(grid):
                images[f"{name}_map"] = view.maps(variable)
        if len(view.ranged) == 1:
            images["along"] = view.along_axis()
        if "size_year" in grid.dims and reefs < 2:
            images["sizes"] = view.sizes()
    for method in result.grids.keys() - {"grid"}:
        images[method] = view.uncertainty(method)
        if view.ranged:
            images[f"{method}_along"] = view.uncertainty_along_axis(method)
    if "sobol" in result.grids:
        about["ranking"] = ranking.ranking(result, view.usual)
    return about | {"images": {name: as_address(figure) for name, figure in images.items()}}


def _of_grid(result: Result, view: GridFigures, grid: xr.Dataset) -> list[str]:
    if reefs := grid.sizes.get("reef", 0):
        return [
            f"Over {count(reefs, 'reef')}, mean cover in the last ten years is "
            f"{with_interval(row['late_cover'], percent)} under {row['scenario']}"
            f"{', at ' * bool(row['cell'])}{row['cell']}."
            for row in outcome_rows(result, view, "summary")
            if row["scenario"] in (view.scenarios[0], view.scenarios[-1])
        ]
    if len(view.cells(view.axes, _MOST_CELLS)) > 1:  # few enough to tell one by one
        each = [
            f"{with_interval(row['late_cover'], percent)} at {row['cell']}"
            for row in outcome_rows(result, view, "summary")
            if row["scenario"] == view.scenarios[-1]
        ]
        where = f"{view.scenarios[-1]}{', with nothing restored' * ('plan' in grid.dims)}"
        return [f"Cover in the last ten years is {'; '.join(each)} ({where})."]
    cover = grid.late_cover_summary.sel(statistic="median")
    lost = grid.quasi_extinct_at_end_summary.sel(statistic="median") == 1
    cover, lost = (one.isel(plan=0) if "plan" in one.dims else one for one in (cover, lost))
    if not view.axes or cover.size == 1:
        return []
    unrestored = " with nothing restored" * ("plan" in grid.dims)
    return [
        f"Among the grid's {cover.size:,} combinations{unrestored}, median cover in the last ten "
        f"years is from {percent(float(cover.min()))} to {percent(float(cover.max()))}. Most runs "
        f"end under 1% in {format(int(lost.sum()), ',') if lost.any() else 'none'} of them."
    ]


def _methods(result: Result) -> list[str]:
    about = result.record["grids"]
    study, runs, said = result.record["study"], about["runs"], []
    if grid := result.grids.get("grid"):
        names = about["axes"] + [
            n for n in ("scenario", "plan", "reef") if grid.sizes.get(n, 1) > 1
        ]
        crossed = joined([f"{name} ({_levels(grid[name].values.tolist())})" for name in names])
        said.append(
            f"A grid of {runs['grid']:,} runs to year {int(grid.year[-1])} "
            + (f"crossed {crossed}, on shared random numbers." if names else "had one cell.")
        )
    for axis, cases in study.get("grid", {}).get("cases", {}).items():
        each = (
            f"'{case}' has {settings_text(keys) or 'no change'}" for case, keys in cases.items()
        )
        said.append(f"Of the cases of {axis}, {'; '.join(each)}.")
    groups = joined(list(about["groups"]))
    if "sobol" in runs:
        said.append(
            "Sobol indices (Saltelli et al. 2010) split the variance among these independent "
            f"groups: {groups}. They took {study['uncertainty']['samples']:,} samples, and "
            f"{runs['sobol']:,} runs."
        )
    if "one_at_a_time" in runs:
        said.append(
            f"In {runs['one_at_a_time']:,} runs, one group at a time varied while the others were "
            f"held at their centres{'' if 'sobol' in runs else f': {groups}'}."
        )
    return [" ".join(said)]


def _levels(levels: list[Any]) -> str:
    texts = list(map(level_text, levels))
    if len(texts) <= _MOST_LEVELS:
        return ", ".join(texts)
    extent = "" if isinstance(levels[0], str) else f", {texts[0]} to {texts[-1]}"
    return f"{len(texts):,} levels{extent}"
