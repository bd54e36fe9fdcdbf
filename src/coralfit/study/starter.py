"""A first study to edit, with sample tables."""

import os
from pathlib import Path

from coralfit.core.errors import InputError
from coralfit.core.files import bundled, write_text

_SAMPLES = ("colonies", "cover", "dhw", "projection")


def write_starter(folder: Path) -> list[Path]:
    """Write study.toml and its tables, unless that would replace any file."""
    samples = [bundled("data", "example", f"simulated_{kind}.csv") for kind in _SAMPLES]
    copies = {folder / "study.toml": bundled("data", "starter.toml")}
    copies |= {folder / sample.name: sample for sample in samples}
    if taken := [path.name for path in copies if os.path.lexists(path)]:
        raise InputError(f"{folder}: already holds {taken[0]}. Choose another folder, or move it.")
    for path, original in copies.items():
        write_text(path, original.read_text(encoding="utf-8"))
    return list(copies)
