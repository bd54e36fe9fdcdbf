"""What a fit predicts for new rows, and the fit as ArviZ takes it."""

from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.diagnostics import for_arviz
from coralfit.core.distributions import is_number
from coralfit.core.errors import InputError, suggest
from coralfit.core.fit import POINTWISE, Fit
from coralfit.core.seeds import generator
from coralfit.inference.formula import is_blank, level_names
from coralfit.inference.groups import NEW, Averages, among, chosen_level, spelt
from coralfit.inference.new_rows import GroupRows, numbers
from coralfit.vital_rates.catalogue import class_of

_CHOICES = {"kind": ("expected", "observations"), "groups": ("known", "average", NEW)}
_ARVIZ_GROUPS = (
    *("posterior", "sample_stats", "log_likelihood", "posterior_predictive"),
    *("prior", "prior_predictive", "observed_data", "constant_data"),
)


class Predictor:
    """A fit's parameters for any group, by the route that gives the simulator its own."""

    def __init__(self, fit: Fit, seed: int = 1) -> None:
        self.fit, self.model, self.seed, self.data = fit, class_of(fit), seed, fit.data
        self.effects = self.model.effects_of(fit).effects
        self._curves = self.model.curves_of(fit, self.effects)

    @cached_property
    def covariates(self) -> dict[str, Any]:
        """The reference value of each."""
        designs = (effect.design for effect in self.effects if effect.design)
        return {name: usual for design in designs for name, usual in design.reference.items()}

    @cached_property
    def grouping(self) -> list[str]:
        """The columns that name a group."""
        parts = [name for effect in self.effects if not effect.design for name in effect.term.parts]
        parts += ["site"] * ("plot" in parts and "site" in self.data)  # it tells plots apart
        return list(dict.fromkeys([*parts, *self.model.integrated_groups(self.fit)]))

    def of(self, values: dict[str, Any], rows: pd.DataFrame) -> GroupRows:
        effects = self.effects
        if not self.model.effects_are_simulated:  # so it has no rule for averaging over groups
            effects = [e for e in effects if e.design or {*e.term.parts} <= values.keys()]
        p = self.model.population(self.fit, Averages(values), self.seed, effects)
        return GroupRows(self.fit, rows, p, self._curves, self.model.bends(), self.seed)

    def each_group(self, table: pd.DataFrame) -> Iterator[tuple[np.ndarray, GroupRows]]:
        """Yield the places of the rows that share all their labels, and those rows."""
        quantities = [n for n, usual in self.covariates.items() if is_number(usual) and n in table]
        labels = [n for n in (*self.grouping, *self.covariates) if n in table]
        labels = [n for n in dict.fromkeys(labels) if n in self.grouping or n not in quantities]
        keys = (table[name].astype("str").to_numpy() for name in labels)
        parted = table.groupby([np.zeros(len(table)), *keys], dropna=False)
        for places in parted.indices.values():
            rows = table.iloc[places]
            values = {n: rows[n].iloc[0] for n in labels if not is_blank(rows[n]).iloc[0]}
            self._check_levels(values, rows.index[0])
            yield places, self.of({n: numbers(rows, n) for n in quantities} | values, rows)

    def _check_levels(self, values: dict[str, Any], row: Hashable) -> None:
        for name, value in values.items():
            may_be_new = name not in self.covariates
            if not (among(self.data, name, value).any() or (may_be_new and spelt(value) == NEW)):
                raise InputError(
                    f"predict: row {row} has the {name} '{value}', which the fit does not. "
                    + suggest(str(value), level_names(self.data[name]).unique())
                    + f' For one that was never measured, write "{NEW}".' * may_be_new
                )
        for effect in (effect for effect in self.effects if effect.term.parts == ("plot",)):
            named = spelt(values.get("plot", NEW)) != NEW
            if named and not effect.design and chosen_level(effect, values) is None:
                raise InputError(f"predict: row {row} does not tell its plot apart. Give its site.")


def predict(
    fit: Fit, table: Any, kind: str, groups: str, against: Hashable | None, seed: int
) -> xr.Dataset:
    for name, value in (("kind", kind), ("groups", groups)):
        if value not in _CHOICES[name]:
            hint = suggest(str(value), _CHOICES[name])
            raise InputError(f"predict: {name} cannot be {value!r}. {hint}")
    predictor, given = Predictor(fit, seed), _as_table(table, fit)
    open_groups = [name for name in predictor.grouping if name not in predictor.covariates]
    table = given if groups == "known" else given.drop(columns=open_groups, errors="ignore")
    table = table.assign(**dict.fromkeys(open_groups if groups == NEW else (), NEW))
    rng = generator(seed, f"predict {fit.model}") if kind == "observations" else None
    count, rates = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"], {}
    for places, group in predictor.each_group(table):
        for name, values in predictor.model.predicted(group, rng).items():
            if name not in rates:
                rates[name] = np.empty((count, len(table)), values.dtype)
            rates[name][:, places] = values
    labels = {name: ("row", given[name].to_numpy()) for name in given if isinstance(name, str)}
    labels = {name: one for name, one in labels.items() if name not in (*rates, "draw", "row")}
    labels |= {"draw": ("draw", np.arange(count)), "row": ("row", given.index.to_numpy())}
    made = xr.Dataset({name: (("draw", "row"), values) for name, values in rates.items()}, labels)
    return made if against is None else _with_contrasts(made, against)


def _as_table(table: Any, fit: Fit) -> pd.DataFrame:
    example = 'pd.DataFrame({"diameter_cm": [5, 20, 40]})'
    if table is None:
        return fit.data
    try:
        made = pd.DataFrame(table) if isinstance(table, pd.DataFrame | dict) else None
    except ValueError:
        made = None
    if made is None or not len(made) or not made.columns.is_unique:
        raise InputError(f"predict: needs a table with one or more rows, such as {example}.")
    return made if made.index.is_unique and made.index.nlevels == 1 else made.reset_index(drop=True)


def _with_contrasts(made: xr.Dataset, against: Hashable) -> xr.Dataset:
    if against not in (rows := made.indexes["row"]):
        raise InputError(f"predict: has no row {against!r}. Choose one such as {rows[0]}.")
    base = made.sel(row=against, drop=True)
    with np.errstate(all="ignore"):
        contrasts = {"difference": made - base, "ratio": made / base}
    return made.assign({f"{n}_{how}": one[n] for how, one in contrasts.items() for n in made})


def with_pointwise(fit: Fit) -> xr.DataTree:
    made = map(xr.DataTree, class_of(fit).pointwise_of(fit))
    return fit.stored.assign(dict(zip(POINTWISE, made, strict=True)))


def to_arviz(fit: Fit) -> Any:
    tree = fit.datatree
    groups = {name: tree[name].to_dataset() for name in _ARVIZ_GROUPS if name in tree}
    if len(by_response := groups["log_likelihood"]) > 1:  # LOO leaves out a whole row
        first, rows = str(next(iter(by_response))), fit.data
        total = by_response[first].copy()
        for name in map(str, by_response.drop_vars(first)):
            total.values[..., class_of(fit).rows_of(rows, name)] += by_response[name].values
        groups["log_likelihood"] = xr.Dataset({first: total})
    for name, group in groups.items():
        unlabelled = (dim for dim in group.dims if dim not in group.coords)
        groups[name] = group.assign_coords({dim: np.arange(group.sizes[dim]) for dim in unlabelled})
    return for_arviz(**groups)
