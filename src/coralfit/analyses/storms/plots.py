"""Plots of storms and of the twelve scenarios."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from coralfit.core.errors import InputError
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.intervals import band
from coralfit.core.result import Result
from coralfit.core.size import diameter_cm
from coralfit.core.size_curves import curves_in
from coralfit.inference.declarations import bent
from coralfit.plots.figures import new_axes, one_taxon, rows_of, table_to_draw, titled
from coralfit.plots.series import draw_by_size
from coralfit.plots.style import DATA, PER_CENT, add_legend, finish, scenario_colour
from coralfit.plots.tables import showing
from coralfit.vital_rates.dislodgement import storm_survival
from coralfit.vital_rates.parameters import BENDS

_MOST_DRAWS = 500
STORM_LABELS = {
    "lambda": "λ, a year",
    "relative_cover": "Cover, as a share of today's",
    "lifetime_output": "Lifetime output (m² years)",
}
_RESPONSE_COLOURS = {"weak": 0, "intermediate": 2, "strong": 3}


def plot_storms(
    result: Result,
    quantity: str = "relative_cover",
    *,
    loss: str = "density",
    substrate: str = "weakening",
    taxon: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the three responses over CO2, and return the axes.

    Solid lines are under the weakest storms, and dashed ones under the strongest.

    Args:
        result: A finished run, from `run` or `load_result`.
        quantity: A quantity of storms.csv, such as "lambda".
        loss: Whether lost calcification costs "density" or "growth".
        substrate: "weakening" or "unchanged".
        taxon: In a community, the taxon to draw.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> result = coralfit.load_result("results/table-coral-storms")
        >>> ax = coralfit.plot_storms(result, "lambda")
    """
    result = one_taxon(result, taxon)
    rows = table_to_draw(result, "storms", "[storms]")
    rows = rows[rows.quantity.isin(STORM_LABELS)]
    for column, level in {"quantity": quantity, "loss": loss, "substrate": substrate}.items():
        rows = rows_of(rows, column, level)
    title = titled(result, f"Loss on {loss}, substrate {substrate}")
    ax = _draw_responses(rows, ax or new_axes(), title, STORM_LABELS[quantity])
    if quantity != "lifetime_output":
        ax.axhline(1, color=DATA, lw=0.8)
    if quantity == "relative_cover":
        ax.yaxis.set_major_formatter(PER_CENT)
    return ax


def plot_dislodgement(result: Result, group: str | None, ax: Axes) -> Axes:
    if "dmt_scale" not in result.record["parameters"] or "parameters" not in result.simulations:
        raise InputError(f"{result.folder}: has no storms on one population. Add [storms].")
    draws = result.simulations["parameters"].to_dataframe()[:_MOST_DRAWS].to_dict("records")
    mesh = result.record["mesh"]
    x = np.linspace(max(mesh["lower"], min(-7, mesh["upper"] - 2)), mesh["upper"], 40)
    curves = curves_in(result.simulations["curves"]) if "curves" in result.simulations else {}
    dislodged = 1 - np.array([storm_survival(x, bent(p, x, curves, BENDS)) for p in draws])
    ends = band(dislodged, result.record["study"]["interval"])
    rows = pd.DataFrame({"group": WHOLE_STUDY, "x": diameter_cm(x), **ends})
    ax.yaxis.set_major_formatter(PER_CENT)
    labels = ("Colony diameter (cm)", "Dislodged in a year")
    return draw_by_size(rows, ax, titled(result, "Dislodgement today"), labels)


def _draw_responses(rows: pd.DataFrame, ax: Axes, title: str, label: str) -> Axes:
    ends = (rows.strengthening.min(), rows.strengthening.max())
    for response, levels in rows.groupby("response", sort=False):
        colour = scenario_colour(_RESPONSE_COLOURS[response])
        mild, wild = (levels[levels.strengthening == end] for end in ends)
        ax.fill_between(mild.co2, mild.lower, mild.upper, color=colour, alpha=0.13, lw=0)
        ax.plot(mild.co2, mild["median"], "o-", ms=3, color=colour, label=f"{response} response")
        ax.plot(wild.co2, wild["median"], "--", lw=1, color=colour)
    ax.plot([], [], "--", lw=1, color=DATA, label=f"storms {100 * ends[1]:g}% stronger")
    add_legend(ax)
    return showing(finish(ax, title, "CO₂ (ppm)", label), rows[rows.strengthening.isin(ends)])
