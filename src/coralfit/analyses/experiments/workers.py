"""Running chunks on this machine's threads, or on a Dask cluster."""

import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias

from threadpoolctl import threadpool_limits

from coralfit.analyses.experiments.job import Arrays, Chunk
from coralfit.core.errors import InputError
from coralfit.core.source import code_digest
from coralfit.core.threads import thread_count

Scheduler: TypeAlias = Any
"""None for threads, or else a Dask Client or the address of its scheduler."""

_CONNECT_SECONDS = 10
_FEWEST_WAITING = 16  # an adaptive cluster asks for workers only if it sees work


class Workers:
    def __init__(self, threads: int | None = None, client: Any = None) -> None:
        self.threads, self.client = thread_count(threads), client

    @property
    def waiting(self) -> bool:
        return self.client is not None and not self.client.nthreads()

    def each(self, chunks: Iterable[Chunk]) -> Generator[Arrays, None, None]:
        """Yield what each chunk gives, in order. Few are under way, so memory stays level."""
        with threadpool_limits(1, "blas"):  # its rounding changes with its thread count
            if self.client is not None:
                yield from self._on_cluster(chunks)
                return
            with ThreadPoolExecutor(self.threads) as pool:
                yield from _in_order(lambda c: pool.submit(c.run), chunks, lambda: 2 * self.threads)

    def _on_cluster(self, chunks: Iterable[Chunk]) -> Iterator[Arrays]:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        def submit(chunk: Chunk) -> Any:
            # A task holds all that it needs, so Dask can give it to another worker if one dies.
            key = f"coralfit-{uuid.uuid4().hex}"
            return self.client.submit(_on_worker, chunk, code_digest(), key=key)

        def window() -> int:
            return max(3 * sum(self.client.nthreads().values()), _FEWEST_WAITING)

        try:
            yield from _in_order(submit, chunks, window)
        except (KilledWorker, FutureCancelledError, OSError) as error:
            raise InputError(
                f"scheduler: the cluster lost its work ({type(error).__name__}). Check that it is "
                "up, and that its workers have this coralfit and 1 GB each. Then run the same "
                "command: finished chunks are kept."
            ) from error


def _in_order(
    submit: Callable[[Chunk], Any], chunks: Iterable[Chunk], window: Callable[[], int]
) -> Iterator[Arrays]:
    pending: deque[Any] = deque()
    try:
        for chunk in chunks:
            pending.append(submit(chunk))
            while len(pending) >= window():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            if not future.done():
                future.cancel()


def _on_worker(chunk: Chunk, code: str) -> Arrays:
    if code != code_digest():
        raise InputError(
            "scheduler: a worker has another version of coralfit, so its numbers could differ. "
            "Install the same one everywhere, and restart the workers."
        )
    threadpool_limits(1, "blas")  # not undone, as that would race with the worker's other threads
    return chunk.run()


@contextmanager
def client_of(scheduler: Scheduler) -> Iterator[Any]:
    """Connect to a scheduler's address for the block. A Client is left open for its owner."""
    with ExitStack() as stack:
        if isinstance(scheduler, str):
            scheduler = stack.enter_context(_connected(scheduler))
        elif scheduler is not None and not hasattr(scheduler, "nthreads"):
            raise InputError(
                f"scheduler: is a {type(scheduler).__name__}. Give a Dask Client, or an address "
                "such as tcp://host:8786."
            )
        yield scheduler


def _connected(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "scheduler: needs Dask distributed. Install it with: pip install 'coralfit[cluster]'"
        ) from error
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler: no Dask scheduler answers at '{address}'. Start one with `dask "
            "scheduler`, and give its address, such as tcp://host:8786."
        ) from error
