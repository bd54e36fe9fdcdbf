"""What a model or a saved fit can give the simulator, and for which group."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from coralfit.fit.catalogue import class_of
from coralfit.fit.effects import Effect
from coralfit.fit.formula import level_names
from coralfit.fit.groups import NEW, Group, among, chosen_level, role_of, spelt
from coralfit.fit.model import Model
from coralfit.posterior.fit import Fit
from coralfit.rates.distributions import is_number
from coralfit.support.errors import InputError, suggest
from coralfit.support.notes import Note


@dataclass(frozen=True)
class Offer:
    model: str
    settings: Mapping[str, Any]
    constants: Mapping[str, float]
    parameters: tuple[str, ...]
    effects: list[Effect]
    rows: pd.DataFrame

    @classmethod
    def of(cls, source: Model | Fit, group: Group) -> "Offer":
        if isinstance(source, Fit):
            kind, rows, own = class_of(source), source.data, source.details
            effects = kind.effects_of(source).effects
        else:
            kind, rows, own, effects = (
                type(source),
                source.rows,
                vars(source),
                source.effects.effects,
            )
        yearly = [f"{e.rate.name}_year_sd" for e in effects if role_of(e, group) == "yearly"]
        parameters = (*kind.supplies, *own["also_supplies"], *yearly)
        return cls(kind.name, own["settings"], own["constants"], parameters, effects, rows)


def check_group(group: Group, offers: Iterable[Offer]) -> list[Note]:
    """Refuse a group that no fit knows, and say which group each fit will give."""
    used = [(offer, effect) for offer in offers for effect in offer.effects]
    names = {name for _, effect in used for name in effect.term.variables}
    for name, value in group.items():
        if name not in names and not (name == "site" and "plot" in names):
            hint = suggest(name, names) if names else f'Add formula = "(1|{name})" to a model.'
            raise InputError(
                f"group.{name}: no model has an effect of it. {hint} To fit one {name} alone, "
                "use the key `keep`."
            )
        _check_level(name, value, [(o, e) for o, e in used if name in e.term.variables])
    return [note for offer, effect in used for note in _notes(group, offer, effect)]


def _check_level(name: str, value: Any, used: list[tuple[Offer, Effect]]) -> None:
    for offer, effect in used:
        if effect.design and pd.api.types.is_numeric_dtype(offer.rows[name]):
            if not is_number(value):
                raise InputError(f"group.{name}: is a quantity in the table. Give a number.")
            return
        if effect.design and spelt(value) == NEW and not among(offer.rows, name, NEW).any():
            raise InputError(
                f"group.{name}: the {offer.model} model has an offset for each {name} measured, "
                f"and none for a new one. Choose one of them, or write (1|{name}) in its formula."
            )
    levels = dict.fromkeys(level for o, _ in used for level in level_names(o.rows[name]).unique())
    if used and spelt(value) not in (NEW, *map(spelt, levels)):
        raise InputError(
            f"group.{name}: no fit has '{value}'. {suggest(str(value), levels)} For one that was "
            f'never measured, write "{NEW}".'
        )


def _notes(group: Group, offer: Offer, effect: Effect) -> Iterable[Note]:
    role, parts = role_of(effect, group), ":".join(effect.term.parts)
    source = f"{offer.model} model"
    if effect.design:
        for name in effect.term.variables:
            values, usual = offer.rows[name], effect.design.reference[name]
            numeric = is_number(usual)
            if name not in group or not (numeric or among(offer.rows, name, group[name]).any()):
                shown = f"{usual:g}, the median" if numeric else f"'{usual}', the table's first"
                text = f"is simulated at {name} = {shown}. The key group.{name} chooses another."
                yield Note(source, text, warning=not numeric)
            elif numeric and not values.min() <= group[name] <= values.max():
                measured = f"{values.min():g} to {values.max():g}"
                text = f"is extrapolated to {name} = {group[name]:g}, from data at {measured}"
                yield Note(source, text, warning=True)
    elif role == "averaged":
        yield Note(source, f"is simulated as the average over each {parts}")
    elif role == "yearly":
        yield Note(source, f"each simulated year has its own effect, from those of each {parts}")
    elif chosen_level(effect, group) is None:
        asked = any(spelt(group.get(name, "")) == NEW for name in effect.term.parts)
        unchosen = [name for name in effect.term.parts if name not in group]
        why = (
            f"The key group.{unchosen[0]} chooses one." if unchosen else "It has no rows of yours."
        )
        text = f"is simulated for a new {parts}, which could be like any of those fitted."
        yield Note(source, text if asked else f"{text} {why}", warning=not asked)
