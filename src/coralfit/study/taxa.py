"""The keys of a community's taxa, which stand over those of the study."""

import re
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from coralfit.analyses.fits import keys as of_fits
from coralfit.analyses.keys import listed_under
from coralfit.core.errors import InputError, Problems, suggest
from coralfit.core.taxa import ALL
from coralfit.core.validation import validated
from coralfit.io.questions import merged
from coralfit.study.keys import StudyKeys
from coralfit.vital_rates.catalogue import OF_THE_REEF
from coralfit.vital_rates.growth_forms import ready_communities
from coralfit.vital_rates.parameters import PARAMETERS

_SECTIONS = (
    *("borrow", "fixed", "parameters", "group", "model", "demography", "storms", "connectivity"),
    *(name for name in of_fits.Keys.model_fields if name != "sampling"),
)
_LISTS = ("species", "cover")
_SHARED = {"parameters": OF_THE_REEF, "model": ("burn_in",)}
_UNFIT_FOR_A_FILE = re.compile(r'[/\\:*?"<>|\x00-\x1f]|^[\s.]|\s$|^$')


def with_ready_community(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys with the taxa of any ready community that `borrow` or `fixed` names."""
    expanded, stated = dict(keys), keys.get("taxa", {})
    for key in ("borrow", "fixed"):
        forms = ready_communities().get(str(keys.get(key)), ())
        if forms and isinstance(stated, dict):
            expanded["taxa"] = {form: {key: form} for form in forms} | stated
            for form in (form for form in forms if isinstance(stated.get(form), dict)):
                has_own = stated[form].keys() & {"borrow", "fixed"}
                expanded["taxa"][form] = ({} if has_own else {key: form}) | stated[form]
    return expanded


def own_sections(
    keys: Mapping[str, Any],
    taxa: Mapping[str, dict[str, Any]],
    place: str,
    problems: Problems | None,
) -> dict[str, dict[str, Any]]:
    """Return the checked sections that each taxon has of its own, in the order of their names."""
    mistakes, sections = problems or Problems(), {}
    if len({name.casefold() for name in taxa}) < len(taxa):
        mistakes.add(f"{place}: two of its taxa differ only by capitals. Rename one.")
    for name in sorted(taxa):
        with mistakes.collecting():
            _check(name, taxa[name], place)
            sections[name] = _merged(keys, taxa[name], f"{place}, under taxa.{name}")
    if problems is None:
        mistakes.stop_if_any()
    return sections


def _check(name: str, own: Mapping[str, Any], place: str) -> None:
    if name.casefold() == ALL or _UNFIT_FOR_A_FILE.search(name):
        raise InputError(
            f"{place}: no taxon can be called '{name}'. '{ALL}' is the total, and a taxon's name "
            "goes into the names of files. Use letters, digits, spaces and hyphens."
        )
    for key in own.keys() - {*_SECTIONS, *_LISTS}:
        hint = suggest(key, [*_SECTIONS, *_LISTS])
        if key in StudyKeys.model_fields:
            hint = "All taxa share it, so give it to the study."
        elif key in PARAMETERS:
            hint = f"Did you mean 'taxa.{name}.parameters.{key}'?"
        raise InputError(f"{place}: the key 'taxa.{name}.{key}' is unknown. {hint}")
    for key in own.keys() & set(_LISTS):
        if not (names := listed_under(own, key)) or not all(isinstance(n, str) for n in names):
            raise InputError(
                f"{place}: taxa.{name}.{key} = {own[key]!r} cannot be used. Give a name as the "
                "table has it, or a list of names."
            )
    for section, shared in _SHARED.items():
        for key in (k for k in shared if isinstance(own.get(section), dict) and k in own[section]):
            raise InputError(
                f"{place}: taxa.{name}.{section}.{key} is the same for all taxa. Move it to "
                f"[{section}]."
            )


def _merged(keys: Mapping[str, Any], own: Mapping[str, Any], place: str) -> dict[str, Any]:
    """A table with a file of its own takes nothing from the study's, whose keys are for another."""
    sections = {key: deepcopy(value) for key, value in own.items() if key not in _LISTS}
    for key, value in sections.items():
        if isinstance(value, dict) and isinstance(shared := keys.get(key), dict):
            apart = all(one.keys() & {"file", "distance_km"} for one in (value, shared))
            join = dict.__or__ if key == "parameters" else merged
            sections[key] = value if apart else join(shared, value)
    checked = validated(StudyKeys, sections, place)
    changed = {key: getattr(checked, key) for key in sections}
    if changed.keys() & {"borrow", "fixed"}:
        changed |= {"borrow": checked.borrow, "fixed": checked.fixed}
    return changed
