"""The animal model, for a normal trait or a binary one on the liability scale."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtr

from coralfit.core.bounds import IDENTITY
from coralfit.core.errors import InputError
from coralfit.core.namespace import Namespace, Values
from coralfit.core.notes import count
from coralfit.core.panel import Panel
from coralfit.core.section import Text
from coralfit.inference import curves
from coralfit.inference.declarations import Rate, TableKind, Target
from coralfit.inference.formula import Term, group_labels, parse, variables_of, with_terms
from coralfit.inference.likelihoods import Likelihood
from coralfit.inference.model import Model, Settings
from coralfit.inference.new_rows import GroupRows
from coralfit.inference.options import ModelKeys
from coralfit.inference.priors import Prior
from coralfit.io.options import TableOptions
from coralfit.surveys.experiment import read_experiment
from coralfit.vital_rates.breeding import design
from coralfit.vital_rates.breeding.likelihoods import RelatedNormal, Threshold
from coralfit.vital_rates.breeding.pedigree import Relatives, parents_of, relate

_GROUP_SD = re.compile(r"value_(.+)_sd")


class BreedingOptions(ModelKeys):
    trait: Text | None = None
    """The kind of trait, such as "bleaching". The meta-analysis needs it."""
    formula: str | None = None
    """Treatments and shared environments, such as "temperature + (1|tank)"."""
    response: Literal["normal", "binary"] | None = None
    """Whether the trait is normal or binary, where its values should not decide."""
    relationship: Literal["full-sibs", "half-sibs"] | None = None
    """How the members of a family are related, where their parents are not named."""
    parental_effects: bool = True
    """Whether terms are added for what the offspring of one dam or cross share."""


class ExperimentModel(Model):
    name = "experiment"
    pointwise_on_demand = False
    table = TableKind("experiment", TableOptions, read_experiment, ("value", "trials"), False)
    keys = BreedingOptions
    other_keys: ClassVar = {"labels": "experiment.labels"}
    supplies = ("heritability",)
    effects_are_simulated = drawn_by_group = False

    def __init__(
        self,
        table: pd.DataFrame,
        formula: str | None = None,
        response: str | None = None,
        relationship: str | None = None,
        trait: str | None = None,
        labels: Mapping[str, Any] | None = None,
        parental_effects: bool = True,
        priors: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(formula, priors)
        table = design.as_pedigree(table, relationship, self.notes)
        measured = table[table.value.notna()]
        clones = (measured[["sire", "dam"]] == "").all(axis=None)
        binary = self._is_binary(measured, response)
        kin = measured[["sire", "dam"]]
        measured = self._with_repeats(design.with_every_label(measured), clones)
        design.check_conditions(measured, variables_of(formula))
        conditions = list(measured.columns.intersection(design.CONDITIONS))
        self.use(measured, ["individual", "sire", "dam", "family", "value", "trials", *conditions])
        rows = self.rows.assign(**kin.loc[self.table_index].reset_index(drop=True))
        cloned = rows.individual.duplicated(keep=False) | (clones & (rows.trials > 1))
        relatives = relate(rows, parents_of(table), cloned)
        sense = "broad" if clones else "narrow"
        self.settings = {"response": "binary" if binary else "normal", "type": sense}
        for candidate in design.of_conditions(rows):
            if not self._add_if_separable(candidate, relatives):
                text = f"cannot tell {candidate.column} from kin, so its effect counts as heritable"
                self.note(text, warning=True)
        for candidate in design.of_parents(rows) if parental_effects else ():
            self._add_if_separable(candidate, relatives)
        self._tell_of_single_counts(clones)
        words = design.describe(rows, variables_of(self.formula), self.notes)
        self.note(f"has {count(len(rows), 'row')} on {words}")

        priors_used = {
            "genetic_share": Prior("Beta", (1, 1), "genetic variance, of that and the residual"),
            "standardised_mean": Prior("Normal", (0, 1.5), f"mean, in {_unit(binary)}"),
        }
        if binary:
            self.data = self._counts() | {
                "loadings": relatives.loadings.T.copy(),
                "loading_of_row": relatives.index.astype(np.int32),
                "mendelian": relatives.mendelian,
            }
            scale = "each parent's or clone's own genetic value, in its SD"
            length = relatives.loadings.shape[1]
            priors_used["genetic_z"] = Prior("Normal", (0, 1), scale, length, latent=True)
        else:
            value, (usual, others, directions) = rows.value.to_numpy(float), relatives.spectrum()
            centre, spread = np.array(value.mean()), np.array(value.std())
            self.data = {"value": value, "centre": centre, "spread": spread}
            self.data |= {"usual": np.array(usual), "eigenvalues": others, "directions": directions}
            scale = f"SD of genes and residual together, in {_unit(binary)}"
            priors_used["standardised_sd"] = Prior("LogNormal", (0, 1), scale)
        self.more_details = {"trait": trait and trait.lower(), "labels": dict(labels or {})}
        what = "A binary trait's liability" if binary else "The trait"
        self.description = (
            f"{what} is normal, with a genetic effect that relatives share, in {words}. Its "
            f"heritability is {sense}-sense."
        )
        self.reported = ("heritability", "genetic_variance", "residual_variance", "mean")
        self.set_priors(priors_used)
        design.check_separable(relatives, self.effects, bool((rows.trials > 1).any()))
        if self.rows.value.div(rows.trials.fillna(1)).nunique() == 1:
            raise InputError(
                "experiment: every row has the same value, so there is no variance to be "
                "heritable. Check columns.value."
            )

    def _with_repeats(self, measured: pd.DataFrame, clones: bool) -> pd.DataFrame:
        """Add an effect for what repeats of an individual, or those counted together, share."""
        if (measured.trials > 1).any():
            groups = measured.individual if clones else measured.family
            terms = [term for term in self._terms() if set(term.parts) <= set(measured)]
            modelled = any(group_labels(measured, term.parts).is_unique for term in terms)
            if not groups.is_unique and not modelled:
                measured = measured.assign(count=measured.index.astype("str"))
                self._add_term("(1|count)", "those counted together share a vial or a tank")
        elif not clones and not measured.individual.is_unique:
            self._add_term("(1|individual)", "repeats of one share more than its breeding value")
        return measured

    def _terms(self) -> list[Term]:
        return [term for term in parse(str(self.formula or "")) if term.grouped]

    def _add_term(self, term: str, why: str) -> None:
        if term not in map(str, self._terms()):
            self.formula = with_terms(self.formula, term)
            self.note(f"added {term}, since {why}")

    def _add_if_separable(self, candidate: design.Candidate, relatives: Relatives) -> bool:
        """Add a term unless the formula has its like. Return False if it would hide the genes."""
        levels, counted = self.rows[candidate.column], bool((self.rows.trials > 1).any())
        groups = (group_labels(self.rows, term.parts) for term in self._terms())
        if (
            candidate.column in variables_of(self.formula)
            or any(design.same_groups(levels, other) for other in groups)
            or (levels.is_unique and not counted and candidate.term != "temperature")
        ):
            return True
        effects = self.effects_in(with_terms(self.formula, candidate.term))
        if separable := design.is_separable(relatives, effects, counted):
            self._add_term(candidate.term, candidate.why)
        return separable

    def _tell_of_single_counts(self, clones: bool) -> None:
        rows, unit = self.rows, "clone" if clones else "family"
        if (rows.trials > 1).any() and rows["individual" if clones else "family"].is_unique:
            held = [term for term in self._terms() if group_labels(rows, term.parts).is_unique]
            fate = f"is part of {held[0]}" if held else "counts as heritable"
            text = f"each {unit} has one count, so whatever its vial or tank shared {fate}"
            self.note(text, warning=not held)

    def _is_binary(self, measured: pd.DataFrame, response: str | None) -> bool:
        counted = measured.trials.notna()
        if counted.any() and not counted.all():
            raise InputError(
                "experiment: only some files have `trials`. Give it in all or in none."
            )
        could_be = bool(counted.any() or measured.value.nunique() <= 2)
        if response == "binary" and not could_be:
            raise InputError(
                f"experiment.response: is binary, but the trait has {measured.value.nunique():,} "
                "values. Code it as 0 and 1, or name the total of each count with columns.trials."
            )
        if response == "normal" and counted.any():
            raise InputError(
                "experiment.response: counts out of a total are binary. Remove the key, or set "
                'columns.trials = "".'
            )
        if could_be and not response:
            self.note("the trait is binary, so its heritability is on the liability scale")
        return could_be and response != "normal"

    def _counts(self) -> dict[str, np.ndarray]:
        value = self.rows.value
        if self.rows.trials.isna().all():
            self.rows["value"] = (value == value.max()).astype(float)
        trials = self.rows.trials.fillna(1)
        rarer = min(self.rows.value.sum(), (trials - self.rows.value).sum())
        if rarer < 10:
            self.note(f"the rarer outcome has only {count(int(rarer), 'case')}", warning=True)
        return {"value": self.rows.value.to_numpy(float), "trials": trials.to_numpy(float)}

    @classmethod
    def rates(cls, settings: Settings) -> tuple[Rate, ...]:
        scale = f"the trait, in {_unit(settings['response'] == 'binary')}"
        return (Rate("value", Target("standardised_mean", IDENTITY, scale, 1.0)),)

    @classmethod
    def derive(cls, free: Values, data: Values, settings: Settings, xp: Namespace) -> Values:
        unshared = free.get("standardised_sd", 1.0) ** 2
        total = unshared + sum(sd**2 for name, sd in free.items() if _GROUP_SD.fullmatch(name))
        genetic, spread = free["genetic_share"] * unshared, data.get("spread", 1.0)
        return {
            "heritability": genetic / total,
            "genetic_variance": genetic * spread**2,
            "residual_variance": (unshared - genetic) * spread**2,
            "mean": data.get("centre", 0.0) + spread * free["standardised_mean"],
        }

    def sampled_for(self) -> dict[str, str]:
        return {"mean": "standardised_mean"}

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        genetic, residual = p["genetic_variance"], p["residual_variance"]
        if self.settings["response"] == "normal":
            usual, others = (residual + genetic * data[n] for n in ("usual", "eigenvalues"))
            mean = p["mean"] + 0 * data["value"]
            return {"value": RelatedNormal(mean, usual, others, data["directions"])}
        inherited = (p["genetic_z"] @ data["loadings"])[..., data["loading_of_row"]]
        liability = p["mean"] + genetic**0.5 * inherited
        margin = liability / (residual + genetic * data["mendelian"]) ** 0.5
        return {"value": Threshold(margin, data["trials"])}

    @classmethod
    def shown(cls, rows: pd.DataFrame, response: str, values: np.ndarray) -> tuple[str, np.ndarray]:
        if rows.trials.notna().any():
            return "Share with the trait", values / rows.trials.to_numpy()
        if not rows.value.isin([0, 1]).all():
            return "Value of the trait", values
        # One binary outcome has no spread to check, so each stands for the share in its family.
        shares = pd.DataFrame(np.atleast_2d(values).T).groupby(rows.family).transform("mean")
        return "Share of the family or clone", shares.to_numpy().T.reshape(values.shape)

    @classmethod
    def predicted(cls, group: GroupRows, rng: np.random.Generator | None) -> Values:
        """The rows are of individuals that are unrelated to any in the experiment."""
        p, binary = group.p, group.settings["response"] == "binary"
        sd = np.sqrt(p["genetic_variance"] + p["residual_variance"])
        mean = p["mean"] + np.zeros(len(group.rows))
        if rng:
            value = rng.normal(mean, sd)
            return {"value": (value > 0).astype(int) if binary else value}
        heritability = group.fit.draws("heritability")[:, None]
        return {"value": ndtr(mean / sd) if binary else mean, "heritability": heritability}

    @classmethod
    def panels(cls, group: GroupRows, interval: float) -> list[Panel]:
        fit = group.fit
        share, heritability = fit.draws("genetic_share"), fit.draws("heritability")
        unshared = fit.draws("standardised_sd") ** 2 if "standardised_sd" in fit.posterior else 1.0
        shares = {"Residual": heritability * (1 - share) / share}
        for name in map(str, fit.posterior):
            if found := _GROUP_SD.fullmatch(name):
                shares[found[1]] = fit.draws(name) ** 2 * heritability / (share * unshared)
        shares[f"Genetic ({fit.details['settings']['type']} sense)"] = heritability
        fitted = curves.curve(list(shares), np.column_stack(list(shares.values())), interval)
        nothing = pd.DataFrame({"x": [], "y": []})
        return [Panel("Where the trait's variance lies", "", "Share of variance", fitted, nothing)]


def _unit(binary: bool) -> str:
    return "SDs of liability" if binary else "SDs of the values"
