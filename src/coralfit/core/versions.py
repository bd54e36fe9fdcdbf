"""The versions behind a result, found without importing anything."""

import platform
from importlib.metadata import version


def versions(*packages: str) -> dict[str, str]:
    named = {name: version(name) for name in ("coralfit", *packages)}
    return {"python": platform.python_version(), **named}
