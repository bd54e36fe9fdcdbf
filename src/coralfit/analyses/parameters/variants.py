"""The populations that a study draws parameters for: its own, and any that it compares."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import pandas as pd

from coralfit.analyses.fits.fitted_parameters import check_group
from coralfit.analyses.fits.plan import Plan
from coralfit.analyses.fits.required_parameters import check_breaking, check_whole
from coralfit.analyses.keys import Study
from coralfit.core.distributions import is_number
from coralfit.core.errors import InputError, suggest
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.notes import Note, listed
from coralfit.inference.formula import group_labels, level_names
from coralfit.inference.groups import spelt
from coralfit.population.changes import Changes, Times
from coralfit.population.low_density.fitted_rates import LIFE_CYCLE_PARAMETERS, ONLY_IN_CHANGE
from coralfit.vital_rates.parameters import INTERNAL, PARAMETERS, names_of
from coralfit.vital_rates.variation import YEAR_SDS

ANALYSED = (*LIFE_CYCLE_PARAMETERS, *YEAR_SDS)
_MOST_POPULATIONS = 200


@dataclass(frozen=True)
class Variant:
    """One population: a group of the fits, with any changes to its parameters."""

    name: str
    group: dict[str, Any]
    changes: Changes = field(default_factory=dict)


def plan_variants(study: Study, plan: Plan, notes: list[Note]) -> list[Variant]:
    """The study's own comes first, under the name "all", unless it is only there to be split."""
    options = study.demography
    if options and not plan.sources:
        raise InputError("demography: needs survival and growth. Add [colonies], or borrow them.")
    groups = [] if study.only_compares else [Variant(WHOLE_STUDY, study.group)]
    if options and options.by:
        by, *more = study.compared
        levels = (
            _crossed(study, options, plan) if more else _levels(study, by, options.levels, plan)
        )
        groups += levels
        # Or else they are only in the sizes.
        in_fits = any({*study.compared} & {*offer.variables} for offer in plan.every_offer)
        asked = [one.group if in_fits else study.group for one in levels]
        told = [dict.fromkeys(check_group(group, plan.every_offer)) for group in asked]
        times = Counter(note for own in told for note in own)
        for one, own in zip(levels, told, strict=True):
            for note in own:
                whose = "" if times[note] == len(levels) else f", for {one.name}"
                notes.append(Note(note.source + whose, note.text, note.warning))
    elif options and options.levels:
        raise InputError("demography.levels: are those of a column. Name it with demography.by.")
    variants = list(groups)
    for case, entries in options.cases.items() if options else ():
        place = f"demography.cases.{case}"
        changes = {name: _change(name, entry, plan, place) for name, entry in entries.items()}
        check_whole({*plan.sources, *changes}, place)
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
    if plan.size_fit:
        _check_sizes(plan, variants, study, notes)
    return variants


def _crossed(study: Study, options: Any, plan: Plan) -> list[Variant]:
    """Return the combinations of levels, but for any that a table with all the columns lacks."""
    by = study.compared
    tables = [offer.rows for offer in plan.offers.values() if {*by} <= {*offer.rows}]
    seen = {spelt(name) for rows in tables for name in group_labels(rows[by], tuple(by)).unique()}
    each = ([one.group[name] for one in _levels(study, name, None, plan)] for name in by)
    known = {"/".join(levels): dict(zip(by, levels, strict=True)) for levels in product(*each)}
    names = {spelt(name): name for name in known if not seen or spelt(name) in seen}
    for level in options.levels or ():
        if spelt(level) not in names:
            hint = suggest(str(level), names.values())
            raise InputError(f"demography.levels: no fit has '{level}'. {hint}")
    chosen = (names[spelt(level)] for level in options.levels or names.values())
    return [Variant(name, study.group | known[name]) for name in chosen]


def _levels(study: Study, by: str, levels: list[Any] | None, plan: Plan) -> list[Variant]:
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
    if quantity and not levels:
        raise InputError(
            f"demography.by: {by} is a quantity. List its values in demography.levels."
        )
    names = (name for rows in tables[: len(offers) or 1] for name in level_names(rows[by]).unique())
    known = {spelt(name): name for name in names}
    variants = []
    for level in levels or sorted(known.values()):
        if quantity and not is_number(level):
            raise InputError(f"demography.levels: {by} is a quantity. Give numbers, not {level!r}.")
        if not quantity and spelt(level) not in (*known, "new"):
            hint = suggest(str(level), known.values())
            raise InputError(f"demography.levels: no fit has '{level}'. {hint}")
        name = level_names(pd.Series([level]))[0]
        name = known.get(spelt(level), name)
        plain = not (quantity or name == WHOLE_STUDY or name.replace(".", "").isdigit())
        variants.append(Variant(name if plain else f"{by} {name}", study.group | {by: level}))
    return variants


def _change(name: str, entry: Any, plan: Plan, place: str) -> float | Times:
    supply = "larval_supply" if plan.recruitment == "eggs" else "recruit_supply"
    may_add = ("growth_factor", supply, *names_of("fragmentation")) if is_number(entry) else ()
    known = [name for name in ANALYSED if name in plan.sources or name in may_add]
    known = [name for name in known if name not in INTERNAL]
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


def population_called(name: str, variants: list[Variant], key: str) -> str:
    names = [one.name for one in variants]
    if alike := [one for one in names if spelt(one) == spelt(name)]:
        return alike[0]
    raise InputError(f"{key}: there is no population '{name}'. {suggest(name, names)}")


def _check_sizes(plan: Plan, variants: list[Variant], study: Study, notes: list[Note]) -> None:
    assert plan.size_fit
    rows = plan.size_fit.rows
    for one in variants:
        plan.size_fit.classes_of(one.group)
    if study.compared and not {*study.compared} & {*rows}:
        lacking = " or ".join(study.compared)
        text = f"has no {lacking}, so every population takes the study's own recruitment"
        notes.append(Note("sizes", text, warning=True))
    if "species" in rows and rows.species.nunique() > 1 and "species" not in variants[0].group:
        text = f"pools {listed(rows.species.unique())}. Choose with the key sizes.keep.species."
        notes.append(Note("sizes", text, warning=True))
