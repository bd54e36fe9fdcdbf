"""Public data sets: pinned, downloaded on first use, checked and credited."""

import os
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from urllib.parse import quote

from coralfit.core.caches import cache_folder, or_temporary
from coralfit.core.errors import InputError, suggest
from coralfit.core.files import bundled, sha256
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note
from coralfit.io.download import DownloadError, download

PREFIX = "data:"
"""`data:SET/FILE`, or `data:SET` for all of a set's files, stands for a path in a study."""


class MissingDataError(InputError):
    """A registered file is not on this machine and could not be downloaded."""


@dataclass(frozen=True)
class DataFile:
    name: str
    address: str
    size: int
    sha256: str


@dataclass(frozen=True)
class DataSet:
    name: str
    about: str
    citation: str
    licence: str
    files: tuple[DataFile, ...]

    @property
    def folder(self) -> Path:
        return (_own_folder() or cache_folder() / "data") / self.name

    @property
    def credit(self) -> str:
        return f"{self.citation} (licence: {self.licence})"


@cache
def data_sets() -> dict[str, DataSet]:
    registry = tomllib.loads(bundled("data", "registry.toml").read_text(encoding="utf-8"))
    sets = {}
    for name, entry in registry["sets"].items():
        files = tuple(_listed_file(entry["address"], file) for file in entry["files"])
        sets[name] = DataSet(name, entry["about"], entry["citation"], entry["licence"], files)
    return sets


def _listed_file(address: str, entry: dict) -> DataFile:
    name = entry.get("name") or entry["path"].rpartition("/")[2]
    return DataFile(name, address + quote(entry["path"]), entry["bytes"], entry["sha256"])


def look_up(reference: str) -> tuple[DataSet, list[DataFile]]:
    """Return the set and the files that `SET` or `SET/FILE` names."""
    name, _, file_name = reference.removeprefix(PREFIX).partition("/")
    if name not in data_sets():
        raise InputError(f"There is no data set '{name}'. {suggest(name, data_sets())}")
    data_set = data_sets()[name]
    files = [file for file in data_set.files if file_name in ("", file.name)]
    if not files:
        hint = suggest(file_name, [file.name for file in data_set.files])
        raise InputError(f"The data set '{name}' has no file '{file_name}'. {hint}")
    return data_set, files


def fetch(reference: str, messenger: Messenger, to_keep: bool = False) -> list[Path]:
    """Return the checked local paths of a set or of one of its files, downloading if needed.

    Where the cache is read-only, downloads last as long as the program, unless they are `to_keep`.
    """
    data_set, files = look_up(reference)
    messenger.tell([Note(f"data set {data_set.name}", f"please cite {data_set.credit}")])
    wanted = [file for file in files if not _intact(data_set.folder / file.name, file)]
    if wanted and _own_folder():
        path = data_set.folder / wanted[0].name
        fault = "differs from the published file" if path.exists() else "is missing"
        raise (InputError if path.exists() else MissingDataError)(
            f"{path}: {fault}, and nothing is downloaded while CORALFIT_DATA is set. Unset it, or "
            f"fetch the file yourself. {_by_hand(data_set, wanted)}"
        )
    folder = or_temporary(data_set.folder) if wanted and not to_keep else data_set.folder
    if folder != data_set.folder:
        text = (
            f"{data_set.folder} cannot be written, so the download is not kept. To keep it, set "
            "CORALFIT_CACHE to another folder."
        )
        messenger.tell([Note(f"data set {data_set.name}", text)])
    if missing := [file for file in wanted if not _intact(folder / file.name, file)]:
        with messenger.task(f"download {data_set.name}", sum(f.size for f in missing)) as advance:
            for done, file in enumerate(missing):
                _download(data_set, missing[done:], folder, messenger)
                advance(file.size)
    return [(folder if file in wanted else data_set.folder) / file.name for file in files]


def _own_folder() -> Path | None:
    chosen = os.environ.get("CORALFIT_DATA")
    return Path(chosen).expanduser().resolve() if chosen else None


def _intact(path: Path, file: DataFile) -> bool:
    return os.path.isfile(path) and sha256(path) == file.sha256


def _download(
    data_set: DataSet, remaining: list[DataFile], folder: Path, messenger: Messenger
) -> None:
    """Download the first of `remaining`."""
    file = remaining[0]
    if os.path.exists(folder / file.name):
        messenger.tell([Note(file.name, "the stored copy is damaged, so it is downloaded again")])
    try:
        download(file.address, folder / file.name, file.sha256)
    except DownloadError as error:
        raise MissingDataError(
            f"{data_set.name}/{file.name}: {error}. Try again, or fetch it on another machine. "
            f"{_by_hand(data_set, remaining)}"
        ) from error


def _by_hand(data_set: DataSet, files: list[DataFile]) -> str:
    text = f"Download {files[0].address} and save it as {data_set.folder / files[0].name}"
    if len(files) > 1:
        text += (
            f"\n{len(files) - 1} more of this set's files are needed in that folder; "
            f"`coralfit data list {data_set.name}` gives their addresses."
        )
    return text
