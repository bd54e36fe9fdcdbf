"""Where each of a study's parameters comes from: a fit, the study itself, or a published set."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from coralfit.analyses.fits import required_parameters as required
from coralfit.analyses.fits.census import census_year
from coralfit.analyses.fits.fitted_parameters import FittedParameters, check_group
from coralfit.analyses.fits.given import Given
from coralfit.analyses.fits.interval_heat import check_saved_fits, heat_dates
from coralfit.analyses.fits.planned_fits import PlannedFits
from coralfit.analyses.fits.size_fitting import plan_size_fit
from coralfit.analyses.fits.sources import Source, fallback_sources, stated_sources, storm_sources
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import LoadedStudy, Study
from coralfit.core.errors import InputError
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note
from coralfit.core.result import load_result
from coralfit.core.size import AREA, MEASURES, measure_of
from coralfit.inference.groups import Group
from coralfit.inference.options import each_of
from coralfit.vital_rates import heat_curve
from coralfit.vital_rates.catalogue import OF_ONE_CORAL, TABLE_OF
from coralfit.vital_rates.growth.formula import OWN_GROWTH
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
    given: Sequence[Given | Path],
    simulating: bool,
    messenger: Messenger,
    observed: tuple[Study, Inputs] | None = None,
) -> Plan:
    """A parameter comes from [parameters], or else a fit, or else `borrow` or `fixed`.

    `observed` has the study's own record of heat, where that of `inputs` is only to be run.
    """
    plan, keys = Plan(study, inputs), study.keys
    if keys.physiology_only and not given:
        return plan
    notes = plan.notes
    stated, saved = stated_sources(study, notes), plan.take_saved(given)
    stated |= {name: plan.take_single(name, s.fit) for name, s in stated.items() if s.fit}
    if "bleaching" in inputs.tables and not set(heat_curve.SUPPLIES[:2]) <= stated.keys():
        # That table comes before survival's estimate of tolerance, saved or not.
        for name in saved.keys() & heat_curve.SUPPLIES:
            if (offer := plan.offers.get(str(saved[name].fit))) and offer.model == "survival":
                del saved[name]
    record = _heat_record(plan, observed or (keys, inputs))
    notes += _calibration_notes(keys, "cover" in inputs.tables)
    plan.measure = _one_measure(plan)
    growth = _growth_forms(plan, stated | saved)
    if plan.measure == AREA:
        plan.recruitment = _recruitment_form(keys, stated | saved, inputs.tables)
        if keys.sizes and "sizes" in inputs.tables:
            table = inputs.tables["sizes"]
            plan.size_fit = plan_size_fit(keys.sizes, table, plan.recruitment, stated, saved, notes)
    fitted = plan.add_models(growth, stated, saved, record) | saved
    if len(growth) > 1 and len(plan.rivals.get("growth", ())) < 2:
        raise InputError(
            f"{study.place}: growth.form lists several forms, but growth is not fitted here, so "
            "there are no fits to compare them by. Give one form."
        )
    for name in stated.keys() & fitted.keys():
        if stated[name].fit != fitted[name].fit and fitted[name].value is None:
            notes.append(Note(f"parameters.{name}", f"replaces the draws of {fitted[name].origin}"))

    plan.simulating = simulating and plan.measure == AREA
    plan.sources = _sources_used(plan, stated, fitted, growth)
    required.check_sources(plan)
    required.check_outside(plan, plan.measure)
    priors = filter(None, (model.arguments.get("prior_fit") for model in plan.models.values()))
    plan.every_offer = [*plan.offers.values(), *map(plan.offer_of, priors)]
    of_group = check_group(_group_in_fits(keys, plan.every_offer), plan.every_offer)
    notes += [] if keys.only_compares else of_group
    plan.census_year = census_year(keys, plan.models, notes)
    messenger.tell(sorted(notes, key=str))
    return plan


def _group_in_fits(study: Study, offers: list[FittedParameters]) -> Group:
    """A taxon is a species unasked, which matters only where a fit has several."""
    own = [offer for offer in offers if TABLE_OF[offer.model] in OF_ONE_CORAL]
    several = any("species" in offer.rows and offer.rows.species.nunique() > 1 for offer in own)
    return {n: v for n, v in study.group.items() if several or n != "species" or not study.taxa}


def _heat_record(plan: Plan, observed: tuple[Study, Inputs]) -> pd.DataFrame | None:
    """Return when the heat on record fell, if a survival fit could hold its deaths."""
    saved = [fit for fit in plan.saved.values() if fit.model == "survival"]
    heat = plan.study.keys.survival.heat
    matters = (saved and heat is not False) or ("colonies" in plan.inputs.tables and heat is None)
    if not (matters and "dhw" in observed[1].tables):
        return None
    record = heat_dates(*observed)
    check_saved_fits(saved, record, plan.notes)
    return record


def _calibration_notes(study: Study, has_cover: bool) -> list[Note]:
    """Say why a calibrated folder gives its fits, and not its calibration."""
    single = (entry.get("fit") for entry in study.parameters.values() if isinstance(entry, dict))
    folders = (Path(path) for path in (*each_of(study.fits), *single) if path)
    again, notes = has_cover and study.calibration.enabled, []
    for folder in folders:
        if folder.is_dir() and load_result(folder).record.get("calibration"):
            text = (
                f"the calibration in '{folder.name}' is not used, only the fits from before it. "
                "Calibrated values hold only with their own reef's ceiling, losses and last state. "
            )
            text += (
                "This study has its own surveys to calibrate on."
                if again
                else "So these results are uncalibrated. To calibrate them, run a study with that "
                "reef's [cover] and heat, or try other settings with `coralfit explore`."
            )
            notes.append(Note("fits", text, warning=not again))
    return notes


def _one_measure(plan: Plan) -> str:
    tables = [fit.data for fit in plan.saved.values() if TABLE_OF[fit.model] == "colonies"]
    tables += [plan.inputs.tables["colonies"]] if "colonies" in plan.inputs.tables else []
    measures = sorted(set(map(measure_of, tables))) or [AREA]
    if len(measures) > 1:
        raise InputError(
            f"{plan.study.place}: its colonies and saved fits differ in their measure of size "
            f"({' and '.join(map(MEASURES.__getitem__, measures))}). Fit them all on one."
        )
    return measures[0]


def _growth_forms(plan: Plan, given: Collection[str]) -> list[str]:
    """Return the study's forms, or those of its given parameters, or one to suit its colonies."""
    if OWN_GROWTH in given:
        return ["own"]
    if (options := plan.study.keys.growth).form:
        stated = {"partial-mortality" if f == "two-step" else f for f in each_of(options.form)}
        return [form for form in GROWTH_FORMS if form in stated]
    if forms := [form for form, names in GROWTH_FORMS.items() if set(names) & set(given)]:
        # Only fits can be weighed, so without them the other form's entries will be refused.
        return forms if len(plan.rivals.get("growth", ())) > 1 else forms[:1]
    return [options.usual_form(plan.measure, plan.inputs.tables.get("colonies"))]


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
    plan: Plan, stated: dict[str, Source], fitted: dict[str, Source], growth: list[str]
) -> dict[str, Source]:
    """Return the source of each parameter that the simulator or the growth rate will use."""
    keys, place = plan.study.keys, plan.study.place
    # A result folder can hold fits for the other way to recruit, which are then passed over.
    given = {*stated, *(fitted.keys() - of_other_forms(RECRUITMENT_FORMS, [plan.recruitment]))}
    published = fallback_sources(plan.study)
    ocean_is_for_storms = keys.ocean and not keys.has_physiology
    stormy = bool(keys.storms or ocean_is_for_storms or given & set(names_of("storms")))
    required.check_breaking(given, stormy, plan.measure, place)
    available = (published if plan.measure == AREA else {}) | (storm_sources() if stormy else {})
    available |= fitted | stated
    if plan.size_fit:
        available[plan.size_fit.parameter] = plan.size_fit.source
    required.check_whole(available, place)
    used = required.of_these_forms(given, growth, plan.recruitment, place)
    if plan.simulating:
        required.require(available, used, place)
    else:
        plan.notes.append(required.why_not_simulated(plan.measure))
        used = required.for_growth_rate(available, used, plan.recruitment, plan.measure, plan.notes)
    return {name: available[name] for name in PARAMETERS if name in used and name in available}
