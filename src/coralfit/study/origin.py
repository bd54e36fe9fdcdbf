"""Telling whether a result folder is a study's own, or another study's."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from coralfit.analyses.keys import LoadedStudy
from coralfit.core import format_1
from coralfit.study.loading import ready_studies
from coralfit.study.migration import upgraded

_LABELS = ("title", "reef", "taxon")
_OF_ONE_RUN = ("seed", "threads")


def origin_of(study: LoadedStudy, folder: Path) -> dict[str, str]:
    """Return where a study came from, for run.json. A mapping comes from nowhere."""
    if study.file is None:
        return {}
    if study.file in ready_studies().values():
        return {"ready": study.name}
    # Windows has no relative path from one drive to another.
    near = study.file.anchor == folder.anchor
    from_results = Path(os.path.relpath(study.file, folder)) if near else study.file
    return {"file": str(study.file), "from_results": from_results.as_posix()}


def is_same_study(
    record: Mapping[str, Any],
    folder: Path,
    study: LoadedStudy,
    inputs: Mapping[str, str],
    chosen: bool,
) -> bool:
    """Return whether `record` is from this study, which may have been edited or moved since.

    `inputs` are the checksums of its files, and `chosen` says that the user named the folder.
    """
    if format_1.says_nothing_of_its_study(record) or _is_a_copy(record, study, inputs):
        return True
    then, now = record["origin"], origin_of(study, folder)
    if then is None or not (then or now):
        return _is_alike(record, study, inputs, chosen)
    if "file" in then and "file" in now:
        moved = (folder / then["from_results"]).resolve()
        return study.file == (moved if moved.is_file() else Path(then["file"]))
    return bool(then == now)


def _is_a_copy(record: Mapping[str, Any], study: LoadedStudy, inputs: Mapping[str, str]) -> bool:
    """Return whether the keys and the data are the same, wherever they are now kept."""

    def compared(keys: Mapping[str, Any]) -> Any:
        return _without_folders({k: v for k, v in keys.items() if k not in _OF_ONE_RUN})

    return set(record["inputs"].values()) == set(inputs.values()) and (
        compared(upgraded(record["stated_study"])[0]) == compared(study.stated)
        or compared(record["study"]) == compared(study.keys.model_dump(exclude_none=True))
    )


def _without_folders(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_folders(one) for key, one in value.items() if one is not None}
    if isinstance(value, list):
        return list(map(_without_folders, value))
    return os.path.basename(value) if isinstance(value, str) and os.path.isabs(value) else value


def _is_alike(
    record: Mapping[str, Any], study: LoadedStudy, inputs: Mapping[str, str], chosen: bool
) -> bool:
    """Judge by names and data, where no study file is named, as for a mapping.

    A folder that the user named needs less proof, since the other choice there is to refuse.
    """
    labels = [(record["study"].get(key), getattr(study.keys, key)) for key in _LABELS]
    stated = [then == now for then, now in labels if then and now]
    if not all(stated):
        return False
    if not (chosen or any(then and now for then, now in labels[:2])):
        return False  # two studies can share every table
    kept = [name in inputs or sha in inputs.values() for name, sha in record["inputs"].items()]
    return (any(kept) or not kept or not inputs) if chosen else all(kept)
