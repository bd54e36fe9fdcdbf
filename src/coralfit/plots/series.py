"""Bands through time, from the rows of hindcast.csv or projection.csv, and bands over size."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from coralfit.plots.style import (
    DATA,
    HEAT,
    MODEL,
    PER_CENT,
    TWIN,
    add_legend,
    finish,
    legend_text,
    line_style,
)
from coralfit.plots.tables import showing

LABELS = {
    "adult_cover": "Adult cover",
    "total_cover": "Cover with recruits",
    "reef_cover": "Cover",
    "survey_cover": "Cover as surveyed",
    "mean_genotype": "Mean genotype (tolerance scale)",
    "genetic_variance": "Genetic variance (tolerance scale²)",
    "tolerance_dhw": "Heat tolerance (°C-weeks)",
    "recruits": "Recruits per m²",
    "dhw": "DHW (°C-weeks)",
    "quasi_extinct": "Draws with cover under 1%",
}
FEWEST_ALIVE = 0.05
"""A tolerance is not drawn for years in which a smaller share of draws has living colonies."""


def draw_band(
    rows: pd.DataFrame, ax: Axes, colour: str, label: str, twin: bool = False, shade: float = 0.25
) -> None:
    shown = rows[["median", "lower", "upper"]].where(rows.draws >= FEWEST_ALIVE * rows.draws.max())
    ax.fill_between(rows.year, shown.lower, shown.upper, color=colour, alpha=shade, lw=0)
    marker = "o" if len(rows) == 1 else ""
    ax.plot(rows.year, shown["median"], "--" if twin else "-", c=colour, marker=marker, label=label)


def draw_hindcast(rows: pd.DataFrame, variable: str, ax: Axes, title: str) -> Axes:
    showing(ax, rows)
    if variable == "dhw":
        ax.bar(rows.year, rows["median"], color=HEAT)
        return by_year(ax, title, variable)
    draw_band(rows, ax, MODEL, "Model")
    if rows.observed.notna().any():
        ax.scatter(rows.year, rows.observed, color=DATA, s=22, zorder=3, label="Surveys")
        add_legend(ax)
    return by_year(ax, title, variable)


def draw_projection(
    rows: pd.DataFrame, twin: pd.DataFrame, variable: str, ax: Axes, title: str, colour: str
) -> Axes:
    """Draw one scenario over its `twin`, the same run with heritability 0."""
    if len(twin):
        draw_band(twin, ax, TWIN, "Heritability 0", twin=True)
    draw_band(rows, ax, colour, "With evolution")
    return showing(by_year(ax, title, variable), pd.concat([rows, twin]))


def draw_risk(shares: pd.DataFrame, ax: Axes, title: str) -> Axes:
    """Draw the share of draws that are quasi-extinct, given by year with a column a scenario."""
    for at, (scenario, share) in enumerate(shares.items()):
        colour, dash = line_style(at)
        ax.plot(share.index, share, dash, color=colour, label=legend_text(scenario))
    ax.set_ylim(-0.03, 1.03)
    return by_year(ax, title, "quasi_extinct")


def by_year(ax: Axes, title: str, variable: str) -> Axes:
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if variable.endswith("cover") or variable == "quasi_extinct":
        ax.yaxis.set_major_formatter(PER_CENT)
    if variable != "mean_genotype":
        ax.update_datalim(np.array([[0, 0]]), updatex=False)
        ax.autoscale_view()
    return finish(ax, title, "Year", LABELS[variable])


def draw_by_size(rows: pd.DataFrame, ax: Axes, title: str, labels: tuple[str, str]) -> Axes:
    """Draw each group's median against `x`, with its band unless there are many."""
    each = list(rows.groupby("group", sort=False))
    for at, (name, own) in enumerate(each):
        colour, dash = line_style(at)
        if len(each) < 4:
            ax.fill_between(own.x, own.lower, own.upper, color=colour, alpha=0.2, lw=0)
        ax.plot(own.x, own["median"], dash, color=colour, label=legend_text(name))
    ax.set_xscale("log")
    if len(each) > 1:
        add_legend(ax)
    return showing(finish(ax, title, *labels), rows.rename(columns={"x": labels[0]}))
