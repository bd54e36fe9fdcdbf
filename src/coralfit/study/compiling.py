"""Compiling the simulator in another process, while this one samples its models.

If that process fails, each function is compiled on its first use, as it would have been anyway.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from coralfit.core.caches import is_writable
from coralfit.core.jit import compiled_folder
from coralfit.core.source import code_digest


@contextmanager
def compiling_meanwhile(with_filter: bool) -> Iterator[None]:
    """Leave the block once the engine, and if asked the filter, is in the cache."""
    part = "filter" if with_filter else "engine"
    done = compiled_folder() / f"{code_digest()}-{part}"
    if done.exists() or not is_writable(done):
        yield
        return
    command = [sys.executable, "-P", "-m", "coralfit.study.rehearsal", part]
    silent = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent) as helper:
        try:
            yield
            if helper.wait() == 0:
                done.mkdir(parents=True, exist_ok=True)
        finally:
            helper.kill()
