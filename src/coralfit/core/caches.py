"""Where downloads and compiled code are kept, also when the home folder is read-only."""

import os
import tempfile
from functools import cache
from pathlib import Path

import platformdirs

_USERS = platformdirs.user_cache_path("coralfit")


def cache_folder() -> Path:
    chosen = os.environ.get("CORALFIT_CACHE")
    return Path(chosen).expanduser() if chosen else _USERS


def is_writable(folder: Path) -> bool:
    """Return whether files can be made in a folder, which need not exist yet."""
    whole = folder.absolute()
    try:
        tempfile.TemporaryFile(dir=next(filter(os.path.lexists, (whole, *whole.parents)))).close()
    except (OSError, StopIteration):
        return False
    return True


@cache
def _temporary() -> tempfile.TemporaryDirectory[str]:
    # Never one that outlives the process: another user could plant compiled code in it.
    return tempfile.TemporaryDirectory(prefix="coralfit-", ignore_cleanup_errors=True)


def or_temporary(folder: Path) -> Path:
    """Return `folder`, or if it is read-only, one of its name that goes when the program ends."""
    return folder if is_writable(folder) else Path(_temporary().name, folder.name)


@cache
def move_read_only_caches() -> None:
    """Give ArviZ, PyTensor and Matplotlib somewhere to write, before they are imported."""
    home, environment = Path(os.path.expanduser("~")), os.environ

    def spare(name: str) -> str:
        return str(or_temporary(cache_folder() / name))

    if not is_writable(platformdirs.user_cache_path("arviz")):
        environment["XDG_CACHE_HOME"] = spare("libraries")
    if not is_writable(home / ".pytensor"):
        # The later of two flags wins, so the user's own still hold.
        flags = [f"base_compiledir={spare('pytensor')}", environment.get("PYTENSOR_FLAGS")]
        environment["PYTENSOR_FLAGS"] = ",".join(filter(None, flags))
    if "MPLCONFIGDIR" not in environment and not is_writable(home / ".config" / "matplotlib"):
        environment["MPLCONFIGDIR"] = spare("matplotlib")
