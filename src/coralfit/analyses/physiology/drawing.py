"""The daily model's health states, thresholds and fit to data."""

import pandas as pd
from matplotlib.axes import Axes

from coralfit.plots.style import (
    DATA,
    HEAT,
    MODEL,
    PER_CENT,
    add_legend,
    finish,
    legend_text,
    line_style,
)
from coralfit.plots.tables import in_parts, showing

STATE_COLOURS = {
    "healthy": "#009E73",
    "recovering": "#56B4E9",
    "pale": "#E69F00",
    "bleached": "#CC79A7",
    "dead": DATA,
}


def draw_health(cover: pd.DataFrame, ax: Axes, title: str) -> Axes:
    """Stack the cover of each state, by date."""
    colours = [STATE_COLOURS[state] for state in cover]
    ax.stackplot(cover.index, cover.T, labels=cover.columns, colors=colours, lw=0, rasterized=True)
    ax.set(ylim=(0, 1.02), xlim=cover.index[[0, -1]])
    ax.yaxis.set_major_formatter(PER_CENT)
    ax.legend(fontsize="small", loc="lower left", ncols=4, edgecolor="none")
    showing(ax, cover.rename_axis(columns=None).reset_index())
    return finish(ax, title, "Year", "Cover, as a share of the most")


def draw_thresholds(sst: pd.Series, ends: pd.DataFrame, ax: Axes, title: str) -> Axes:
    """`ends` has the band of t_low and of t_high."""
    ax.plot(sst.index, sst, color="#777777", lw=0.5, rasterized=True, label="SST")
    outside = {"t_high": sst > ends["median"]["t_high"], "t_low": sst < ends["median"]["t_low"]}
    for name, colour, label in (
        ("t_high", HEAT, "Upper threshold"),
        ("t_low", MODEL, "Lower threshold"),
    ):
        ax.axhspan(ends.lower[name], ends.upper[name], color=colour, alpha=0.2, lw=0)
        ax.axhline(ends["median"][name], color=colour, label=label)
        ax.scatter(sst.index[outside[name]], sst[outside[name]], s=6, color=colour, lw=0, zorder=3)
    ax.set_xlim(sst.index[[0, -1]])
    ax.set_ylim(bottom=ax.get_ylim()[0] - 1.5)
    ax.legend(fontsize="small", loc="lower left", ncols=3, edgecolor="none")
    limits = ends[["median", "lower", "upper"]].reset_index()
    showing(ax, in_parts(thresholds=limits, sst=sst.reset_index()))
    return finish(ax, title, "Year", "SST (°C)")


def draw_fit(rows: pd.DataFrame, ax: Axes, title: str, unit: str) -> Axes:
    """Draw what the model replicates against what was observed, for each `variable`."""
    for variable, own in rows.groupby("variable", sort=False):
        colour = STATE_COLOURS.get(variable, MODEL)
        ax.vlines(own.observed, own.lower, own.upper, color=colour, alpha=0.35, lw=1)
        ax.scatter(own.observed, own["median"], s=14, color=colour, lw=0, zorder=3, label=variable)
    ax.axline((rows.observed.mean(), rows.observed.mean()), slope=1, color=DATA, lw=0.8)
    if rows.variable.nunique() > 1:
        add_legend(ax)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(PER_CENT)
    return showing(finish(ax, title, f"Observed ({unit})", f"Model ({unit})"), rows)


def draw_by_year(rows: pd.DataFrame, scenarios: list[str], ax: Axes, title: str, unit: str) -> Axes:
    """`scenarios` sets the colours. Rows of any other are the years on record."""
    for name, own in rows.groupby("scenario", sort=False):
        colour, dash = line_style(scenarios.index(name)) if name in scenarios else (DATA, "-")
        ax.fill_between(own.year, own.lower, own.upper, color=colour, alpha=0.15, lw=0)
        label = legend_text(name) if name in scenarios else "on record"
        ax.plot(own.year, own["median"], dash, color=colour, lw=1.3, label=label)
    if unit.startswith("Share"):
        ax.yaxis.set_major_formatter(PER_CENT)
    ax.set_ylim(bottom=0)
    ax.locator_params("x", integer=True)
    if scenarios:
        add_legend(ax)
    return showing(finish(ax, title, "Year", unit), rows)
