"""Changing a study's keys from the command line or from Python."""

import datetime
import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from coralfit.core.errors import InputError, suggest
from coralfit.core.validation import known_keys
from coralfit.study.keys import StudyKeys

# What follows these is the user's own word, dots and all.
_BY_HEADER = (
    "keep",
    "drop",
    "codes",
    "censuses",
    "plot_area_m2",
    "ignore",
    "rename",
    "split",
    "groups",
)
_RIVALS = {"borrow": "fixed", "fixed": "borrow"}


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Return KEY=VALUE texts as a mapping. A value is TOML, or else plain text."""
    parsed = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and (text or "columns." in key)):
            raise InputError(
                f"--set {assignment}: write it as KEY=VALUE, such as parameters.settlement=0.1."
            )
        parsed[key] = _value(key, text)
    return parsed


def _value(key: str, text: str) -> Any:
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError as error:
        if text.startswith(("[", "{")):
            raise InputError(
                f"--set {key}={text}: is not a TOML list or table. Quote the words in it, and the "
                """whole for the shell: --set 'KEY=["one", "two"]'."""
            ) from error
        try:
            return float(text)  # TOML has no .5 or 5.
        except ValueError:
            return {"true": True, "false": False}.get(text.lower(), text)
    return value if isinstance(value, str | float | int | list | dict) else text


def plain(value: Any) -> Any:
    """Return a copy made of the types that TOML has, so that paths and NumPy values serve too."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def assign(keys: dict[str, Any], dotted: str, value: Any) -> None:
    """Set a key such as `parameters.settlement`. A whole section is merged, key by key."""
    parts = dotted.split(".")
    if parts[0] == "taxa" and len(parts) > 2 and isinstance(keys.setdefault("taxa", {}), dict):
        rest = dotted.removeprefix("taxa.")
        name = next((name for name in keys["taxa"] if rest.startswith(f"{name}.")), parts[1])
        if isinstance(own := keys["taxa"].setdefault(name, {}), dict):
            assign(own, rest.removeprefix(f"{name}."), value)
            return
    if len(parts) > 2 and parts[1] in _BY_HEADER:
        bound = [parts.pop()] if len(parts) > 3 and parts[-1] in ("min", "max") else []
        parts = [*parts[:2], ".".join(parts[2:]).strip("\"'"), *bound]
    if dotted in _RIVALS:
        keys.pop(_RIVALS[dotted], None)
    here = keys
    for part in parts[:-1]:
        if not isinstance(here.get(part), dict):
            here[part] = {}
        here = here[part]
    if len(parts) == 1 and isinstance(value, dict) and isinstance(keys.get(dotted), dict):
        keys[dotted] |= value
    else:
        here[parts[-1]] = value


def in_sections(keys: Mapping[str, Any], sections: Sequence[str]) -> dict[str, Any]:
    """Return keys given without their section, such as `unit`, under their full names."""
    known = list(known_keys(StudyKeys))
    short = {key: key for key in ("latitude", "longitude", "seed", "interval", "threads")}
    for section in reversed(sections):
        inside = [key for key in known if key == section or key.startswith(f"{section}.")]
        inside += [section] * section.startswith("parameters.")
        short |= {key.rpartition(".")[2]: key for key in inside if key.count(".") == 1}
    full = {}
    for key, value in keys.items():
        first, dot, rest = key.partition(".")
        if first in short:
            full[short[first] + dot + rest] = value
        elif key in sections or (dot and any(s.partition(".")[0] == first for s in sections)):
            full[key] = value
        else:
            raise InputError(f"The key '{key}' does not apply here. {suggest(first, short)}")
    return full
