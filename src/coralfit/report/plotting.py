"""Plots of fits and results. Each draws on `ax`, or on a new figure, and returns the axes."""

from typing import Literal

import pandas as pd
from matplotlib.axes import Axes

from coralfit.analyses.fits.panels import check_panels_of, panels_of
from coralfit.analyses.projection.simulating import NO_EVOLUTION
from coralfit.core.errors import InputError, suggest
from coralfit.core.fit import Fit
from coralfit.core.intervals import DEFAULT_INTERVAL
from coralfit.core.panel import Panel
from coralfit.core.result import Result
from coralfit.inference.model import Model
from coralfit.plots.fits import draw_census, draw_panel
from coralfit.plots.series import LABELS, draw_hindcast, draw_projection
from coralfit.plots.style import add_legend, scenario_colour
from coralfit.population.outcomes import true_cover


def plot_fit(
    fit: Fit, panel: int = 0, *, interval: float = DEFAULT_INTERVAL, ax: Axes | None = None
) -> Axes:
    """Draw a fitted relation over its data. Any other relations and effects are later panels."""
    return _draw_one(panels_of(fit, interval), panel, ax)


def plot_check(
    source: Fit | Model,
    kind: Literal["posterior", "prior"] | None = None,
    panel: int = 0,
    *,
    interval: float = DEFAULT_INTERVAL,
    ax: Axes | None = None,
) -> Axes:
    """Draw the data beside data sets that a fit replicates, or that the priors of a model do."""
    return _draw_one(check_panels_of(source, kind, interval), panel, ax)


def plot_census(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the sizes at the census held out, beside those that survival and growth predict."""
    if "census" not in result.tables:
        raise InputError(
            f"{result.folder}: has no held-out census. That needs colonies from several years, and "
            "the key checks.census left on."
        )
    about = result.simulations["census"].attrs
    title = titled(result, f"Held out: what became of the colonies of {about['year']}")
    return draw_census(result.tables["census"], ax or new_axes(), title, about["size"])


def _draw_one(panels: list[Panel], panel: int, ax: Axes | None) -> Axes:
    if not 0 <= panel < len(panels):
        choices = ", ".join(f"{at} ({shown.y_label})" for at, shown in enumerate(panels))
        raise InputError(f"There is no panel {panel}. Choose from: {choices}.")
    return draw_panel(panels[panel], ax or new_axes())


def plot_hindcast(
    result: Result,
    variable: str = "survey_cover",
    *,
    reef: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a variable of the hindcast, with any surveys. Of many reefs, name one."""
    rows = _rows(_table(result, "hindcast", "dhw"), variable)
    reefs = list(rows.reef.unique())
    if reef not in reefs and (reef is not None or len(reefs) > 1):
        raise InputError(f"Name a reef of the hindcast with `reef`. {suggest(str(reef), reefs)}")
    title = "Calibrated hindcast" if result.record.get("calibration") else "Uncalibrated hindcast"
    title = "Heat stress" if variable == "dhw" else title
    if len(reefs) > 1:
        return draw_hindcast(
            rows[rows.reef == reef], variable, ax or new_axes(), titled(result, str(reef))
        )
    return draw_hindcast(rows, variable, ax or new_axes(), titled(result, title))


def plot_projection(
    result: Result, scenario: str, variable: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw true cover, or another variable, under one scenario and beside its twin."""
    table = _table(result, "projection", "projection")
    variable = variable or true_cover(set(table.variable))
    scenarios = list(table.scenario.unique())
    if scenario not in scenarios:
        raise InputError(f"The result has no scenario '{scenario}'. {suggest(scenario, scenarios)}")
    table = table[table.scenario == scenario]
    rows, twin = _rows(table, variable), table[table.variable == variable + NO_EVOLUTION]
    colour = scenario_colour(scenarios.index(scenario))
    ax = draw_projection(rows, twin, variable, ax or new_axes(), titled(result, scenario), colour)
    add_legend(ax)
    return ax


def titled(result: Result, title: str) -> str:
    already = "simulated" in title.lower()
    return f"{title} (simulated)" if result.record["simulated"] and not already else title


def _table(result: Result, name: str, section: str) -> pd.DataFrame:
    if name not in result.tables:
        raise InputError(
            f"{result.folder}: has no {name}. Add [{section}] to the study and run it."
        )
    return result.tables[name]


def _rows(table: pd.DataFrame, variable: str) -> pd.DataFrame:
    known = [name for name in LABELS if name in set(table.variable)]
    if variable not in known:
        raise InputError(f"There is no variable '{variable}' to draw. {suggest(variable, known)}")
    return table[table.variable == variable]


def new_axes(width: float = 6, height: float = 3.6) -> Axes:
    from matplotlib import pyplot  # the report needs no window, so it never loads this

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]
