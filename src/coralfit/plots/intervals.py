"""Named estimates, each with its interval."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from coralfit.plots.style import DATA, HEAT, MODEL, finish, literal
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
