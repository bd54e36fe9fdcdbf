"""Checking study keys, with one plain message for a mistake."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from coralfit.core.errors import Problems, suggest

Checked = TypeVar("Checked", bound=BaseModel)


def validated(
    schema: type[Checked], values: Mapping[str, Any], place: str, problems: Problems | None = None
) -> Checked:
    """Raise with every wrong key, or add them to `problems` and go on without them."""
    remaining, mistakes = deepcopy(dict(values)), Problems()
    removed: list[list[str]] = []
    while True:
        try:
            checked = schema.model_validate(remaining)
            break
        except ValidationError as failure:
            path, message = _first_mistake(failure.errors(), schema, remaining)
        # Taking out a wrong key can leave its section incomplete, which is no further mistake.
        if not any(earlier[: len(path)] == path for earlier in removed):
            mistakes.add(f"{place}: {message}")
        removed.append(path)
        if not _remove(remaining, path):
            mistakes.stop_if_any()
    if problems is None:
        mistakes.stop_if_any()
    else:
        problems.add(*mistakes.found)
    return checked


def _first_mistake(
    errors: list[Any], schema: type[BaseModel], values: Mapping[str, Any]
) -> tuple[list[str], str]:
    # A value that fits no member of a union fails once for each. The deepest is the most apt.
    error = max(errors, key=lambda e: len(_path(values, e)))
    path = _path(values, error)
    key = ".".join(path)
    if error["type"] == "extra_forbidden":
        return path, f"the key '{key}' is unknown. {_nearest(key, schema)}"
    if error["type"] == "missing":
        return path, f"the key '{key}' is missing. Add it."
    reasons = dict.fromkeys(
        e["msg"].removeprefix("Value error, ").removeprefix("Input ")
        for e in errors
        if _path(values, e) == path
    )
    reason = ", or ".join(reasons).replace(" or instance of", " of keys for")
    return path, f"{key} = {error['input']!r} {reason}."


def _remove(values: dict[str, Any], path: list[str]) -> bool:
    for part in path[:-1]:
        values = values[part]
    if not path or path[-1] not in values:
        return False
    del values[path[-1]]
    return True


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


def _path(values: Mapping[str, Any], error: Any) -> list[str]:
    """Return the key of an error, without the names of union members in its location."""
    parts: list[str] = []
    here: Any = values
    for part in error["loc"]:
        if isinstance(here, Mapping) and part in here:
            parts.append(str(part))
            here = here[part]
    if error["type"] == "missing":
        parts.append(str(error["loc"][-1]))
    return parts
