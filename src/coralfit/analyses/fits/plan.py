"""Where each of a study's parameters comes from: a fit, the study itself, or a published set."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from coralfit.analyses.fits import required_parameters as needs
from coralfit.analyses.fits.census import census_year
from coralfit.analyses.fits.fitted_parameters import FittedParameters, check_group
from coralfit.analyses.fits.heat_dates import heat_dates
from coralfit.analyses.fits.interval_heat import check_saved_fits
from coralfit.analyses.fits.planned_fits import PlannedFits
from coralfit.analyses.fits.saved import calibration_notes
from coralfit.analyses.fits.size_fitting import plan_size_fit
from coralfit.analyses.fits.sources import Source, fallback_sources, stated_sources, storm_sources
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import LoadedStudy, Study
from coralfit.core.errors import InputError
from coralfit.core.fit import Fit
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note
from coralfit.core.size import AREA, MEASURES, measure_of
from coralfit.inference.options import each_of
from coralfit.vital_rates import heat_curve
from coralfit.vital_rates.catalogue import TABLE_OF
from coralfit.vital_rates.parameters import (
    GROWTH_FORMS,
    PARAMETERS,
    RECRUITMENT_FORMS,
    names_of,
    of_other_forms,
)
from coralfit.vital_rates.recruit_count import RATE_OF, usual_form


@dataclass
class Plan(PlannedFits):
    sources: dict[str, Source] = field(default_factory=dict)
    measure: str = AREA
    simulating: bool = False
    census_year: int | None = None
    every_offer: list[FittedParameters] = field(default_factory=list)
    """The `offers`, with those of the saved fits that are priors."""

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
    saved = plan.take_saved(study, given, inputs)
    plan.take_single_parameters(stated, study, inputs)
    if "bleaching" in inputs.tables and not set(heat_curve.SUPPLIES[:2]) <= stated.keys():
        # That table comes before survival's estimate of tolerance, saved or not.
        for name in saved.keys() & heat_curve.SUPPLIES:
            if plan.offers[str(saved[name].fit)].model == "survival":
                del saved[name]
    record = _heat_record(plan, keys, inputs, observed or (keys, inputs), notes)
    notes += calibration_notes(keys, "cover" in inputs.tables)
    plan.measure = _one_measure(plan, inputs, study.place)
    growth = _growth_forms(plan, keys, stated | saved, inputs)
    if plan.measure == AREA:
        plan.recruitment = _recruitment_form(keys, stated | saved, inputs.tables)
        if keys.sizes and "sizes" in inputs.tables:
            table = inputs.tables["sizes"]
            plan.size_fit = plan_size_fit(keys.sizes, table, plan.recruitment, stated, saved, notes)
    fitted = plan.add_models(keys, inputs, growth, stated, saved, record, notes) | saved
    if len(growth) > 1 and len(plan.rivals.get("growth", ())) < 2:
        raise InputError(
            f"{study.place}: growth.form lists several forms, but growth is not fitted here, so "
            "there are no fits to compare them by. Give one form."
        )
    for name in stated.keys() & fitted.keys():
        if stated[name].fit != fitted[name].fit and fitted[name].value is None:
            notes.append(Note(f"parameters.{name}", f"replaces the draws of {fitted[name].origin}"))

    plan.simulating = simulating and plan.measure == AREA
    plan.sources = _sources_used(plan, study, stated, fitted, growth, notes)
    _check_sources(plan, study, notes)
    priors = filter(None, (model.arguments.get("prior_fit") for model in plan.models.values()))
    plan.every_offer = [
        *plan.offers.values(),
        *(FittedParameters.of(f, keys.group) for f in priors),
    ]
    of_group = check_group(keys.group, plan.every_offer)
    notes += [] if keys.only_compares else of_group
    plan.census_year = census_year(keys, plan.models, notes)
    messenger.tell(sorted(notes, key=str))
    return plan


def _heat_record(
    plan: Plan, study: Study, inputs: Inputs, observed: tuple[Study, Inputs], notes: list[Note]
) -> pd.DataFrame | None:
    """Return when the heat on record fell, if a survival fit could hold its deaths."""
    saved = [fit for fit in plan.saved.values() if fit.model == "survival"]
    heat = study.survival.heat
    matters = (saved and heat is not False) or ("colonies" in inputs.tables and heat is None)
    if not (matters and "dhw" in observed[1].tables):
        return None
    record = heat_dates(*observed)
    check_saved_fits(saved, record, notes)
    return record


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


def _growth_forms(plan: Plan, study: Study, given: Collection[str], inputs: Inputs) -> list[str]:
    """Return the study's forms, or those of its given parameters, or one to suit its colonies."""
    if study.growth.form:
        stated = {"partial-mortality" if f == "two-step" else f for f in each_of(study.growth.form)}
        return [form for form in GROWTH_FORMS if form in stated]
    if forms := [form for form, names in GROWTH_FORMS.items() if set(names) & set(given)]:
        # Only fits can be weighed, so without them the other form's entries will be refused.
        return forms if len(plan.rivals.get("growth", ())) > 1 else forms[:1]
    return [study.growth.usual_form(plan.measure, inputs.tables.get("colonies"))]


def _recruitment_form(
    study: Study, given: Collection[str], tables: Mapping[str, pd.DataFrame]
) -> str:
    """Return eggs, closed or open. Counted recruits are the default where no eggs were counted."""
    chosen, recruits = study.model.recruitment, tables.get("recruits")
    if chosen == "eggs":
        return "eggs"
    forms = [form for form, rate in RATE_OF.items() if rate in given]
    if len(forms) > 1 and not study.recruit_count.form:
        return "partly open"
    if study.recruit_count.form or forms:
        return study.recruit_count.form or forms[0]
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


def _sources_used(
    plan: Plan,
    study: LoadedStudy,
    stated: dict[str, Source],
    fitted: dict[str, Source],
    growth: list[str],
    notes: list[Note],
) -> dict[str, Source]:
    """Return the source of each parameter that the simulator or the growth rate will use."""
    keys, place = study.keys, study.place
    # A result folder can hold fits for the other way to recruit, which are then passed over.
    given = {*stated, *(fitted.keys() - of_other_forms(RECRUITMENT_FORMS, [plan.recruitment]))}
    published = fallback_sources(study)
    stormy = bool(
        keys.storms or (keys.ocean and not keys.has_physiology) or given & set(names_of("storms"))
    )
    needs.check_breaking(given, stormy, plan.measure, place)
    available = (published if plan.measure == AREA else {}) | (storm_sources() if stormy else {})
    available |= fitted | stated
    if plan.size_fit:
        available[plan.size_fit.parameter] = plan.size_fit.source
    needs.check_whole(available, place)
    used = needs.of_these_forms(given, growth, plan.recruitment, place)
    if plan.simulating:
        needs.require(available, used, place)
    else:
        notes.append(needs.why_not_simulated(plan.measure))
        used = needs.for_growth_rate(available, used, plan.recruitment, plan.measure, notes)
    return {name: available[name] for name in PARAMETERS if name in used and name in available}


def _check_sources(plan: Plan, study: LoadedStudy, notes: list[Note]) -> None:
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
    crowding = each_of(study.keys.model.density_dependence)
    needs.check_crowding_form(plan.sources, rivals, crowding, study.place, notes)
    needs.check_tolerance_scale(plan.sources, rivals, study.place)
    needs.check_storms_count_once(plan.sources, plan.offers)
    notes += needs.experiment_notes(plan.sources, plan.offers) + needs.storm_notes(plan.sources)
