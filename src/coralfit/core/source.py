"""Digests of coralfit's own source, so that an edit outdates what that source computed."""

import hashlib
import re
from functools import cache
from pathlib import Path

from coralfit.core.files import PACKAGE

_IMPORT = re.compile(r"^ *from (coralfit[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def code_digest(module: str | None = None) -> str:
    """Return a digest of a module and all that it imports from coralfit, or else of every module.

    Pass `__name__`. No list of folders is kept, since a rename would leave code off it unnoticed.
    """
    digest = hashlib.sha256()
    for path in sorted(_with_imports(module) if module else PACKAGE.rglob("*.py")):
        digest.update(path.relative_to(PACKAGE).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]


def _with_imports(module: str) -> set[Path]:
    files, waiting = set[Path](), {_file(module)}
    while waiting:
        files.add(path := waiting.pop())
        for source, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
            submodules = (_file(f"{source}.{name}") for name in re.findall(r"\w+", names))
            waiting |= {_file(source), *filter(Path.is_file, submodules)} - files
    return files


def _file(module: str) -> Path:
    path = PACKAGE.joinpath(*module.split(".")[1:])
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
