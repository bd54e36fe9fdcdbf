"""The report's figures of grids, maps and uncertainty."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coralfit.analyses.experiments import plots
from coralfit.analyses.experiments.drawing import draw_map, draw_tiles, level_text
from coralfit.analyses.experiments.plots import WORDS, Cell, plot_grid, plot_uncertainty, summary_of
from coralfit.core.result import Result
from coralfit.plots.figures import WIDTH, titled
from coralfit.plots.style import PER_CENT, drop_legend, literal
from coralfit.population.size_census import BY_SIZE

_MOST_ROWS, _MOST_COLUMNS = 8, 5
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
_UPRIGHT = {"rotation": -90, "va": "center", "ma": "center"}
_COLOURS = {"late_cover": "YlGnBu", "quasi_extinction_risk": "OrRd"}


def cell_text(cell: Cell) -> str:
    return ", ".join(f"{name} {level_text(level)}" for name, level in cell.items())


class GridFigures:
    """Panels are by scenario. An axis that a figure does not show is at its usual level."""

    def __init__(self, result: Result) -> None:
        self.result, self.axes = result, result.record["grids"]["axes"]
        self.labels = next(iter(result.grids.values()))
        self.usual = {name: plots.usual_level(self.labels[name]) for name in self.axes}
        self.scenarios = self.labels.scenario.values.tolist()
        sizes = {n: self.labels.sizes[n] for n in self.axes if self.labels[n].dtype.kind in "fi"}
        self.ranged = sorted((n for n in sizes if sizes[n] > 2), key=lambda name: -sizes[name])
        self.others = [name for name in self.axes if name not in self.ranged[:2]]

    def cells(self, names: Sequence[str], most: int = _MOST_ROWS) -> list[dict[str, Any]]:
        """Return every combination of these axes, or else the usual one if they are too many."""
        levels = [self.labels[name].values.tolist() for name in names]
        if math.prod(map(len, levels)) > most:
            levels = [[self.usual[name]] for name in names]
        return [dict(zip(names, one, strict=True)) for one in product(*levels)]

    def panels(
        self, rows: Sequence[tuple[str, Callable[[Any, Axes], Any]]], columns: Sequence[Any] = ()
    ) -> Figure:
        """Draw each row for each column, with one scale and one legend a row."""
        columns = columns or self.scenarios
        across = min(len(columns), _MOST_COLUMNS)
        lines = math.ceil(len(columns) / across)
        width, height = WIDTH if across > 1 else 0.7 * WIDTH, 2.5 if across > 2 else 3.0
        figure = Figure((width, height * lines * len(rows)), layout="constrained")
        grid = figure.add_gridspec(lines * len(rows), across)
        for row, (heading, draw) in enumerate(rows):
            first = None
            for at, column in enumerate(columns):
                ax = figure.add_subplot(grid[row * lines + at // across, at % across], sharey=first)
                first = first or ax
                draw(column, ax)
                title = literal(titled(self.result, level_text(column)))
                ax.set_title(title, loc="left", size="small", weight="bold")
                drop_legend(ax)
                if at % across:
                    ax.set_ylabel("")
                    ax.tick_params(labelleft=False)
                if at == across - 1:
                    small: dict[str, Any] = {"fontsize": "small", "title_fontsize": "small"}
                    ax.legend(title=literal(heading), **small, **_BESIDE)
        return figure

    def drawing(self, variable: str | None, by: str, **keys: Any) -> Callable[[str, Axes], Axes]:
        return lambda scenario, ax: plot_grid(
            self.result, variable, by=by, at={"scenario": scenario}, ax=ax, **keys
        )

    def by_year(self, variable: str | None = None) -> Figure:
        if self.axes:
            return self.panels([(by, self.drawing(variable, by)) for by in self.axes[:_MOST_ROWS]])
        figure = Figure((0.75 * WIDTH, 3.4), layout="constrained")
        plot_grid(self.result, variable, ax=figure.subplots())
        return figure

    def along_axis(self) -> Figure:
        along, variables = self.ranged[0], ("late_cover", "quasi_extinct_at_end")
        if self.others:
            by = self.others[0]
            return self.panels([(by, self.drawing(name, by, along=along)) for name in variables])
        figure = Figure((WIDTH, 3.4), layout="constrained")
        for name, ax in zip(variables, figure.subplots(1, 2), strict=True):
            plot_grid(self.result, name, along=along, ax=ax)
        return figure

    def sizes(self) -> Figure:
        figure = self.panels([("", self.drawing(name, "size_year")) for name in BY_SIZE])
        for ax in figure.axes:
            ax.tick_params("x", labelrotation=40, labelsize="x-small")
        return figure

    def uncertainty(self, method: str) -> Figure:
        def draw(scenario: str, ax: Axes) -> Axes:
            return plot_uncertainty(self.result, method, at={"scenario": scenario}, ax=ax)

        return self.panels([("", draw)])

    def uncertainty_along_axis(self, method: str) -> Figure:
        along, across = self.ranged[0], self.others[0] if self.others else "scenario"

        def draw(level: Any, ax: Axes) -> Axes:
            return plot_uncertainty(self.result, method, along=along, at={across: level}, ax=ax)

        return self.panels([("", draw)], self.labels[across].values.tolist()[: 2 * _MOST_COLUMNS])

    def tiles(self, variable: str) -> Figure:
        y, x = self.ranged[:2]

        def draw(values: Any, ax: Axes, title: str, top: float) -> Any:
            shares = values.transpose(y, x).to_pandas().rename_axis(columns=plots.axis_label(x))
            return draw_tiles(shares, ax, title, top, _COLOURS[variable])

        return self._coloured(variable, self.cells(self.others), (y, x), draw, 2.1)

    def maps(self, variable: str) -> Figure:
        def draw(means: Any, ax: Axes, title: str, top: float) -> Any:
            colours = "viridis" if variable == "late_cover" else "plasma"  # pale dots would vanish
            return draw_map(plots.mapped(means), ax, title, top, colours)

        return self._coloured(variable, self.cells(self.axes, 4), ("reef",), draw, 3.1)

    def _coloured(
        self, variable: str, cells: list[Any], shown: tuple[str, ...], draw: Any, height: float
    ) -> Figure:
        """Draw a panel for each cell and scenario, on one scale of colour."""
        means = summary_of(self.result, "grid", variable, regional="reef" not in shown)
        hidden = set(means.dims) - {*shown, *cells[0], "scenario", "statistic"}
        means = means.sel(statistic="mean").isel(dict.fromkeys(hidden, 0)).load()
        top = max(float(np.max([means.sel(cell).max() for cell in cells])), 0.01)
        width = min(WIDTH, 2 + 3.2 * len(self.scenarios))
        figure = Figure((width, 0.6 + height * len(cells)), layout="constrained")
        panels = figure.subplots(len(cells), len(self.scenarios), squeeze=False)
        for cell, row in zip(cells, panels, strict=True):
            for scenario, ax in zip(self.scenarios, row, strict=True):
                title = titled(self.result, scenario) if cell is cells[0] else ""
                drawn = draw(means.sel({**cell, "scenario": scenario}), ax, title, top)
                ax.label_outer()
            text, last = literal(cell_text(cell).replace(", ", "\n")), row[-1]
            last.text(1.04, 0.5, text, transform=last.transAxes, size="x-small", **_UPRIGHT)
        figure.colorbar(
            drawn, ax=panels, label=WORDS[variable], format=PER_CENT, location="top", shrink=0.4
        )
        return figure
