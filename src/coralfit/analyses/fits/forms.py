"""From a study's keys to its models. A key that holds a list gives forms to be compared."""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from coralfit.analyses.fits.meta import with_experiments
from coralfit.analyses.fits.saved import saved_fit
from coralfit.analyses.fits.sources import stated_root
from coralfit.analyses.keys import Study, each_of
from coralfit.core.comparison import same_rows
from coralfit.core.errors import InputError
from coralfit.core.fit import Fit
from coralfit.core.notes import Note, count
from coralfit.core.size import AREA, measure_of
from coralfit.core.source import code_digest
from coralfit.core.store import fingerprint
from coralfit.inference.formula import variables_of
from coralfit.inference.model import Model
from coralfit.vital_rates.catalogue import model_class
from coralfit.vital_rates.growth.rows import is_about
from coralfit.vital_rates.parameters import GROWTH_FORMS, RECRUITMENT_FORMS
from coralfit.vital_rates.recruit_count import usual_form

_MOST_FORMS = 36
_GROWTH_KEYS = {
    "radial": ("partial-mortality", "two-step"),
    "noise": ("partial-mortality",),
    "spread": ("normal",),
}
"""The forms that each of these keys applies to."""


def build_models(
    name: str,
    study: Study,
    table: pd.DataFrame,
    forms: Collection[str] = (),
    prior_fit: Fit | None = None,
    experiments: Sequence[Fit | Model] = (),
) -> list[Model]:
    """Return a model for each form that the study lists, all on the same rows."""
    keys, notes = study.settings_of(name), list[Note]()
    if name == "heritability":
        table, needed = with_experiments(study, table, experiments, notes)
        keys["needed"] = tuple(needed)
    if name == "growth":
        keys["form"] = list(forms or growth_forms(study, measure_of(table), (), table))
    if name == "recruit_count" and forms:
        keys["form"] = list(forms)
    if name == "survival" and keys["heat"] is None:
        keys["heat"] = "heat_dhw" in table
        table = table.assign(dhw=table.heat_dhw) if keys["heat"] else table
    if name in ("survival", "heat_mortality") and (root := stated_root(study)) is not None:
        keys["root"] = root
    if name not in ("heritability", "experiment"):
        keys |= _formula_keys(study, keys, table, bool(prior_fit or keys.get("prior_fit")))
    if prior_fit or keys.get("prior_fit"):
        keys["prior_fit"] = prior_fit or saved_fit(name, Path(keys["prior_fit"]))
        keys["prior_group"] = study.group
    each = [dict(zip(keys, one, strict=True)) for one in product(*map(each_of, keys.values()))]
    if name == "growth":
        each = _of_growth(each, study.growth.model_fields_set)
    each = [one for at, one in enumerate(each) if repr(one) not in map(repr, each[:at])]
    if len(each) > _MOST_FORMS:
        raise InputError(
            f"{name}: its lists make {len(each)} forms to compare. Shorten them to {_MOST_FORMS}."
        )
    models = _on_shared_rows(name, table, _with_own_priors(name, table, each))
    for model in models:
        model.notes += notes
    return models


def _formula_keys(
    study: Study, keys: Mapping[str, Any], table: pd.DataFrame, has_prior: bool
) -> dict[str, Any]:
    """Give an effect to a species or site that the study singles out.

    Listed formulas are there to be compared, so they stay as written, as does an empty one.
    """
    formula = keys["formula"]
    if isinstance(formula, list) or formula == "":
        return {"as_written": True}
    if isinstance(formula, dict) or has_prior or keys.get("form") == ["two-step"]:
        return {}
    terms = [
        f"(1|{name})"
        for name in ("species", "site")
        if name in (*study.group, study.compared) and name not in variables_of(formula)
        if name in table and table[name].replace("", None).nunique() > 1
    ]
    return {"formula": " + ".join(filter(None, [formula, *terms])) or None}


def build_one(name: str, table: pd.DataFrame, arguments: Mapping[str, Any]) -> Model:
    own = dict(arguments)
    make: Callable[..., Model] = model_class(name, own.pop("form") if name == "growth" else None)
    model = make(table, **own)
    model.arguments = arguments
    return model


def _of_growth(each: list[dict[str, Any]], stated: set[str]) -> list[dict[str, Any]]:
    forms = {one["form"] for one in each}
    for key, owners in _GROWTH_KEYS.items():
        if key in stated and not forms & set(owners):
            raise InputError(
                f"growth.{key}: applies to {' and '.join(owners)} growth, and the form here is "
                f"{' or '.join(sorted(forms))}. Remove the key, or change growth.form."
            )
    if "two-step" in forms and len(each) > 1:
        raise InputError(
            "growth: two-step growth drops rows and has no likelihood for them, so it is never "
            "compared. Give it one value of each key, or leave it out of growth.form."
        )
    return [
        {key: v for key, v in one.items() if one["form"] in _GROWTH_KEYS.get(key, forms)}
        for one in each
    ]


def _with_own_priors(
    name: str, table: pd.DataFrame, each: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """Give a named prior to the forms that have it. One that none has stays, to be refused."""
    if len(each) == 1 or not each[0]["priors"]:
        return each
    usual = [{k: v for k, v in one.items() if k not in ("priors", "prior_fit")} for one in each]
    own = [build_one(name, table, one).priors for one in usual]
    known = set().union(*own)
    return [
        one | {"priors": {n: p for n, p in one["priors"].items() if n in has or n not in known}}
        for one, has in zip(each, own, strict=True)
    ]


def _on_shared_rows(name: str, table: pd.DataFrame, each: list[dict[str, Any]]) -> list[Model]:
    models = [build_one(name, table, one) for one in each]
    shared = sorted(set.intersection(*(set(model.table_index) for model in models)))
    lost = max(len(model.rows) for model in models) - len(shared)
    if lost and shared and name != "recruit_count":  # whose rows are searches, not the table's
        models = [build_one(name, table.loc[shared], one) for one in each]
        for model in models:
            model.note(f"left out {count(lost, 'row')} that not every form can use", warning=True)
    if not all(same_rows(model.rows, models[0].rows) for model in models[1:]):
        raise InputError(
            f"{name}.formula: these forms would be fitted to different rows, so they cannot be "
            "compared. Fill in any blank covariates. For counted recruits, have species in all "
            "the formulas or in none."
        )
    return models


def growth_forms(
    study: Study, measure: str, given: Collection[str], colonies: pd.DataFrame | None
) -> list[str]:
    """Return the study's forms, or those of its given parameters, or one to suit its colonies."""
    if study.growth.form:
        return each_of(study.growth.form)
    if forms := [form for form, names in GROWTH_FORMS.items() if set(names) & set(given)]:
        return forms
    stated = study.growth.model_fields_set
    if measure != AREA or "spread" in stated:
        return ["normal"]
    measured = None if colonies is None else colonies.years[colonies.next_area_m2.notna()]
    never_yearly = measured is not None and len(measured) and not is_about(measured, 1).any()
    return ["normal" if never_yearly and not stated & set(_GROWTH_KEYS) else "partial-mortality"]


def recruitment_form(
    study: Study, given: Collection[str], tables: Mapping[str, pd.DataFrame]
) -> str:
    """Return eggs, closed or open. Counted recruits are the default where no eggs were counted."""
    chosen, recruits = study.model.recruitment, tables.get("recruits")
    if chosen == "eggs":
        return "eggs"
    forms: list[str | None] = [
        form for form in ("closed", "open") if RECRUITMENT_FORMS[form][0] in given
    ]
    if len(forms) > 1 and not study.recruit_count.form:
        return "partly open"
    if known := next(filter(None, [study.recruit_count.form, *forms]), None):
        return known
    has_eggs = "fecundity" in tables or set(RECRUITMENT_FORMS["eggs"]) & set(given)
    if "sizes" in tables and (chosen or not has_eggs):
        return "closed"
    if recruits is None:
        if chosen == "counted":
            raise InputError(
                'model.recruitment: is "counted", but the study has no recruits. Add [recruits], '
                "or set parameters.recruit_rate or parameters.recruit_supply."
            )
        return "eggs"
    has_area = (recruits[["parent_area_m2", "plot_area_m2"]] > 0).any(axis=None)
    return usual_form(recruits) if chosen or (has_area and not has_eggs) else "eggs"


def fingerprint_of(model: Model, study: Study) -> str:
    form = (
        model.settings,
        model.formula,
        model.priors,
        model.compare_by,
        model.notes,
        model.more_details,
    )
    sampling = (study.sampling, sorted(study.sampling.model_fields_set), study.seed)
    code = code_digest()
    return fingerprint(model.rows, model.data, form, sampling, code)
