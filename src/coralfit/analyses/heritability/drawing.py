"""The pictures of a meta-analysis."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import stats

from coralfit.plots.style import DATA, HEAT, MODEL, finish, literal
from coralfit.plots.tables import in_parts, showing

MOST_LABELS = 160
_TYPES = {"broad": ("#E69F00", "o"), "narrow": ("#009E73", "s")}
_H2_TICKS = np.array([0, 0.1, 0.25, 0.5, 0.75, 1, 1.5])


def _key(ax: Axes, estimates: pd.DataFrame, *others: Any) -> None:
    types = [
        Line2D([], [], color=colour, marker=marker, ls="", label=f"{name.title()} sense")
        for name, (colour, marker) in _TYPES.items()
        if (estimates.type == name).any()
    ]
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    ax.legend(
        handles=[*types, *others],
        ncols=2,  # narrow enough for one column of a journal
        handlelength=1.2,
        fontsize="small",
        frameon=False,
        columnspacing=1,
        **place,
    )


def _finish(ax: Axes, title: str, x_label: str, y_label: str = "") -> Axes:
    finish(ax, title, x_label, y_label)
    ax.set_title(literal(title), loc="left", fontsize="medium", fontweight="bold", pad=34)
    return ax


def draw_orchard(means: pd.DataFrame, estimates: pd.DataFrame, ax: Axes, title: str) -> Axes:
    """Both tables have a `label`. The means are drawn from the top down."""
    places = -np.arange(len(means))
    rows = estimates.label.map(dict(zip(means.label, places, strict=True)))
    # The golden ratio spreads the points evenly, and the same way each time.
    spread = (estimates.groupby("label").cumcount() * 0.618 + 0.5) % 1 * 0.6 - 0.3
    sizes = (6 / estimates.se_y).clip(14, 150)
    for name, (colour, marker) in _TYPES.items():
        own = estimates.type == name
        style: dict[str, Any] = {"color": colour, "marker": marker, "alpha": 0.55, "lw": 0}
        ax.scatter(estimates.h2[own], (rows + spread)[own], sizes[own], **style)
    ax.hlines(places, means.predicted_lower, means.predicted_upper, DATA, lw=0.9)
    ax.hlines(places, means.lower, means.upper, DATA, lw=3.5)
    ax.scatter(means["median"], places, 42, "white", ec=DATA, lw=1.4, zorder=3)
    names = [literal(f"{row.label} ({row.estimates})") for row in means.itertuples()]
    ax.set_yticks(places, names)
    ax.set_ylim(-len(means) + 0.4, 0.6)
    lines = (("Mean", 3.5), ("A new study", 0.9))
    _key(ax, estimates, *(Line2D([], [], color=DATA, lw=lw, label=name) for name, lw in lines))
    showing(
        ax, in_parts(means=means, estimates=estimates[["label", "study", "type", "h2", "se_y"]])
    )
    return _finish(ax, title, "Heritability (larger points are more precise)")


def draw_forest(
    rows: pd.DataFrame,
    ax: Axes,
    title: str,
    x_label: str,
    to_effect: Callable[[np.ndarray], np.ndarray],
) -> Axes:
    """Each row has a label, a type, and y with its ends. A mean's type is "mean"."""
    rows = rows.assign(place=-np.arange(len(rows)) - 0.7 * (rows.type == "mean").cumsum())
    for name, (colour, marker) in (_TYPES | {"mean": (MODEL, "D")}).items():
        own = rows[rows.type == name]
        dashes = [(0, (2, 1.5)) if imputed else "solid" for imputed in own.imputed] or "solid"
        width = 2.6 if name == "mean" else 1.1
        ax.hlines(own.place, own.lower, own.upper, colour, dashes, lw=width)  # type: ignore[arg-type]
        ax.scatter(own.y, own.place, 13 * width, colour, marker=marker, zorder=3)
    named = rows if len(rows) <= MOST_LABELS else rows[rows.type == "mean"]
    ax.set_yticks(named.place, list(map(literal, named.label)), fontsize="x-small")
    for text, kind in zip(ax.get_yticklabels(), named.type, strict=True):
        text.set_fontweight("bold" if kind == "mean" else "normal")
    ticks = to_effect(_H2_TICKS)
    ax.set_xticks(ticks[np.isfinite(ticks)], [f"{h2:g}" for h2 in _H2_TICKS[np.isfinite(ticks)]])
    ends = (rows.lower.quantile(0.03), rows.y.min()), (rows.upper.quantile(0.97), rows.y.max())
    ax.set(xlim=(min(ends[0]) - 0.2, max(ends[1]) + 0.2), ylim=(rows.place.min() - 1, 0.5))
    ax.tick_params(axis="y", length=0)
    imputed = [Line2D([], [], color=DATA, ls=(0, (2, 1.5)), label="Imputed SE")]
    mean = [Line2D([], [], color=MODEL, marker="D", lw=2.6, label="Mean")]
    _key(ax, rows, *imputed * bool(rows.imputed.any()), *mean * bool((rows.type == "mean").any()))
    _finish(ax, title, x_label)
    ax.grid(False, axis="y")
    return showing(ax, rows[["group", "label", "type", "y", "lower", "upper", "imputed"]])


def draw_funnel(
    estimates: pd.DataFrame, variance: float, interval: float, ax: Axes, title: str, scale: str
) -> Axes:
    """`variance` is that of the true values about their means."""
    # One hopeless estimate would squeeze all the others into a line.
    far = estimates.se_y > 3 * estimates.se_y.quantile(0.95)
    y_label = "Its SE" + f" ({far.sum()} with a larger one not shown)" * bool(far.any())
    se, z = (
        np.linspace(0, 1.08 * estimates.se_y[~far].max(), 50),
        stats.norm.ppf((1 + interval) / 2),
    )
    half = z * np.sqrt(se**2 + variance)
    ax.fill_betweenx(se, -half, half, color=MODEL, alpha=0.13, lw=0)
    ax.axvline(0, color=DATA, lw=0.8)
    for (name, imputed), own in estimates.groupby(["type", "imputed"]):
        colour, marker = _TYPES[name]
        fill = "white" if imputed else colour
        ax.scatter(own.residual, own.se_y, 22, fill, marker=marker, ec=colour, alpha=0.85, zorder=3)
    ax.set_ylim(se[-1], 0)
    hollow = [Line2D([], [], color=DATA, marker="o", mfc="white", ls="", label="Imputed SE")]
    expected = Patch(color=MODEL, alpha=0.13, lw=0, label=f"{100 * interval:g}% expected")
    _key(ax, estimates, *hollow * bool(estimates.imputed.any()), expected)
    return showing(_finish(ax, title, f"Residual of {scale}", y_label), estimates)


def draw_influence(rows: pd.DataFrame, ax: Axes, title: str) -> Axes:
    """Each row has a label, its Cook's distance and whether that is influential."""
    places = -np.arange(len(rows))
    bars = ax.barh(places, rows.cook, 0.7, color=np.where(rows.influential, HEAT, MODEL))
    ax.bar_label(bars, fmt="{:.1f}", padding=3, fontsize="small")
    ax.set_yticks(places, list(map(literal, rows.label)), fontsize="small")
    ax.margins(x=0.12, y=0.02)
    finish(ax, title, "Cook's distance", "")
    ax.grid(False, axis="y")
    return showing(ax, rows)
