"""Plots of a projection."""

import math
from collections.abc import Callable
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from coralfit.analyses.projection.tables import NO_EVOLUTION
from coralfit.analyses.tables import over_reefs
from coralfit.core.result import Result
from coralfit.drivers.heat import ALL_REEFS
from coralfit.plots.figures import WIDTH, new_axes, rows_of, table_to_draw, titled
from coralfit.plots.series import LABELS, draw_projection, draw_risk
from coralfit.plots.style import DATA, TWIN, add_legend, drop_legend, scenario_colour
from coralfit.population.outcomes import QUASI_EXTINCT_COVER, true_cover


def headline(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the one reef, or else those of the mean of all."""
    return table[table.reef == ALL_REEFS] if table.reef.nunique() > 1 else table


def plot_projection(
    result: Result,
    scenario: str,
    variable: str | None = None,
    *,
    reef: str | None = None,
    taxon: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a projection beside its twin without evolution, and return the axes.

    Args:
        result: A finished run, from `run` or `load_result`.
        scenario: The scenario to draw.
        variable: A variable of projection.csv. The default is true cover.
        reef: Of many reefs, the one to draw. The default is their mean.
        taxon: In a community, the taxon to draw. The default is the total.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> ax = coralfit.plot_projection(result, result.tables["projection"].scenario[0])
    """
    result = result.of_taxon(taxon)
    table = table_to_draw(result, "projection", "[projection]")
    table = headline(table) if reef is None else rows_of(table, "reef", reef)
    variable, scenarios = variable or true_cover(set(table.variable)), list(table.scenario.unique())
    table = rows_of(table, "scenario", scenario)
    rows = rows_of(table, "variable", variable, LABELS)
    twin = table[table.variable == variable + NO_EVOLUTION]
    colour = scenario_colour(scenarios.index(scenario))
    title = ", ".join(filter(None, [reef, taxon, scenario]))
    ax = draw_projection(rows, twin, variable, ax or new_axes(), titled(result, title), colour)
    add_legend(ax)
    return ax


def scenario_panels(result: Result, draw: Callable[..., Axes]) -> Figure:
    """Draw a panel for each scenario, all on one scale."""
    scenarios = result.tables["projection"].scenario.unique()
    columns = min(len(scenarios), 2 if len(scenarios) == 4 else 3)
    rows = math.ceil(len(scenarios) / columns)
    figure = Figure((WIDTH, 0.5 + 2.6 * rows), layout="constrained")
    for at, scenario in enumerate(scenarios):
        first = figure.axes[0] if at else None
        ax = figure.add_subplot(rows, columns, at + 1, sharex=first, sharey=first)
        drop_legend(draw(scenario, ax=ax))
        if at % columns:
            ax.set_ylabel("")
        if at + columns < len(scenarios):
            ax.set_xlabel("")
    return figure


def projection_figure(result: Result, variable: str) -> Figure:
    figure = scenario_panels(result, partial(plot_projection, result, variable=variable))
    styles = [Line2D([], [], color=DATA), Line2D([], [], color=TWIN, linestyle="--")]
    labels = ["With evolution (in colour)", "Heritability 0 (in grey)"]
    figure.legend(styles, labels, loc="outside upper right", ncols=2, frameon=False)
    return figure


def risk_figure(result: Result) -> Figure:
    figure = Figure((WIDTH, 3.2), layout="constrained")
    cover = true_cover(result.simulations["projection"])
    runs = {"With evolution": cover, "Heritability 0": cover + NO_EVOLUTION}
    for ax, (title, name) in zip(figure.subplots(1, 2), runs.items(), strict=True):
        low = result.simulations["projection"][name] < QUASI_EXTINCT_COVER
        shares = over_reefs(low).mean("draw")
        draw_risk(shares.to_pandas().T, ax, titled(result, title))
    figure.legend(handles=figure.axes[0].lines, loc="outside right center", frameon=False)
    return figure
