"""Fetching one file, with retries. It is put in place only once it is whole."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

RETRIES = 3


class DownloadError(Exception):
    """Its text says why, as a clause."""

    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status


class TooMuchError(Exception):
    """The server will not give so much at once."""


def download(
    address: str,
    path: Path,
    sha256: str | None = None,
    check: Callable[[Path], object] | None = None,
    seconds: float = 30,
    divisible: bool = False,
) -> None:
    """`check` raises ValueError at a wrong file. `seconds` is the longest wait for an answer.

    A request that is `divisible` raises TooMuchError where a smaller one might succeed.
    """
    import pooch
    from requests.exceptions import ChunkedEncodingError, ReadTimeout, RequestException

    def fetch(url: str, output: str, source: Any) -> None:
        try:
            pooch.HTTPDownloader(chunk_size=1 << 16, timeout=seconds)(url, output, source)
        except RequestException as error:
            slow = isinstance(error, ReadTimeout) or _status(error) in (408, 413, 502, 504)
            if divisible and slow:
                raise TooMuchError from error
            raise
        if check:
            check(Path(output))

    # With no checksum, pooch would take an older copy for good.
    name, log = path.name if sha256 else f"{path.name}.new", pooch.get_logger()
    level = log.level
    log.setLevel("WARNING")  # its line for each file would repeat the progress bar
    try:
        checksum = sha256 and f"sha256:{sha256}"
        if not sha256:
            (path.parent / name).unlink(missing_ok=True)
        source = pooch.create(
            path.parent,
            "",
            registry={name: checksum},
            urls={name: address},
            retry_if_failed=RETRIES,
        )
        Path(source.fetch(name, downloader=fetch)).replace(path)
    except ChunkedEncodingError as error:
        raise DownloadError("the download was cut off, and was discarded") from error
    except RequestException as error:
        cause = "stopped answering" if "timed out" in str(error) else "cannot be reached"
        status = _status(error)
        cause = f"answered {status}" if status else cause
        raise DownloadError(f"the server {cause}", status) from error
    except OSError as error:
        reason = error.strerror or "Permission denied"  # pooch's own error gives none
        raise DownloadError(
            f"it cannot be stored ({reason}); CORALFIT_CACHE names another folder"
        ) from error
    except ValueError as error:
        fault = "has the wrong SHA-256" if sha256 else "is not what was asked for"
        raise DownloadError(f"the download {fault}, and was discarded") from error
    finally:
        log.setLevel(level)


def _status(error: Any) -> int | None:
    return getattr(error.response, "status_code", None)
