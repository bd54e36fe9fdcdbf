"""One table or one model, outside a full study."""

import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from coralfit.analyses.keys import Study
from coralfit.core.errors import InputError, suggest
from coralfit.core.fit import Fit
from coralfit.core.messenger import Messenger
from coralfit.inference.model import Model
from coralfit.study.loading import load_study
from coralfit.study.overrides import in_sections
from coralfit.study.sections import read_section
from coralfit.vital_rates.catalogue import MODELS, READERS, TABLE_OF
from coralfit.vital_rates.meta_analysis.reml import RemlFit

PathName: TypeAlias = str | os.PathLike[str]
TableSource: TypeAlias = PathName | Sequence[PathName | Mapping[str, Any]] | pd.DataFrame


def _choices(word: str, known: Collection[str]) -> str:
    """Offer the nearest name, and list them all, since a command's help gives only a few."""
    return " ".join(dict.fromkeys([suggest(word, known), suggest("", known)]))


def name_table(kind: str, source: TableSource) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Return the overrides and the DataFrames that put `source` in a study as its `kind` table."""
    if (last := kind.rpartition(".")[2] if kind.startswith("taxa.") else kind) not in READERS:
        raise InputError(f"There is no kind of table '{kind}'. {_choices(last, READERS)}")
    if isinstance(source, pd.DataFrame):
        return {kind: {}}, {kind: source}
    return {f"{kind}.file": source}, {}


def one_table(
    kind: str,
    source: TableSource,
    keys: Mapping[str, Any],
    messenger: Messenger,
    more_sections: Sequence[str] = (),
) -> tuple[Study, pd.DataFrame]:
    named, frames = name_table(kind, source)
    study = load_study({}, in_sections(keys, [kind, *more_sections]) | named).keys
    reading = read_section(kind, study, frames.get(kind), messenger, kind)
    messenger.say("\n".join(reading.ledger.lines()))
    return study, reading.table


def read_table(kind: str, source: TableSource, *, quiet: bool = False, **keys: Any) -> pd.DataFrame:
    """Return the tidy table that a run would use, as a DataFrame.

    Args:
        kind: The table's section in a study, such as "colonies" or "cover".
        source: A path, a list of paths or a DataFrame.
        quiet: Whether to show only warnings, and no notes or progress.
        keys: The study keys of that section.

    Example:
        >>> rows = pd.DataFrame({"size": [40, 90], "next_size": [55, None], "survived": [1, 0]})
        >>> tidy = coralfit.read_table("colonies", rows, unit="cm2", years=1)
    """
    return one_table(kind, source, keys, Messenger(quiet))[1]


def models_of_table(
    name: str,
    source: TableSource,
    keys: Mapping[str, Any],
    messenger: Messenger,
    more_sections: Sequence[str] = (),
) -> tuple[Study, list[Model]]:
    """Return a model for each form that `keys` list."""
    # Reading alone should not wait for these.
    from coralfit.analyses.fits.fitted_parameters import FittedParameters, check_group
    from coralfit.analyses.fits.forms import build_models

    if name not in MODELS:
        raise InputError(f"There is no model '{name}'. {_choices(name, MODELS)}")
    keys = dict(keys)
    prior = keys.pop("prior_fit") if isinstance(keys.get("prior_fit"), Fit) else None
    experiments = _take_experiments(keys) if "experiments" in MODELS[name].keys.model_fields else []
    sections = [name, *MODELS[name].other_keys.values(), "group", *more_sections]
    study, table = one_table(TABLE_OF[name], source, keys, messenger, sections)
    models = build_models(name, study, table, prior_fit=prior, experiments=experiments)
    if prior := models[0].arguments.get("prior_fit"):
        for note in check_group(study.group, [FittedParameters.of(prior, study.group)]):
            models[0].note(f"its prior {note.text.replace('is simulated', 'is')}", note.warning)
    elif study.group:
        raise InputError(
            "group: one fit gives every group, so here the key only chooses among those of a "
            "prior_fit. Remove it."
        )
    return study, models


def reml_of_table(
    source: TableSource, keys: Mapping[str, Any], method: Mapping[str, Any], messenger: Messenger
) -> tuple[Study, list[RemlFit]]:
    """Return a meta-analysis by likelihood for each form that `keys` list."""
    from coralfit.analyses.fits.meta import likelihood_fits

    keys = {"scale": "log", **keys}  # as Bairos-Novak et al. (2021) fit it
    experiments = _take_experiments(keys)
    study, table = one_table("heritability", source, keys, messenger)
    fits = likelihood_fits(study, table, experiments, method)
    messenger.tell(note for fit in fits for note in fit.notes)
    return study, fits


def _take_experiments(keys: dict[str, Any]) -> list[Fit]:
    """Remove and return the experiments that are given as fits, and leave those that are paths."""
    given = keys.pop("experiments", [])
    each = list(given) if isinstance(given, list | tuple) else [given]
    if paths := [one for one in each if not isinstance(one, Fit)]:
        keys["experiments"] = paths
    return [one for one in each if isinstance(one, Fit)]
