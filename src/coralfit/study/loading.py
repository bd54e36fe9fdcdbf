"""Finding, reading and checking a study."""

import os
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from coralfit.analyses.keys import FORMAT_VERSION, LoadedStudy
from coralfit.core.errors import InputError, Problems, suggest
from coralfit.core.files import bundled
from coralfit.core.validation import validated
from coralfit.io import registry
from coralfit.study.keys import StudyKeys
from coralfit.study.migration import upgraded
from coralfit.study.overrides import assign, plain
from coralfit.study.taxa import own_sections, with_ready_community
from coralfit.vital_rates.catalogue import READERS

StudySource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

QUICK = {
    "draws": 200,
    "sampling.draws": 500,
    "sampling.tune": 300,
    "uncertainty.samples": 200,
}


def ready_studies() -> dict[str, Path]:
    return {path.stem: path.resolve() for path in sorted(bundled("models").glob("*.toml"))}


def load_study(
    source: StudySource,
    overrides: Mapping[str, Any] | None = None,
    quick: bool = False,
    without: Collection[str] = (),
    problems: Problems | None = None,
) -> LoadedStudy:
    """Return the study less the sections in `without`, and with `overrides` set.

    Given `problems`, a wrong key is added to them and left out, so that the rest can be checked.
    """
    file = None
    if isinstance(source, Mapping):
        name, place, folder, keys = "study", "the study", Path.cwd(), plain(source)
    else:
        path = _find(os.fspath(source))
        file = path.resolve()
        name = file.parent.name if path.name == "study.toml" else path.stem
        place, folder, keys = path.name, file.parent, plain(_parse(path))
    if isinstance(keys.get("format"), int) and keys["format"] > FORMAT_VERSION:
        raise InputError(f"{place}: was written for a newer coralfit. Upgrade coralfit to run it.")
    keys = {key: value for key, value in keys.items() if key not in without}
    keys, notes = upgraded(keys, stored=bool(file))
    _resolve_paths(keys, [folder])

    by_quick = set[str]()
    if quick:
        own = validated(StudyKeys, keys, place, problems)
        by_quick = {"draws", "tune"} - own.sampling.model_fields_set
        current = {"draws": own.draws, **{f"sampling.{k}": v for k, v in own.sampling}}
        if own.uncertainty:
            current["uncertainty.samples"] = own.uncertainty.samples
        for key in QUICK.keys() & current.keys():
            assign(keys, key, min(QUICK[key], current[key]))
    if overrides:
        for key, value in plain(overrides).items():
            assign(keys, key, value)
        keys, more = upgraded(keys, stored=bool(file))
        notes += more
        _resolve_paths(keys, [Path.cwd(), folder])
        place = f"{place} with the keys set" if source else "the keys set"
    study = validated(StudyKeys, with_ready_community(keys), place, problems)
    taxa = own_sections(keys, study.taxa, place, problems)
    # Chains that only --quick has shortened may be lengthened, where a fit fails with them.
    study.sampling.model_fields_set.difference_update(
        key for key in by_quick if getattr(study.sampling, key) == QUICK[f"sampling.{key}"]
    )
    return LoadedStudy(name, place, study, keys, quick, file, notes, taxa)


def _find(source: str) -> Path:
    path, ready = Path(source).expanduser(), ready_studies()
    if source in ready and not path.is_file():
        return ready[source]
    if os.path.isdir(path):
        if (path / "study.toml").is_file():
            return path / "study.toml"
        raise InputError(f"{source}: is a folder with no study.toml. Give a study's .toml file.")
    if not os.path.isfile(path):
        hint = "Check the path." if path.suffix else suggest(source, ready)
        raise InputError(f"{source}: is neither a study file nor a ready study. {hint}")
    return path


def _parse(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its rights.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not UTF-8 text. Save the study as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. Text needs straight quotation marks, paths need "
            "forward slashes, and each key and [section] may stand only once."
        ) from error


def _resolve_paths(keys: dict[str, Any], folders: list[Path]) -> None:
    """Make every path absolute, against the first of `folders` that has the file."""

    def resolved(value: Any) -> Any:
        if isinstance(value, list):
            return [resolved(item) for item in value]
        if isinstance(value, dict):
            return value | {
                key: resolved(value[key]) for key in ("file", "metadata") if key in value
            }
        if not isinstance(value, str) or not value or value.startswith(registry.PREFIX):
            return value
        candidates = [folder / os.path.expanduser(value) for folder in folders]
        return os.path.realpath(next(filter(os.path.exists, candidates), candidates[0]))

    holders = [(keys, "fits"), *((keys.get(kind), "file") for kind in READERS)]
    holders += [(section, "prior_fit") for section in keys.values()]
    holders += [(keys.get("heritability"), "experiments"), (keys.get("cover"), "metadata")]
    if isinstance(keys.get("parameters"), dict):
        holders += [(entry, "fit") for entry in keys["parameters"].values()]
    for holder, key in holders:
        if isinstance(holder, dict) and key in holder:
            holder[key] = resolved(holder[key])
    for own in keys["taxa"].values() if isinstance(keys.get("taxa"), dict) else ():
        if isinstance(own, dict):
            _resolve_paths(own, folders)
