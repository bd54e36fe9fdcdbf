"""Compiling with Numba, with a cache that cannot go stale."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from coralfit.core.caches import cache_folder, or_temporary
from coralfit.core.source import code_digest

_FAST_MATH = frozenset({"arcp", "contract", "afn", "reassoc", "nsz"})  # none assumes finite values


def compiled_folder() -> Path:
    chosen = numba.config.CACHE_DIR
    return Path(chosen) if chosen else cache_folder() / "compiled"


def fast_compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with freer rounding, which lets sums vectorise.

    Compile all that it calls so too. Those would otherwise round as their first caller does, and
    one seed would give different draws by what had been compiled before.
    """
    return compiled(function, set(_FAST_MATH))


def inner_loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that makes no array, and so need not count the references to any.

    That counting would take a fifth of the engine's time. The option is private to Numba, and a
    test watches it. Fusing each product with its sum saves a tenth more.
    """
    return compiled(function, {"contract"}, _nrt=False, forceinline=True)


def written_out(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function as part of its one caller.

    Numba optimises all that a function calls again at each level, which takes seconds near the top.
    """
    return compiled(function, inline="always")


def compiled(
    function: Callable[..., Any], fastmath: set[str] | bool = False, **options: Any
) -> Callable[..., Any]:
    """Compile `function` on first use, to run without the GIL.

    Numba notices edits only to a function's own file, not to what it calls. So the cache folder is
    named after all the source that the function's module imports.
    """
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(or_temporary(compiled_folder() / code_digest(function.__module__)))
    options |= {"no_cfunc_wrapper": True}  # nothing calls these from C
    try:
        return numba.njit(
            function, cache=True, nogil=True, error_model="numpy", fastmath=fastmath, **options
        )
    finally:
        numba.config.CACHE_DIR = usual
