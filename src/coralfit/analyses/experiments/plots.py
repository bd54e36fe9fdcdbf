"""Plots of grids and uncertainty studies. Each draws on `ax`, or a new figure, and returns it."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from coralfit.analyses.calibration.words import calibrated_meaning
from coralfit.analyses.experiments.designs import NOTHING
from coralfit.analyses.experiments.drawing import draw_lines, draw_map, level_text
from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import listed
from coralfit.core.result import Result
from coralfit.core.taxa import ALL
from coralfit.plots.figures import new_axes, titled
from coralfit.plots.series import FEWEST_ALIVE, LABELS
from coralfit.plots.style import PER_CENT, add_legend
from coralfit.plots.tables import showing

Cell = Mapping[str, Any]
WORDS = LABELS | {
    "reef_cover": "Cover of the reef",
    "final_cover": "Cover in the last year",
    "late_cover": "Cover in the last ten years",
    "mean_cover": "Mean cover",
    "lowest_cover": "Lowest cover",
    "quasi_extinction_risk": "Years with cover under 1%",
    "quasi_extinct_at_end": "Runs that end under 1% cover",
    "recovered": "Runs that recover",
    "years_to_recover": "Years to recover",
    "outplants_capped": "Outplants with no space",
    "larvae_capped": "Larvae with no space",
    "recruits_from_larvae": "Recruits per m² from added larvae",
    "source_worth": "Worth as a source",
    "dependence": "Dependence on other reefs",
    "colonies_by_size": "Colonies per m²",
    "genotype_by_size": "Mean genotype\n(tolerance scale)",
}
_AS_MEANS = ("quasi_extinct", "quasi_extinct_at_end", "recovered")
_MOST_LINES = 6
_SECTION_OF = {"grid": "[grid]", "sobol": "[uncertainty]", "one_at_a_time": "[uncertainty]"}


def plot_grid(
    result: Result,
    variable: str | None = None,
    *,
    by: str | None = None,
    along: str | None = None,
    at: Cell | None = None,
    kind: str = "summary",
    ax: Axes | None = None,
) -> Axes:
    """Draw a variable of a grid with its bands, and return the axes.

    Args:
        result: A finished run, from `run` or `load_result`.
        variable: A variable or an outcome of the grid.
        by: The axis whose levels get a band each, up to six. The default is the scenario.
        along: The axis to draw along. The default is the years.
        at: The levels of the other axes, such as {"scenario": "SSP2-4.5"}. An axis that it leaves
            out is at the level nearest the study's own value, or else at the first scenario or
            plan, or the last year.
        kind: "summary"; "difference", between scenarios; or "benefit", of a plan.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> result = coralfit.load_result("results/evolution-grid")
        >>> ax = coralfit.plot_grid(result, by="heritability")
    """
    about, at = stored(result, "grid").attrs, dict(at or {})
    variable = about["cover"] if variable is None or variable == "cover" else variable
    values = summary_of(result, "grid", variable, kind, regional="reef" not in {*(at or ()), by})
    along = along or next((name for name in ("year", "size_class") if name in values.dims), None)
    if along is None:
        raise InputError(f"'{variable}' has no years. Name an axis to draw it `along`.")
    if by is None:
        by = "scenario"
        if by in (*at, along):
            values, by = values.expand_dims(variable=[WORDS[variable]]), "variable"
    # What all is compared with differs from itself by nothing, so it is no default.
    name = {"benefit": "plan", "difference": "scenario"}.get(kind)
    if name and name not in (by, along):
        levels, baselines = values[name].values.tolist(), (NOTHING, about.get("against"))
        at.setdefault(name, next(level for level in levels if level not in baselines))
    values, title = _narrowed(values, [by, along], at)
    if values[by].dtype.kind in "fi" or by == "reef":
        shown = np.linspace(0, values.sizes[by] - 1, _MOST_LINES).round().astype(int)
        values = values.isel({by: np.unique(shown)})
    rows = table = _rows(values, by, along)
    if variable in _AS_MEANS:
        rows = rows[["series", "x"]].assign(middle=rows["mean"])
    else:
        alive = rows.runs >= FEWEST_ALIVE * rows.runs.max()
        rows = rows.assign(middle=rows["median"].where(alive), lower=rows.lower.where(alive))
    label = WORDS[variable]
    if kind != "summary":
        label = f"{kind.capitalize()} in {in_sentence(label)}"
    ax = _lines(result, rows, ax or new_axes(), title, (along, label), is_share(values))
    return showing(ax, table.rename(columns={"series": by, "x": along}))


def plot_map(
    result: Result, variable: str = "late_cover", *, at: Cell | None = None, ax: Axes | None = None
) -> Axes:
    """Map a variable's mean at every reef of a grid, and return the axes.

    Args:
        result: A finished run, from `run` or `load_result`.
        variable: A variable or an outcome of the grid.
        at: The levels of the other axes, such as {"scenario": "SSP2-4.5"}. An axis that it leaves
            out is at the level nearest the study's own value, or else at the first scenario or
            plan, or the last year.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> result = coralfit.load_result("results/gbr-projection")
        >>> ax = coralfit.plot_map(result, at={"scenario": "SSP2-4.5"})
    """
    values = summary_of(result, "grid", variable)
    if not has_positions(stored(result, "grid")):
        raise InputError(
            f"{result.folder}: has no reefs to map. That needs several reefs, with a "
            "latitude and longitude for each."
        )
    values, title = _narrowed(values, ["reef"], at)
    reefs = mapped(values.sel(statistic="mean"))
    if reefs.value.isna().all():
        raise InputError(f"'{variable}' has no mean at any reef. Map another, such as 'recovered'.")
    ax = ax or new_axes(5, 5.5)
    dots = draw_map(reefs, ax, titled(result, title), None, "viridis")
    ticks = PER_CENT if is_share(values) else None
    ax.figure.colorbar(dots, ax=ax, label=WORDS[variable], format=ticks)
    return showing(ax, reefs.rename(columns={"value": variable}))


def plot_uncertainty(
    result: Result,
    method: str = "sobol",
    *,
    along: str = "year",
    at: Cell | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw how much each group of parameters adds to the uncertainty, and return the axes.

    Args:
        result: A finished run, from `run` or `load_result`.
        method: "sobol" for first-order indices, or "one-at-a-time" for spreads.
        along: The years, or an axis of the grid. Along that, it is of cover in the last ten years.
        at: The levels of the other axes, such as {"scenario": "SSP2-4.5"}. An axis that it leaves
            out is at the level nearest the study's own value, or else at the first scenario or
            plan, or the last year.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> result = coralfit.load_result("results/settlement-sweep")
        >>> ax = coralfit.plot_uncertainty(result, along="settlement")
    """
    name = method.replace("-", "_")
    if name not in ("sobol", "one_at_a_time"):
        raise InputError(f"There is no method '{method}'. Choose from: sobol, one-at-a-time.")
    variable = stored(result, name).attrs["variable"] if along == "year" else "late_cover"
    by = "group" if name == "sobol" else "varied"
    values = summary_of(result, name, variable, regional="reef" not in (at or {}))
    values, title = _narrowed(values, [by, along], at)
    rows = _rows(values, by, along)
    ax = showing(ax or new_axes(), rows.rename(columns={"series": by, "x": along}))
    if name == "sobol":
        ends = {"first_order": "middle", "first_order_lower": "lower", "first_order_upper": "upper"}
        ax.set_ylim(-0.05, 1.05)
        labels = (along, "First-order index")
        return _lines(result, rows.rename(columns=ends), ax, title, labels, True)
    rows = rows[["series", "x"]].assign(middle=rows.iqr)
    label = f"Interquartile range of\n{in_sentence(WORDS[variable])}"
    return _lines(result, rows, ax, title, (along, label), is_share(values))


def stored(result: Result, name: str) -> xr.Dataset:
    if name not in result.grids:
        raise InputError(
            f"{result.folder}: has no {name}. Add {_SECTION_OF[name]} to the study and run it."
        )
    return result.grids[name]


def summary_of(
    result: Result, name: str, variable: str, kind: str = "summary", regional: bool = False
) -> xr.DataArray:
    grid = stored(result, name)
    ending = f"_region_{kind}" if regional and grid.sizes.get("reef", 1) > 1 else f"_{kind}"
    if variable + ending not in grid:
        known = [one for one in WORDS if one + ending in grid]
        hint = suggest(variable, known) if known else "Choose another `kind`."
        where = " over all reefs" * ending.startswith("_region")
        raise InputError(f"The result has no {kind} of '{variable}'{where}. {hint}")
    return grid[variable + ending]


def usual_level(levels: xr.DataArray) -> Any:
    """Return the level nearest the study's own value, or the last year, or else the first."""
    last = levels.name in ("year", "size_year")
    return levels.values.tolist()[-1 if last else levels.attrs.get("usual", 0)]


def axis_label(name: str) -> str:
    meaning = calibrated_meaning(name)
    return textwrap.fill(f"{name}: {meaning}", 26) if meaning else name


def in_sentence(words: str) -> str:
    return words if words[1].isupper() else words[0].lower() + words[1:]


def has_positions(grid: xr.Dataset) -> bool:
    return "reef" in grid.dims and bool((grid.latitude + grid.longitude).notnull().any())


def is_share(values: xr.DataArray) -> bool:
    return bool(values.attrs.get("units") == "fraction")


def mapped(means: xr.DataArray) -> pd.DataFrame:
    columns = {name: means[name] for name in ("reef", "latitude", "longitude")} | {"value": means}
    reefs = pd.DataFrame({name: column.values for name, column in columns.items()})
    return reefs.dropna(subset=["latitude", "longitude"])


def _narrowed(values: xr.DataArray, free: list[str], at: Cell | None) -> tuple[xr.DataArray, str]:
    """Return the values at one level of all but the `free` dimensions, and those in words."""
    known, at = [str(name) for name in values.dims if name != "statistic"], at or {}
    for name in (*free, *at):
        if name not in known:
            raise InputError(f"These values have no axis '{name}'. {suggest(name, known)}")
    if len({*free, *at}) < len(free) + len(at):
        raise InputError(
            f"The plot runs over {listed(free)}, which must differ and cannot be under `at`. Name "
            "another axis as `by` or `along`."
        )
    words = []
    for name in (name for name in known if name not in free):
        levels, wanted = values[name].values.tolist(), at.get(name, usual_level(values[name]))
        texts = list(map(level_text, levels))
        if wanted not in levels and level_text(wanted) not in texts:
            raise InputError(
                f"There is no {name} of {wanted!r}. Choose from: {', '.join(texts[:30])}."
            )
        place = levels.index(wanted) if wanted in levels else texts.index(level_text(wanted))
        values = values.isel({name: place})
        if (name, wanted) != ("taxon", ALL):
            words.append(texts[place] if isinstance(wanted, str) else f"{name} {texts[place]}")
    return values, ", ".join(words)


def _rows(values: xr.DataArray, by: str, along: str) -> pd.DataFrame:
    levels = [values[by].values, values[along].values]
    cells = pd.MultiIndex.from_product(levels, names=["series", "x"])
    table = values.transpose(by, along, "statistic").values.reshape(len(cells), -1)
    finite = np.where(np.isinf(table), np.nan, table)
    return pd.DataFrame(finite, cells, values.statistic.values).reset_index()


def _lines(
    result: Result, rows: pd.DataFrame, ax: Axes, title: str, labels: tuple[str, str], shares: bool
) -> Axes:
    x_label = {"year": "Year", "size_class": "Diameter"}.get(labels[0]) or axis_label(labels[0])
    ax = draw_lines(rows, ax, titled(result, title), (x_label, labels[1]), shares)
    add_legend(ax)
    return ax
