"""Plots of a hindcast, calibrated or not."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coralfit.core.errors import InputError, suggest
from coralfit.core.result import Result
from coralfit.plots.figures import WIDTH, as_address, new_axes, rows_of, table_to_draw, titled
from coralfit.plots.series import LABELS, draw_hindcast
from coralfit.plots.style import drop_legend

_MOST_PANELS, _COLUMNS = 80, 5


def plot_hindcast(
    result: Result,
    variable: str = "survey_cover",
    *,
    reef: str | None = None,
    taxon: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the hindcast with any surveys, and return the axes.

    Args:
        result: A finished run, from `run` or `load_result`.
        variable: A variable of hindcast.csv.
        reef: Of many reefs, the one to draw.
        taxon: In a community, the taxon to draw. The default is the total.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> ax = coralfit.plot_hindcast(result)
    """
    result = result.of_taxon(taxon)
    table = table_to_draw(result, "hindcast", "[dhw]")
    many, title = table.reef.nunique() > 1, "Calibrated hindcast"
    if many and reef is None:
        choices = suggest("", table.reef.unique())
        raise InputError(f"Name a reef of the hindcast with `reef`. {choices}")
    rows = rows_of(rows_of(table, "variable", variable, LABELS), "reef", reef)
    title = title if result.record["calibration"] else "Uncalibrated hindcast"
    title = str(reef) if many else "Heat stress" if variable == "dhw" else title
    title += f", {taxon}" * bool(taxon)
    return draw_hindcast(rows, variable, ax or new_axes(), titled(result, title))


def hindcast_picture(result: Result) -> dict[str, Any]:
    """Return what hindcast/figure.html shows: one reef over its heat, or a panel for each."""
    reefs = result.tables["hindcast"].reef.nunique()
    image = as_address(reefs_figure(result) if reefs > 1 else _one_reef(result))
    return {"image": image, "reefs": reefs, "shown": min(reefs, _MOST_PANELS)}


def _one_reef(result: Result) -> Figure:
    figure = Figure((WIDTH, 4.8), layout="constrained")
    cover, heat = figure.subplots(2, sharex=True, height_ratios=[2.6, 1])
    surveyed = result.tables["hindcast"].observed.notna().any()
    plot_hindcast(result, "survey_cover" if surveyed else "adult_cover", ax=cover).set_xlabel("")
    plot_hindcast(result, "dhw", ax=heat)
    return figure


def reefs_figure(result: Result) -> Figure:
    counted = result.tables["hindcast"].groupby("reef")["observed"].count()
    reefs = counted.nlargest(_MOST_PANELS).sort_index().index
    columns = min(len(reefs), _COLUMNS if len(reefs) > 9 else 3)
    rows = math.ceil(len(reefs) / columns)
    figure = Figure((WIDTH, height := 0.6 + rows * 7 / columns))
    # The margins are set here, since a layout engine is slow over so many panels.
    margins = {"left": 0.08, "right": 0.99, "bottom": 0.55 / height, "top": 1 - 0.3 / height}
    grid = figure.add_gridspec(rows, columns, hspace=0.6, wspace=0.08, **margins)
    table, surveyed = result.tables["hindcast"], bool(counted.any())
    years = table.year[table.observed.notna() | (not surveyed)]
    variable = "survey_cover" if surveyed else "adult_cover"
    for at, reef in enumerate(reefs):
        first = figure.axes[0] if at else None
        ax = plot_hindcast(
            result, variable, reef=reef, ax=figure.add_subplot(grid[at], sharey=first)
        )
        drop_legend(ax)
        ax.set(xlabel="", ylabel="")
        ax.set_xlim(years.min() - 1, table.year.max() + 0.5)
        ax.locator_params(nbins=4)
        ax.tick_params(labelsize="small", labelleft=not at % columns)
    figure.axes[0].set_ylim(bottom=0)  # last, since it stops the shared scale from growing
    figure.supxlabel("Year", fontsize="medium", y=0.05 / height)
    figure.supylabel(
        titled(result, "Cover as surveyed" if surveyed else "Adult cover"),
        fontsize="medium",
        x=0.005,
    )
    return figure
