"""Spreading independent pieces of work over threads."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

Piece = TypeVar("Piece")
Answer = TypeVar("Answer")


def thread_count(threads: int | None = None) -> int:
    """Return `threads`, or else NUMBA_NUM_THREADS, or else the number of usable cores."""
    if threads:
        return threads
    chosen = os.environ.get("NUMBA_NUM_THREADS", "")
    if chosen.isdigit() and int(chosen):
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(
    work: Callable[[Piece], Answer], pieces: Iterable[Piece], threads: int | None = None
) -> Iterator[Answer]:
    """Yield `work(piece)` for each piece, in order.

    BLAS is held to one thread meanwhile, since its rounding changes with its thread count.
    """
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(thread_count(threads)) as pool:
        yield from pool.map(work, pieces)
