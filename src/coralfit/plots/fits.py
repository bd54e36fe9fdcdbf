"""A fitted relation over its data."""

import numpy as np
from matplotlib.axes import Axes

from coralfit.plots.style import DATA, MODEL, add_legend, finish, literal
from coralfit.posterior.panel import Panel

_MOST_POINTS = 2000  # beyond this, points are drawn as pixels to keep the file small


def draw_panel(panel: Panel, ax: Axes) -> Axes:
    if isinstance(panel.fitted.x.iloc[0], str):
        return _categories(panel, ax)
    fitted, seen = panel.fitted, panel.observed
    many = len(seen) > _MOST_POINTS
    ax.scatter(seen.x, seen.y, s=9, color=DATA, alpha=0.25, lw=0, label="Data", rasterized=many)
    if "predicted_lower" in fitted:
        for end, label in (("predicted_lower", "Single colonies"), ("predicted_upper", None)):
            ax.plot(fitted.x, fitted[end], color=MODEL, lw=0.9, ls=":", label=label)
    ax.fill_between(fitted.x, fitted.lower, fitted.upper, color=MODEL, alpha=0.25, lw=0)
    ax.plot(fitted.x, fitted["median"], color=MODEL, label="Fit")
    if panel.binned is not None:
        means = panel.binned
        ax.scatter(means.x, means.y, s=30, c="white", ec=DATA, zorder=3, label="Means of data")
    ax.set(xscale="log", yscale="log" if panel.log_y else "linear")
    add_legend(ax)
    return finish(ax, panel.title, panel.x_label, panel.y_label)


def _categories(panel: Panel, ax: Axes) -> Axes:
    fitted, seen = panel.fitted, panel.observed
    places = np.arange(len(fitted))
    rows = seen.x.map(dict(zip(fitted.x, places, strict=True)))
    ax.scatter(seen.y, rows + 0.2, s=12, color=DATA, alpha=0.4, lw=0, label="Data")
    ax.hlines(places, fitted.lower, fitted.upper, color=MODEL)
    ax.scatter(fitted["median"], places, color=MODEL, s=24, zorder=3, label="Fitted mean")
    ax.set_yticks(places, [literal(name) for name in fitted.x])
    ax.set_ylim(-0.7, len(fitted) - 0.3)
    add_legend(ax)
    return finish(ax, panel.title, panel.y_label, panel.x_label)
