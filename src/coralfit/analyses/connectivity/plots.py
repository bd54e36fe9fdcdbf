"""Which reefs seed the rest, and which depend on them."""

from matplotlib.axes import Axes

from coralfit.analyses.experiments.drawing import draw_map
from coralfit.analyses.experiments.plots import WORDS
from coralfit.core.result import Result
from coralfit.plots.figures import new_axes, rows_of, table_to_draw, titled
from coralfit.plots.style import MODEL, PER_CENT, finish, literal
from coralfit.plots.tables import showing

_MOST_BARS = 20


def plot_connectivity(
    result: Result,
    variable: str = "source_worth",
    *,
    scenario: str | None = None,
    taxon: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map what each reef gives or takes in larvae, and return the axes.

    Reefs that have no positions are ranked instead.

    Args:
        result: A finished run, from `run` or `load_result`.
        variable: "source_worth" or "dependence".
        scenario: The scenario to draw. The default is the first.
        taxon: In a community, the taxon to draw. The default is the total.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> result = coralfit.load_result("results/cairns")
        >>> ax = coralfit.plot_connectivity(result, "dependence")
    """
    table = table_to_draw(result.of_taxon(taxon), "connectivity", "[connectivity]")
    scenario = scenario or table.scenario.iloc[0]
    rows = rows_of(rows_of(table, "scenario", scenario), "variable", variable)
    title, words = titled(result, ", ".join(filter(None, [taxon, scenario]))), WORDS[variable]
    if rows.latitude.notna().all():
        ax, dots = ax or new_axes(5, 5.5), rows.rename(columns={"median": "value"})
        drawn = draw_map(dots.sort_values("value"), ax, title, None, "viridis")
        ax.figure.colorbar(drawn, ax=ax, label=words, format=PER_CENT)
        return showing(ax, rows)
    ax, top = ax or new_axes(), rows.nlargest(_MOST_BARS, "median")[::-1]
    ends = [top["median"] - top.lower, top.upper - top["median"]]
    ax.errorbar(top["median"], top.reef.map(literal), xerr=ends, fmt="o", color=MODEL)
    ax.xaxis.set_major_formatter(PER_CENT)
    ax.set_xlim(left=0)
    return showing(finish(ax, title, words, ""), rows)
