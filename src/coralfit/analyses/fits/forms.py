"""From a study's keys to its models. A key that holds a list gives forms to be compared."""

from collections.abc import Callable, Collection, Mapping, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any

import pandas as pd

from coralfit.analyses.fits.keys import keys_of
from coralfit.analyses.fits.sources import stated_root
from coralfit.analyses.keys import Study
from coralfit.core.comparison import same_rows
from coralfit.core.errors import InputError
from coralfit.core.fingerprint import fingerprint
from coralfit.core.fit import Fit, load_fit
from coralfit.core.notes import Note, count
from coralfit.core.source import code_digest
from coralfit.inference.formula import variables_of, with_terms
from coralfit.inference.model import Model
from coralfit.inference.options import FitOptions, each_of
from coralfit.vital_rates.catalogue import MODELS, model_class
from coralfit.vital_rates.meta_analysis.options import MetaOptions
from coralfit.vital_rates.meta_analysis.problem import joined

_MOST_FORMS = 36


def build_models(
    name: str,
    study: Study,
    table: pd.DataFrame,
    forms: Collection[str] = (),
    prior_fit: Fit | None = None,
    experiments: Sequence[Fit | Model] = (),
) -> list[Model]:
    """Return a model for each form that the study lists, all on the same rows."""
    kind, keys, notes = MODELS[name], keys_of(study, name), list[Note]()
    others = {argument: _value_of(study, key) for argument, key in kind.other_keys.items()}
    arguments = {argument: value for argument, value in others.items() if value is not None}
    arguments |= keys.model_dump(include=kind.keys.model_fields.keys() - keys.not_arguments)
    if forms:
        arguments["form"] = list(forms)
    if isinstance(keys, MetaOptions):
        table = with_experiments(keys, table, experiments, notes)
        arguments["needed"] = tuple(keys.needed)
    if isinstance(keys, FitOptions):
        if not prior_fit and keys.prior_fit:
            prior_fit = _saved_fit(name, keys.prior_fit)
        if prior_fit:
            arguments |= {"prior_fit": prior_fit, "prior_group": study.group}
        arguments |= _formula_keys(study, arguments, table)
    each = list({repr(form): form for form in keys.each_form(arguments, table)}.values())
    if len(each) > _MOST_FORMS:
        raise InputError(
            f"{name}: its lists make {len(each)} forms to compare. Shorten them to {_MOST_FORMS}."
        )
    models = _on_shared_rows(name, table, _with_own_priors(name, table, each))
    for model in models:
        model.notes += notes
    return models


def _saved_fit(model: str, name: str) -> Fit:
    """Return a file's fit, or a result folder's fit of this model."""
    path = Path(name)
    return load_fit(path / "fits" / f"{model}.nc" if path.is_dir() else path)


def with_experiments(
    keys: MetaOptions, table: pd.DataFrame, given: Sequence[Fit | Model], notes: list[Note]
) -> pd.DataFrame:
    """Return the estimates with a row for each experiment, whether saved or given."""
    saved = [_saved_fit("experiment", path) for path in each_of(keys.experiments)]
    return joined(table, [*saved, *given], keys.needed, notes)


def _value_of(study: Study, key: str) -> Any:
    return stated_root(study) if key == "parameters.tolerance_root" else attrgetter(key)(study)


def _formula_keys(
    study: Study, arguments: Mapping[str, Any], table: pd.DataFrame
) -> dict[str, Any]:
    """Give an effect to a species or site that the study singles out.

    Listed formulas are there to be compared, so they stay as written, as does an empty one.
    """
    formula, forms = arguments["formula"], each_of(arguments.get("form"))
    if isinstance(formula, list) or formula == "":
        return {"as_written": True}
    if isinstance(formula, dict) or arguments["prior_fit"] or "two-step" in forms:
        return {}
    terms = [
        f"(1|{name})"
        for name in ("species", "site")
        if name in (*study.group, *study.compared) and name not in variables_of(formula)
        if name in table and table[name].replace("", None).nunique() > 1
    ]
    return {"formula": with_terms(formula, *terms) or None}


def build_one(name: str, table: pd.DataFrame, arguments: Mapping[str, Any]) -> Model:
    rest = dict(arguments)
    make: Callable[..., Model] = model_class(name, MODELS[name].variant and rest.pop("form"))
    model = make(table, **rest)
    model.arguments = arguments
    return model


def _with_own_priors(
    name: str, table: pd.DataFrame, each: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """Give a named prior to the forms that have it. One that none has stays, to be refused."""
    if len(each) == 1 or not each[0]["priors"]:
        return each
    usual = [{k: v for k, v in form.items() if k not in ("priors", "prior_fit")} for form in each]
    by_form = [build_one(name, table, form).priors for form in usual]
    known = set().union(*by_form)
    return [
        form | {"priors": {n: p for n, p in form["priors"].items() if n in has or n not in known}}
        for form, has in zip(each, by_form, strict=True)
    ]


def _on_shared_rows(name: str, table: pd.DataFrame, each: list[dict[str, Any]]) -> list[Model]:
    models = [build_one(name, table, form) for form in each]
    shared = sorted(set.intersection(*(set(model.table_index) for model in models)))
    lost = max(len(model.rows) for model in models) - len(shared)
    if lost and shared and name != "recruit_count":  # whose rows are searches, not the table's
        models = [build_one(name, table.loc[shared], form) for form in each]
        for model in models:
            model.note(f"left out {count(lost, 'row')} that not every form can use", warning=True)
    if not all(same_rows(m.rows, models[0].rows, m.derived_columns) for m in models[1:]):
        raise InputError(
            f"{name}.formula: these forms would be fitted to different rows, so they cannot be "
            "compared. Fill in any blank covariates. For counted recruits, have species in all "
            "the formulas or in none."
        )
    return models


def fingerprint_of(model: Model, study: Study) -> str:
    form = (model.settings, model.formula, model.priors, model.compare_by)
    told = (model.notes, model.more_details)
    sampling = (study.sampling, sorted(study.sampling.model_fields_set), study.seed)
    return fingerprint(model.rows, model.data, form, told, sampling, code_digest())
