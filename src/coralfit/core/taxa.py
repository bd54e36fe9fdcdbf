"""How a community's names say whose they are: `massive.heritability` is that taxon's alone.

A plain name serves every taxon that has none of its own. A study's only taxon is called "".
"""

from collections.abc import Collection, Mapping
from typing import Any, TypeVar

ALL = "all"
"""The taxon that stands for the total."""
LONE = ("",)
"""The taxa of a study that names none."""
Value = TypeVar("Value")


def qualified(taxon: str, name: str) -> str:
    return f"{taxon}.{name}" if taxon else name


def owner(name: str) -> str:
    return name.rpartition(".")[0]


def unqualified(name: str) -> str:
    return name.rpartition(".")[2]


def of_taxon(values: Mapping[str, Value], taxon: str) -> dict[str, Value]:
    """Return what one taxon has, under plain names."""
    if not taxon:
        return dict(values)
    shared = {name: value for name, value in values.items() if "." not in name}
    return shared | {unqualified(n): value for n, value in values.items() if owner(n) == taxon}


def flattened(entries: Mapping[str, Any], taxa: Collection[str]) -> dict[str, Any]:
    """Return a study's entries with whole names, where TOML has nested them under a taxon."""
    flat: dict[str, Any] = {}
    for key, entry in entries.items():
        nested = key in taxa and isinstance(entry, Mapping)
        flat |= (
            {qualified(key, name): own for name, own in entry.items()} if nested else {key: entry}
        )
    return flat
