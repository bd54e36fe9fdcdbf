"""The outlook beside the surveys, and how honest the forecasts' intervals were."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from coralfit.analyses.calibration.validation import ROLLING
from coralfit.core.result import Result
from coralfit.drivers.heat import ALL_REEFS
from coralfit.plots.figures import WIDTH, titled
from coralfit.plots.series import draw_band
from coralfit.plots.style import DATA, MODEL, PER_CENT, TWIN, add_legend, finish

_BINS, _FEWEST_IN_A_BIN = 10, 5
_PIT_TITLES = {"outlook": "The outlook", "coralfit": "The model alone"}
_KNOWING = {"rolling": "heat and storms known", "rolling-blind": "heat and storms drawn"}


def outlook_figure(result: Result) -> Figure:
    """Draw one reef after its surveys, or the mean of many after their estimated mean."""
    outlook, hindcast = result.tables["outlook"], result.tables["hindcast"]
    surveys, many = hindcast.dropna(subset="observed"), outlook.reef.nunique() > 1
    rows = outlook[outlook.reef == ALL_REEFS] if many else outlook
    figure = Figure((WIDTH, 3.4), layout="constrained")
    ax = figure.subplots()
    if many:
        states = hindcast[(hindcast.variable == "reef_cover") & (hindcast.year < rows.year.min())]
        each = states[states.year >= surveys.year.min()].pivot_table("median", "year", "reef")
        areas = result.tables["reefs"].set_index("reef").get("area_km2")
        means = each.apply(
            np.average, axis=1, weights=None if areas is None else areas[each.columns]
        )
        ax.plot(means.index, means, color=DATA, label="Estimated mean of the surveyed reefs")
    else:
        ax.scatter(surveys.year, surveys.observed, color=DATA, s=22, label="Surveys")
    draw_band(rows.assign(draws=1), ax, MODEL, "Outlook")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(PER_CENT)
    ax.set_ylim(bottom=0)
    add_legend(ax)
    title = f"Outlook for the mean of {outlook.reef.nunique() - 1:,} reefs" if many else "Outlook"
    finish(ax, titled(result, title), "Year", "Cover as surveyed")
    return figure


def pit_figure(result: Result) -> Figure:
    """Draw where the surveys fell in their forecasts. Honest forecasts give level bars."""
    figure, table = Figure((WIDTH, 4.6), layout="constrained"), result.tables["predictions"]
    for axes, test in zip(figure.subplots(2, 2, sharex=True, sharey=True), ROLLING, strict=True):
        for ax, (model, name) in zip(axes, _PIT_TITLES.items(), strict=True):
            levels = table.pit[(table.test == test) & (table.model == model)]
            bins = _BINS if len(levels) >= _BINS * _FEWEST_IN_A_BIN else _BINS // 2
            shares = np.full(len(levels), 1 / len(levels))
            ax.hist(levels, bins, range=(0, 1), weights=shares, color=MODEL, edgecolor="white")
            ax.axhline(1 / bins, color=TWIN, linestyle="--")
            ax.xaxis.set_major_formatter(PER_CENT)
            ax.yaxis.set_major_formatter(PER_CENT)
            labels = ("Share of the forecast below the survey", "Surveys")
            finish(ax, titled(result, f"{name}, {_KNOWING[test]}"), *labels).label_outer()
    return figure
