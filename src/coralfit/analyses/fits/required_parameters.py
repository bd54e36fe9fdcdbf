"""Which parameters a study needs, and whether those that it has belong together."""

from collections.abc import Collection, Mapping

from coralfit.analyses.fits.planned_fits import PlannedFits
from coralfit.analyses.fits.sources import STORM_ORIGIN, Source
from coralfit.core.errors import InputError
from coralfit.core.notes import Note, joined, spans
from coralfit.core.size import AREA, MEASURES
from coralfit.inference.options import each_of
from coralfit.vital_rates.catalogue import CLASSES, MODELS
from coralfit.vital_rates.dislodgement import STRENGTHS
from coralfit.vital_rates.parameters import (
    GROWTH_FORMS,
    INTERNAL,
    PARAMETERS,
    RECRUITMENT_FORMS,
    names_of,
    of_other_forms,
)
from coralfit.vital_rates.recruit_size import RECRUIT_SIZE
from coralfit.vital_rates.survival import disasters
from coralfit.vital_rates.variation import YEAR_SDS

_RECRUITMENT_KEYS = "model.recruitment or recruit_count.form"


def of_these_forms(
    given: Collection[str], growth: list[str], recruitment: str, place: str
) -> list[str]:
    """Return all that these forms could use. Refuse what the study has `given` for another."""
    unneeded = set[str]()
    for family, forms, what, key in (
        (GROWTH_FORMS, growth, "growth", "growth.form"),
        (RECRUITMENT_FORMS, [recruitment], "recruitment", _RECRUITMENT_KEYS),
    ):
        unneeded |= of_other_forms(family, forms)
        if idle := sorted(unneeded & set(given)):
            raise InputError(
                f"{place}: {what} is of the form '{' or '.join(forms)}', which has no "
                f"{', '.join(idle)}. Change the key {key}, or remove the fit or the entries that "
                "give them."
            )
    return [name for name in PARAMETERS if name not in unneeded]


def _missing(available: Collection[str], names: list[str]) -> list[str]:
    return [name for name in names if name not in available and not PARAMETERS[name].optional]


def require(available: Collection[str], possible: list[str], place: str) -> None:
    if missing := _missing(available, possible):
        raise InputError(
            f"{place}: simulating needs {', '.join(missing)}, which nothing in the study gives. "
            "Add tables to fit them to, set them under [parameters], or borrow the published "
            'values for corymbose Acropora with borrow = "published-lizard".'
        )


def for_growth_rate(
    available: Mapping[str, Source],
    possible: list[str],
    recruitment: str,
    measure: str,
    notes: list[Note],
) -> list[str]:
    """Return the parameters of as much of the life cycle as the study has."""
    transition = names_of("survival", "growth", "fragmentation", "storms")
    transition = [n for n in transition if n in possible and n != "storm_strengthening"]
    if _missing(available, transition):
        notes.append(Note("growth rate", "needs both survival and growth, so it is left out"))
        return []
    births = [*RECRUITMENT_FORMS[recruitment], *RECRUIT_SIZE]
    missing = [name for name in births if name not in available]
    if measure == AREA and not missing:
        supply = available.get("larval_supply")
        outside = ["larval_supply"] if supply and supply.value != 0 else []
        curves = INTERNAL.intersection(names_of("fecundity"))
        extras = [n for n in (*outside, "parent_diameter", *YEAR_SDS, *curves) if n in possible]
        return [*transition, *births, *extras]
    lacking = ", ".join(missing) if measure == AREA else "areas"
    text = f"is that of a population with no recruits, for lack of {lacking}"
    notes.append(Note("growth rate", text, warning=True))
    sized = measure == AREA and not set(RECRUIT_SIZE) & set(missing)
    return [*transition, *(RECRUIT_SIZE if sized else ())]


def check_whole(available: Collection[str], place: str) -> None:
    """Refuse part of a rate that a study can do without."""
    rates = {name: m.supplies for name, m in MODELS.items() if not _missing((), [*m.supplies])}
    for rate, names in (rates | {"fragmentation": tuple(names_of("fragmentation"))}).items():
        missing = [name for name in names if name not in available]
        if 0 < len(missing) < len(names):
            raise InputError(
                f"{place}: {rate} also needs {', '.join(missing)}. Give all of its parameters."
            )


def check_breaking(given: Collection[str], stormy: bool, measure: str, place: str) -> None:
    """Refuse storms or fragments where size is no area."""
    if measure != AREA and (stormy or set(names_of("fragmentation")) <= set(given)):
        what = "storms need" if stormy else "fragmentation needs"
        raise InputError(f"{place}: {what} sizes that give an area. Change `measure`.")


def why_not_simulated(measure: str) -> Note:
    if measure == AREA:
        return Note("study", "has no table of heat, so nothing is simulated")
    text = (
        f"is {MEASURES[measure]}. Cover, eggs and the published values need an area, so they are "
        "left out, with any hindcast and projection."
    )
    return Note("size", text, warning=True)


def check_sources(plan: PlannedFits) -> None:
    """Refuse sources that do not belong together, and add notes on those that are doubtful."""
    if plan.size_fit and plan.size_fit.parameter not in plan.sources:
        raise InputError(
            f"{plan.study.place}: [sizes] can give recruitment only to a life cycle that has all "
            "else: survival, growth, and recruit_diameter_mean and recruit_diameter_sd. Add those."
        )
    if plan.outside and not (plan.sources or plan.offers):
        raise InputError(
            f"{plan.study.place}: has a posterior, but too little else for a population. Add "
            "[colonies], or take the other rates from a published set with `borrow`."
        )
    if not (plan.sources or plan.offers):
        raise InputError(
            f"{plan.study.place}: has nothing to fit or simulate. Add a table, such as [colonies] "
            'with its `file`, or take published values with fixed = "published-lizard".'
        )
    if "recruit_crowding" in plan.sources:
        _check_crowding_form(plan)
    for name in ("tolerance_mean", "tolerance_variance"):
        roots = {form.constants["tolerance_root"] for form in plan.forms_behind(name)}
        if roots and roots != {plan.sources["tolerance_root"].value}:
            raise InputError(
                f"{plan.study.place}: {name} was fitted with tolerance_root = "
                f"{min(roots) or 'log'}, which is not the study's. Set parameters.tolerance_root "
                "to that, or fit again."
            )
    if "dmt_scale" in plan.sources:
        _check_storms(plan)
    plan.notes += _experiment_notes(plan)


def check_outside(plan: PlannedFits, measure: str) -> None:
    """Refuse an own function that the study cannot run, and warn of draws that it does not use."""
    keys, place = plan.study.keys, plan.study.place
    for label, posterior in plan.outside.items():
        if posterior.function_of and measure != AREA:
            raise InputError(f"{place}: {posterior.name} needs sizes that give an area.")
        if posterior.function_of == "growth" and keys.model.time_step not in (None, 1):
            raise InputError(f"{place}: {posterior.name} is for one year. Remove model.time_step.")
        used = {name for name, source in plan.sources.items() if source.fit == label}
        texts = [] if used else ["is not used, since this study has no need of what it gives"]
        for names in {model.supplies for model in CLASSES if used & {*model.supplies}}:
            if rest := [n for n in names if n not in {*used, *keys.parameters, "tolerance_root"}]:
                texts.append(
                    f"lacks {joined(rest)}, which belong to the same rate. They come from "
                    "elsewhere, and may not suit its draws."
                )
        plan.notes += [Note(posterior.name, text, warning=True) for text in texts]


def _check_crowding_form(plan: PlannedFits) -> None:
    forms, place = each_of(plan.study.keys.model.density_dependence), plan.study.place
    fitted = {form.settings["density_dependence"] for form in plan.forms_behind("recruit_crowding")}
    if others := fitted - set(forms):
        raise InputError(
            f"{place}: the saved recruitment fit is of the form '{min(others)}', but "
            f"model.density_dependence is '{' or '.join(forms)}'. Change that key, or fit again."
        )
    if len(forms) > 1 and fitted != set(forms):
        raise InputError(
            f"{place}: model.density_dependence lists several forms, and only fits to "
            "[tiles] can weigh them and give each its recruit_crowding. Give one form."
        )
    source = plan.sources["recruit_crowding"]
    if forms == ["ricker"] and source.status == "assumed" and source.value:
        text = "its assumed value suits Beverton-Holt. Set one for the Ricker form."
        plan.notes.append(Note("recruit_crowding", text, warning=True))


def _check_storms(plan: PlannedFits) -> None:
    """Refuse to put the storm model on top of a survival that was fitted to a disaster."""
    sources, forms = plan.sources, plan.forms_behind("survival_b0")
    if forms and (years := disasters(forms[0].rows).index.astype(int).tolist()):
        raise InputError(
            f"colonies: most died in the intervals from {spans(years)}, and the storm model would "
            f"kill them a second time. Leave those out of survival with skip_years = {years}."
        )
    if sources["survival_b0"].status in ("fitted", "borrowed"):
        text = (
            "kill on top of the survival curve. If its data hold deaths by dislodgement, those "
            "count twice: leave out the storm years with colonies.skip_years."
        )
        plan.notes.append(Note("storms", text, warning=True))
    changed = [name for name in STRENGTHS if sources[name].origin != STORM_ORIGIN]
    if changed and sources["dmt_location"].origin == STORM_ORIGIN:
        text = (
            "does not move today's thresholds, which are still the assumed ones. Add "
            "[storm_threshold], or set dmt_location and dmt_scale to match."
        )
        plan.notes.append(Note(", ".join(changed), text, warning=True))


def _experiment_notes(plan: PlannedFits) -> list[Note]:
    """Say what the simulator takes from an experiment, and of any that it has no use for."""
    if not (forms := plan.forms_behind("heritability")):
        return []
    used, texts = forms[0], []
    if used.model == "experiment":
        text = "is the experiment's, whose trait is assumed to stand for heat tolerance"
        if broad := used.settings["type"] == "broad":
            text += ". Clones give the broad sense, which is an upper bound on the narrow sense."
        return [Note("heritability", text, warning=broad)]
    if used.settings["scale"] == "log":
        texts.append(
            "comes from a meta-analysis on the log scale, which can be 0.04 too high. Fit its "
            'table again with scale = "h2", the default.'
        )
    has_experiment = any(offer.model == "experiment" for offer in plan.offers.values())
    if has_experiment and "from_experiment" not in used.rows:
        texts.append(
            "is that of a meta-analysis without the experiment. Set heritability.experiments."
        )
    return [Note("heritability", text, warning=True) for text in texts]
