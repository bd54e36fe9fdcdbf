"""Intervals by category, curves over size, the kernel and a tree of traits."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from coralfit.plots.style import (
    DATA,
    HEAT,
    MODEL,
    add_legend,
    finish,
    legend_text,
    line_style,
    literal,
    scenario_colour,
)
from coralfit.plots.tables import showing

_RESPONSE_COLOURS = {"weak": 0, "intermediate": 2, "strong": 3}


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


def draw_responses(rows: pd.DataFrame, ax: Axes, title: str, label: str) -> Axes:
    """Draw each response over CO2, under the weakest storms and, dashed, the strongest."""
    ends = (rows.strengthening.min(), rows.strengthening.max())
    for response, own in rows.groupby("response", sort=False):
        colour = scenario_colour(_RESPONSE_COLOURS[response])
        mild, wild = (own[own.strengthening == end] for end in ends)
        ax.fill_between(mild.co2, mild.lower, mild.upper, color=colour, alpha=0.13, lw=0)
        ax.plot(mild.co2, mild["median"], "o-", ms=3, color=colour, label=f"{response} response")
        ax.plot(wild.co2, wild["median"], "--", lw=1, color=colour)
    ax.plot([], [], "--", lw=1, color=DATA, label=f"storms {100 * ends[1]:g}% stronger")
    add_legend(ax)
    return showing(finish(ax, title, "CO₂ (ppm)", label), rows[rows.strengthening.isin(ends)])
