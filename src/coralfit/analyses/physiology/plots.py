"""Plots of the daily model."""

import pandas as pd
from matplotlib.axes import Axes

from coralfit.analyses.physiology import drawing as draw
from coralfit.analyses.physiology.plan import OBSERVED
from coralfit.analyses.physiology.priors import SOURCE
from coralfit.core.errors import InputError, suggest
from coralfit.core.result import Result
from coralfit.plots.figures import new_axes, titled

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
_KINDS = ("health", "thresholds", "survey-fit", "calcification-fit", *BY_YEAR)


def plot_physiology(
    result: Result,
    kind: str = "calcification",
    *,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the daily model's health, thresholds or fit, or a variable of physiology.csv by year."""
    if not result.record["physiology"]:
        raise InputError(f"{result.folder}: has no daily model. Add [physiology] and run it.")
    if kind not in _KINDS:
        raise InputError(f"There is no plot '{kind}'. {suggest(kind, _KINDS)}")
    ax, past = ax or new_axes(8, 3.6), result.simulations["physiology"]
    if kind == "health":
        return draw.draw_health(past.health.to_pandas(), ax, titled(result, "Health"))
    if kind == "thresholds":
        ends = parameter_rows(result).loc[["t_low", "t_high"]]
        return draw.draw_thresholds(
            past.sst.to_series(), ends, ax, titled(result, "The adapted range")
        )
    if kind in BY_YEAR:
        return _by_year(result, kind, scenario, ax)
    if (rows := fitted_rows(result, kind)).empty:
        raise InputError(f"{result.folder}: has no such data. Add [health] or [calcification].")
    words = ("Surveys", "share of colonies") if kind == "survey-fit" else ("Rates", "g/cm² a year")
    return draw.draw_fit(rows, ax, titled(result, words[0]), words[1])


def fitted_rows(result: Result, kind: str) -> pd.DataFrame:
    table = result.tables.get("physiology_fit", pd.DataFrame({"variable": []}))
    return table[(table.variable == "calcification") == (kind == "calcification-fit")]


def parameter_rows(result: Result) -> pd.DataFrame:
    table = result.tables["parameters"]
    return table[table.model == SOURCE].set_index("parameter")


def _by_year(result: Result, variable: str, scenario: str | None, ax: Axes) -> Axes:
    table = result.tables["physiology"]
    names = list(table.scenario.unique())
    if scenario not in (None, *names):
        raise InputError(
            f"The result has no scenario '{scenario}'. {suggest(str(scenario), names)}"
        )
    past = (table.scenario == OBSERVED) & (table.variable == variable.removesuffix("_warming_only"))
    futures = [name for name in names if name != OBSERVED]
    chosen = table.scenario.isin([name for name in futures if scenario in (None, name)])
    rows, (title, unit) = table[past | chosen & (table.variable == variable)], BY_YEAR[variable]
    return draw.draw_by_year(rows, futures, ax, titled(result, title), unit)
