"""From a table of estimates, and a user's own experiments, to the meta-regression to be fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError, suggest
from coralfit.core.fit import Fit
from coralfit.core.intervals import band_of_one
from coralfit.core.notes import Note, count, listed
from coralfit.inference.formula import is_blank, level_names, under_key
from coralfit.inference.groups import among
from coralfit.inference.model import Model
from coralfit.inference.options import each_of
from coralfit.surveys.covariates import stacked
from coralfit.vital_rates.meta_analysis.effect_sizes import (
    Scale,
    at_trait_means,
    effect_sizes,
    with_imputed,
)
from coralfit.vital_rates.meta_analysis.gaussian import Regression
from coralfit.vital_rates.meta_analysis.moderators import Moderators, cell_label
from coralfit.vital_rates.meta_analysis.options import Form

SOURCE = "heritability model"
OF_ONE_FORM = "heritability fit"
"""The source of notes that a run labels with their form's number."""
FROM_EXPERIMENT = "from_experiment"
_KEPT = ("study", "trait", "type", "h2", "y", "se_y", "imputed", "se_h2", "se_source")


@dataclass(frozen=True)
class Problem:
    rows: pd.DataFrame
    form: Form
    scale: Scale
    centred: bool = True

    @cached_property
    def moderators(self) -> Moderators:
        return Moderators(self.form.terms, self.rows, self.centred)

    @cached_property
    def regression(self) -> Regression:
        rows, group = self.rows, self.form.group
        groups = pd.factorize(rows[group], sort=True)[0] if group else np.arange(len(rows))
        variance = rows.se_y.to_numpy(float) ** 2
        return Regression(self.moderators.matrix, rows.y.to_numpy(float), variance, groups)

    def notes(self) -> list[Note]:
        """Return all that the estimates cannot tell of this form."""
        with under_key("heritability"):
            moderators = self.moderators
        findings = [*moderators.findings, *((text, True) for text in self.form.doubts(self.rows))]
        if self.form.levels and len(self.rows) <= moderators.matrix.shape[1]:
            text = "there is a coefficient for each estimate, so none is left for SDs"
            findings.append((text, True))
        for term in moderators.terms:
            if (names := moderators.categories_of(term)) and "study" not in names:
                studies = self.rows.groupby(names).study.nunique()
                if alone := [cell_label(np.atleast_1d(c)) for c in studies.index[studies == 1]]:
                    text = f"only one study has {term} = {listed(alone, 40)}"
                    findings.append((f"{text}, so that study's own effect is in its mean", False))
        return [Note(OF_ONE_FORM, text, warning) for text, warning in findings]


def prepare(
    estimates: pd.DataFrame,
    scale: Scale,
    needed: Sequence[str],
    impute: bool,
    leave_out: Mapping[str, Any],
    notes: list[Note],
) -> pd.DataFrame:
    """Return the rows to fit. SEs are settled first, so that every subset has the same ones."""
    rows = effect_sizes(estimates, scale)
    if not scale.log:
        # An own experiment's posterior SD decides how far its value is shrunk, so it stays.
        published = ~(rows.imputed | rows.get(FROM_EXPERIMENT, False))
        rows.loc[published, "se_y"] = at_trait_means(rows[published])
    for name in dict.fromkeys([*needed, *leave_out]):
        if name not in rows or is_blank(rows[name]).all():
            raise InputError(
                f"heritability: the model needs each estimate's {name}, and its table gives none. "
                f"Name that column with the key columns.{name}, or change the model's keys."
            )
    unwanted = {f"with no {name}": is_blank(rows[name]) for name in needed}
    unwanted = {
        f"by leave_out.{name}": _named(rows, name, values) for name, values in leave_out.items()
    } | unwanted
    if not impute:
        unwanted = {"with no usable SE or interval": rows.imputed} | unwanted
    elif rows.imputed.any():
        rows, rule = with_imputed(rows, scale)
        text = (
            f"imputed the SE of {count(int(rows.imputed.sum()), 'estimate')} with no usable SE or "
            f"interval, as {rule}: {_by_study(rows[rows.imputed])}"
        )
        notes.append(Note(SOURCE, text))
    for why, marked in unwanted.items():
        if len(lost := rows[marked[rows.index]]):
            text = f"left out {count(len(lost), 'estimate')} {why}: {_by_study(lost)}"
            notes.append(Note(SOURCE, text, warning=why.startswith("with")))
            rows = rows.drop(lost.index)
        if rows.empty:
            raise InputError(
                f"heritability: no estimates are left after leaving out those {why}. Check the "
                "table and the model's keys."
            )
    return rows[list(dict.fromkeys([*_KEPT, *needed, *rows.filter([FROM_EXPERIMENT])]))]


def _named(rows: pd.DataFrame, name: str, values: Any) -> pd.Series:
    named = pd.Series(False, rows.index)
    for value in each_of(values):
        if not (matching := among(rows, name, value)).any():
            hint = suggest(str(value), level_names(rows[name]).unique())
            raise InputError(f"heritability.leave_out.{name}: no estimate has '{value}'. {hint}")
        named |= matching
    return named


def _by_study(rows: pd.DataFrame, most: int = 12) -> str:
    counts = rows.groupby("study", sort=False).size()
    text = ", ".join(f"{number} of '{study}'" for study, number in counts[:most].items())
    return text + (f" and {counts[most:].sum():,} more" if len(counts) > most else "")


_STUDY = "own experiment"
_STAND_IN = np.linspace(0.1, 0.5)
"""The draws of an experiment that is not yet sampled, so that all else can be checked first."""


def joined(
    estimates: pd.DataFrame,
    experiments: Sequence[Fit | Model],
    needed: Sequence[str],
    notes: list[Note],
) -> pd.DataFrame:
    """Return the table with a row for each experiment: its median and its 95% interval."""
    if not experiments:
        return estimates
    rows = [_row(experiment, needed, notes) for experiment in experiments]
    if len({(row["h2"], row["lower"], row["upper"]) for row in rows}) < len(rows):
        raise InputError("heritability.experiments: holds one experiment twice. Give each once.")
    for name in needed:
        if name in estimates and pd.api.types.is_string_dtype(estimates[name]):
            spellings = {level.lower(): level for level in estimates[name].unique()}
            rows = [row | {name: spellings.get(str(row[name]).lower(), row[name])} for row in rows]
        elif name in estimates and any(isinstance(row[name], str) for row in rows):
            raise InputError(
                f"experiment.labels.{name}: is a quantity in the table of estimates. Give a number."
            )
    added = (pd.DataFrame([row]).assign(**{FROM_EXPERIMENT: True}) for row in rows)
    return stacked([estimates.assign(**{FROM_EXPERIMENT: False}), *added])


def _row(experiment: Fit | Model, needed: Sequence[str], notes: list[Note]) -> dict[str, Any]:
    if isinstance(experiment, Fit) and experiment.model != "experiment":
        raise InputError(
            f"heritability.experiments: holds a {experiment.model} fit. Give fits of the "
            "experiment model."
        )
    details = experiment.details
    draws = experiment.draws("heritability") if isinstance(experiment, Fit) else _STAND_IN
    if not details["trait"]:
        raise InputError(
            "experiment.trait: an experiment that joins the meta-analysis needs the kind of its "
            'trait, as in trait = "bleaching". Set it, and fit the experiment again.'
        )
    ends = band_of_one(draws, 0.95)
    row = {"study": _STUDY} | details["labels"]
    row["study"] = str(row["study"])
    row |= {"trait": details["trait"], "type": details["settings"]["type"]}
    row |= {"h2": ends.pop("median"), "se": np.nan, **ends}
    if missing := [name for name in needed if name not in row]:
        raise InputError(
            f"experiment.labels.{missing[0]}: the meta-analysis needs the experiment's "
            f"{missing[0]}. Set that key, and fit the experiment again."
        )
    if isinstance(experiment, Fit):
        text = (
            f"has the experiment '{row['study']}', as a {row['type']}-sense estimate for "
            f"{row['trait']} of {row['h2']:.2f} (95% from {row['lower']:.2f} to {row['upper']:.2f})"
        )
        failed = not experiment.diagnostics.passed
        text += ", though its fit FAILED its diagnostics" if failed else ""
        notes.append(Note(SOURCE, text, warning=failed))
    return row
