"""Which populations a study analyses and compares, checked before anything is sampled."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from coralfit.analyses.demography.keys import DemographyOptions
from coralfit.analyses.experiments.axes import Changes, Times
from coralfit.analyses.fits.fitted_parameters import check_group
from coralfit.analyses.fits.plan import Plan
from coralfit.analyses.fits.required_parameters import check_breaking
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import Study
from coralfit.analyses.storms.keys import StormOptions
from coralfit.analyses.storms.ocean import Chemistry, Ocean, plan_ocean
from coralfit.core.distributions import is_number
from coralfit.core.errors import InputError, suggest
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.notes import Note, listed
from coralfit.inference.formula import level_names, usual_name
from coralfit.inference.groups import spelt
from coralfit.population.low_density.analysis import Depth
from coralfit.population.low_density.fitted_rates import LIFE_CYCLE_PARAMETERS, ONLY_IN_CHANGE
from coralfit.vital_rates.parameters import PARAMETERS, names_of
from coralfit.vital_rates.variation import YEAR_SDS

ANALYSED = (*LIFE_CYCLE_PARAMETERS, *YEAR_SDS)
_MOST_POPULATIONS = 200


@dataclass(frozen=True)
class Variant:
    """One population: a group of the fits, with any changes to its parameters."""

    name: str
    group: dict[str, Any]
    changes: Changes = field(default_factory=dict)


@dataclass(frozen=True)
class DemographyPlan:
    options: DemographyOptions
    variants: list[Variant]
    """The study's own comes first, under the name "all", unless it is only there to be split."""
    depth: Depth | None
    pairs: list[tuple[str, str]] | None
    chemistry: Chemistry | None
    """Where the twelve scenarios are run."""
    in_storms: str
    """The population that they are run on."""
    ocean: Ocean | None

    @property
    def has_own(self) -> bool:
        return self.variants[0].name == WHOLE_STUDY


def plan_demography(study: Study, inputs: Inputs, plan: Plan, notes: list[Note]) -> DemographyPlan:
    options = study.demography or DemographyOptions()
    has_recruits = "recruit_diameter_mean" in plan.sources
    closed = has_recruits and bool({"settlement", "recruit_rate"} & plan.sources.keys())
    if study.demography and not plan.sources:
        raise InputError("demography: needs survival and growth. Add [colonies], or borrow them.")
    variants = _variants(study, options, plan, notes)
    if plan.size_fit:
        _check_sizes(plan, variants, study, notes)
    if options.compare and not closed:
        raise InputError(
            "demography.compare: splits a difference in λ, and this population has none of its "
            "own. Give it recruits from its own colonies, or remove the key."
        )
    names, pairs = [one.name for one in variants], None
    if options.compare is not None:
        pairs = [(_among(names, first), _among(names, second)) for first, second in options.compare]
    deep = closed and (study.demography or not plan.simulating)
    depth = Depth(options.random_years, study.seed) if deep else None

    runs_scenarios = bool(study.storms and study.storms.scenarios and plan.sources)
    if runs_scenarios and not has_recruits:
        raise InputError(
            "storms: its scenarios follow recruits. Give recruit_diameter_mean and "
            "recruit_diameter_sd, or set storms.scenarios = false."
        )
    in_storms = WHOLE_STUDY
    if runs_scenarios and study.storms and study.storms.population:
        in_storms = _among(names, study.storms.population, "storms.population")
    if runs_scenarios and in_storms not in names:
        raise InputError(
            "storms: its scenarios are of one population. Name it with storms.population, or set "
            "storms.scenarios = false."
        )
    chemistry = ocean = None
    if runs_scenarios or (plan.simulating and plan.stormy and "ocean" in inputs.tables):
        chemistry = Chemistry.of(study.storms or StormOptions(), notes)
        _ = chemistry.calcification  # refuses a today with none
    if plan.simulating and plan.stormy:
        ocean = plan_ocean(study, inputs, chemistry, notes)
    elif "ocean" in inputs.tables and not study.has_physiology:
        notes.append(Note("ocean", "is not used, since nothing is simulated", warning=True))
    scenarios = chemistry if runs_scenarios else None
    return DemographyPlan(options, variants, depth, pairs, scenarios, in_storms, ocean)


def _variants(
    study: Study, options: DemographyOptions, plan: Plan, notes: list[Note]
) -> list[Variant]:
    groups = [] if study.only_compares else [Variant(WHOLE_STUDY, study.group)]
    if options.by:
        by = usual_name(options.by)
        groups += (levels := _levels(study, by, options, plan))
        in_fits = any(by in offer.variables for offer in plan.every_offer)  # or else only in sizes
        asked = [one.group if in_fits else study.group for one in levels]
        told = [dict.fromkeys(check_group(group, plan.every_offer)) for group in asked]
        times = Counter(note for own in told for note in own)
        for one, own in zip(levels, told, strict=True):
            for note in own:
                whose = "" if times[note] == len(levels) else f", for {one.name}"
                notes.append(Note(note.source + whose, note.text, note.warning))
    elif options.levels:
        raise InputError("demography.levels: are those of a column. Name it with demography.by.")
    variants = list(groups)
    for case, entries in options.cases.items():
        place = f"demography.cases.{case}"
        changes = {name: _change(name, entry, plan, place) for name, entry in entries.items()}
        check_breaking({*plan.sources, *changes}, False, plan.measure, place)
        for one in groups:
            name = case if one.name == WHOLE_STUDY else f"{one.name}, {case}"
            variants.append(Variant(name, one.group, changes))
    names = Counter(one.name for one in variants)
    if twice := [name for name, times_used in names.items() if times_used > 1]:
        raise InputError(f"demography: two populations are called {listed(twice)}. Rename one.")
    if len(variants) > _MOST_POPULATIONS:
        raise InputError(
            f"demography: makes {len(variants)} populations. Choose {_MOST_POPULATIONS} at most, "
            "with demography.levels."
        )
    return variants


def _levels(study: Study, by: str, options: DemographyOptions, plan: Plan) -> list[Variant]:
    offers = [offer for offer in plan.offers.values() if by in offer.variables]
    tables = [offer.rows for offer in offers]
    tables += [plan.size_fit.rows] if plan.size_fit and by in plan.size_fit.rows else []
    if not tables:
        raise InputError(
            f"demography.by: no model has an effect of '{by}'. Add it to the formulas of the rates "
            f'that differ, as in survival.formula = "(1|{by})".'
        )
    designs = [effect.design for offer in offers for effect in offer.effects if effect.design]
    quantity = any(is_number(design.reference.get(by)) for design in designs)
    if quantity and not options.levels:
        raise InputError(
            f"demography.by: {by} is a quantity. List its values in demography.levels."
        )
    known = {
        spelt(n): n for rows in tables[: len(offers) or 1] for n in level_names(rows[by]).unique()
    }
    found = []
    for level in options.levels or sorted(known.values()):
        if quantity and not is_number(level):
            raise InputError(f"demography.levels: {by} is a quantity. Give numbers, not {level!r}.")
        if not quantity and spelt(level) not in (*known, "new"):
            hint = suggest(str(level), known.values())
            raise InputError(f"demography.levels: no fit has '{level}'. {hint}")
        name = level_names(pd.Series([level]))[0]
        name = known.get(spelt(level), name)
        plain = not (quantity or name == WHOLE_STUDY or name.replace(".", "").isdigit())
        found.append(Variant(name if plain else f"{by} {name}", study.group | {by: level}))
    return found


def _change(name: str, entry: Any, plan: Plan, place: str) -> float | Times:
    supply = "larval_supply" if plan.recruitment == "eggs" else "recruit_supply"
    may_add = ("growth_factor", supply, *names_of("fragmentation")) if is_number(entry) else ()
    known = [name for name in ANALYSED if name in plan.sources or name in may_add]
    if name not in known:
        raise InputError(
            f"{place}: '{name}' is no parameter of this life cycle. {suggest(name, known)}"
        )
    if name in ONLY_IN_CHANGE:
        raise InputError(
            f"{place}: {name} does not move today's thresholds, which dmt_location already holds. "
            "Change strength_factor or wind_factor."
        )
    bounds = PARAMETERS[name].bounds
    if is_number(entry) and bounds.allow(float(entry)):
        return float(entry)
    factor = entry.get("times") if isinstance(entry, dict) and len(entry) == 1 else None
    if factor is not None and is_number(factor) and bounds.allow(min(factor, 1)):
        return Times(factor, bounds.upper)
    raise InputError(
        f"{place}.{name} = {entry!r} cannot be used. Give a number that is {bounds.words}, or a "
        "factor such as { times = 0.5 }."
    )


def _among(names: list[str], name: str, key: str = "demography.compare") -> str:
    if found := [one for one in names if spelt(one) == spelt(name)]:
        return found[0]
    raise InputError(f"{key}: there is no population '{name}'. {suggest(name, names)}")


def _check_sizes(plan: Plan, variants: list[Variant], study: Study, notes: list[Note]) -> None:
    assert plan.size_fit
    rows = plan.size_fit.rows
    for one in variants:
        plan.size_fit.classes_of(one.group)
    if study.compared and study.compared not in rows:
        text = f"has no {study.compared}, so every population takes the study's own recruitment"
        notes.append(Note("sizes", text, warning=True))
    if "species" in rows and rows.species.nunique() > 1 and "species" not in variants[0].group:
        text = f"pools {listed(rows.species.unique())}. Choose with the key sizes.keep.species."
        notes.append(Note("sizes", text, warning=True))
