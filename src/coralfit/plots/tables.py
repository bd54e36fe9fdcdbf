"""The table behind each plot."""

from weakref import WeakKeyDictionary

import pandas as pd
from matplotlib.axes import Axes

from coralfit.core.errors import InputError

_BEHIND: WeakKeyDictionary[Axes, pd.DataFrame] = WeakKeyDictionary()


def showing(ax: Axes, table: pd.DataFrame) -> Axes:
    _BEHIND[ax] = table
    return ax


def in_parts(**parts: pd.DataFrame | None) -> pd.DataFrame:
    """Return the tables of a plot's layers end to end, with each one's name under `part`."""
    present = {name: rows for name, rows in parts.items() if rows is not None and len(rows)}
    return pd.concat(present, names=["part", None]).reset_index("part")


def table_of(ax: Axes) -> pd.DataFrame:
    """Return the numbers that a plot of coralfit drew, as a DataFrame.

    Args:
        ax: The axes that the plot returned.

    Example:
        >>> table = coralfit.table_of(coralfit.plot_fit(fit))
    """
    if not isinstance(ax, Axes) or ax not in _BEHIND:
        raise InputError(
            "table_of: coralfit has drawn nothing there. Give the axes that a plot returned, as in "
            "table_of(plot_fit(fit))."
        )
    return _BEHIND[ax].reset_index(drop=True).copy()
