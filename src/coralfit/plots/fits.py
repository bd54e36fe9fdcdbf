"""A fitted relation over its data."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from coralfit.core.panel import Panel
from coralfit.plots.style import DATA, MODEL, add_legend, finish, legend_text, line_style, literal
from coralfit.plots.tables import in_parts, showing

_MOST_BANDS = 4
_MOST_POINTS = 2000  # beyond this, points are drawn as pixels to keep the file small


def draw_panel(panel: Panel, ax: Axes) -> Axes:
    table = in_parts(fitted=panel.fitted, observed=panel.observed, binned=panel.binned)
    showing(ax, table.rename(columns={"x": panel.x_label or "category", "y": panel.y_label}))
    if isinstance(panel.fitted.x.iloc[0], str):
        return _categories(panel, ax)
    ax.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    if panel.grouped_by:
        return _groups(panel, ax)
    fitted, seen = panel.fitted, panel.observed
    many = len(seen) > _MOST_POINTS
    style: dict[str, Any] = {"s": 18, "zorder": 3} if panel.replicated else {"s": 9, "alpha": 0.25}
    if len(seen):
        ax.scatter(seen.x, seen.y, color=DATA, lw=0, label="Data", rasterized=many, **style)
    if "predicted_lower" in fitted:
        for end, label in (("predicted_lower", "Single colonies"), ("predicted_upper", None)):
            ax.plot(fitted.x, fitted[end], color=MODEL, lw=0.9, ls=":", label=label)
    ax.fill_between(fitted.x, fitted.lower, fitted.upper, color=MODEL, alpha=0.25, lw=0)
    ax.plot(
        fitted.x,
        fitted["median"],
        color=MODEL,
        label="Replicated data" if panel.replicated else "Fit",
    )
    if panel.binned is not None:
        means = panel.binned
        ax.scatter(means.x, means.y, s=30, c="white", ec=DATA, zorder=3, label="Means of data")
    if len(seen):
        add_legend(ax)
    return finish(ax, panel.title, panel.x_label, panel.y_label)


def _groups(panel: Panel, ax: Axes) -> Axes:
    """Many bands would hide each other, so those are left to the table."""
    groups, many = panel.fitted.groupby("group", sort=False), len(panel.observed) > _MOST_POINTS
    for place, (name, fitted) in enumerate(groups):
        colour, dashes = line_style(place)
        seen = panel.observed[panel.observed.group == name]
        ax.scatter(seen.x, seen.y, s=9, color=colour, alpha=0.2, lw=0, rasterized=many)
        if len(groups) <= _MOST_BANDS:
            ax.fill_between(fitted.x, fitted.lower, fitted.upper, color=colour, alpha=0.2, lw=0)
            if panel.binned is not None:
                means = panel.binned[panel.binned.group == name]
                ax.scatter(means.x, means.y, s=24, c="white", ec=colour, zorder=3)
        ax.plot(fitted.x, fitted["median"], color=colour, ls=dashes, label=legend_text(name))
    if panel.binned is not None and len(groups) <= _MOST_BANDS:
        ax.scatter([], [], s=24, c="white", ec=DATA, label="Means of data")
    title = literal(str(panel.grouped_by))
    style: dict[str, Any] = {"title": title, "title_fontsize": "small", "edgecolor": "none"}
    if len(groups) > _MOST_BANDS:
        style |= {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "ncols": 2}
    ax.legend(fontsize="x-small" if len(groups) > _MOST_BANDS else "small", **style)
    return finish(ax, panel.title, panel.x_label, panel.y_label)


def _categories(panel: Panel, ax: Axes) -> Axes:
    fitted, seen = panel.fitted, panel.observed
    places = np.arange(len(fitted))
    rows = seen.x.map(dict(zip(fitted.x, places, strict=True)))
    if len(seen):
        ax.scatter(seen.y, rows + 0.2, s=12, color=DATA, alpha=0.4, lw=0, label="Data")
    else:  # effects, which are read against 0
        ax.axvline(0, color=DATA, lw=0.8)
    ax.hlines(places, fitted.lower, fitted.upper, color=MODEL)
    ax.scatter(fitted["median"], places, color=MODEL, s=24, zorder=3, label="Fitted mean")
    ax.set_yticks(places, [literal(name) for name in fitted.x])
    ax.set_ylim(-0.7, len(fitted) - 0.3)
    if len(seen):
        add_legend(ax)
    return finish(ax, panel.title, panel.y_label, panel.x_label)


def draw_census(rows: pd.DataFrame, ax: Axes, title: str, x_label: str) -> Axes:
    places = np.arange(len(rows))
    spread = (rows["median"] - rows.lower, rows.upper - rows["median"])
    ax.bar(
        places, rows["median"], yerr=spread, color=(MODEL, 0.25), ecolor=MODEL, label="Predicted"
    )
    ax.scatter(places + 0.15, rows.observed, color=DATA, s=24, zorder=3, label="Counted")
    ax.set_xticks(places, [name.replace(" ", "\n", 1) for name in rows.size_class])
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.margins(y=0.25)
    add_legend(ax)
    return showing(finish(ax, title, x_label, "Colonies"), rows)
