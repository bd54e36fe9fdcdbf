"""The Bayesian meta-analysis of heritabilities."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.errors import InputError
from coralfit.core.fit import BY_GROUP, Fit
from coralfit.core.namespace import NUMPY, Array, Namespace, Values
from coralfit.core.notes import Note, listed
from coralfit.core.panel import Panel
from coralfit.inference.declarations import TableKind
from coralfit.inference.effects import labelled
from coralfit.inference.likelihoods import Likelihood, Normal
from coralfit.inference.model import Model
from coralfit.inference.new_rows import GroupRows
from coralfit.io.options import EstimateOptions
from coralfit.surveys.heritability import read_heritability
from coralfit.vital_rates.meta_analysis import analysis, coefficients, refits
from coralfit.vital_rates.meta_analysis.coefficients import is_scalar, name_of
from coralfit.vital_rates.meta_analysis.effect_sizes import Scale
from coralfit.vital_rates.meta_analysis.gaussian import GroupedNormal, grouping
from coralfit.vital_rates.meta_analysis.margins import Grid, choose_target, within_range
from coralfit.vital_rates.meta_analysis.moderators import cell_label
from coralfit.vital_rates.meta_analysis.options import Form, MetaOptions
from coralfit.vital_rates.meta_analysis.problem import FROM_EXPERIMENT, Problem, prepare

_PREDICTED = {
    "mean": "the mean",
    "new-population": "a new population's value",
    "experiment": "the experiment's shrunken value",
}


class HeritabilityModel(Model):
    name = "heritability"
    pointwise_on_demand = False
    table = TableKind("heritability", EstimateOptions, read_heritability, of_one_coral=False)
    keys = MetaOptions
    other_keys: ClassVar = {"offset": "heritability.offset"}
    supplies = ("heritability",)
    checked_labels = ()
    drawn_by_group = False

    def __init__(
        self,
        estimates: pd.DataFrame,
        trait: str = "bleaching",
        formula: str = "trait + type",
        random: str | None = None,
        predict: str = "new-population",
        scale: str = "h2",
        at: Mapping[str, Any] | None = None,
        impute: bool = True,
        leave_out: Mapping[str, Any] | None = None,
        needed: Sequence[str] = (),
        priors: dict[str, Any] | None = None,
        **conversion: float,
    ) -> None:
        """`needed` names further columns that a row must have, so that rival forms share rows."""
        super().__init__(priors=priors)
        trait = trait.lower()
        form, on = Form.of(formula, random), Scale(**conversion, log=scale == "log")
        rows = prepare(estimates, on, [*form.columns, *needed], impute, leave_out or {}, self.notes)
        self.use(rows, list(rows))
        self.problem = Problem(self.rows, form, on)
        self.notes += self.problem.notes()
        moderators, self.predict = self.problem.moderators, predict
        # A value may be meant for a rival form, or for a term that was left out.
        idle = {*form.columns, *needed} - {*moderators.levels, *moderators.medians, form.group}
        self.at = {name: value for name, value in (at or {}).items() if name not in idle}
        if predict == "experiment":
            self.at = self._labels_of_experiment(trait) | self.at
        self.target = choose_target(moderators, trait, self.at, self.notes)

        regression = self.problem.regression
        self.data = {"y": regression.y, "sampling_variance": regression.variance}
        for term in moderators.terms:
            columns = (moderators.matrix @ coefficients.loadings(term, moderators)).T.copy()
            scalar = is_scalar(term, moderators)
            self.data[f"{name_of(term)}_columns"] = columns[0] if scalar else columns
        if form.group:
            self.data |= grouping(regression.groups)
        effects = " within ".join(reversed(form.levels))
        effects = f"{form.group} and of {effects}" if len(form.levels) == 2 else effects
        self.description = (
            f"y = {on.label} is normal about {moderators.formula}, with its own SE and with "
            + (f"normal effects of {effects}." if effects else "no other scatter.")
        )
        if not on.log:
            self.description += (
                " A reported SE depends on its own estimate, so each was moved along the trend of "
                "ln SE on h² to the mean of its trait and type."
            )
        self.settings = {"trait": trait, "formula": moderators.formula, "predict": predict}
        self.settings |= {"random": form.random, "scale": scale}
        self.settings |= {"at": self.at} if self.at else {}
        self.more_details = {"scale": asdict(on), "target": self.target.words}
        self.more_details["predicted"] = _PREDICTED[predict]
        self.set_priors(coefficients.usual_priors(self.problem))
        self._check_keys_of_log_scale()
        self._means = self._reported_means()
        others = [name for name in self.priors if name != "trait_effect"]
        self.reported = ("heritability", *(n for n in self._means if BY_GROUP not in n), *others)
        names = map(name_of, moderators.terms)
        if other := [name for name in names if self.priors[name].distribution != "Normal"]:
            self.note(
                f"its refits (scores, influence and bias) take the prior of {listed(other)} as a "
                "normal with the same mean and SD"
            )

    def _check_keys_of_log_scale(self) -> None:
        scale, first = self.problem.scale, name_of(self.problem.moderators.terms[0])
        if scale.log:
            return
        if (median := self.priors[first].quantile(np.array(0.5))) < 0:
            raise InputError(
                f"heritability.priors.{first}: is centred on {median:.2g}, but it is a prior on h² "
                f'itself. Give it as h², or set scale = "log" if it is on {Scale().label}.'
            )
        if scale.offset != Scale().offset:
            self.note('the key `offset` has no effect, since it belongs to scale = "log"')

    def _labels_of_experiment(self, trait: str) -> dict[str, Any]:
        added = self.rows[self.rows.get(FROM_EXPERIMENT, pd.Series(False, self.rows.index))]
        if list(added.trait) != [trait]:
            raise InputError(
                f'heritability.predict: "experiment" needs exactly one experiment, of the trait '
                f"'{trait}'. Add [experiment] or heritability.experiments, or set another `trait`."
            )
        names = [*self.problem.moderators.levels, *self.problem.moderators.medians]
        return {name: added[name].tolist()[0] for name in names if name not in ("trait", "type")}

    def _reported_means(self) -> dict[str, tuple[list[str], np.ndarray]]:
        """Return the labels and weights of each trait's mean, and of each cell with estimates."""
        moderators, means = self.problem.moderators, {}

        def add(name: str, at: Mapping[str, Any], by: list[str], fewest: int = 0) -> None:
            cells, weights = Grid(moderators, at).means(by)
            if (known := ~np.isnan(weights[:, 0]) & (cells.estimates >= fewest)).any():
                labels = [cell_label(row) or "all" for row in cells[by].to_numpy()[known]]
                means[name] = labels, weights[known]

        by_trait = ["trait"] if "trait" in moderators.levels else []
        at = {name: value for name, value in self.at.items() if name != "type"}
        for kind in moderators.levels.get("type", ()):
            add(f"h2_{kind}", at | {"type": kind}, by_trait)
        if "type" not in moderators.levels:
            add("h2", at, by_trait)
        if set(moderators.levels) - {"trait", "type"}:
            numbers = {name: value for name, value in at.items() if name in moderators.medians}
            add(f"h2{BY_GROUP}cell", numbers, list(moderators.levels), fewest=1)
        return means

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        moderators, group = self.problem.moderators, self.problem.form.group
        mean: Array = 0
        for term in moderators.terms:
            value, columns = p[name_of(term)], data[f"{name_of(term)}_columns"]
            mean = mean + (value * columns if is_scalar(term, moderators) else value @ columns)
        variance = data["sampling_variance"] + p.get("estimate_sd", 0.0) ** 2
        if not group:
            return {"y": Normal(mean, variance**0.5)}
        places = (data[name] for name in ("group", "order", "starts", "ends"))
        return {"y": GroupedNormal(mean, variance, p[f"{group}_sd"] ** 2, *places)}

    def after_sampling(
        self, p: Values, rng: np.random.Generator, notes: list[Note]
    ) -> dict[str, xr.DataArray]:
        problem, moderators = self.problem, self.problem.moderators
        by_term = coefficients.by_term(moderators, p)
        betas = np.hstack(list(by_term.values()))
        variables, shifts = self._random_effects(p, rng)
        y = betas @ self.target.weights
        if self.predict == "experiment":
            y = y + shifts[:, self.rows[FROM_EXPERIMENT].argmax()]
        variance = sum((p[f"{n}_sd"][:, 0] ** 2 for n in problem.form.levels), np.zeros(len(y)))
        h2 = self.heritability(y, variance, rng, notes)
        variables["heritability"] = xr.DataArray(h2, dims="sample")
        for name, (labels, weights) in self._means.items():
            by_trait = labels == moderators.levels.get("trait")
            dim = "cell" if BY_GROUP in name else "trait" if by_trait else f"{name}_trait"
            variables[name] = labelled(problem.scale.to_h2(betas @ weights.T), dim, labels)
        for term, values in by_term.items():
            if is_scalar(term, moderators):
                variables[name_of(term)] = xr.DataArray(values[:, 0], dims="sample")
            else:
                dim = "trait" if term.parts == ("trait",) else f"{term.name}_level"
                variables[name_of(term)] = labelled(values, dim, moderators.labels[term])
        return variables

    def heritability(
        self, y: np.ndarray, variance: np.ndarray, rng: np.random.Generator, notes: list[Note]
    ) -> np.ndarray:
        """Return the simulator's draws, from those of its mean and of the random variance."""
        scale, what = self.problem.scale, f"{_PREDICTED[self.predict]} for {self.target.words}"
        new = self.predict == "new-population"
        if new and not scale.log:
            kept = within_range(y, what, rng, notes, "the draws of its mean")
            return scale.new_population(y[kept], variance[kept], rng)
        h2 = scale.new_population(y, variance, rng) if new else scale.to_h2(y)
        return h2[within_range(h2, what, rng, notes)]

    def _random_effects(
        self, p: Values, rng: np.random.Generator
    ) -> tuple[dict[str, xr.DataArray], np.ndarray]:
        """Draw the effects that were integrated out. Return them, and their sum by row."""
        rows, group = self.likelihoods(p, self.data, NUMPY)["y"], self.problem.form.group
        assert isinstance(rows, GroupedNormal | Normal)
        variables, shifts = {}, np.zeros_like(rows.mean)
        if group and isinstance(rows, GroupedNormal):
            mean, precision = rows.group_effects(self.data["y"])
            effects = rng.normal(mean, precision**-0.5)
            variables[f"{group}_effect"] = labelled(effects, group, sorted(set(self.rows[group])))
            shifts = effects[:, self.problem.regression.groups]
        if "estimate_sd" in p:
            sampling = self.data["sampling_variance"]
            share = p["estimate_sd"] ** 2 / (p["estimate_sd"] ** 2 + sampling)
            residuals = self.data["y"] - rows.mean - shifts
            deviations = rng.normal(share * residuals, np.sqrt(share * sampling))
            variables["estimate_effect"] = labelled(deviations, "estimate", self.rows.index.values)
            shifts = shifts + deviations
        return variables, shifts

    def own_groups(self, rng: np.random.Generator, notes: list[Note]) -> dict[str, xr.Dataset]:
        priors, null = coefficients.for_quadrature(self.problem, self.priors)
        groups = refits.leave_each_out(self.problem, priors, self.target.weights)
        groups["reruns"] = refits.reruns(self.problem, priors, null, rng)
        notes += refits.findings(self.problem, groups["influence"])
        return groups

    @classmethod
    def shown(cls, rows: pd.DataFrame, response: str, values: np.ndarray) -> tuple[str, np.ndarray]:
        if rows.y.equals(rows.h2):
            # Authors hold estimates in this range. Without it, one SE of 5 would decide the spread.
            return "h², held from 0 to 1", values.clip(0, 1)
        return Scale(round(float(np.exp(rows.y[0]) - rows.h2[0]), 9)).label, values

    @classmethod
    def integrated_groups(cls, fit: Fit) -> list[str]:
        return list(filter(None, [Form.of("", fit.details["settings"]["random"]).group]))

    @classmethod
    def predicted(cls, group: GroupRows, rng: np.random.Generator | None) -> Values:
        return {"heritability": analysis.MetaAnalysis(group.fit)._predicted(group, rng)}

    @classmethod
    def panels(cls, group: GroupRows, interval: float) -> list[Panel]:
        return analysis.panels_of_means(group.fit, interval)
