"""Plots of fits. Each draws on `ax`, or on a new figure, and returns the axes."""

from typing import Literal

from matplotlib.axes import Axes

from coralfit.analyses.fits.group_panels import By, panels_of
from coralfit.core.errors import InputError
from coralfit.core.fit import Fit
from coralfit.core.intervals import DEFAULT_INTERVAL
from coralfit.core.panel import Panel
from coralfit.core.result import Result
from coralfit.inference.checks import check_panels
from coralfit.inference.model import Model
from coralfit.plots.figures import new_axes, titled
from coralfit.plots.fits import draw_census, draw_panel
from coralfit.vital_rates.catalogue import class_of


def plot_fit(
    fit: Fit,
    panel: int = 0,
    *,
    by: By = None,
    interval: float = DEFAULT_INTERVAL,
    ax: Axes | None = None,
) -> Axes:
    """Draw a fitted relation over its data, with a curve for each group, and return the axes.

    Args:
        fit: A `Fit` of any model.
        panel: Which picture to draw. A model's other relations, and then its effects, follow the
            first.
        by: The column whose groups get their own curves, or False for one curve. The default is the
            first group or covariate of the formula, or else the heat.
        interval: The share of draws that each interval holds.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> ax = coralfit.plot_fit(fit)
    """
    if not isinstance(fit, Fit):
        raise InputError("plot_fit: needs a Fit. Sample a model, or take one of a result's `fits`.")
    return _draw_one(panels_of(fit, interval, by), panel, ax)


def plot_check(
    source: Fit | Model,
    kind: Literal["posterior", "prior"] | None = None,
    panel: int = 0,
    *,
    interval: float = DEFAULT_INTERVAL,
    ax: Axes | None = None,
) -> Axes:
    """Draw the data beside data sets that a model simulates, and return the axes.

    Args:
        source: A `Fit`, or a `Model` that is not sampled yet.
        kind: "posterior" or "prior". The default is the first that the source has.
        panel: Which response to draw, where the model has several.
        interval: The share of draws that each interval holds.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> ax = coralfit.plot_check(fit, "prior")
    """
    return _draw_one(check_panels_of(source, kind, interval), panel, ax)


def plot_census(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the sizes at the census held out beside those predicted, and return the axes.

    Args:
        result: A finished run, from `run` or `load_result`.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> ax = coralfit.plot_census(result)
    """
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
        choices = ", ".join(f"{number} ({shown.y_label})" for number, shown in enumerate(panels))
        raise InputError(f"There is no panel {panel}. Choose from: {choices}.")
    return draw_panel(panels[panel], ax or new_axes())


def check_panels_of(source: Fit | Model, kind: str | None, interval: float) -> list[Panel]:
    if isinstance(source, Fit):
        model, rows, tree = class_of(source), source.data, source.datatree
    else:
        model, rows, tree = type(source), source.rows, source.prior_predictive()
    kinds = [name for name in ("posterior", "prior") if f"{name}_predictive" in tree]
    if kind and kind not in kinds:
        raise InputError(
            f"This {model.name} model has no {kind} predictive check. Choose {' or '.join(kinds)}."
        )
    return check_panels(model, rows, tree, kind or kinds[0], interval)
