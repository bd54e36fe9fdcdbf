"""Plots of a meta-analysis. Each draws on `ax`, or on a new figure, and returns the axes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from coralfit.analyses.heritability.drawing import (
    MOST_LABELS,
    draw_forest,
    draw_funnel,
    draw_influence,
    draw_orchard,
)
from coralfit.analyses.heritability.tables import labels_of, main_moderator
from coralfit.core.fit import Fit
from coralfit.core.intervals import DEFAULT_INTERVAL
from coralfit.plots.figures import new_axes
from coralfit.vital_rates.meta_analysis.analysis import MetaAnalysis
from coralfit.vital_rates.meta_analysis.margins import By

_MOST_BARS, _LONGEST_LABEL = 12, 44


def plot_orchard(
    fit: Fit, by: By = None, *, interval: float = DEFAULT_INTERVAL, ax: Axes | None = None
) -> Axes:
    """Draw each mean with its interval, the interval of a new study, and the estimates."""
    analysis = MetaAnalysis(fit, interval)
    means = analysis.means(main_moderator(analysis) if by is None else by)
    names = list(means.columns[: means.columns.get_loc("estimates")])
    means = means.assign(label=labels_of(means, names)).query("estimates > 0").dropna()
    estimates = analysis.estimates()
    return draw_orchard(
        means.sort_values("median", ascending=False) if len(names) == 1 else means,
        estimates.assign(label=labels_of(estimates, names)),
        ax or new_axes(7, 1.5 + 0.42 * len(means)),
        f"Heritability by {', '.join(names).replace('_', ' ')}" if names else "Heritability",
    )


def plot_forest(fit: Fit, *, interval: float = DEFAULT_INTERVAL, ax: Axes | None = None) -> Axes:
    """Draw every estimate with its interval, under its trait's mean."""
    analysis = MetaAnalysis(fit, interval)
    rows, names, scale = _as_reported(analysis), main_moderator(analysis), analysis.problem.scale
    half = stats.norm.ppf((1 + interval) / 2) * rows.se_y
    rows = rows.assign(group=labels_of(rows, names), lower=rows.y - half, upper=rows.y + half)
    means = analysis.means(names)
    ends = {"y": means["median"], "lower": means.lower, "upper": means.upper}
    heads = pd.DataFrame({name: scale.to_effect(h2) for name, h2 in ends.items()})
    heads = heads.assign(group=labels_of(means, names), type="mean", imputed=False)
    parts = [heads.assign(label=heads.group), rows.assign(label=rows.study).sort_values("y")[::-1]]
    table = pd.concat(parts).sort_values("group", kind="stable", ignore_index=True)
    height = 1.4 + 0.135 * min(len(table), MOST_LABELS)
    title = f"Estimates, with {100 * interval:g}% intervals"
    label = "Heritability, on the model's log scale" if scale.log else "Heritability"
    return draw_forest(
        _shortened(table), ax or new_axes(7.5, height), title, label, scale.to_effect
    )


def plot_funnel(fit: Fit, *, interval: float = DEFAULT_INTERVAL, ax: Axes | None = None) -> Axes:
    """Draw each estimate's residual against its SE, over the region that the model expects."""
    analysis = MetaAnalysis(fit, interval)
    variance = analysis.heterogeneity().query("quantity == 'total_variance'")["median"].sum()
    labels = ("Funnel plot", analysis.problem.scale.label)
    return draw_funnel(_as_reported(analysis), variance, interval, ax or new_axes(6.5, 4), *labels)


def plot_influence(fit: Fit, by: str = "study", *, ax: Axes | None = None) -> Axes:
    """Draw the Cook's distances of the most influential studies, or of single estimates."""
    rows = MetaAnalysis(fit).influence(by).fillna({"cook": 0}).nlargest(_MOST_BARS, "cook")
    rows = _shortened(rows.assign(label=rows.study))
    if by == "estimate":
        rows["label"] += ": " + rows.trait + rows.h2.map(" {:.2f}".format)
    title = f"Most influential {by.replace('study', 'studie')}s"
    return draw_influence(rows, ax or new_axes(7, 1.2 + 0.25 * len(rows)), title)


def _as_reported(analysis: MetaAnalysis) -> pd.DataFrame:
    """Return the estimates with their own SEs, since those that weight h² have lost any lean."""
    rows = analysis.estimates()
    return rows if analysis.problem.scale.log else rows.assign(se_y=rows.se_h2.fillna(rows.se_y))


def _shortened(rows: pd.DataFrame) -> pd.DataFrame:
    long = rows.label.str.len() > _LONGEST_LABEL
    return rows.assign(label=np.where(long, rows.label.str[:_LONGEST_LABEL] + "…", rows.label))
