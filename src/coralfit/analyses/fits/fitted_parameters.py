"""What a model or a saved fit can give the simulator, and for which group."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import pandas as pd

from coralfit.core.distributions import is_number
from coralfit.core.errors import InputError, suggest
from coralfit.core.fit import Fit
from coralfit.core.notes import Note
from coralfit.inference.declarations import curve_names
from coralfit.inference.effects import Effect
from coralfit.inference.formula import SIZE, level_names, variables_of
from coralfit.inference.groups import NEW, Group, among, chosen_level, role_of, spelt
from coralfit.inference.model import Model
from coralfit.vital_rates.catalogue import class_of


@dataclass(frozen=True)
class FittedParameters:
    model: str
    settings: Mapping[str, Any]
    constants: Mapping[str, float]
    parameters: tuple[str, ...]
    effects: list[Effect]
    rows: pd.DataFrame
    variables: list[str]
    prior_variables: list[str]

    @classmethod
    def of(cls, source: Model | Fit, group: Group) -> Self:
        if isinstance(source, Fit):
            kind = class_of(source)
            rows, effects = source.data, kind.effects_of(source).effects
        else:
            kind, rows, effects = type(source), source.rows, source.effects.effects
        details, effects = source.details, effects if kind.effects_are_simulated else []
        yearly = [effect.rate.year_sd for effect in effects if role_of(effect, group) == "yearly"]
        curves = [n for e in effects if e.term.smoothed == SIZE for n in curve_names(e.rate.name)]
        parameters = (*kind.supplies, *details["also_supplies"], *yearly, *curves)
        variables = variables_of(details["formula"]) if kind.effects_are_simulated else []
        variables += [effect.term.parts[0] for effect in effects if effect.added]
        variables += ["site"] * ("plot" in variables and "site" in rows)  # it tells plots apart
        form = (kind.name, details["settings"], details["constants"])
        return cls(*form, parameters, effects, rows, variables, details["prior_variables"])


def check_group(group: Group, offers: list[FittedParameters]) -> list[Note]:
    """Refuse a group that no fit knows, and say which group each fit will give."""
    names = {name for offer in offers for name in (*offer.variables, *offer.prior_variables)}
    for name, value in group.items():
        if name not in names:
            hint = suggest(name, names) if names else f'Add formula = "(1|{name})" to a model.'
            raise InputError(
                f"group.{name}: no model has an effect of it. {hint} To fit one {name} alone, use "
                "the key `keep`."
            )
        _check_level(name, value, [offer for offer in offers if name in offer.variables])
    notes = [note for offer in offers for e in offer.effects for note in _notes(group, offer, e)]
    for offer, name in product(offers, ("species", "site")):
        mixed = name in offer.rows and offer.rows[name].nunique() > 1
        if (
            name in group
            and mixed
            and name not in offer.variables
            and offer.model != "heritability"
        ):
            text = (
                f"pools every {name}, so it is not that of '{group[name]}'. Add (1|{name}) to its "
                "formula."
            )
            notes.append(Note(f"{offer.model} model", text, warning=True))
    return notes


def _check_level(name: str, value: Any, offers: list[FittedParameters]) -> None:
    for offer in offers:
        for design in (e.design for e in offer.effects if e.design and name in e.design.reference):
            if is_number(design.reference[name]):
                if not is_number(value):
                    raise InputError(f"group.{name}: is a quantity in the table. Give a number.")
                design.at({name: value})
                return
            if spelt(value) == NEW and not among(offer.rows, name, NEW).any():
                raise InputError(
                    f"group.{name}: the {offer.model} model has an offset for each {name} "
                    f"measured, and none for a new one. Choose one of them, or write (1|{name}) in "
                    "its formula."
                )
    levels = dict.fromkeys(level for o in offers for level in level_names(o.rows[name]).unique())
    if offers and spelt(value) not in (NEW, *map(spelt, levels)):
        raise InputError(
            f"group.{name}: no fit has '{value}'. {suggest(str(value), levels)} For one that was "
            f'never measured, write "{NEW}".'
        )


def _notes(group: Group, offer: FittedParameters, effect: Effect) -> Iterable[Note]:
    role, parts = role_of(effect, group), ":".join(effect.term.parts)
    source = f"{offer.model} model"
    if effect.design:
        for name in () if effect.term.smoothed else effect.term.variables:
            values, usual = offer.rows[name], effect.design.reference[name]
            numeric = is_number(usual)
            if name not in group or not (numeric or among(offer.rows, name, group[name]).any()):
                shown = f"{usual:g}, the median" if numeric else f"'{usual}', the table's first"
                text = f"is simulated at {name} = {shown}. The key group.{name} chooses another."
                yield Note(source, text, warning=not numeric)
            elif numeric and not values.min() <= group[name] <= values.max():
                measured = f"{values.min():g} to {values.max():g}"
                text = f"is extrapolated to {name} = {group[name]:g}, from data at {measured}"
                if name in effect.design.ends:
                    text = f"has data at {name} = {measured}, and is held at its nearer end"
                yield Note(source, text, warning=True)
    elif role == "averaged":
        yield Note(source, f"is simulated as the average over each {parts}")
    elif role == "yearly":
        yield Note(source, f"each simulated year has its own effect, from those of each {parts}")
    elif chosen_level(effect, group) is None:
        asked = any(spelt(group.get(name, "")) == NEW for name in effect.term.parts)
        unchosen = [name for name in effect.term.parts if name not in group]
        why = "Its table has no rows of the one that the study chose."
        if unchosen:
            why = f"The key group.{unchosen[0]} chooses one."
        if "plot" in effect.term.parts and "site" in offer.rows and "site" not in group:
            why = "If that plot's name recurs at several sites, set group.site too."
        elif unchosen and unchosen[0] not in ("species", "site"):
            why += " To average over them, name the column as columns.plot and write (1|plot)."
        text = f"is simulated for a new {parts}, which could be like any of those fitted."
        yield Note(source, text if asked else f"{text} {why}", warning=not asked)
