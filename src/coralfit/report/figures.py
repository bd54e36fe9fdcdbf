"""The report's figures."""

import base64
import io
import math
from dataclasses import replace

import matplotlib
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from coralfit.analyses.projection.simulating import NO_EVOLUTION
from coralfit.core.panel import Panel
from coralfit.core.result import Result
from coralfit.plots.fits import draw_panel
from coralfit.plots.series import draw_risk
from coralfit.plots.style import DATA, TWIN
from coralfit.population.outcomes import QUASI_EXTINCT_COVER, true_cover
from coralfit.report.plotting import plot_census, plot_hindcast, plot_projection, titled

WIDTH = 10.0


def as_address(figure: Figure) -> str:
    """Return the figure as a data address, so that the page needs no other file."""
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "coralfit"}):
        figure.savefig(image, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def panel_figure(result: Result, panels: list[Panel]) -> Figure:
    rows, columns = math.ceil(len(panels) / 2), min(len(panels), 2)
    heights = [max(map(_height, panels[2 * row : 2 * row + 2])) for row in range(rows)]
    figure = Figure((WIDTH if columns > 1 else 0.62 * WIDTH, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(rows, columns, height_ratios=heights)
    for at, panel in enumerate(panels):
        draw_panel(replace(panel, title=titled(result, panel.title)), figure.add_subplot(grid[at]))
    return figure


def _height(panel: Panel) -> float:
    if isinstance(panel.fitted.x.iloc[0], str):
        return 1.6 + 0.21 * len(panel.fitted)
    return 2.8 if panel.replicated else 3.5


def census_figure(result: Result) -> Figure:
    figure = Figure((0.75 * WIDTH, 3.4), layout="constrained")
    plot_census(result, ax=figure.subplots())
    return figure


def hindcast_figure(result: Result) -> Figure:
    figure = Figure((WIDTH, 4.8), layout="constrained")
    cover, heat = figure.subplots(2, sharex=True, height_ratios=[2.6, 1])
    surveyed = result.tables["hindcast"].observed.notna().any()
    plot_hindcast(result, "survey_cover" if surveyed else "adult_cover", ax=cover).set_xlabel("")
    plot_hindcast(result, "dhw", ax=heat)
    return figure


def projection_figure(result: Result, variable: str) -> Figure:
    """Draw a panel for each scenario, all on one scale."""
    scenarios = result.tables["projection"].scenario.unique()
    columns = min(len(scenarios), 2 if len(scenarios) == 4 else 3)
    rows = math.ceil(len(scenarios) / columns)
    figure = Figure((WIDTH, 0.5 + 2.6 * rows), layout="constrained")
    for at, scenario in enumerate(scenarios):
        first = figure.axes[0] if at else None
        ax = figure.add_subplot(rows, columns, at + 1, sharex=first, sharey=first)
        plot_projection(result, scenario, variable, ax=ax)
        if legend := ax.get_legend():
            legend.remove()
        if at % columns:
            ax.set_ylabel("")
        if at + columns < len(scenarios):
            ax.set_xlabel("")
    styles = [Line2D([], [], color=DATA), Line2D([], [], color=TWIN, linestyle="--")]
    labels = ["With evolution (in colour)", "Heritability 0 (in grey)"]
    figure.legend(styles, labels, loc="outside upper right", ncols=2, frameon=False)
    return figure


def risk_figure(result: Result) -> Figure:
    figure = Figure((WIDTH, 3.2), layout="constrained")
    cover = true_cover(result.simulations["projection"])
    runs = {"With evolution": cover, "Heritability 0": cover + NO_EVOLUTION}
    for ax, (title, name) in zip(figure.subplots(1, 2), runs.items(), strict=True):
        low = result.simulations["projection"][name] < QUASI_EXTINCT_COVER
        draw_risk(low.mean("draw").to_pandas().T, ax, titled(result, title))
    lines = figure.axes[0].lines
    figure.legend(
        lines, [str(line.get_label()) for line in lines], loc="outside right center", frameon=False
    )
    return figure
