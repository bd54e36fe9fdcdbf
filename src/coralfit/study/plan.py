"""What a study will fit, and where every other parameter comes from."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from coralfit.fit.catalogue import MODELS, TABLE_OF, class_of, model_class
from coralfit.fit.growth import is_yearly
from coralfit.fit.model import Model
from coralfit.ipm.demography import LIFE_CYCLE_PARAMETERS, TRANSITION_PARAMETERS
from coralfit.posterior.fit import Fit, load_fit
from coralfit.rates.parameters import GROWTH_FORMS, PARAMETERS, of_other_forms
from coralfit.rates.size import AREA, MEASURES, measure_of
from coralfit.study.inputs import Inputs
from coralfit.study.keys import Study
from coralfit.study.loading import LoadedStudy
from coralfit.study.result import load_result
from coralfit.study.sources import Source, fallback_sources, require, stated_sources
from coralfit.support.errors import InputError, Problems
from coralfit.support.files import sha256
from coralfit.support.messenger import Messenger
from coralfit.support.notes import Note

_OPTIONAL = ("larval_tolerance_mean",)


@dataclass
class Plan:
    models: dict[str, Model] = field(default_factory=dict)
    """To be sampled, by label."""
    saved: dict[str, Fit] = field(default_factory=dict)
    """Fitted before, by label. A label is the model's name, numbered if it recurs."""
    sources: dict[str, Source] = field(default_factory=dict)
    measure: str = AREA
    simulating: bool = False


def make_plan(
    study: LoadedStudy,
    inputs: Inputs,
    given: Sequence[Fit],
    simulating: bool,
    messenger: Messenger,
) -> Plan:
    """A parameter comes from [parameters], or else a fit, or else `borrow` or `fixed`."""
    plan, notes = Plan(), list[Note]()
    stated = stated_sources(study, notes)
    fitted = _take_saved_fits(plan, study, given, inputs)
    _take_single_parameters(plan, stated, study.place, inputs)
    plan.measure = _one_measure(plan, inputs, study.place)
    form = _growth_form(study.keys, plan.measure, stated | fitted, inputs.tables.get("colonies"))
    problems = Problems()
    for name in MODELS:
        if TABLE_OF[name] not in inputs.tables:
            continue
        table = inputs.tables[TABLE_OF[name]]
        if reason := _why_not_fit(model_class(name, form), table, stated, fitted):
            notes.append(Note(f"{name} model", f"was not fitted to its table, since {reason}"))
            continue
        with problems.collecting():
            label = _free_label(plan, name)
            model = plan.models[label] = build_model(name, study.keys, table, form)
            source = Source("fitted", f"the {name} fit to {len(model.rows):,} rows", fit=label)
            fitted |= _supplied(type(model), source, model.constants)
    problems.stop_if_any()
    for name in stated.keys() & fitted.keys():
        if stated[name].fit != fitted[name].fit:
            notes.append(Note(f"parameters.{name}", f"replaces the draws of {fitted[name].origin}"))

    available = fallback_sources(study) | fitted | stated
    unneeded = of_other_forms(form)
    if idle := sorted(unneeded & set(stated | fitted)):
        raise InputError(
            f"{study.place}: growth is of the form '{form}', which has no {', '.join(idle)}. "
            "Change the key growth.form, or remove the fit or the entries that give them."
        )
    plan.simulating = simulating and plan.measure == AREA
    if plan.measure != AREA:
        available = {n: s for n, s in (fitted | stated).items() if n in TRANSITION_PARAMETERS}
        text = (
            f"is {MEASURES[plan.measure]}. Cover, eggs and the published values need an area, so "
            "they are left out, with any hindcast and projection."
        )
        notes.append(Note("size", text, warning=True))
    elif not simulating:
        notes.append(Note("study", "has no table of heat, so nothing is simulated"))
    if plan.simulating:
        used = set(PARAMETERS) - unneeded
        require(available, [n for n in PARAMETERS if n in used and n not in _OPTIONAL], study.place)
    else:
        used = _for_growth_rate({*available, *unneeded}, plan.measure, notes) - unneeded
    plan.sources = {name: available[name] for name in PARAMETERS if name in used & set(available)}
    if not (plan.sources or plan.models or plan.saved):
        raise InputError(
            f"{study.place}: has nothing to fit or simulate. Add a table, such as [colonies] with "
            'its `file`, or take published values with fixed = "published-lizard".'
        )
    _check_crowding_form(plan, study, notes)
    messenger.tell(sorted(notes, key=str))
    return plan


def build_model(name: str, study: Study, table: pd.DataFrame, form: str | None = None) -> Model:
    if name == "growth":
        form = form or _growth_form(study, measure_of(table), (), table)
    make: Callable[..., Model] = model_class(name, form)
    return make(table, **study.settings_of(name))


def _growth_form(
    study: Study, measure: str, given: Collection[str], colonies: pd.DataFrame | None
) -> str:
    """Return the study's form, or that of its given parameters, or one that suits its colonies."""
    if study.growth.form:
        return study.growth.form
    for form, names in GROWTH_FORMS.items():
        if set(names) & set(given):
            return form
    measured = None if colonies is None else colonies.years[colonies.next_area_m2.notna()]
    never_yearly = measured is not None and len(measured) and not is_yearly(measured).any()
    return "normal" if measure != AREA or never_yearly else "partial-mortality"


def _one_measure(plan: Plan, inputs: Inputs, place: str) -> str:
    tables = [fit.data for fit in plan.saved.values() if TABLE_OF[fit.model] == "colonies"]
    tables += [inputs.tables["colonies"]] if "colonies" in inputs.tables else []
    measures = sorted(set(map(measure_of, tables))) or [AREA]
    if len(measures) > 1:
        raise InputError(
            f"{place}: its colonies and saved fits differ in their measure of size "
            f"({' and '.join(map(MEASURES.__getitem__, measures))}). Fit them all on one."
        )
    return measures[0]


def _why_not_fit(
    model: type[Model], table: pd.DataFrame, stated: Collection[str], fitted: Collection[str]
) -> str | None:
    if all(parameter in stated for parameter in model.supplies):
        return "[parameters] sets all that it gives"
    if all(parameter in fitted for parameter in model.supplies):
        return "a saved fit is used"
    if model.name == "survival" and table.survived.isna().all():
        return "no row has a fate"
    if model.name == "growth" and table[f"next_{measure_of(table)}"].isna().all():
        return "no row has a next size"
    return None


def _free_label(plan: Plan, model: str) -> str:
    labels = (model if n == 1 else f"{model}-{n}" for n in range(1, len(PARAMETERS) + 2))
    return next(label for label in labels if label not in plan.saved | plan.models)


def _supplied(
    model: type[Model], source: Source, constants: Mapping[str, float]
) -> dict[str, Source]:
    held = f"held by the form of {source.origin}"
    return {
        name: Source("fixed", held, constants[name], fit=source.fit)
        if name in constants
        else source
        for name in model.supplies
    }


def _keep(plan: Plan, fit: Fit) -> dict[str, Source]:
    same = (label for label, kept in plan.saved.items() if kept.posterior.equals(fit.posterior))
    label = next(same, None) or _free_label(plan, fit.model)
    plan.saved[label] = fit
    source = Source("fitted", f"a saved {fit.model} fit to {len(fit.data):,} rows", fit=label)
    return _supplied(class_of(fit), source, fit.details["constants"])


def _open_fits(path: Path, inputs: Inputs) -> list[Fit]:
    if path.is_dir():
        result = load_result(path)
        files = (path / "fits" / f"{label}.nc" for label in result.fits)
        inputs.hashes |= {str(file): sha256(file) for file in files}
        inputs.credits |= result.record["credits"]
        return list(result.fits.values())
    fit = load_fit(path)
    inputs.hashes[str(path)] = sha256(path)
    return [fit]


def _take_saved_fits(
    plan: Plan, study: LoadedStudy, given: Sequence[Fit], inputs: Inputs
) -> dict[str, Source]:
    paths = [study.keys.fits] if isinstance(study.keys.fits, str) else study.keys.fits
    sources: dict[str, Source] = {}
    for fit in [*given, *(fit for path in paths for fit in _open_fits(Path(path), inputs))]:
        if fit.model in plan.saved:
            raise InputError(f"{study.place}: `fits` holds two {fit.model} fits. Give only one.")
        sources |= _keep(plan, fit)
    return sources


def _take_single_parameters(
    plan: Plan, stated: dict[str, Source], place: str, inputs: Inputs
) -> None:
    """Replace the path in each `{ fit = ... }` by the label of the fit that it holds."""
    for name, source in stated.items():
        if source.fit is None:
            continue
        fits = [f for f in _open_fits(Path(source.fit), inputs) if name in class_of(f).supplies]
        if not fits:
            raise InputError(
                f"{place}: parameters.{name}: {source.fit} has no fit that estimates it. Name "
                "another file."
            )
        stated[name] = _keep(plan, fits[0])[name]


def _for_growth_rate(available: Collection[str], measure: str, notes: list[Note]) -> set[str]:
    """Return the parameters of as much of the life cycle as the study has."""
    missing = [name for name in LIFE_CYCLE_PARAMETERS if name not in available]
    if not missing:
        return set(LIFE_CYCLE_PARAMETERS)
    if all(name in available for name in TRANSITION_PARAMETERS):
        lacking = ", ".join(missing) if measure == AREA else "areas"
        text = f"is that of a population with no recruits, for lack of {lacking}"
        notes.append(Note("growth rate", text, warning=True))
        return set(TRANSITION_PARAMETERS)
    notes.append(Note("growth rate", "needs both survival and growth, so it is left out"))
    return set()


def _check_crowding_form(plan: Plan, study: LoadedStudy, notes: list[Note]) -> None:
    source, form = plan.sources.get("recruit_crowding"), study.keys.model.density_dependence
    if source and source.fit in plan.saved:
        saved = plan.saved[source.fit].details["settings"]["density_dependence"]
        if saved != form:
            raise InputError(
                f"{study.place}: the saved recruitment fit is of the form '{saved}', but "
                f"model.density_dependence is '{form}'. Change that key, or fit again."
            )
    elif source and form == "ricker" and source.status == "assumed" and source.value:
        text = "its assumed value suits Beverton-Holt. Set one for the Ricker form."
        notes.append(Note("recruit_crowding", text, warning=True))
