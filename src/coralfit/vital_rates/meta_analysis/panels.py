"""The tables behind the pictures of a meta-analysis's means."""

import numpy as np
import pandas as pd

from coralfit.core.fit import BY_GROUP, Fit
from coralfit.core.panel import Panel
from coralfit.inference import curves
from coralfit.vital_rates.meta_analysis.analysis import MetaAnalysis
from coralfit.vital_rates.meta_analysis.margins import Grid
from coralfit.vital_rates.meta_analysis.moderators import cell_label

_TITLES = {
    "h2": "Heritability",
    "h2_narrow": "Narrow-sense heritability",
    "h2_broad": "Broad-sense heritability",
    f"h2{BY_GROUP}cell": "Cells with estimates",
}


def of_means(fit: Fit, interval: float) -> list[Panel]:
    """Return the means of the traits and of the cells, and then a curve for each quantity."""
    analysis, panels = MetaAnalysis(fit, interval), []
    rows, moderators = analysis.problem.rows, analysis.problem.moderators
    for name, title in _TITLES.items():
        if name not in fit.posterior:
            continue
        labels = fit.posterior[fit.posterior[name].dims[-1]].values
        fitted = curves.curve(labels, fit.draws(name), interval)
        by, kind = list(moderators.levels), name.removeprefix("h2_")
        if BY_GROUP not in name:
            by, fitted = [n for n in by if n == "trait"], fitted.sort_values("median")
        own = rows[rows.type == kind] if kind in ("broad", "narrow") else rows
        places = [cell_label(cell) or "all" for cell in own[by].to_numpy()]
        panels.append(
            Panel(title, "", "Heritability", fitted, pd.DataFrame({"x": places, "y": own.h2}))
        )
    for name in moderators.medians:
        along = np.linspace(rows[name].min(), rows[name].max(), 60)
        # The same cells at every value, so that the curve has no step where one drops out.
        grid = Grid(moderators, {name: along})
        means = analysis.means(name, {name: along}).rename(columns={name: "x"})
        usual = pd.Series(grid.informed).groupby(grid.cells[name].to_numpy()).sum()
        fitted = means.loc[(usual == usual.mode()[0]).to_numpy(), ["x", "median", "lower", "upper"]]
        if len(fitted := fitted.dropna()) > 1:
            label, seen = name.replace("_", " "), pd.DataFrame({"x": rows[name], "y": rows.h2})
            titles = (f"Marginal mean by {label}", label.capitalize(), "Heritability")
            panels.append(Panel(*titles, fitted, seen, log_x=False))
    return panels
