"""What a study will fit, and where every other parameter comes from."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import pandas as pd

from coralfit.analyses.fits import required_parameters as needs
from coralfit.analyses.fits.census import census_year
from coralfit.analyses.fits.choosing import choose
from coralfit.analyses.fits.fitted_parameters import Offer, check_group
from coralfit.analyses.fits.forms import build_models, growth_forms, recruitment_form
from coralfit.analyses.fits.heat_dates import heat_dates
from coralfit.analyses.fits.interval_heat import check_saved_fits, with_heat
from coralfit.analyses.fits.saved import calibration_notes, open_fits
from coralfit.analyses.fits.size_fitting import SizePlan, plan_size_fit
from coralfit.analyses.fits.sources import Source, fallback_sources, stated_sources, storm_sources
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import LoadedStudy, Study, each_of
from coralfit.core.comparison import numbered
from coralfit.core.errors import InputError, Problems
from coralfit.core.fit import Fit
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note, listed
from coralfit.core.size import AREA, MEASURES, measure_of
from coralfit.inference.model import Model
from coralfit.surveys.recruit_size import one_by_one
from coralfit.vital_rates import heat_curve
from coralfit.vital_rates.catalogue import MODELS, TABLE_OF, model_class
from coralfit.vital_rates.parameters import (
    GROWTH_FORMS,
    RECRUITMENT_FORMS,
    names_of,
    of_other_forms,
)

_OF_EGGS = ("fecundity", "polyp_density", "recruitment")


@dataclass
class Plan:
    models: dict[str, Model] = field(default_factory=dict)
    """To be sampled, by label."""
    saved: dict[str, Fit] = field(default_factory=dict)
    """Fitted before, by label. A label is the model's name, numbered if it recurs."""
    offers: dict[str, Offer] = field(default_factory=dict)
    rivals: dict[str, list[str]] = field(default_factory=dict)
    """The labels of forms to be compared, under the first, which is the one that sources name."""
    sources: dict[str, Source] = field(default_factory=dict)
    measure: str = AREA
    recruitment: str = "eggs"
    simulating: bool = False
    census_year: int | None = None
    awaiting: dict[str, str] = field(default_factory=dict)
    """The label of the experiment whose posterior each of these meta-analyses is still to get."""
    size_fit: SizePlan | None = None
    every_offer: list[Offer] = field(default_factory=list)
    """With those of the saved fits that are priors."""

    @property
    def stormy(self) -> bool:
        return "dmt_scale" in self.sources


def make_plan(
    study: LoadedStudy,
    inputs: Inputs,
    given: Sequence[Fit],
    simulating: bool,
    messenger: Messenger,
    observed: tuple[Study, Inputs] | None = None,
) -> Plan:
    """A parameter comes from [parameters], or else a fit, or else `borrow` or `fixed`.

    `observed` has the study's own record of heat, where that of `inputs` is only to be run.
    """
    plan, notes, keys = Plan(), list[Note](), study.keys
    if keys.physiology_only and not given:
        return plan
    stated = stated_sources(study, notes)
    saved = _take_saved_fits(plan, study, given, inputs)
    _take_single_parameters(plan, stated, study, inputs)
    if "bleaching" in inputs.tables and not set(heat_curve.SUPPLIES[:2]) <= stated.keys():
        # That table comes before survival's estimate of tolerance, saved or not.
        heated = {n for n in heat_curve.SUPPLIES if n in saved}
        by_survival = {n for n in heated if plan.offers[str(saved[n].fit)].model == "survival"}
        saved = {name: source for name, source in saved.items() if name not in by_survival}
    observed = observed or (keys, inputs)
    record = heat_dates(*observed) if "dhw" in observed[1].tables else None
    if record is not None and keys.survival.heat is not False:
        check_saved_fits(plan.saved.values(), record, notes)
    notes += calibration_notes(keys, "cover" in inputs.tables)
    plan.measure = _one_measure(plan, inputs, study.place)
    forms = _growth_forms(plan, study, stated | saved, inputs)
    if plan.measure == AREA:
        plan.recruitment = recruitment_form(keys, stated | saved, inputs.tables)
        if keys.sizes and "sizes" in inputs.tables:
            table = inputs.tables["sizes"]
            plan.size_fit = plan_size_fit(keys.sizes, table, plan.recruitment, stated, saved, notes)
    fitted = _add_models(plan, study, inputs, forms, stated, saved, record, notes) | saved
    for name in stated.keys() & fitted.keys():
        if stated[name].fit != fitted[name].fit and fitted[name].value is None:
            notes.append(Note(f"parameters.{name}", f"replaces the draws of {fitted[name].origin}"))

    # A result folder can hold fits for the other way to recruit, which are then passed over.
    own = {*stated, *(fitted.keys() - of_other_forms(RECRUITMENT_FORMS, [plan.recruitment]))}
    published = fallback_sources(study)
    stormy = bool(
        keys.storms or (keys.ocean and not keys.has_physiology) or own & set(names_of("storms"))
    )
    needs.check_breaking(own, stormy, plan.measure, study.place)
    available = (published if plan.measure == AREA else {}) | (storm_sources() if stormy else {})
    available |= fitted | stated
    if plan.size_fit:
        available[plan.size_fit.parameter] = plan.size_fit.source
    available, possible = needs.without_other_forms(
        available, own, forms, plan.recruitment, study.place
    )
    plan.simulating = simulating and plan.measure == AREA
    if plan.measure != AREA:
        notes.append(needs.size_note(plan.measure))
    elif not simulating:
        notes.append(Note("study", "has no table of heat, so nothing is simulated"))
    if plan.simulating:
        used = needs.for_simulating(available, possible, study.place)
    else:
        used = needs.for_growth_rate(available, possible, plan.recruitment, plan.measure, notes)
    plan.sources = {name: source for name, source in available.items() if name in used}
    if not plan.simulating:
        plan.sources.pop("storm_strengthening", None)
    if plan.size_fit and plan.size_fit.parameter not in plan.sources:
        raise InputError(
            f"{study.place}: [sizes] can give recruitment only to a life cycle that has all else: "
            "survival, growth, and recruit_diameter_mean and recruit_diameter_sd. Add those."
        )
    if not (plan.sources or plan.offers):
        raise InputError(
            f"{study.place}: has nothing to fit or simulate. Add a table, such as [colonies] with "
            'its `file`, or take published values with fixed = "published-lizard".'
        )
    rivals = {first: [plan.offers[n] for n in labels] for first, labels in plan.rivals.items()}
    crowding = each_of(keys.model.density_dependence)
    needs.check_crowding_form(plan.sources, rivals, crowding, study.place, notes)
    needs.check_tolerance_scale(plan.sources, rivals, study.place)
    needs.check_storms_count_once(plan.sources, plan.offers)
    notes += needs.experiment_notes(plan.sources, plan.offers)
    priors = (model.arguments.get("prior_fit") for model in plan.models.values())
    plan.every_offer = [*plan.offers.values(), *(Offer.of(f, keys.group) for f in priors if f)]
    of_group = check_group(keys.group, plan.every_offer)
    notes += needs.storm_notes(plan.sources) + ([] if keys.only_compares else of_group)
    plan.census_year = census_year(keys, plan.models, notes)
    messenger.tell(sorted(notes, key=str))
    return plan


def _growth_forms(
    plan: Plan, study: LoadedStudy, given: dict[str, Source], inputs: Inputs
) -> list[str]:
    forms = growth_forms(study.keys, plan.measure, given, inputs.tables.get("colonies"))
    if len(forms) > 1 and not study.keys.growth.form and len(plan.rivals.get("growth", ())) < 2:
        forms = forms[:1]  # only fits can be weighed, so the other form's entries will be refused
    forms = ["partial-mortality" if form == "two-step" else form for form in forms]
    return [form for form in GROWTH_FORMS if form in forms]


def _add_models(
    plan: Plan,
    study: LoadedStudy,
    inputs: Inputs,
    growth: list[str],
    stated: Collection[str],
    saved: dict[str, Source],
    record: pd.DataFrame | None,
    notes: list[Note],
) -> dict[str, Source]:
    keys, fitted, problems = study.keys, dict[str, Source](), Problems()
    forms = {"growth": each_of(keys.growth.form or growth), "recruit_count": [plan.recruitment]}
    for name, table in _tables_by_model(plan, inputs, notes).items():
        gives = model_class(name, growth[0]).supplies or RECRUITMENT_FORMS[plan.recruitment]
        earlier: dict[str, Fit | Model] = {**plan.saved, **plan.models}
        experiments = {k: one for k, one in earlier.items() if plan.offers[k].model == "experiment"}
        # A saved experiment joins the meta-analysis, and does not stand in for it.
        joining = name == "heritability" and name not in (f.model for f in plan.saved.values())
        if reason := _why_not_fit(name, gives, table, plan, stated, () if joining else saved):
            notes.append(Note(f"{name} model", f"was not fitted to its table, since {reason}"))
            continue
        with problems.collecting():
            if name == "survival" and keys.survival.heat is None and record is not None:
                table = with_heat(table, record, notes)
            labels = []
            own = list(experiments.values())
            for model in build_models(name, keys, table, forms.get(name, ()), experiments=own):
                labels.append(_free_label(plan, name))
                plan.models[labels[-1]], plan.offers[labels[-1]] = (
                    model,
                    Offer.of(model, keys.group),
                )
            paths = [keys.fit_options(name).prior_fit]
            if name == "heritability" and keys.heritability:
                unsampled = experiments.keys() & plan.models.keys()
                plan.awaiting = {label: first for label in labels for first in unsampled}
                saved.pop("heritability", None)  # a saved experiment's, which has now joined
                paths = each_of(keys.heritability.experiments)
            for path in filter(None, paths):
                open_fits(Path(path), inputs)
            sources = _supplied(plan, labels, f"the {name} fit")
            if "tolerance_mean" in sources.keys() & fitted.keys():
                text = "gives heat tolerance, in place of the survival model's estimate"
                notes.append(Note(f"{name} model", text, warning=True))
            fitted |= sources
    problems.stop_if_any()
    for name in ("survival", "growth", "recruitment", "recruit_count", "heat_mortality"):
        stated_keys = keys.fit_options(name).model_fields_set - {"form", "choose", "compare_by"}
        stated_keys -= {"heat"} if keys.survival.heat is False else set()  # for a saved fit too
        if stated_keys and TABLE_OF[name] not in inputs.tables:
            text = (
                f"has no [{TABLE_OF[name]}] to fit, so nothing uses {listed(sorted(stated_keys))}"
            )
            notes.append(Note(f"{name} model", text, warning=True))
    if len(growth) > 1 and len(plan.rivals.get("growth", ())) < 2:
        raise InputError(
            f"{study.place}: growth.form lists several forms, but growth is not fitted here, so "
            "nothing can weigh them. Give one form."
        )
    return fitted


def _tables_by_model(plan: Plan, inputs: Inputs, notes: list[Note]) -> dict[str, pd.DataFrame]:
    tables = dict(inputs.tables)
    if inputs.found_recruits is not None:
        if plan.recruitment == "eggs":
            del tables["recruits"]
        else:
            notes += inputs.found_recruits
    if "recruits" in tables and "recruit_size" not in tables:
        sizes = one_by_one(tables["recruits"], notes)
        if sizes.diameter_mean_cm.nunique() > 1:
            tables["recruit_size"] = sizes
    return {name: tables[TABLE_OF[name]] for name in MODELS if TABLE_OF[name] in tables}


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
    name: str,
    gives: Collection[str],
    table: pd.DataFrame,
    plan: Plan,
    stated: Collection[str],
    saved: Collection[str],
) -> str | None:
    recruitment = plan.recruitment
    if name == "recruit_count" and recruitment == "partly open":
        return "the study gives both recruit_rate and recruit_supply"
    if name == "recruit_count" and recruitment == "closed" and plan.size_fit:
        return "recruit_rate is fitted to [sizes]"
    if name == "recruit_count" and recruitment == "eggs":
        return 'recruitment comes from eggs. To change that, set model.recruitment = "counted".'
    if name in _OF_EGGS and recruitment != "eggs":
        return 'recruits are counted. To change that, set model.recruitment = "eggs".'
    estimated = set(gives) - {"tolerance_root"}
    if estimated <= set(stated):
        return "[parameters] sets all that it gives"
    if estimated <= set(saved):
        return "a saved fit is used"
    if name == "survival" and table.survived.isna().all():
        return "no row has a fate"
    if name == "growth" and table[f"next_{measure_of(table)}"].isna().all():
        return "no row has a next size"
    return None


def _free_label(plan: Plan, model: str) -> str:
    labels = (numbered(model, n) for n in count(1))
    return next(label for label in labels if label not in plan.offers)


def _supplied(plan: Plan, labels: list[str], what: str) -> dict[str, Source]:
    """Return the sources of all that these forms of one model give."""
    plan.rivals.setdefault(labels[0], labels)
    offers = [plan.offers[label] for label in labels]
    forms = f", in {len(labels)} forms" if len(labels) > 1 else ""
    origin, sources = f"{what} to {len(offers[0].rows):,} rows{forms}", {}
    for name in (name for offer in offers for name in offer.parameters):
        value, *others = {offer.constants.get(name) for offer in offers}
        if value is None or others:
            sources[name] = Source("fitted", origin, fit=labels[0])
        else:
            sources[name] = Source("fixed", f"held by the form of {origin}", value, fit=labels[0])
    return sources


def _keep(plan: Plan, fit: Fit, study: LoadedStudy) -> str:
    same = (label for label, kept in plan.saved.items() if kept.posterior.equals(fit.posterior))
    label = next(same, None) or _free_label(plan, fit.model)
    plan.saved[label], plan.offers[label] = fit, Offer.of(fit, study.keys.group)
    return label


def _take_saved_fits(
    plan: Plan, study: LoadedStudy, given: Sequence[Fit], inputs: Inputs
) -> dict[str, Source]:
    opened = (fit for path in each_of(study.keys.fits) for fit in open_fits(Path(path), inputs))
    kept = {_keep(plan, fit, study): fit.model for fit in [*given, *opened]}
    sources: dict[str, Source] = {}
    for model in (name for name in MODELS if name in kept.values()):
        labels = [label for label in kept if kept[label] == model]
        try:
            choose(labels, plan.saved, study.keys, [])
        except InputError as error:
            raise InputError(
                f"{study.place}: `fits` holds two {model} fits that cannot be weighed, so give "
                f"only one. {error}"
            ) from error
        sources |= _supplied(plan, labels, f"a saved {model} fit")
    return sources


def _take_single_parameters(
    plan: Plan, stated: dict[str, Source], study: LoadedStudy, inputs: Inputs
) -> None:
    """Replace the path in each `{ fit = ... }` by the label of the fit that it holds."""
    for name, source in stated.items():
        if source.fit is None:
            continue
        fits = open_fits(Path(source.fit), inputs)
        fits = [fit for fit in fits if name in Offer.of(fit, study.keys.group).parameters]
        if len(fits) != 1:
            raise InputError(
                f"{study.place}: parameters.{name}: {source.fit} has "
                f"{'more than one' if fits else 'no'} fit that estimates it. Name another file."
            )
        label = _keep(plan, fits[0], study)
        stated[name] = _supplied(plan, [label], f"a saved {fits[0].model} fit")[name]
