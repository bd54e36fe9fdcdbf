"""Lines, tiles and maps of a grid's summaries."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator

from coralfit.plots import style
from coralfit.plots.style import PER_CENT, finish, legend_text, line_style, literal

WHOLE = "everything"
"""The series that the others are parts of."""
_MOST_TICKS, _MOST_WRITTEN = 7, 49


def level_text(level: Any) -> str:
    if isinstance(level, bool | np.bool_):
        return str(level).lower()
    return f"{level:.3g}" if isinstance(level, float) else str(level)


def is_geometric(values: np.ndarray) -> bool:
    return bool(values.dtype.kind == "f" and values.min() > 0 and values.max() / values.min() >= 50)


def _style(name: Any, names: list[Any], ordered: bool) -> tuple[Any, str]:
    if name not in names:
        return style.DATA, "-"
    at = names.index(name)
    if len(names) < 3:
        return (style.MODEL, style.HEAT)[at], "-"
    if ordered:
        return colormaps["viridis"](0.85 * at / (len(names) - 1)), "-"
    return line_style(at)


def draw_lines(
    rows: pd.DataFrame, ax: Axes, title: str, labels: tuple[str, str], shares: bool
) -> Axes:
    """Draw `middle` against `x` for each `series`, with any band from `lower` to `upper`."""
    each, x = list(rows.groupby("series", sort=False)), rows.x.to_numpy()
    parts = [name for name, _ in each if name != WHOLE]
    is_numeric, alpha = x.dtype.kind in "fi", 0.4 / (1 + len(each))
    for name, line in each:
        colour, dash = _style(name, parts, ordered=rows.series.dtype.kind in "fi")
        line = line.sort_values("x") if is_numeric else line
        places = line.x if is_numeric else [literal(level_text(level)) for level in line.x]
        if "lower" in line:
            ax.fill_between(places, line.lower, line.upper, color=colour, alpha=alpha, lw=0)
        marker, label = "o" if len(line) < 8 else "", legend_text(level_text(name))
        ax.plot(places, line.middle, dash, c=colour, marker=marker, ms=4, label=label)
    if is_geometric(x):
        ax.set_xscale("log")
    elif x.dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 2.5, 5, 10]))
    if shares:
        ax.yaxis.set_major_formatter(PER_CENT)
    return finish(ax, title, *labels)


def draw_tiles(
    shares: pd.DataFrame, ax: Axes, title: str, top: float, colours: str
) -> ScalarMappable:
    """Draw shares with the table's columns along x and its index along y."""
    tiles = ax.pcolormesh(shares.to_numpy(), cmap=colours, vmin=0, vmax=top)
    for axis, levels in ((ax.xaxis, shares.columns), (ax.yaxis, shares.index)):
        shown = np.arange(0, len(levels), -(-len(levels) // _MOST_TICKS))
        axis.set_ticks(shown + 0.5, [f"{levels[at]:.2g}" for at in shown], fontsize="x-small")
    written = shares.to_numpy() if shares.size <= _MOST_WRITTEN else np.empty((0, 0))
    for (row, column), share in np.ndenumerate(written):
        ink, text = "white" if share > 0.6 * top else "black", f"{100 * share:.0f}"
        ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=7, c=ink)
    finish(ax, title, str(shares.columns.name), str(shares.index.name)).grid(False)
    return tiles


def draw_map(
    reefs: pd.DataFrame, ax: Axes, title: str, top: float | None, colours: str
) -> ScalarMappable:
    """Draw each reef's `value` at its `latitude` and `longitude`."""
    # Not split at the date line. Rounding must not decide where both ways are as good.
    east = min(reefs.longitude, reefs.longitude % 360, key=lambda one: round(np.ptp(one)))
    size = float(np.clip(8000 / len(reefs), 4, 60))
    dots = ax.scatter(east, reefs.latitude, size, reefs.value, cmap=colours, lw=0, rasterized=True)
    dots.set_clim(top and 0, top)
    aspect = 1 / np.cos(np.radians(reefs.latitude.mean()))
    ax.set_aspect(aspect, "box" if len(reefs) > 100 else "datalim")
    ax.xaxis.set_major_locator(MaxNLocator(3))
    finish(ax, title, "Longitude (°E)", "Latitude (°N)")
    return dots
