"""Adding a user's own experiments to the meta-analysis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.fit import Fit
from coralfit.core.intervals import band_of_one
from coralfit.core.notes import Note
from coralfit.inference.model import Model
from coralfit.surveys.covariates import stacked
from coralfit.vital_rates.meta_analysis.problem import FROM_EXPERIMENT, SOURCE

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
