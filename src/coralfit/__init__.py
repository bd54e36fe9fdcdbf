"""Bayesian coral demography and evolution, from colony surveys to projections.

The names in `__all__`, which __init__.pyi lists, are the public Python interface. Every submodule
is private.
"""

from typing import Any

import lazy_loader

from coralfit.core.caches import move_read_only_caches

__version__ = "0.1.0"
# Names are imported on first use, so that `coralfit --help` loads nothing heavy.
_imported, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name in __all__:
        move_read_only_caches()
    return _imported(name)
