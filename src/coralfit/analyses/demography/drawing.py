"""Intervals by category, curves over size, the kernel and a tree of traits."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from coralfit.plots.style import (
    DATA,
    HEAT,
    MODEL,
    finish,
    literal,
)
from coralfit.plots.tables import showing


def draw_intervals(rows: pd.DataFrame, ax: Axes, title: str, x_label: str, mark: float) -> Axes:
    """Draw each `label` from the top down, coloured by its side of `mark`."""
    places = -np.arange(len(rows))
    colours = np.where(rows["median"] > mark, MODEL, HEAT).tolist()
    ax.axvline(mark, color=DATA, lw=0.8)
    ax.hlines(places, rows.lower, rows.upper, colors=colours)
    ax.scatter(rows["median"], places, c=colours, s=26, zorder=3)
    ax.set_yticks(places, [literal(name) for name in rows.label])
    ax.locator_params("x", nbins=5)
    ax.set_ylim(0.4 - len(rows), 0.6)
    return showing(finish(ax, title, x_label, ""), rows)


def draw_values(table: pd.DataFrame, ax: Axes, title: str) -> Axes:
    """Draw and write a table's numbers, blue above 0 and red below."""
    values = table.to_numpy(float)
    norm = CenteredNorm(halfrange=max(np.nanquantile(np.abs(values), 0.95), 1e-9))
    ax.pcolormesh(values, cmap="RdBu", norm=norm)
    for (row, column), value in np.ndenumerate(values):
        ink = "white" if abs(norm(value) - 0.5) > 0.3 else "black"
        text = "" if np.isnan(value) else f"{value:z.2f}".replace("-", "−")
        ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=8, c=ink)
    columns = [literal(name) for name in table.columns]
    ax.set_xticks(np.arange(len(columns)) + 0.5, columns, rotation=35, ha="right")
    ax.set_yticks(np.arange(len(table)) + 0.5, [literal(name) for name in table.index])
    ax.invert_yaxis()
    finish(ax, title, "", "").grid(False)
    return showing(ax, table.rename_axis(columns=None).reset_index())


def draw_kernel(values: pd.DataFrame, ax: Axes, title: str, label: str) -> Axes:
    """Draw a matrix whose columns are sizes now, and whose index is sizes a step on."""
    top = np.quantile(values.to_numpy(), 0.999)  # recruits of one size would take the whole scale
    cells = ax.pcolormesh(
        values.columns, values.index, values, cmap="Blues", vmin=0, vmax=top or None
    )
    cells.set_rasterized(True)
    ends = values.columns[[0, -1]]
    ax.plot(ends, ends, color=DATA, lw=0.6, ls=":")
    ax.set(xscale="log", yscale="log")
    ax.figure.colorbar(cells, ax=ax, label="Elasticity of one element", extend="max")
    later = f"{label}, a step later"
    finish(ax, title, label, later).grid(False)
    by_cell = values.rename_axis(index=later, columns=label).unstack()
    return showing(ax, by_cell.rename("elasticity").reset_index())


def draw_tree(joins: pd.DataFrame, ax: Axes, title: str) -> Axes:
    """Draw the joinings of `first` and `second`, each at its `similarity`."""
    leaves = " + ".join(joins[["first", "second"]].iloc[-1]).split(" + ")
    at = {name: (100.0, -float(place)) for place, name in enumerate(leaves)}
    for first, second, similarity in joins[["first", "second", "similarity"]].to_numpy():
        (x, y), (other_x, other_y) = at[first], at[second]
        ax.plot([x, similarity, similarity, other_x], [y, y, other_y, other_y], color=DATA, lw=1.2)
        at[f"{first} + {second}"] = (similarity, (y + other_y) / 2)
    ax.set_yticks(-np.arange(len(leaves)), leaves, style="italic")
    ax.set_xlim(100, 10 * (joins.similarity.min() // 10))
    finish(ax, title, "Gower similarity (%)", "").grid(False, axis="y")
    return showing(ax, joins)
