"""Whether a fit reproduces its data, and whether its priors decided it."""

from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from coralfit.core.diagnostics import power_sensitivity
from coralfit.core.fit import SURPRISING
from coralfit.core.namespace import Array
from coralfit.core.notes import Note
from coralfit.core.panel import Panel
from coralfit.core.size import MEASURES
from coralfit.inference import curves
from coralfit.inference.definition import Definition, Draws
from coralfit.inference.formula import group_labels, variables_of

SENSITIVE = 0.05
"""The threshold of Kallioinen et al. (2024)."""
_MOST_DRAWS = 1000
_ONLY_BOUNDED = "tile_concentration"
"""Tiles that are alike bound it only from below, and all its high values give the same fit."""
_STATISTICS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "mean": lambda values: values.mean(axis=-1),
    "spread": lambda values: values.std(axis=-1),
    "lowest twentieth": lambda values: np.quantile(values, 0.05, axis=-1),
    "highest twentieth": lambda values: np.quantile(values, 0.95, axis=-1),
}


def tail_chance(replicated: np.ndarray, observed: Any) -> float:
    """Return the chance that replicated data give as extreme a value, on the nearer side."""
    close = np.isclose(replicated, observed, rtol=1e-5)
    above, below = (replicated > observed) | close, (replicated < observed) | close
    return float(min(above.mean(), below.mean()))


def _shown(
    model: type[Definition], rows: pd.DataFrame, response: str, observed: Array, draws: Array
) -> tuple[pd.DataFrame, str, np.ndarray, np.ndarray]:
    its_rows = rows.iloc[model.rows_of(rows, response)].reset_index(drop=True)
    label, seen = model.shown(its_rows, response, observed.astype(float))
    thinned = draws[:: max(1, len(draws) // _MOST_DRAWS)].astype(float)
    return its_rows, label, seen, model.shown(its_rows, response, thinned)[1]


def predictive_checks(
    model: Definition, predicted: dict[str, np.ndarray], notes: list[Note]
) -> list[dict[str, Any]]:
    """Return each check's tail chance. One that fails also has its `miss`, in words."""
    checks: list[dict[str, Any]] = []
    for response, draws in predicted.items():
        observed = model.data[response]
        rows, label, seen, replicated = _shown(type(model), model.rows, response, observed, draws)
        for name in ["mean"] if response == "survived" else _STATISTICS:
            expected, actual = _STATISTICS[name](replicated), float(_STATISTICS[name](seen))
            chance, usual = tail_chance(expected, actual), float(np.median(expected))
            checks.append({"response": response, "statistic": name, "chance": chance})
            if chance < SURPRISING:
                checks[-1]["miss"] = miss = (
                    f"it puts the {name} of '{label}' too {'high' if usual > actual else 'low'}, "
                    f"at {usual:.3g} where the data have {actual:.3g}"
                )
                text = f"fails a predictive check: {miss}. Compare other forms."
                notes.append(Note(f"{model.name} fit", text, warning=True))
        modelled = {*variables_of(model.formula), *chain(*model.effects.added.values())}
        differing = _among_groups(rows.filter(model.checked_labels), seen, replicated)
        for name, (chance, excess) in differing.items():
            statistic = f"differences by {name}"
            checks.append({"response": response, "statistic": statistic, "chance": chance})
            if chance >= SURPRISING or name in modelled:
                continue
            miss = f"'{label}' differs by {name} {excess:.1f} times as much as the model expects"
            if name == "species":  # they are no sample of anything, so their mix is a fair result
                text = f"describes these species as one: {miss}. Choose one with group.species."
            else:
                checks[-1]["miss"] = miss
                remedy = f"Add (1|{name}) to {model.name}.formula."
                remedy = remedy if model.priors else "Choose a form that takes a formula."
                text = f"{miss}, so its intervals are too narrow. {remedy}"
            notes.append(Note(f"{model.name} fit", text, warning=True))
    return checks


def _among_groups(
    rows: pd.DataFrame, seen: np.ndarray, replicated: np.ndarray
) -> dict[str, tuple[float, float]]:
    """Return the chance that replicated groups stray as far as the data's, and the ratio in SD."""
    residuals = pd.DataFrame((np.vstack([seen, replicated]) - replicated.mean(axis=0)).T)
    chances = {}
    for name in rows:
        if 1 < rows[name].nunique() < len(rows):
            groups = residuals.groupby(group_labels(rows, (name,)).to_numpy())
            straying = (groups.sum() ** 2).div(groups.size(), axis=0).sum().to_numpy()
            chance = float(np.mean(straying[1:] >= straying[0] * (1 - 1e-6)))
            chances[name] = chance, float(np.sqrt(straying[0] / (straying[1:].mean() or 1)))
    return chances


def prior_sensitivity(
    model: Definition, draws: Draws, posterior: xr.Dataset, prior: xr.Dataset, notes: list[Note]
) -> list[dict[str, Any]]:
    """Return how far each parameter moves when the priors, or the data, count a little more."""
    densities = {name: p.log_density(draws.free[name]) for name, p in model.priors.items()}
    beliefs = sum(p.belief(draws.free[name]) for name, p in model.priors.items() if not p.latent)
    likelihood = draws.statistics["logp"].values.ravel() - sum(densities.values())
    by_prior, by_data = (power_sensitivity(posterior, np.asarray(d)) for d in (beliefs, likelihood))
    verdicts = []
    for name in by_prior:
        verdict = "the data decide"
        if by_prior[name] >= SENSITIVE:
            weak_data = by_data[name] < max(SENSITIVE, by_prior[name])
            # More data barely move an SD among groups, however much the groups have narrowed it.
            if name in prior:
                weak_data &= scipy.stats.iqr(posterior[name]) > scipy.stats.iqr(prior[name]) / 2
            verdict = "the prior decides" if weak_data else "prior and data both matter"
        row = {"parameter": name, "prior": by_prior[name], "likelihood": by_data[name]}
        verdicts.append(row | {"verdict": verdict})
    for verdict, warning in (("the prior decides", True), ("prior and data both matter", False)):
        if names := [row["parameter"] for row in verdicts if row["verdict"] == verdict]:
            text = (
                f"{verdict} for {', '.join(map(str, names))}, as a test of sensitivity "
                f"(power-scaling) shows. Check that the priors suit this coral, or set "
                f"{model.name}.priors."
            )
            notes.append(Note(f"{model.name} fit", text, warning and names != [_ONLY_BOUNDED]))
    return verdicts


def check_panels(
    model: type[Definition], rows: pd.DataFrame, tree: xr.DataTree, kind: str, interval: float
) -> list[Panel]:
    """Return, for each response, the data beside the band of data sets replicated by the model."""
    panels, title = [], f"{kind.capitalize()} predictive check"
    for response, draws in tree[f"{kind}_predictive"].to_dataset().items():
        observed = tree["observed_data"].to_dataset()[response].values
        flat = draws.values.reshape(-1, len(observed))
        its_rows, label, seen, replicated = _shown(model, rows, str(response), observed, flat)
        both = np.vstack([seen, replicated])
        if response == "survived":
            sized = bool(set(MEASURES) & set(its_rows))
            along = curves.by_size(its_rows, its_rows.survived).x if sized else its_rows.dhw
            bins = pd.qcut(along, min(8, 1 + len(its_rows) // 10), labels=False, duplicates="drop")
            bins = bins.fillna(0).to_numpy()
            x, summary = along.groupby(bins).median(), pd.DataFrame(both.T).groupby(bins).mean().T
            x_label = curves.size_axis(its_rows).label if sized else "DHW"
        else:
            x = np.linspace(2, 98, min(25, max(len(its_rows), 2)))
            summary = pd.DataFrame(np.percentile(both, x, axis=1).T)
            x_label, sized = "Percentile of the rows", False
        fitted = curves.curve(np.asarray(x), summary.to_numpy()[1:], interval)
        points = pd.DataFrame({"x": np.asarray(x), "y": summary.to_numpy()[0]})
        never_negative = min(fitted.lower.min(), points.y.min()) >= 0
        wide = never_negative and fitted.upper.max() > 30 * points.y.max()
        panels.append(
            Panel(title, x_label, label, fitted, points, log_y=wide, log_x=sized, replicated=True)
        )
    return panels
