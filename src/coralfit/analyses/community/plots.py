"""Each taxon's cover beside the total."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coralfit.analyses.hindcast.plots import plot_hindcast
from coralfit.analyses.projection.plots import headline
from coralfit.core.errors import InputError
from coralfit.core.result import Result
from coralfit.core.taxa import ALL
from coralfit.plots.figures import WIDTH, new_axes, rows_of, table_to_draw, titled
from coralfit.plots.series import LABELS, by_year, draw_band
from coralfit.plots.style import DATA, add_legend, drop_legend, legend_text, line_style
from coralfit.plots.tables import showing
from coralfit.population.outcomes import true_cover

_MOST_BANDS, _MOST_REEFS, _MOST_TAXA = 5, 4, 8


def plot_community(
    result: Result,
    scenario: str,
    variable: str | None = None,
    *,
    reef: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each taxon's projection beside the total, and return the axes.

    Args:
        result: A finished run, from `run` or `load_result`.
        scenario: The scenario to draw.
        variable: A variable of projection.csv. The default is true cover.
        reef: Of many reefs, the one to draw. The default is their mean.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> result = coralfit.load_result("results/gbr-community")
        >>> ax = coralfit.plot_community(result, "SSP5-8.5")
    """
    table = table_to_draw(result.whole, "projection", "[projection]")
    if "taxon" not in table:
        raise InputError(f"{result.folder}: has one taxon. Draw it with plot_projection.")
    table = headline(table) if reef is None else rows_of(table, "reef", reef)
    variable, ax = variable or true_cover(set(table.variable)), ax or new_axes()
    rows = rows_of(rows_of(table, "scenario", scenario), "variable", variable, LABELS)
    for at, name in enumerate(result.taxa):
        own, (colour, dash) = rows[rows.taxon == name], line_style(at)
        draw_band(
            own, ax, colour, legend_text(name), shade=0.15 * (len(result.taxa) <= _MOST_BANDS)
        )
        ax.lines[-1].set(linestyle=dash)
    if variable.endswith("cover"):
        total = rows[rows.taxon == ALL]
        ax.plot(total.year, total["median"], color=DATA, linewidth=2, label="All taxa")
    add_legend(ax)
    title = titled(result, f"{reef}, {scenario}" if reef else scenario)
    return showing(by_year(ax, title, variable), rows)


def hindcast_figure(result: Result) -> Figure:
    """Draw a row for each of the most surveyed reefs, with a panel for each taxon."""
    counted = result.tables["hindcast"].groupby("reef")["observed"].count()
    reefs, taxa = counted.nlargest(_MOST_REEFS).index, result.taxa[:_MOST_TAXA]
    figure = Figure((WIDTH, 0.5 + 2.1 * len(reefs)), layout="constrained")
    panels = figure.subplots(len(reefs), len(taxa), sharex=True, sharey=True, squeeze=False)
    variable = "survey_cover" if counted.any() else "adult_cover"
    for reef, row in zip(reefs, panels, strict=True):
        for name, ax in zip(taxa, row, strict=True):
            drop_legend(plot_hindcast(result, variable, reef=reef, taxon=name, ax=ax))
            title = legend_text(titled(result, f"{reef}\n{name}" if len(counted) > 1 else name))
            ax.set_title(title, loc="left", size="small", weight="bold")
            ax.label_outer()
    return figure
