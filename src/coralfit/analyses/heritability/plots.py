"""Plots of a meta-analysis. Each draws on `ax`, or on a new figure, and returns the axes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import stats

from coralfit.analyses.heritability.tables import labels_of, main_moderator
from coralfit.core.fit import Fit
from coralfit.core.intervals import DEFAULT_INTERVAL
from coralfit.plots.figures import new_axes
from coralfit.plots.style import DATA, HEAT, MODEL, finish, literal
from coralfit.plots.tables import in_parts, showing
from coralfit.vital_rates.meta_analysis.analysis import MetaAnalysis
from coralfit.vital_rates.meta_analysis.margins import By

MOST_LABELS, _MOST_BARS, _LONGEST_LABEL = 160, 12, 44
_TYPES = {"broad": ("#E69F00", "o"), "narrow": ("#009E73", "s")}
_H2_TICKS = np.array([0, 0.1, 0.25, 0.5, 0.75, 1, 1.5])


def plot_orchard(
    fit: Fit, by: By = None, *, interval: float = DEFAULT_INTERVAL, ax: Axes | None = None
) -> Axes:
    """Draw a meta-analysis's means over its estimates, and return the axes.

    Args:
        fit: A fit of the heritability model.
        by: The moderator, or a list of them, whose levels are drawn.
        interval: The share of draws that each interval holds.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> ax = coralfit.plot_orchard(result.fits["heritability"], "trait")
    """
    analysis = MetaAnalysis(fit, interval)
    means = analysis.means(main_moderator(analysis) if by is None else by)
    names = list(means.columns[: means.columns.get_loc("estimates")])
    means = means.assign(label=labels_of(means, names)).query("estimates > 0").dropna()
    means = means.sort_values("median", ascending=False) if len(names) == 1 else means
    estimates = analysis.estimates().assign(label=lambda rows: labels_of(rows, names))
    ax, places = ax or new_axes(7, 1.5 + 0.42 * len(means)), -np.arange(len(means))
    rows = estimates.label.map(dict(zip(means.label, places, strict=True)))
    # The golden ratio spreads the points evenly, and the same way each time.
    rows = rows + ((estimates.groupby("label").cumcount() * 0.618 + 0.5) % 1 * 0.6 - 0.3)
    sizes = (6 / estimates.se_y).clip(14, 150)
    for name, (colour, marker) in _TYPES.items():
        chosen = estimates.type == name
        style: dict[str, Any] = {"color": colour, "marker": marker, "alpha": 0.55, "lw": 0}
        ax.scatter(estimates.h2[chosen], rows[chosen], sizes[chosen], **style)
    ax.hlines(places, means.predicted_lower, means.predicted_upper, DATA, lw=0.9)
    ax.hlines(places, means.lower, means.upper, DATA, lw=3.5)
    ax.scatter(means["median"], places, 42, "white", ec=DATA, lw=1.4, zorder=3)
    ax.set_yticks(places, [literal(f"{row.label} ({row.estimates})") for row in means.itertuples()])
    ax.set_ylim(-len(means) + 0.4, 0.6)
    lines = (("Mean", 3.5), ("A new study", 0.9))
    _key(ax, estimates, *(Line2D([], [], color=DATA, lw=lw, label=name) for name, lw in lines))
    title = f"Heritability by {', '.join(names).replace('_', ' ')}" if names else "Heritability"
    _finish(ax, title, "Heritability (larger points are more precise)")
    estimates = estimates[["label", "study", "type", "h2", "se_y"]]
    return showing(ax, in_parts(means=means, estimates=estimates))


def plot_forest(fit: Fit, *, interval: float = DEFAULT_INTERVAL, ax: Axes | None = None) -> Axes:
    """Draw every estimate with its interval under its trait's mean, and return the axes.

    Args:
        fit: A fit of the heritability model.
        interval: The share of draws that each interval holds.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> ax = coralfit.plot_forest(result.fits["heritability"])
    """
    analysis = MetaAnalysis(fit, interval)
    rows, scale = _forest_rows(analysis), analysis.problem.scale
    ax = ax or new_axes(7.5, 1.4 + 0.135 * min(len(rows), MOST_LABELS))
    rows = rows.assign(place=-np.arange(len(rows)) - 0.7 * (rows.type == "mean").cumsum())
    for name, (colour, marker) in (_TYPES | {"mean": (MODEL, "D")}).items():
        part = rows[rows.type == name]
        dashes = [(0, (2, 1.5)) if imputed else "solid" for imputed in part.imputed] or "solid"
        width = 2.6 if name == "mean" else 1.1
        ax.hlines(part.place, part.lower, part.upper, colour, dashes, lw=width)  # type: ignore[arg-type]
        ax.scatter(part.y, part.place, 13 * width, colour, marker=marker, zorder=3)
    named = rows if len(rows) <= MOST_LABELS else rows[rows.type == "mean"]
    ax.set_yticks(named.place, list(map(literal, named.label)), fontsize="x-small")
    for text, kind in zip(ax.get_yticklabels(), named.type, strict=True):
        text.set_fontweight("bold" if kind == "mean" else "normal")
    ticks = scale.to_effect(_H2_TICKS)
    ax.set_xticks(ticks[np.isfinite(ticks)], [f"{h2:g}" for h2 in _H2_TICKS[np.isfinite(ticks)]])
    ends = (rows.lower.quantile(0.03), rows.y.min()), (rows.upper.quantile(0.97), rows.y.max())
    ax.set(xlim=(min(ends[0]) - 0.2, max(ends[1]) + 0.2), ylim=(rows.place.min() - 1, 0.5))
    ax.tick_params(axis="y", length=0)
    imputed = [Line2D([], [], color=DATA, ls=(0, (2, 1.5)), label="Imputed SE")]
    mean = [Line2D([], [], color=MODEL, marker="D", lw=2.6, label="Mean")]
    _key(ax, rows, *imputed * bool(rows.imputed.any()), *mean * bool((rows.type == "mean").any()))
    x_label = "Heritability, on the model's log scale" if scale.log else "Heritability"
    _finish(ax, f"Estimates, with {100 * interval:g}% intervals", x_label)
    ax.grid(False, axis="y")
    return showing(ax, rows[["group", "label", "type", "y", "lower", "upper", "imputed"]])


def _forest_rows(analysis: MetaAnalysis) -> pd.DataFrame:
    """Return a label, a type, and y with its ends for each row. A mean's type is "mean"."""
    rows, names, scale = _as_reported(analysis), main_moderator(analysis), analysis.problem.scale
    half = stats.norm.ppf((1 + analysis.interval) / 2) * rows.se_y
    rows = rows.assign(group=labels_of(rows, names), lower=rows.y - half, upper=rows.y + half)
    means = analysis.means(names)
    ends = {"y": means["median"], "lower": means.lower, "upper": means.upper}
    heads = pd.DataFrame({name: scale.to_effect(h2) for name, h2 in ends.items()})
    heads = heads.assign(group=labels_of(means, names), type="mean", imputed=False)
    parts = [heads.assign(label=heads.group), rows.assign(label=rows.study).sort_values("y")[::-1]]
    return _shortened(pd.concat(parts).sort_values("group", kind="stable", ignore_index=True))


def plot_funnel(fit: Fit, *, interval: float = DEFAULT_INTERVAL, ax: Axes | None = None) -> Axes:
    """Draw each estimate's residual against its SE, and return the axes.

    Args:
        fit: A fit of the heritability model.
        interval: The share of draws that each interval holds.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> ax = coralfit.plot_funnel(result.fits["heritability"])
    """
    analysis = MetaAnalysis(fit, interval)
    variance = analysis.heterogeneity().query("quantity == 'total_variance'")["median"].sum()
    ax, estimates = ax or new_axes(6.5, 4), _as_reported(analysis)
    # One hopeless estimate would squeeze all the others into a line.
    far = estimates.se_y > 3 * estimates.se_y.quantile(0.95)
    y_label = "Its SE" + f" ({far.sum()} with a larger one not shown)" * bool(far.any())
    se = np.linspace(0, 1.08 * estimates.se_y[~far].max(), 50)
    half = stats.norm.ppf((1 + interval) / 2) * np.sqrt(se**2 + variance)
    ax.fill_betweenx(se, -half, half, color=MODEL, alpha=0.13, lw=0)
    ax.axvline(0, color=DATA, lw=0.8)
    for (name, imputed), rows in estimates.groupby(["type", "imputed"]):
        colour, marker = _TYPES[name]
        fill = "white" if imputed else colour
        ax.scatter(
            rows.residual, rows.se_y, 22, fill, marker=marker, ec=colour, alpha=0.85, zorder=3
        )
    ax.set_ylim(se[-1], 0)
    hollow = [Line2D([], [], color=DATA, marker="o", mfc="white", ls="", label="Imputed SE")]
    expected = Patch(color=MODEL, alpha=0.13, lw=0, label=f"{100 * interval:g}% expected")
    _key(ax, estimates, *hollow * bool(estimates.imputed.any()), expected)
    _finish(ax, "Funnel plot", f"Residual of {analysis.problem.scale.label}", y_label)
    return showing(ax, estimates)


def plot_influence(fit: Fit, by: str = "study", *, ax: Axes | None = None) -> Axes:
    """Draw the largest Cook's distances of a meta-analysis, and return the axes.

    Args:
        fit: A fit of the heritability model.
        by: "study" or "estimate".
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> ax = coralfit.plot_influence(result.fits["heritability"])
    """
    rows = MetaAnalysis(fit).influence(by).fillna({"cook": 0}).nlargest(_MOST_BARS, "cook")
    rows = _shortened(rows.assign(label=rows.study))
    if by == "estimate":
        rows["label"] += ": " + rows.trait + rows.h2.map(" {:.2f}".format)
    ax, places = ax or new_axes(7, 1.2 + 0.25 * len(rows)), -np.arange(len(rows))
    bars = ax.barh(places, rows.cook, 0.7, color=np.where(rows.influential, HEAT, MODEL))
    ax.bar_label(bars, fmt="{:.1f}", padding=3, fontsize="small")
    ax.set_yticks(places, list(map(literal, rows.label)), fontsize="small")
    ax.margins(x=0.12, y=0.02)
    finish(ax, f"Most influential {by.replace('study', 'studie')}s", "Cook's distance", "")
    ax.grid(False, axis="y")
    return showing(ax, rows)


def _as_reported(analysis: MetaAnalysis) -> pd.DataFrame:
    """Return the estimates with their own SEs, since those that weight h² have lost any lean."""
    rows = analysis.estimates()
    return rows if analysis.problem.scale.log else rows.assign(se_y=rows.se_h2.fillna(rows.se_y))


def _shortened(rows: pd.DataFrame) -> pd.DataFrame:
    long = rows.label.str.len() > _LONGEST_LABEL
    return rows.assign(label=np.where(long, rows.label.str[:_LONGEST_LABEL] + "…", rows.label))


def _key(ax: Axes, estimates: pd.DataFrame, *others: Any) -> None:
    types = [
        Line2D([], [], color=colour, marker=marker, ls="", label=f"{name.title()} sense")
        for name, (colour, marker) in _TYPES.items()
        if (estimates.type == name).any()
    ]
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    # Two columns are narrow enough for one column of a journal.
    narrow: dict[str, Any] = {"ncols": 2, "handlelength": 1.2, "columnspacing": 1}
    ax.legend(handles=[*types, *others], fontsize="small", frameon=False, **place, **narrow)


def _finish(ax: Axes, title: str, x_label: str, y_label: str = "") -> None:
    finish(ax, title, x_label, y_label)
    ax.set_title(literal(title), loc="left", fontsize="medium", fontweight="bold", pad=34)
