"""Plots of the demographic analysis."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from coralfit.analyses.demography.tables import AGAINST
from coralfit.analyses.storms.plots import plot_dislodgement
from coralfit.core.errors import InputError, suggest
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.result import Result
from coralfit.core.size import AREA, MEASURES, diameter_cm
from coralfit.plots.figures import new_axes, one_taxon, rows_like, table_to_draw, titled
from coralfit.plots.fits import draw_census
from coralfit.plots.intervals import draw_intervals
from coralfit.plots.series import draw_by_size
from coralfit.plots.style import DATA, PER_CENT, finish, literal
from coralfit.plots.tables import showing

_TAIL = 1e-4


def named(group: str) -> str:
    """Return what a reader calls a population, or a pair of them."""
    names = group.split(AGAINST)
    return AGAINST.join("the study's own" if name == WHOLE_STUDY else name for name in names)


def ranked(result: Result) -> pd.DataFrame:
    """Return λ of each population, the highest first. Storm scenarios are not among them."""
    rows = rows_like(result, "lambda").query("quantity == 'lambda'")
    rows = rows[rows.group.isin(populations_of(result))].assign(label=lambda r: r.group.map(named))
    return rows.sort_values("median", ascending=False, kind="stable")


def populations_of(result: Result) -> list[str]:
    return list(rows_like(result, "lambda_without_recruits").group)


def _of_group(rows: pd.DataFrame, group: str | None, just_one: bool = True) -> pd.DataFrame:
    groups = list(rows.group.unique())
    if not groups:
        raise InputError(
            "The result has nothing of that kind to draw. Add [demography], with `by` or `cases` "
            "for a comparison."
        )
    if group is None:
        return rows[rows.group == groups[0]] if just_one else rows
    if group not in groups:
        raise InputError(f"There is no group '{group}' to draw. {suggest(group, groups)}")
    return rows[rows.group == group]


def _title(result: Result, title: str, rows: pd.DataFrame) -> str:
    single = rows.group.nunique() == 1 and rows.group.iloc[0] != WHOLE_STUDY
    return titled(result, f"{title}: {rows.group.iloc[0]}" if single else title)


def _size_axis(result: Result, x: np.ndarray) -> tuple[np.ndarray, str]:
    if result.record["size"] == MEASURES[AREA]:
        return diameter_cm(x), "Colony diameter (cm)"
    return np.exp(x), result.record["size"].capitalize()


def _draw_values(table: pd.DataFrame, ax: Axes, title: str) -> Axes:
    """Draw and write a table's numbers, blue above 0 and red below."""
    values = table.to_numpy(float)
    norm = CenteredNorm(halfrange=max(np.nanquantile(np.abs(values), 0.95), 1e-9))
    ax.pcolormesh(values, cmap="RdBu", norm=norm)
    for (row, column), value in np.ndenumerate(values):
        ink = "white" if abs(norm(value) - 0.5) > 0.3 else "black"
        text = "" if np.isnan(value) else f"{value:z.2f}".replace("-", "−")
        ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=8, c=ink)
    columns = [literal(name) for name in table.columns]
    ax.set_xticks(np.arange(len(columns)) + 0.5, columns, rotation=35, ha="right")
    ax.set_yticks(np.arange(len(table)) + 0.5, [literal(name) for name in table.index])
    ax.invert_yaxis()
    finish(ax, title, "", "").grid(False)
    return showing(ax, table.rename_axis(columns=None).reset_index())


def _ranking(result: Result, group: str | None, ax: Axes) -> Axes:
    rows, title = _of_group(ranked(result), group, False), titled(result, "Winners and losers")
    return draw_intervals(rows, ax, title, "λ: yearly factor of increase", 1)


def _in_play(result: Result, group: str | None) -> tuple[float, float]:
    """Return the sizes between which nearly all colonies and all reproductive value lie."""
    rows = _of_group(table_to_draw(result, "stable_sizes", "[demography]"), group, False)
    wide = rows.pivot(index=["group", "size"], columns="variable", values="median")
    weights = wide.stable_sizes + wide.stable_sizes * wide.reproductive_value
    below = (total := weights.groupby("size").sum()).cumsum() / total.sum()
    return below.index[below > 20 * _TAIL][0], below.index[below >= 1 - 20 * _TAIL][0] + 0.3


def _over_size(result: Result, group: str | None, variable: str) -> tuple[pd.DataFrame, str]:
    lower, upper = _in_play(result, group)
    rows = _of_group(result.tables["stable_sizes"], group, False)
    rows = rows[(rows.variable == variable) & rows["size"].between(lower - 0.3, upper)]
    x, label = _size_axis(result, rows["size"].to_numpy())
    groups = rows.group.map(named) if rows.group.nunique() > 1 else rows.group
    return rows.assign(x=x, group=groups), label


def _stable_sizes(result: Result, group: str | None, ax: Axes) -> Axes:
    rows, label = _over_size(result, group, "stable_sizes")
    ax.yaxis.set_major_formatter(PER_CENT)
    title = _title(result, "Stable sizes", rows)
    draw_by_size(rows, ax, title, (label, "Share of colonies in a bin"))
    if rows["median"].max() > 5 * (usual := rows["median"].quantile(0.97)):
        ax.set_ylim(0, 2 * usual)  # recruits of one size are a spike
    return ax


def _value(result: Result, group: str | None, ax: Axes) -> Axes:
    rows, label = _over_size(result, group, "reproductive_value")
    ax.set_yscale("log")
    title = _title(result, "Reproductive value", rows)
    rows = rows[rows.lower > 1e-3]
    return draw_by_size(rows, ax, title, (label, "Relative to the mean colony"))


def _elasticity(result: Result, group: str | None, ax: Axes) -> Axes:
    rows = _of_group(rows_like(result, "elasticity_to_"), group, False)
    rows = rows[rows.label.isin(rows.label[(rows.lower != 0) | (rows.upper != 0)])]
    title = _title(result, "Elasticity of λ to each parameter", rows)
    if rows.group.nunique() > 1:
        table = rows.pivot(index="group", columns="label", values="median")
        table = table.loc[ranked(result).group, rows.label.unique()].rename(index=named)
        return _draw_values(table, ax, title)
    rows = rows.sort_values("median", key=abs, ascending=False)
    return draw_intervals(rows, ax, title, "% change in λ for 1% in the parameter", 0)


def _kernel(result: Result, group: str | None, ax: Axes) -> Axes:
    rows = _of_group(table_to_draw(result, "stable_sizes", "[demography]"), group)
    name = rows.group.iloc[0]
    sizes = slice(*_in_play(result, name))
    mean = result.simulations["populations"].mean_kernel_elasticity.sel(group=name)
    mean = mean.sel(size=sizes, next_size=sizes)
    x, label = _size_axis(result, mean["size"].values)
    later, top = f"{label}, a step later", np.quantile(mean.values, 0.999)
    # With no limit, recruits of one size would take the whole scale.
    cells = ax.pcolormesh(
        x, x, mean.values, cmap="Blues", vmin=0, vmax=top or None, rasterized=True
    )
    ax.plot(x[[0, -1]], x[[0, -1]], color=DATA, lw=0.6, ls=":")
    ax.set(xscale="log", yscale="log")
    ax.figure.colorbar(cells, ax=ax, label="Elasticity of one element", extend="max")
    finish(ax, _title(result, "Elasticity of the kernel", rows), label, later).grid(False)
    by_cell = pd.DataFrame(mean.values, pd.Index(x, name=later), pd.Index(x, name=label)).unstack()
    return showing(ax, by_cell.rename("elasticity").reset_index())


def _contributions(result: Result, group: str | None, ax: Axes) -> Axes:
    whole = _of_group(rows_like(result, "lambda_difference"), group).assign(label="in all")
    parts = rows_like(result, "contribution_of_")
    rows = pd.concat([parts[parts.group == whole.group.iloc[0]], whole])
    rows = rows.assign(label=rows.label.str.replace("_", " "))
    title = titled(result, named(whole.group.iloc[0]))
    return draw_intervals(rows, ax, title, "Contribution to the difference in λ", 0)


def _size_fit(result: Result, group: str | None, ax: Axes) -> Axes:
    rows = _of_group(table_to_draw(result, "size_fit", "[sizes]"), group)
    ends = [f"{end:.2g}" if end < 100 else f"{end:.0f}" for end in rows.from_cm]
    name = rows.group.iloc[0]
    title = titled(result, "Observed sizes" if name == WHOLE_STUDY else name)
    return draw_census(rows.assign(size_class=ends), ax, title, "Class of diameter, from (cm)")


def _traits(result: Result, group: str | None, ax: Axes) -> Axes:
    joins = table_to_draw(result, "trait_clusters", "demography.traits = true")
    leaves = " + ".join(joins[["first", "second"]].iloc[-1]).split(" + ")
    tips = {name: (100.0, -float(place)) for place, name in enumerate(leaves)}
    for first, second, similarity in joins[["first", "second", "similarity"]].to_numpy():
        (x, y), (other_x, other_y) = tips[first], tips[second]
        ax.plot([x, similarity, similarity, other_x], [y, y, other_y, other_y], color=DATA, lw=1.2)
        tips[f"{first} + {second}"] = (similarity, (y + other_y) / 2)
    ax.set_yticks(-np.arange(len(leaves)), leaves, style="italic")
    ax.set_xlim(100, 10 * (joins.similarity.min() // 10))
    finish(ax, "Genera by twelve traits", "Gower similarity (%)", "").grid(False, axis="y")
    return showing(ax, joins)


_KINDS: dict[str, Callable[[Result, str | None, Axes], Axes]] = {
    "ranking": _ranking,
    "stable-sizes": _stable_sizes,
    "reproductive-value": _value,
    "elasticity": _elasticity,
    "kernel": _kernel,
    "contributions": _contributions,
    "size-fit": _size_fit,
    "traits": _traits,
    "dislodgement": plot_dislodgement,
}


def plot_demography(
    result: Result,
    kind: str = "ranking",
    *,
    group: str | None = None,
    taxon: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one part of the demographic analysis, and return the axes.

    Args:
        result: A finished run, from `run` or `load_result`.
        kind: "ranking", "elasticity", "kernel", "stable-sizes", "reproductive-value",
            "contributions", "size-fit", "traits" or "dislodgement".
        group: The population to draw. The default is all of them, or else the first.
        taxon: In a community, the taxon to draw.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Example:
        >>> result = coralfit.load_result("results/lizard-species")
        >>> ax = coralfit.plot_demography(result, "elasticity")
    """
    result = one_taxon(result, taxon)
    if kind not in _KINDS:
        raise InputError(f"There is no plot '{kind}'. {suggest(kind, _KINDS)}")
    return _KINDS[kind](result, group, ax or new_axes(7, 4.5))
