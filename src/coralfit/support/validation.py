"""Checking study keys, with one plain message for a mistake."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from coralfit.support.errors import InputError, suggest

Checked = TypeVar("Checked", bound=BaseModel)


def validated(schema: type[Checked], values: Mapping[str, Any], place: str) -> Checked:
    try:
        return schema.model_validate(dict(values))
    except ValidationError as failure:
        errors = failure.errors()
        # A value that fits no member of a union fails once for each. The deepest is the most apt.
        key, error = max(
            ((_key(values, e), e) for e in errors), key=lambda pair: pair[0].count(".")
        )
        if error["type"] == "extra_forbidden":
            raise InputError(
                f"{place}: the key '{key}' is unknown. {_nearest(key, schema)}"
            ) from None
        if error["type"] == "missing":
            raise InputError(f"{place}: the key '{key}' is missing. Add it.") from None
        reasons = dict.fromkeys(
            e["msg"].removeprefix("Value error, ").removeprefix("Input ")
            for e in errors
            if _key(values, e) == key
        )
        reason = ", or ".join(reasons).replace(" or instance of", " of keys for")
        raise InputError(f"{place}: {key} = {error['input']!r} {reason}.") from None


def known_keys(schema: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in schema.model_fields.items():
        yield prefix + name
        for member in (field.annotation, *get_args(field.annotation)):
            if isinstance(member, type) and issubclass(member, BaseModel):
                yield from known_keys(member, f"{prefix}{name}.")


def _nearest(key: str, schema: type[BaseModel]) -> str:
    known = list(known_keys(schema))
    section, _, last = key.rpartition(".")
    misplaced = [candidate for candidate in known if candidate.rpartition(".")[2] == last]
    if len(misplaced) == 1:
        where = "" if "." in misplaced[0] else " It goes above the first [section]."
        return f"Did you mean '{misplaced[0]}'?{where}"
    siblings = [name for name in known if name.rpartition(".")[0] == section]
    hint = suggest(last, [name.rpartition(".")[2] for name in siblings] or known)
    return hint.replace("mean '", f"mean '{section}.") if section and siblings else hint


def _key(values: Mapping[str, Any], error: Any) -> str:
    """Return the dotted key of an error, without the names of union members in its location."""
    parts: list[str] = []
    here: Any = values
    for part in error["loc"]:
        if isinstance(here, Mapping) and part in here:
            parts.append(str(part))
            here = here[part]
    if error["type"] == "missing":
        parts.append(str(error["loc"][-1]))
    return ".".join(parts)
