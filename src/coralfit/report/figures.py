"""The report's figures."""

import base64
import io
import math
from dataclasses import replace

import matplotlib
from matplotlib.figure import Figure

from coralfit.plots.fits import draw_panel
from coralfit.posterior.fit import Fit
from coralfit.report.plotting import plot_hindcast, plot_projection
from coralfit.study.fitting import panels_of
from coralfit.study.result import Result

_WIDTH = 10.0


def as_address(figure: Figure) -> str:
    """Return the figure as a data address, so that the page needs no other file."""
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "coralfit"}):
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def fit_figure(fit: Fit, interval: float, simulated: bool) -> Figure:
    panels = panels_of(fit, interval)
    height = 1.8 if len(panels[0].fitted) == 1 else 3.5
    figure = Figure((_WIDTH if len(panels) > 1 else 0.62 * _WIDTH, height), layout="constrained")
    for at, panel in enumerate(panels, start=1):
        titled = replace(panel, title=f"{panel.title} (simulated)") if simulated else panel
        draw_panel(titled, figure.add_subplot(1, len(panels), at))
    return figure


def hindcast_figure(result: Result) -> Figure:
    figure = Figure((_WIDTH, 4.8), layout="constrained")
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
    figure = Figure((_WIDTH, 0.5 + 2.6 * rows), layout="constrained")
    for at, scenario in enumerate(scenarios):
        first = figure.axes[0] if at else None
        ax = figure.add_subplot(rows, columns, at + 1, sharex=first, sharey=first)
        plot_projection(result, scenario, variable, ax=ax)
        if at % columns:
            ax.set_ylabel("")
        if at + columns < len(scenarios):
            ax.set_xlabel("")
    return figure
