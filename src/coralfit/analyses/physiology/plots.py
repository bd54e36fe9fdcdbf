"""Plots of the daily model."""

import pandas as pd
from matplotlib.axes import Axes

from coralfit.analyses.physiology.plan import OBSERVED
from coralfit.analyses.physiology.priors import SOURCE
from coralfit.core.errors import InputError, suggest
from coralfit.core.result import Result
from coralfit.plots.figures import new_axes, titled
from coralfit.plots.style import (
    DATA,
    HEAT,
    MODEL,
    PER_CENT,
    add_legend,
    finish,
    legend_text,
    line_style,
)
from coralfit.plots.tables import in_parts, showing

BY_YEAR = {
    "calcification": ("Calcification", "g/cm² of reef a year"),
    "calcification_per_live": ("Calcification of living coral", "g/cm² of coral a year"),
    "calcification_warming_only": ("Calcification with Ω held", "g/cm² of reef a year"),
    "relative_calcification": ("Calcification of living coral", "Share of the baseline's"),
    "live_cover": ("Live cover", "Share of the most"),
    "deaths": ("Deaths", "Share of coral a year"),
    "peak_bleaching": ("Pale or bleached at the worst", "Share of living coral"),
    "hot_days": ("Days above the upper threshold", "Days a year"),
    "cold_days": ("Days below the lower threshold", "Days a year"),
    "omega": ("Aragonite saturation", "Ω"),
}
FITS = {
    "survey-fit": ("Surveys", "share of colonies"),
    "calcification-fit": ("Rates", "g/cm² a year"),
}
_KINDS = ("health", "thresholds", *FITS, *BY_YEAR)
_STATE_COLOURS = {
    "healthy": "#009E73",
    "recovering": "#56B4E9",
    "pale": "#E69F00",
    "bleached": "#CC79A7",
    "dead": DATA,
}
_THRESHOLDS = {"t_high": (HEAT, "Upper threshold"), "t_low": (MODEL, "Lower threshold")}


def plot_physiology(
    result: Result,
    kind: str = "calcification",
    *,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one part of the daily model's results, and return the axes.

    Args:
        result: A finished run, from `run` or `load_result`.
        kind: "health", "thresholds", "survey-fit", "calcification-fit", or a variable of
            physiology.csv.
        scenario: The one scenario to draw.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> result = coralfit.load_result("results/lizard-calcification")
        >>> ax = coralfit.plot_physiology(result, "health")
    """
    if not result.record["physiology"]:
        raise InputError(f"{result.folder}: has no daily model. Add [physiology] and run it.")
    if kind not in _KINDS:
        raise InputError(f"There is no plot '{kind}'. {suggest(kind, _KINDS)}")
    ax = ax or new_axes(8, 3.6)
    if kind == "health":
        return _health(result, ax)
    if kind == "thresholds":
        return _thresholds(result, ax)
    return _by_year(result, kind, scenario, ax) if kind in BY_YEAR else _fit(result, kind, ax)


def fitted_rows(result: Result, kind: str) -> pd.DataFrame:
    table = result.tables.get("physiology_fit", pd.DataFrame({"variable": []}))
    return table[(table.variable == "calcification") == (kind == "calcification-fit")]


def parameter_rows(result: Result) -> pd.DataFrame:
    table = result.tables["parameters"]
    return table[table.model == SOURCE].set_index("parameter")


def _health(result: Result, ax: Axes) -> Axes:
    """Stack the cover of each state, by date."""
    cover = result.simulations["physiology"].health.to_pandas()
    colours = [_STATE_COLOURS[state] for state in cover]
    ax.stackplot(cover.index, cover.T, labels=cover.columns, colors=colours, lw=0, rasterized=True)
    ax.set(ylim=(0, 1.02), xlim=cover.index[[0, -1]])
    ax.yaxis.set_major_formatter(PER_CENT)
    ax.legend(fontsize="small", loc="lower left", ncols=4, edgecolor="none")
    showing(ax, cover.rename_axis(columns=None).reset_index())
    return finish(ax, titled(result, "Health"), "Year", "Cover, as a share of the most")


def _thresholds(result: Result, ax: Axes) -> Axes:
    sst = result.simulations["physiology"].sst.to_series()
    ends = parameter_rows(result).loc[["t_low", "t_high"], ["median", "lower", "upper"]]
    ax.plot(sst.index, sst, color="#777777", lw=0.5, rasterized=True, label="SST")
    outside = {"t_high": sst > ends["median"]["t_high"], "t_low": sst < ends["median"]["t_low"]}
    for name, (colour, label) in _THRESHOLDS.items():
        ax.axhspan(ends.lower[name], ends.upper[name], color=colour, alpha=0.2, lw=0)
        ax.axhline(ends["median"][name], color=colour, label=label)
        ax.scatter(sst.index[outside[name]], sst[outside[name]], s=6, color=colour, lw=0, zorder=3)
    ax.set_xlim(sst.index[[0, -1]])
    ax.set_ylim(bottom=ax.get_ylim()[0] - 1.5)
    ax.legend(fontsize="small", loc="lower left", ncols=3, edgecolor="none")
    showing(ax, in_parts(thresholds=ends.reset_index(), sst=sst.reset_index()))
    return finish(ax, titled(result, "The adapted range"), "Year", "SST (°C)")


def _fit(result: Result, kind: str, ax: Axes) -> Axes:
    """Draw what the model replicates against what was observed, for each variable."""
    if (table := fitted_rows(result, kind)).empty:
        raise InputError(f"{result.folder}: has no such data. Add [health] or [calcification].")
    for variable, rows in table.groupby("variable", sort=False):
        colour = _STATE_COLOURS.get(variable, MODEL)
        ax.vlines(rows.observed, rows.lower, rows.upper, color=colour, alpha=0.35, lw=1)
        ax.scatter(rows.observed, rows["median"], 14, color=colour, lw=0, zorder=3, label=variable)
    ax.axline((table.observed.mean(), table.observed.mean()), slope=1, color=DATA, lw=0.8)
    if table.variable.nunique() > 1:
        add_legend(ax)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(PER_CENT)
    title, unit = FITS[kind]
    finish(ax, titled(result, title), f"Observed ({unit})", f"Model ({unit})")
    return showing(ax, table)


def _by_year(result: Result, variable: str, scenario: str | None, ax: Axes) -> Axes:
    table, (title, unit) = result.tables["physiology"], BY_YEAR[variable]
    names = list(table.scenario.unique())
    if scenario is not None and scenario not in names:
        hint = suggest(str(scenario), names)
        raise InputError(f"The result has no scenario '{scenario}'. {hint}")
    past = (table.scenario == OBSERVED) & (table.variable == variable.removesuffix("_warming_only"))
    futures = [name for name in names if name != OBSERVED]
    chosen = table.scenario.isin([name for name in futures if scenario in (None, name)])
    table = table[past | chosen & (table.variable == variable)]
    for name, rows in table.groupby("scenario", sort=False):
        colour, dash = line_style(futures.index(name)) if name in futures else (DATA, "-")
        ax.fill_between(rows.year, rows.lower, rows.upper, color=colour, alpha=0.15, lw=0)
        label = legend_text(name) if name in futures else "on record"
        ax.plot(rows.year, rows["median"], dash, color=colour, lw=1.3, label=label)
    if unit.startswith("Share"):
        ax.yaxis.set_major_formatter(PER_CENT)
    ax.set_ylim(bottom=0)
    ax.locator_params("x", integer=True)
    if futures:
        add_legend(ax)
    return showing(finish(ax, titled(result, title), "Year", unit), table)
