"""Partial pooling and covariates, as shifts of a model's parameters from row to row."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.errors import InputError, suggest
from coralfit.core.namespace import Array, Namespace, Values
from coralfit.inference.declarations import Rate, Target
from coralfit.inference.formula import SIZE, Design, Term, group_labels, parse
from coralfit.inference.priors import Prior
from coralfit.inference.smooths import Smooth

Changes = dict[str, list[Callable[[Array], Array]]]
"""What to do to each parameter, in order."""
Added = Mapping[str, list[str]]
"""By rate, the columns whose groups get an effect beside those of the formula."""
WITHIN_A_POPULATION = {"plot", "colony"}


@dataclass(frozen=True)
class Effect:
    rate: Rate
    target: Target
    term: Term
    labels: list[str]
    """The groups, or the columns of covariates."""
    design: Design | Smooth | None = None
    added: bool = False
    """Whether the model took it without being asked."""

    @property
    def name(self) -> str:
        return f"{self.rate.name}_{self.term.name}"

    @property
    def dimension(self) -> str:
        if not self.term.grouped:
            return f"{self.name}_column"
        joined = "_".join(self.term.parts)
        return f"{joined}_group" if joined in ("chain", "draw", "sample", "statistic") else joined

    def values(self, free: Values) -> Array:
        """Return the effect of each group, or of one unit of each covariate."""
        if self.design is None:
            return free[f"{self.name}_sd"] * free[f"{self.name}_z"]
        if self.term.smoothed:
            return free[f"{self.name}_wiggliness"] * free[f"{self.name}_z"]
        return free[self.name] / self.design.scales[self.design.places[self.term]]


class Effects:
    """The terms of a model's formula, on its rows."""

    def __init__(
        self,
        rates: Sequence[Rate],
        formula: str | Mapping[str, str] | None,
        rows: pd.DataFrame,
        added: Added | None = None,
    ) -> None:
        self.effects: list[Effect] = []
        self.added = added or {}
        self.priors: dict[str, Prior] = {}
        self.data: dict[str, np.ndarray] = {}
        self.left_out: dict[str, str] = {}
        """Why each term that these rows cannot inform was left out."""
        names = [rate.name for rate in rates]
        by_rate = formula if isinstance(formula, Mapping) else dict.fromkeys(names, formula or "")
        for name in by_rate.keys() - names:
            raise InputError(f"formula.{name}: the model has no such rate. {suggest(name, names)}")
        # One formula for all the rates may have a slope that only some of them take.
        slope_elsewhere = not isinstance(formula, Mapping) and any(rate.slope for rate in rates)
        for rate in rates:
            terms = [t for t in parse(by_rate.get(rate.name, "")) if self._informed(t, rows)]
            if slope_elsewhere and not rate.slope:
                terms = [term for term in terms if term.smoothed != SIZE]
            _check(terms, rate, slope_elsewhere)
            for target, on_slope in ((rate.level, False), (rate.slope, True)):
                if target:
                    self._add(rate, target, [t for t in terms if t.on_slope == on_slope], rows)
            for label in self.added.get(rate.name, ()):
                self._add(rate, rate.level, list(parse(f"(1|{label})")), rows)
                self.effects[-1] = replace(self.effects[-1], added=True)

    def _informed(self, term: Term, rows: pd.DataFrame) -> bool:
        if term.grouped:
            groups = group_labels(rows, term.parts)
            counts = "trials" in rows and (rows.trials > 1).any()  # each is of many individuals
            if groups.nunique() == 1 or (groups.is_unique and not counts):
                few = f"one {term.parts[-1]}" if groups.nunique() == 1 else "one row in each group"
                self.left_out[str(term)] = f"the rows have only {few}"
        elif constant := [name for name in term.variables if rows[name].nunique() == 1]:
            self.left_out[str(term)] = f"the rows have only one {constant[0]}"
        return str(term) not in self.left_out

    def _add(self, rate: Rate, target: Target, terms: list[Term], rows: pd.DataFrame) -> None:
        covariates = [term for term in terms if not (term.grouped or term.smoothed)]
        smooths = {term: Smooth(term, rows) for term in terms if term.smoothed}
        held = [name for term in smooths for name in term.variables]
        design = Design(covariates, rows, held) if covariates else None
        for term in terms:
            if smooth := smooths.get(term):
                effect = Effect(rate, target, term, smooth.labels, smooth)
                scale = f"how far {term} takes {target.scale} from a straight line"
                self.priors[f"{effect.name}_wiggliness"] = Prior(
                    "HalfNormal", (target.width,), scale
                )
                self.priors[f"{effect.name}_z"] = Prior(
                    "Normal", (0, 1), "each of its waves", len(smooth.labels), latent=True
                )
                self.data[f"{effect.name}_waves"] = smooth.matrix.T.copy()
            elif design and not term.grouped:
                columns = design.places[term]
                effect = Effect(rate, target, term, design.labels[columns], design)
                scale = f"change in {target.scale} with one SD of {term}, or between its levels"
                prior = Prior("Normal", (0, target.width), scale, len(effect.labels))
                self.priors[effect.name] = prior
                scaled = design.matrix / design.scales
                self.data[f"{effect.name}_columns"] = scaled[:, columns].T.copy()
            else:
                index, levels = pd.factorize(group_labels(rows, term.parts), sort=True)
                effect, groups = Effect(rate, target, term, list(levels)), ":".join(term.parts)
                self.priors[f"{effect.name}_sd"] = Prior(
                    "HalfNormal", (target.width,), f"SD of {target.scale} by {groups}"
                )
                self.priors[f"{effect.name}_z"] = Prior(
                    "Normal", (0, 1), f"each {groups}'s effect in that SD", len(levels), latent=True
                )
                self.data[f"{effect.name}_index"] = index.astype(np.int32)
            self.effects.append(effect)

    def by_row(self, free: Values, data: Values, xp: Namespace) -> Changes:
        totals: dict[Target, Array] = defaultdict(int)
        for effect in self.effects:
            if effect.term.smoothed:
                shift = effect.values(free) @ data[f"{effect.name}_waves"]
            elif effect.design:
                shift = free[effect.name] @ data[f"{effect.name}_columns"]
            else:
                shift = effect.values(free)[..., data[f"{effect.name}_index"]]
            totals[effect.target] = totals[effect.target] + shift
        return as_changes(totals, xp)

    def labelled(self, free: Values) -> dict[str, xr.DataArray]:
        return {
            f"{effect.name}_effect": labelled(effect.values(free), effect.dimension, effect.labels)
            for effect in self.effects
        }


def labelled(draws: np.ndarray, dimension: str, labels: object) -> xr.DataArray:
    return xr.DataArray(draws, {dimension: labels}, ("sample", dimension))


def as_changes(shifts: Mapping[Target, Array], xp: Namespace) -> Changes:
    return {t.parameter: [partial(t.link.shift, by=by, xp=xp)] for t, by in shifts.items()}


def _check(terms: list[Term], rate: Rate, slope_elsewhere: bool) -> None:
    fixed = {(t.variables, t.on_slope) for t in terms if not t.grouped and t.parts != ("year",)}
    for term in terms:
        if term.smoothed == SIZE and not rate.curved:
            raise InputError(f"formula: {rate.name} cannot take a curve in size. Remove {term}.")
        if term.on_slope and not (rate.slope or slope_elsewhere):
            raise InputError(f"formula: {rate.name} has no slope in size here. Remove {term}.")
        if term.grouped and term.on_slope and {"year", *WITHIN_A_POPULATION} & set(term.parts):
            raise InputError(
                f"formula: the simulator has no slope that differs within a population or among "
                f"years, as in {term}. Write (1|{':'.join(term.parts)})."
            )
        if term.grouped and (term.variables, term.on_slope) in fixed:
            raise InputError(f"formula: {term} repeats a term without brackets. Keep one of them.")
